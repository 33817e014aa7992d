"""The best trial when values or limits are noisy, by what all trials together say of each."""

import numpy as np

from diagopt.search.base import Estimate
from diagopt.search.cloud import Array, Cloud, Rows
from diagopt.search.model.process import Belief
from diagopt.search.model.surrogate import Regression, Surrogate

# Of inferred noise, so much is taken for a setting's own merit that the fit missed.
_OWN_SHARE = 0.15


def best(cloud: Cloud, surrogate: Surrogate) -> Estimate | None:
    value, rows = surrogate.regression("value"), surely_feasible(cloud, surrogate)
    if value is None or not len(rows):
        return None
    is_eligible = np.isin(value.rows, rows)
    is_unknown = not (value.sample.values.any() or value.sample.known.any())
    if not cloud.declared.has_noise or not is_eligible.any() or is_unknown:
        row = int(rows[cloud.readings[rows].argmin()])
        return Estimate(row + 1, float(cloud.readings[row]))
    belief = value.process.at(value.sample.positions)
    own = _OWN_SHARE * (value.sample.values - belief.means) * (value.sample.known == 0)
    index = int(np.where(is_eligible, belief.means + own, np.inf).argmin())
    estimate, error = at_trials(value, cloud.readings[value.rows], belief)[:, index].tolist()
    return Estimate(int(value.rows[index]) + 1, estimate, error)


def at_trials(found: Regression, readings: Array, belief: Belief | None = None) -> Array:
    """A row of estimates and one of their errors, in the readings' unit."""
    belief, unit = belief or found.process.at(found.sample.positions), found.scaling.unit
    with np.errstate(over="ignore"):
        # From the reading, since that may have been drawn in on the model's scale.
        shifts = unit * (belief.means - found.sample.values)
        return np.nan_to_num([readings + shifts, unit * _errors(found, belief)])


def surely_feasible(cloud: Cloud, surrogate: Surrogate) -> Rows:
    """As told; and where a limit is noisy, its estimate too, by one standard error."""
    rows = surrogate.rows
    rows = rows[cloud.is_feasible(rows) & np.isfinite(cloud.readings[rows])]
    for limit, noise in enumerate(cloud.declared.limit_noises):
        if noise and len(rows) and (found := surrogate.regression(limit)):
            belief = found.process.at(cloud.actual_positions(rows))
            rows = rows[belief.means + _errors(found, belief) <= found.scaling.limit()]
    return rows


def _errors(found: Regression, belief: Belief) -> Array:
    """No estimate is surer than the mean of all the trials, though a prior may make it seem so."""
    return np.asarray(
        np.sqrt(np.maximum(belief.variances, found.sample.known.min() / len(found.rows)))
    )
