"""The setting that an insight is centred on: the best, or the best under some condition."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from diagopt.search import Point, Window
from diagopt.search.arrays import Array
from diagopt.search.insight.prospects import Aim, predicted_best
from diagopt.sessions.errors import InvalidError
from diagopt.sessions.schemas.settings import Settings
from diagopt.sessions.understanding.study import Quantity, Study


class Focus(NamedTuple):
    x: list[float]
    point: Point
    position: Array
    window: Window | None = None
    """If some settings are held. Then the setting is the model's, and may never have been tried."""


def focus(study: Study, quantity: Quantity, fixed: Mapping[str, float | str]) -> Focus:
    """A context that `fixed` leaves out is as in the last trial."""
    space, parameters, last = study.space, study.definition.parameters, quantity.trials[-1]
    try:
        x = space.setting(tuple(last.point)) if last.outside else last.x
        observed = {index: x[index] for index, one in enumerate(parameters) if one.context}
        held = space.checked(observed | Settings(study.definition).some(fixed))
    except ValueError as error:
        raise InvalidError("invalid_fixed", f"'fixed': {error}.") from error
    best = study.best(quantity)
    if held or best.outside:
        window = space.conditions(held, []).section
        aim = Aim(quantity.objective.match, -np.inf, study.chance)
        if point := predicted_best(quantity.predictor, space.lattice, window, aim):
            x = [held.get(index, at) for index, at in enumerate(space.setting(point))]
            return Focus(x, point, np.array(space.lattice.position(point)), window)
    return Focus(best.x, tuple(best.point), study.position(best))
