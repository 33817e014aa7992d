"""The best trial when values or limits are noisy, by posterior means instead of readings.

m is the number of trials that a quantity's process was trained on.
"""

import numpy as np

from diagopt.search.arrays import Array, Rows
from diagopt.search.model.process import Posterior
from diagopt.search.model.surrogate import Regression, Surrogate
from diagopt.search.records import Estimate
from diagopt.search.trials import Trials

# Where the noise is inferred, this share of a residual is credited to the setting itself, since the
# fit may have taken real differences for noise.
_OWN_SHARE = 0.15
_EXPLAINED = 4  # A known noise accounts for up to so many times its own variance.
_CAUTION = 0.5  # So many standard errors are added to an estimate, so that luck doesn't win.


def best(trials: Trials, surrogate: Surrogate) -> Estimate | None:
    """Return the surely feasible trial with the lowest estimate, or None if there is none."""
    value, rows = surrogate.regression("value"), surely_feasible(trials, surrogate)
    if value is None or not len(rows):
        return None
    is_eligible = np.isin(value.rows, rows)
    is_unknown = not (value.sample.values.any() or value.sample.known.any())
    if not trials.declared.has_noise or not is_eligible.any() or is_unknown:
        row = int(rows[trials.readings[rows].argmin()])
        return Estimate(row + 1, float(trials.readings[row]))
    posterior = value.process.at(value.sample.positions)
    known = value.sample.known  # What a known noise can't explain of a residual is real too.
    misfit = np.maximum(1 - _EXPLAINED * known / value.process.noises, 0)
    shares = np.where(known == 0, _OWN_SHARE, 0 if trials.declared.drifts else misfit)
    own = shares * (value.sample.values - posterior.means)
    ranks = posterior.means + own + _CAUTION * np.sqrt(posterior.variances)
    index = int(np.where(is_eligible, ranks, np.inf).argmin())
    estimate, error = at_trials(value, trials.readings[value.rows], posterior)[:, index].tolist()
    return Estimate(int(value.rows[index]) + 1, estimate, error)


def at_trials(found: Regression, readings: Array, posterior: Posterior | None = None) -> Array:
    """Return the estimates and their standard errors in the readings' unit, shape (2, m)."""
    posterior, unit = posterior or found.process.at(found.sample.positions), found.scaling.unit
    _, setting, repeats = np.unique(
        found.sample.positions, axis=0, return_inverse=True, return_counts=True
    )
    unexplained = found.process.unexplained / (1 + repeats[setting])
    errors = np.maximum(_errors(found, posterior), np.sqrt(unexplained))
    with np.errstate(over="ignore"):
        # The reading is shifted, since the scaling of an outlier can't be undone exactly.
        shifts = unit * (posterior.means - found.sample.values)
        # A lone reading that is far better than all others may be true, or else a mistake.
        doubts = found.scaling.floor * found.scaling.size / 2 - readings / 2
        return np.asarray(np.nan_to_num([readings + shifts, np.maximum(unit * errors, doubts)]))


def surely_feasible(trials: Trials, surrogate: Surrogate) -> Rows:
    """Return the rows that kept every limit, and a noisy one by a standard error too."""
    rows = surrogate.rows
    rows = rows[trials.is_feasible(rows) & np.isfinite(trials.readings[rows])]
    for limit, noise in enumerate(trials.declared.limit_noises):
        if noise and len(rows) and (found := surrogate.regression(limit)):
            posterior = found.process.at(trials.actual_positions(rows))
            rows = rows[posterior.means + _errors(found, posterior) <= found.scaling.limit()]
    return rows


def _errors(found: Regression, posterior: Posterior) -> Array:
    """Return the posterior standard deviations, but no less than the error of the overall mean."""
    least = found.sample.known.min() / len(found.rows)
    return np.asarray(np.sqrt(np.maximum(posterior.variances, least)))
