"""What makes a told result acceptable. It needs the trials concerned, but not the search."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Protocol, TypeVar

from diagopt.reading.errors import UnreadableError
from diagopt.reading.numbers import read_number, with_plus_restored
from diagopt.search.trials import FAR_OFF
from diagopt.sessions.errors import ConflictError, InvalidError, NotFoundError, RefusalError
from diagopt.sessions.loop import limits, odd_values
from diagopt.sessions.loop.cautions import Cautions
from diagopt.sessions.loop.extremes import ExtremesByName
from diagopt.sessions.loop.odd_values import Measurement
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.replies import Caution
from diagopt.sessions.schemas.requests import NO_VALUE, Measured, Reached, Result, finite, unread
from diagopt.space import Parameter
from diagopt.storage import TrialRecord

NEEDS_NOISE = "'error' needs a session with 'noise', such as \"auto\"; else leave it out"

TICK = 2e-6  # So many seconds part the times of one request's trials, to keep their order.

Told = TypeVar("Told", bound=Measured)


class Book(Protocol):
    """A session's trials, as far as a tell concerns them."""

    @property
    def definition(self) -> Definition: ...

    @property
    def trial_count(self) -> int: ...

    @property
    def pending(self) -> Mapping[int, TrialRecord]: ...

    @property
    def extremes(self) -> ExtremesByName: ...

    def x(self, trial_id: int) -> list[float]: ...

    def told(self, trial_id: int) -> tuple[float | None, dict[str, float]]:
        """Return a trial's value as it was told, or None for a failure, and its outcomes."""

    def is_excursion(self, trial_id: int) -> bool:
        """Return whether the trial is a vertex, while descents keep the others near optima."""


def accept(
    book: Book, results: list[Result], worker: str | None, now: float
) -> tuple[list[TrialRecord], list[Caution]]:
    """Return the trials that these results complete, and warnings. Raises if any is refused."""
    cautions = Cautions(book.definition)
    completed = complete(book, results, worker, now, cautions)
    measurements = []
    for trial_id in dict.fromkeys(result.id for result in results):
        trial = completed.get(trial_id)
        value, outcomes = (trial.value, trial.outcomes) if trial else book.told(trial_id)
        is_excursion = book.is_excursion(trial_id)
        measurements.append(
            Measurement(value, outcomes, trial_id, is_stored=not trial, is_excursion=is_excursion)
        )
    odd_values.check(book.definition, book.extremes, measurements, cautions)
    return list(completed.values()), cautions.summary()


def complete(
    book: Book, results: list[Result], worker: str | None, now: float, cautions: Cautions
) -> dict[int, TrialRecord]:
    """Return the completed trials by id, like `accept`, but without looking for odd values."""
    completed: dict[int, TrialRecord] = {}
    tick = TICK if results[1:] and book.definition.has_moves else 0

    def take(result: Result) -> None:
        require_trial(book.trial_count, result.id)
        first = book.definition.objective.name
        is_bare = result.measured is not None and first not in (result.outcomes or ())
        if is_bare and book.definition.former_objectives:
            cautions.note("value_redefined", [f"'{first}'"], f"trial {result.id}")
        result = require_agreement(book.definition, result.id, result)
        if not (result.failed or result.names_a_value):
            hint = f" No outcome is named '{first}'." if book.definition.objectives else ""
            raise InvalidError("invalid_request", f"Trial {result.id}: {NO_VALUE}.{hint}")
        if has_result := is_completed(book.definition, result):
            require_outcomes(book.definition, result.id, result.outcomes)
        actual = named_actual(book.definition, result.id, result)
        require_noise(book.definition, result.id, result.finite_error)
        left_out = dict.fromkeys(book.definition.optional_outcomes or () if has_result else ())
        cautions.check(
            f"trial {result.id}",
            result,
            left_out | (result.outcomes or {})
            if has_result or not book.definition.objectives
            else None,
            actual,
            book.x(result.id) if actual else None,
        )
        if earlier := completed.get(result.id):
            _require_same(result, earlier.value, earlier.outcomes or {})
        elif pending := book.pending.get(result.id):
            trial = replace(pending, outcomes=finite(result.outcomes), actual=finite(actual))
            trial.worker, trial.lease_expires_at = worker or trial.worker, None
            trial.told_at = now + tick * len(completed)
            trial.metadata = result.metadata
            if pending.metadata:  # An amendment has kept a setting there.
                trial.metadata = pending.metadata | (result.metadata or {})
            trial.error, trial.readings = result.finite_error, result.finite_readings
            completed[result.id] = limits.judged(
                book.definition, trial, result.measured, has_result
            )
        else:
            _require_same(result, *book.told(result.id))

    for result in results:
        try:
            take(result)
        except RefusalError as error:
            error.trial = result.id
            raise
    return completed


def with_objective(definition: Definition, result: Told) -> Told:
    """Return the result with its value and its first objective's outcome, given either one.

    Raises ValueError if it has both, and they differ.
    """
    if not definition.objectives or result.failed:
        return result
    name, outcomes = definition.objective.name, result.outcomes or {}
    if result.measured is None and name in outcomes:
        return result.model_copy(update={"value": outcomes[name]})
    if result.measured is None and definition.former_objectives and not definition.has_several:
        return _beside_a_former_objective(definition, result)
    if result.measured is None:  # With another objective's outcome, it is still a result.
        is_result = not outcomes.keys().isdisjoint(definition.other_results)
        return result.model_copy(update={"value": None}) if is_result else result
    if (other := (finite(outcomes) or {}).get(name, result.measured)) != result.measured:
        raise ValueError(f"the value is {result.measured!r}, but its outcome '{name}' is {other!r}")
    return result.model_copy(update={"outcomes": outcomes | {name: result.measured}})


def _beside_a_former_objective(definition: Definition, result: Told) -> Told:
    """With one objective, a value of None is a failure. One that is left out was only not read."""
    outcomes = result.outcomes or {}
    is_read_back = getattr(result, "status", None) == "completed"  # It is from a session's list.
    if result.names_a_value and not is_read_back:
        return result.model_copy(update={"failed": True})
    if outcomes.keys().isdisjoint(definition.other_results):
        return result
    outcomes = outcomes | {definition.objective.name: None}
    return result.model_copy(update={"value": None, "outcomes": outcomes})


def is_completed(definition: Definition, result: Measured) -> bool:
    """Return whether the result is no failure. One objective that was read is enough."""
    if result.measured is not None or result.failed:
        return result.measured is not None
    names = [*definition.objective_names, *definition.other_results]
    return not (finite(result.outcomes) or {}).keys().isdisjoint(names)


def require_agreement(definition: Definition, trial_id: int, result: Told) -> Told:
    """Return `with_objective` of the result, or refuse the request if it contradicts itself."""
    try:
        return with_objective(definition, result)
    except ValueError as error:
        raise InvalidError("invalid_request", f"Trial {trial_id}: {error}.") from error


def require_trial(trial_count: int, trial_id: int) -> None:
    if trial_id > trial_count:
        raise NotFoundError(
            "trial_not_found",
            f"There is no trial {trial_id}: this session has {trial_count}. Use an 'id' "
            "that ask returned.",
        )


def require_outcomes(definition: Definition, trial_id: int, named: Collection[str] | None) -> None:
    try:
        limits.require_outcomes(definition, named or ())
    except ValueError as error:
        raise InvalidError("missing_outcomes", f"Trial {trial_id}: {error}.") from error


def require_noise(definition: Definition, trial_id: int, error: float | None) -> None:
    if error is not None and not definition.has_noise:
        raise InvalidError("needs_noise", f"Trial {trial_id}: {NEEDS_NOISE}.")


def named_actual(
    definition: Definition, trial_id: int, reached: Reached
) -> dict[str, float | None] | None:
    """Return the `actual` settings by name, as numbers like those in `x`: a label is its index."""
    actual, parameters = reached.actual, {p.name: p for p in definition.parameters}
    if actual is None:
        return None
    if isinstance(actual, list) and len(actual) == len(parameters):
        actual = dict(zip(parameters, actual, strict=True))
    if isinstance(actual, list) or not actual.keys() <= parameters.keys():
        raise InvalidError(
            "invalid_actual",
            f"'actual' of trial {trial_id} must name some of the parameters {list(parameters)}, or "
            f"list a number for each; it has {list(actual)[:20]}.",
        )
    try:
        return {name: _as_in_x(parameters[name], at) for name, at in actual.items()}
    except UnreadableError as error:
        raise InvalidError("invalid_actual", f"'actual' of trial {trial_id}: {error}.") from error


def place_of(definition: Definition, x: list[float], actual: dict[str, float]) -> list[float]:
    """Return where a trial was really measured."""
    return [actual.get(one.name, at) for one, at in zip(definition.parameters, x, strict=True)]


def strayed_to(definition: Definition, x: list[float], actual: dict[str, float]) -> list[float]:
    """Return `place_of`, but with the asked setting wherever the actual one is near it."""
    pairs = zip(definition.parameters, x, place_of(definition, x, actual), strict=True)
    return [at if p.share_between(asked, at) > FAR_OFF else asked for p, asked, at in pairs]


def _as_in_x(parameter: Parameter, at: float | str | None) -> float | None:
    if not isinstance(at, str):
        return at
    choices = parameter.labels
    return choices.index(at) if at in choices else read_number(with_plus_restored(at))


def _require_same(result: Result, value: float | None, outcomes: dict[str, float]) -> None:
    """Refuse a result that differs from the one told before. An unread outcome never differs."""
    read, skipped = finite(result.outcomes), unread(result.outcomes)
    comparable = {name: at for name, at in outcomes.items() if name not in skipped}
    if (result.measured, read or comparable) != (value, comparable):
        raise ConflictError(
            "result_conflict",
            f"Trial {result.id} was already told as {spell(value, outcomes)}, not "
            f"{spell(result.measured, read)}. To change it, POST to "
            f"trials/{result.id}/correct. If several loops share this session, give each its "
            "own 'worker' name.",
        )


def spell(value: float | None, outcomes: dict[str, float] | None) -> str:
    """Return a result in words, for a message."""
    if value is None:
        return f"no value with {outcomes}" if outcomes else "failed"
    return repr(value) + (f" with {outcomes}" if outcomes else "")
