"""The schedule: which proposers are asked for the next point, and in what order.

1. A far point that the machine is already heading for, or the way back within a measured limit.
2. A vertex, if one is due. They get one trial in ten, so the paper's convergence holds.
3. The leaders, which depend on the kind of session. `leaders.py` is that table.
4. Whoever can still fill a turn: vertices, or the model where hardware keeps vertices away.
5. The proposers' fallbacks, such as replicates on a grid that is fully tried.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from diagopt.search import ways_back
from diagopt.search.allowed import AllowedSet
from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.gate import Gate
from diagopt.search.leaders import Leaders
from diagopt.search.local.proposer import TrustRegion
from diagopt.search.local.safety import Safety
from diagopt.search.model.proposer import Model
from diagopt.search.model.surrogate import MOST_TRIALS, Surrogate
from diagopt.search.noise.probe import NoiseProbe
from diagopt.search.noise.replicates import Replicates
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

_MOST_FAR_POINTS = 40  # So many untried points are tried as aims before the search gives up.

Turn = tuple[str, Iterable[Offer]]
"""A proposer's name and its offers, which are only worked out when they are read."""


class Schedule:
    def __init__(
        self,
        trials: Trials,
        vertices: Vertices,
        model: Model,
        region: TrustRegion,
        refiner: Proposer,
    ) -> None:
        """The `refiner` is the descents for one objective, and the variations for a front."""
        self._trials, self._vertices, self._refiner = trials, vertices, refiner
        self._model, self._region, probe = model, region, NoiseProbe(trials)
        self.leaders, self.gate = Leaders(trials, probe, model, region, refiner), Gate(trials)
        self.safety = Safety(trials, region.surrogate) if trials.declared.safe_limits else None
        self._replicates = replicates = Replicates(trials, model.surrogate)
        self.proposers = probe, refiner, vertices, model, region, replicates
        self._held_trials = 0
        """Those that were chosen with some setting held. They earn no vertices."""

    @property
    def surrogate(self) -> Surrogate:
        """The one that knows the optimum best: the trust region's, once that has been at work."""
        is_local = self._region.count or self._trials.declared.is_local
        is_local = is_local or self._trials.told > MOST_TRIALS
        return self._region.surrogate if is_local else self._model.surrogate

    def notice_a_changed_machine(self) -> None:
        """Once a setting is safe again after many crossings, only the trials since then count."""
        if self.safety and (horizon := self.safety.horizon):
            self._region.begin_anew(horizon)

    def turns(self, allowed: AllowedSet, leaders: list[Proposer] | None) -> Iterator[Turn]:
        """Yield the turns in order. Without `leaders`, as after a fault, the refiner leads."""
        model, is_local = self._model, self._trials.declared.is_local
        leaders = leaders or [self._refiner]
        if allowed.is_restricted and allowed.window.low == allowed.window.high:
            yield "fixed", (Offer(point, "user") for point in allowed.untried())
            return
        if not self._trials.dimension:
            yield from self._turns_of_constants(allowed)
            return
        yield "gate", self.gate.aims(allowed.conditions)
        if not self.safety:
            yield "way back", ways_back.within_limits(allowed)
        if not is_local:
            yield from self._due_vertices(allowed, leaders)
        for proposer in leaders:
            yield proposer.name, proposer.offers(allowed)
        if is_local:
            yield self._region.name, self._region.nearest_offers(allowed)
        elif allowed.is_restricted:
            yield model.name, () if model in leaders else model.offers(allowed)
            yield model.name, model.distant_offers(allowed)
        else:
            yield self._vertices.name, self._vertices.offers(allowed)
        if (is_local or allowed.is_restricted) and not self.safety:
            yield "untried", _untried(allowed)
        for proposer in self.proposers:
            yield proposer.name, proposer.fallbacks(allowed)

    def retreats(self, allowed: AllowedSet) -> Iterator[Offer]:
        """Yield the way back to a safe trial, when nothing in reach is known to be safe.

        That is so after a crossing, close to a limit, after a move by hand, and under `fixed`
        settings that are new. `allowed` is without the safety rule. Until some trial is safe, only
        a setting that is fixed whole is asked.
        """
        if allowed.window.low == allowed.window.high:
            yield from (Offer(point, "user") for point in allowed.untried())
        if self.safety:
            yield from ways_back.to_safety(self.safety, allowed)

    def notice(self, offer: Offer, allowed: AllowedSet) -> None:
        """Count an offer that was taken toward the vertices' share."""
        self._held_trials += bool(allowed.held_axes) and offer.origin != "user"
        self.gate.notice(allowed.conditions.machine)

    def save(self) -> dict[str, Any]:
        saved = self.gate.save() | ({"held_trials": self._held_trials} if self._held_trials else {})
        for proposer in self.proposers:
            saved |= proposer.save()
        return saved

    def restore(self, saved: dict[str, Any]) -> None:
        self._held_trials = saved.get("held_trials", 0)
        for part in (self.gate, *self.proposers):
            part.restore(saved)

    def _turns_of_constants(self, allowed: AllowedSet) -> Iterator[Turn]:
        """Yield the turns in a space of one setting, where there is nothing to model."""
        yield "untried", _untried(allowed)
        yield self._replicates.name, self._replicates.fallbacks(allowed)
        if self._trials.declared.drifts:  # The value may change, so the session never ends.
            yield "drift", [Offer((), "replicate")]

    def _due_vertices(self, allowed: AllowedSet, leaders: list[Proposer]) -> Iterator[Turn]:
        model, vertices = self._model, self._vertices
        if allowed.held_axes:
            is_due = (self._held_trials + 1) % VERTEX_PERIOD == 0
            if is_due and not self._trials.lattice.context_axes:
                yield model.name, model.distant_offers(allowed)  # It stands in for a vertex.
            return
        is_models_turn = model in leaders[:2] and leaders[0] not in (self._refiner, self._region)
        if is_models_turn and self._is_vertex_due(allowed):
            yield model.name, vertices.best_offers(allowed, model.score)
        if self._is_vertex_due(allowed):
            yield vertices.name, vertices.offers(allowed)

    def _is_vertex_due(self, allowed: AllowedSet) -> bool:
        trials = self._trials
        # Among descents a probe stands for no point of its own, so it shifts none of theirs.
        uncounted = self._held_trials + (0 if trials.model_trials else len(trials.probes))
        earned = (trials.own_trials - uncounted + 1) // VERTEX_PERIOD
        cost = 1.0
        if allowed.reach is not allowed:  # The machine must cross half a range, and come back.
            cost = max(len(allowed.conditions.known), 1) / float(allowed.moves.min())
        is_affordable = len(trials.vertex_rows) + self.gate.vertex_steps + cost <= earned
        return is_affordable and allowed.conditions.machine not in self.gate.journeys


def _untried(allowed: AllowedSet) -> Iterator[Offer]:
    """Yield any untried point in reach, and then some further ones to step toward."""
    yield from (Offer(point, "model") for point in allowed.reach.untried())
    if allowed.reach is not allowed:
        yield from (Offer(point, "step") for point in islice(allowed.untried(), _MOST_FAR_POINTS))
