"""A descent's step under measured constraints, each with a quadratic model of its own.

A step `z` has the shape (k,), and lies in the unit ball. There are m neighbours and c constraints,
so `offsets` has the shape (m, k) and `excesses` (m, c). An excess above zero breaks its limit.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from diagopt.search.arrays import Array
from diagopt.search.descent.quadratic import Quadratic, fit
from diagopt.search.descent.walls import Walls

# A step of full length aims this share of a constraint's slope inside its limit, since a trial just
# outside is wasted.
_MARGIN = 0.02


class ConstraintModels:
    def __init__(self, offsets: Array, excesses: Array, at_centre: Array) -> None:
        """`excesses` has a row per offset and a column per constraint, with NaN where unread."""
        at_centre = _filled_in(at_centre, excesses)
        rises = excesses / 2 - at_centre / 2
        self._units = np.fmax.reduce(np.abs(rises), axis=0, initial=1e-300)
        flat = np.zeros((offsets.shape[1],) * 2)
        models = [_fit_read(offsets, column, flat) for column in (rises / self._units).T]
        with np.errstate(over="ignore"):
            self._levels = np.clip(at_centre / 2 / self._units, -1e6, 1e6)
        self._gradients = np.array([model.gradient for model in models])
        margins = 2 * _MARGIN * np.linalg.norm(self._gradients, axis=1)[:, None, None]
        self._hessians = np.array([model.hessian for model in models]) + margins * np.eye(len(flat))

    def feasible_step(self, objective: Quadratic, walls: Walls) -> Array:
        """Return the step to the objective's minimum among the points predicted to be feasible."""
        gradient, hessian = objective.gradient, objective.hessian
        scale = max(np.abs(gradient).max(), np.abs(hessian).max(), 1e-300)
        return _solve(
            lambda z: ((gradient + hessian @ z / 2) @ z / scale, (gradient + hessian @ z) / scale),
            self._excess,
            self._slopes,
            np.zeros(len(gradient)),
            walls,
        )

    def restoring_step(self, weights: Array, walls: Walls) -> tuple[Array, float]:
        """Return the step that most reduces the worst weighted violation, and by what share."""
        shares = weights * (self._units / self._units.max())
        shares /= max(shares.max(), 1e-300)
        size, worst = self._gradients.shape[1], float((shares * self._levels).max())
        last = np.eye(size + 1)[-1]  # One more variable bounds every violation.
        ones = np.ones(len(shares))
        step = _solve(
            lambda z: (z[-1], last),
            lambda z: shares * self._excess(z[:-1]) - z[-1],
            lambda z: np.column_stack([shares[:, None] * self._slopes(z[:-1]), -ones]),
            worst * last,
            walls,
        )
        left = float((shares * self._excess(step)).max())
        return step, min(1 - left / worst, 1.0) if worst > 0 else 0.0

    def _excess(self, z: Array) -> Array:
        """Return the predicted excesses after a step, shape (c,)."""
        return np.asarray(self._levels + (self._gradients + self._hessians @ z / 2) @ z)

    def _slopes(self, z: Array) -> Array:
        """Return the Jacobian of `_excess`, shape (c, k)."""
        return np.asarray(self._gradients + self._hessians @ z)


def _filled_in(at_centre: Array, excesses: Array) -> Array:
    """Return the centre's excesses, shape (c,), with the nearest reading for an unread one.

    A limit that has no reading at all is taken as kept.
    """
    nearest_first = np.vstack([at_centre, excesses, -np.ones(len(at_centre))])
    return np.array([column[~np.isnan(column)][0] for column in nearest_first.T])


def _fit_read(offsets: Array, rises: Array, flat: Array) -> Quadratic:
    """Return the quadratic model of those rises that aren't NaN, or a flat one if all are."""
    is_read = ~np.isnan(rises)
    if not is_read.any():
        return fit(offsets, np.zeros(len(rises)), flat)
    read = slice(None) if is_read.all() else is_read
    return fit(offsets[read], rises[read], flat)


def _solve(
    objective: Callable[[Array], tuple[float, Array]],
    excess: Callable[[Array], Array],
    slopes: Callable[[Array], Array],
    start: Array,
    walls: Walls,
) -> Array:
    """Return the step that minimizes the objective with `excess <= 0`, by SLSQP from `start`.

    The step is the first k variables, which must also stay within the unit ball and the walls.
    """
    size = walls.normals.shape[1]
    pick = np.eye(len(start))[:size]
    near = walls.limits < 1
    normals, limits = walls.normals[near] @ pick, walls.limits[near]

    def room(z: Array) -> Array:
        return np.concatenate([-excess(z), limits - normals @ z, [1 - z[:size] @ z[:size]]])

    def room_slopes(z: Array) -> Array:
        return -np.vstack([slopes(z), normals, 2 * z[:size] @ pick])

    found = minimize(  # type: ignore[call-overload]
        objective,
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        options={"ftol": 1e-10, "maxiter": 40},
    )
    step = np.nan_to_num(found.x[:size])
    return np.asarray(step / max(1.0, float(np.linalg.norm(step))))
