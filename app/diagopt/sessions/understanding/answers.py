"""The replies of predict, insight and surface."""

from collections.abc import Mapping

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.insight import influence
from diagopt.search.model.relatives import likeness
from diagopt.sessions.errors import InvalidError
from diagopt.sessions.schemas import insight as shown
from diagopt.sessions.schemas.replies import Caution, Estimated
from diagopt.sessions.schemas.requests import Wanted
from diagopt.sessions.schemas.settings import Settings
from diagopt.sessions.understanding.advice import advice, doubt
from diagopt.sessions.understanding.focus import Focus, focus
from diagopt.sessions.understanding.study import Quantity, Study

_ALONG, _ACROSS, _MOST_LABELS = 41, 31, 60
_LIKELY = 0.5


def predictions(study: Study, wanted: list[Wanted]) -> shown.Predictions:
    value, settings, positions = study.objective(), Settings(study.definition), []
    for index, trial in enumerate(wanted):
        try:
            study.space.require_inside(x := settings.x(trial))
        except ValueError as error:
            raise InvalidError("invalid_request", f"trials[{index}]: {error}.") from error
        positions.append(study.space.position_of(x))
    points = np.array(positions).reshape(-1, study.space.lattice.dimension)
    outcomes = {name: _estimates(quantity, points) for name, quantity in study.outcomes.items()}
    found = [
        shown.Prediction(**vars(own), outcomes={n: at[row] for n, at in outcomes.items()} or None)
        for row, own in enumerate(_estimates(value, points))
    ]
    is_reliable = value.predictor.is_reliable
    return shown.Predictions(predictions=found, reliable=is_reliable, warnings=_warnings(value))


def insight(study: Study, objective: str | None, fixed: Mapping[str, float | str]) -> shown.Insight:
    value, space, parameters = study.objective(objective), study.space, study.definition.parameters
    centre = focus(study, value, fixed)
    (expected,) = _estimates(value, centre.position[None])
    shares = influence.importance(value.predictor, space.lattice)
    means, errors = value.predictor.left_out
    left_out = [
        shown.LeftOut(
            id=t.id,
            value=value.sign * told,
            **vars(Estimated.of(value.objective, value.sign * mean, error)),
        )
        for t, told, mean, error in zip(
            value.trials, value.predictor.evidence.values, means, errors, strict=True
        )
    ]
    return shown.Insight(
        objective=value.objective.name,
        importance={p.name: shares[space.axes_of([i])].sum() for i, p in enumerate(parameters)},
        effects={
            p.name: _effect(study, value, centre, index) for index, p in enumerate(parameters)
        },
        best=shown.Recommended(parameters=study.definition.named(centre.x), **vars(expected)),
        fit=shown.ModelFit(
            explained=value.predictor.explained,
            reliable=value.predictor.is_reliable,
            trials=left_out,
        ),
        advice=advice(study, value, centre),
        never_varied=_never_varied(study, value) or None,
        related=_likenesses(study, value) or None,
        warnings=_warnings(value),
    )


def _never_varied(study: Study, quantity: Quantity) -> list[str]:
    is_same = np.ptp(quantity.predictor.evidence.positions, axis=0) == 0
    parameters = enumerate(study.definition.parameters)
    return [one.name for index, one in parameters if is_same[study.space.axes_of([index])].any()]


def _likenesses(study: Study, quantity: Quantity) -> list[shown.Likeness]:
    evidence, names = quantity.predictor.evidence, study.definition.objective_names
    goal = names.index(quantity.objective.name) if names else 0
    return [
        shown.Likeness(
            id=name,
            likeness=likeness(study.space.lattice, one, evidence.positions, evidence.values),
            results=len(one.values),
        )
        for name, relatives in study.relatives.items()
        for one in relatives
        if one.goal == goal
    ]


def surface(
    study: Study, across: int, up: int, objective: str | None, fixed: Mapping[str, float | str]
) -> shown.Surface:
    value, lattice = study.objective(objective), study.space.lattice
    axes = [*study.space.axes_of([up]), *study.space.axes_of([across])]
    if len(set(axes)) < 2:
        detail = "'across' and 'up' must be the indices, from 0, of two parameters that vary."
        raise InvalidError("invalid_request", detail)
    rows, columns = (influence.ticks(lattice, axis, _ACROSS)[:_MOST_LABELS] for axis in axes)
    points, is_allowed = influence.section(
        lattice, focus(study, value, fixed).position, axes, [rows, columns]
    )
    predicted = [estimate.mean for estimate in _estimates(value, points)]
    means = np.where(is_allowed, predicted, None)  # type: ignore[call-overload]
    is_beyond = is_allowed & (study.chance(points) < _LIKELY)
    return shown.Surface(
        across=_settings(study, across, columns),
        up=_settings(study, up, rows),
        means=means.reshape(len(rows), -1).tolist(),
        beyond_limit=is_beyond.reshape(len(rows), -1).tolist() if is_beyond.any() else None,
        reliable=value.predictor.is_reliable,
    )


def _estimates(quantity: Quantity, points: Array) -> list[Estimated]:
    pairs = zip(*(part.tolist() for part in quantity.at(points)), strict=True)
    return [Estimated.of(quantity.objective, mean, error) for mean, error in pairs]


def _settings(study: Study, index: int, levels: list[int]) -> list[float | str]:
    parameter = study.definition.parameters[index]
    scale = parameter.scale()
    return [parameter.choices[at] if parameter.choices else scale.setting(at) for at in levels]


def _effect(study: Study, quantity: Quantity, centre: Focus, index: int) -> list[shown.EffectPoint]:
    lattice, axes = study.space.lattice, study.space.axes_of([index])
    levels = [0]  # of a constant
    for axis in axes:
        levels = sorted({*influence.ticks(lattice, axis, _ALONG), centre.point[axis]})
    points, is_allowed = influence.section(lattice, centre.position, axes, [levels] * len(axes))
    if index in study.space.presence.absent(centre.x):
        return []
    settings, are_beyond = _settings(study, index, levels), study.chance(points) < _LIKELY
    along = zip(
        settings, _estimates(quantity, points), are_beyond.tolist(), is_allowed, strict=True
    )
    return [
        shown.EffectPoint(setting=at, beyond_limit=is_beyond or None, **vars(estimate))
        for at, estimate, is_beyond, is_shown in along
        if is_shown
    ]


def _warnings(quantity: Quantity) -> list[Caution] | None:
    if quantity.predictor.is_reliable:
        return None
    return [Caution(code="model_unreliable", detail=doubt(quantity))]
