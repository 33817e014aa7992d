"""What a trial is worth: its expected improvement, times the chance that it counts.

Each point that is out is believed to have its predicted value (Ginsbourger's kriging believer).
That takes the doubt away around it, and so a batch fills with distinct settings.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import erfcx, ndtr

from diagopt.search.cloud import Array, Cloud
from diagopt.search.model.candidates import Candidates, without
from diagopt.search.model.process import BOLDNESS, Belief
from diagopt.search.model.surrogate import Regression, Surrogate

MOST_OUT = 400
_SPREAD, _LEADERS, _AROUND_LEADERS, _FAVOURITES, _AROUND_FAVOURITES = 400, 5, 500, 10, 150
_REFINEMENTS = 1.0, 0.15  # the scale of the moves in each round around the favourites
_BELIEF_NOISE = 1e-6


class Forecast:
    """For one state of the told trials."""

    def __init__(
        self, cloud: Cloud, surrogate: Surrogate, value: Regression, source: Candidates
    ) -> None:
        sample, scaling = value.sample, value.scaling
        self._surrogate, self._hazards, self._process = surrogate, surrogate.hazards, value.process
        tolerance = min(cloud.declared.tolerance / scaling.size / scaling.deviation, 1e3)
        noise = math.sqrt(np.median(sample.known + surrogate.noise_share * sample.shares))
        self._least_gain = max(tolerance, noise)  # smaller ones would hold it at one optimum

        means, is_feasible = value.process.at(sample.positions).means, cloud.is_feasible(value.rows)
        self._has_record = bool(is_feasible.any())
        ranks = (
            np.where(is_feasible, means, np.inf) if self._has_record else cloud.values[value.rows]
        )
        self._record = float((ranks if self._has_record else means).min())
        if len(value.rows) < len(surrogate.rows):
            # Failed trials promise no gain, but make no cliff: the best often lies beside them.
            failed = cloud.positions[np.setdiff1d(surrogate.rows, value.rows)]
            hoped = np.maximum(value.process.at(failed).means, self._record)
            self._process = value.process.supposing(failed, hoped)

        self._out = self._belief = self._process.at(np.empty((0, cloud.dimension)))
        self._factor = np.empty((0, 0))  # Cholesky's, of the covariance among the points out
        self._chances, self._shifts = np.empty(0), np.empty((0, 0))

        draw, tried = source.draw(cloud.told), cloud.positions[surrogate.rows]
        leaders = sample.positions[np.argsort(ranks, kind="stable")[:_LEADERS]]
        first = source.spread(_SPREAD, draw), source.around(leaders, _AROUND_LEADERS, draw)
        self._consider(np.vstack(first), tried)
        for scale in _REFINEMENTS if len(self.points) else ():
            favourites = self.points[np.argsort(-self.worth(), kind="stable")[:_FAVOURITES]]
            self._consider(source.around(favourites, _AROUND_FAVOURITES, draw, scale), tried)

    @property
    def points(self) -> Array:
        """Its own candidates."""
        return self._belief.points

    @property
    def believed(self) -> int:
        """How many points that are out it allows for."""
        return len(self._out.points)

    def worth(self) -> Array:
        """Of each of its own `points`, as a log."""
        return self._log_gain(self._belief, self._shifts) + self._chances

    def worth_of(self, points: Array) -> Array:
        belief = self._process.at(points)
        chances = self._surrogate.log_chance(self._hazards, points)
        return self._log_gain(belief, self._shifts_of(belief)) + chances

    def believe(self, position: Array) -> None:
        new = self._process.at(position[None])
        shift = self._shifts_of(new)[:, 0]
        pivot = math.sqrt(max(new.variances[0] - shift @ shift, 0) + _BELIEF_NOISE)
        row = (self._process.covariance(new, self._belief)[0] - shift @ self._shifts) / pivot
        self._shifts = np.vstack([self._shifts, row])
        self._factor = np.block([[self._factor, np.zeros((self.believed, 1))], [shift, pivot]])
        self._out = self._out.joined(new)
        if self._surrogate.log_chance(self._hazards, new.points)[0] > math.log(0.5):
            hoped = float(new.means[0])
            self._record = min(self._record, hoped) if self._has_record else hoped
            self._has_record = True

    def _consider(self, points: Array, tried: Array) -> None:
        points = without(points, np.vstack([tried, self.points]))
        self._belief = self._belief.joined(self._process.at(points))
        self._chances = np.append(self._chances, self._surrogate.log_chance(self._hazards, points))
        self._shifts = np.empty((0, len(self.points)))

    def _shifts_of(self, belief: Belief) -> Array:
        """A row for each point that is out: by how much its value could move the means."""
        if not self.believed:
            return np.empty((0, len(belief.points)))
        covariance = self._process.covariance(self._out, belief)
        return np.asarray(
            solve_triangular(self._factor, covariance, lower=True, check_finite=False)
        )

    def _log_gain(self, belief: Belief, shifts: Array) -> Array:
        """Until some trial keeps the limits, any new setting that does is a gain."""
        variances = belief.variances - np.einsum("ij,ij->j", shifts, shifts)
        doubt = BOLDNESS * np.sqrt(np.maximum(variances, 1e-12))
        if not self._has_record:
            return np.asarray(np.log(doubt))
        gain = self._record - self._least_gain - belief.means
        return np.asarray(np.log(doubt) + _log_improvement(gain / doubt))


def _log_improvement(z: Array) -> Array:
    """The log of `pdf(z) + z * cdf(z)`, which far below zero would underflow."""
    low, high = np.clip(z, -1e4, -1), np.maximum(z, -1)
    mills = math.sqrt(math.pi / 2) * erfcx(-low / math.sqrt(2))
    tail = np.log1p(low * mills) - np.square(np.minimum(z, -1)) / 2 - math.log(2 * math.pi) / 2
    body = np.log(np.exp(-(high**2) / 2) / math.sqrt(2 * math.pi) + high * ndtr(high))
    return np.asarray(np.where(z < -1, tail, body))
