"""The schedule: which proposers are asked for the next point, and in what order.

1. A far point that the machine is already heading for.
2. A vertex, if one is due. They get one trial in ten, so the paper's convergence holds.
3. The leaders, which depend on the kind of session. `Schedule.leaders` is that table.
4. Whoever can still fill a turn: vertices, or the model where hardware keeps vertices away.
5. The proposers' fallbacks, such as replicates on a grid that is fully tried.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from diagopt.search.allowed import AllowedSet
from diagopt.search.diagonal.proposer import VERTEX_PERIOD, Vertices
from diagopt.search.gate import Gate
from diagopt.search.model.proposer import Model
from diagopt.search.noise.exactness import Exactness
from diagopt.search.noise.probe import FINE_STEPS, NoiseProbe
from diagopt.search.noise.replicates import Replicates
from diagopt.search.proposer import Offer, Proposer
from diagopt.search.trials import Trials

# Under noise the model alone gets the first trials: so many for each parameter, and 60 at least.
# After those it gets one in three, because descents average better in the long run.
_LEAST_MODEL_TRIALS, _MODEL_TRIALS_PER_PARAMETER, _MODEL_PERIOD = 60, 25, 3
_EARLY_TRIALS = 100  # For so long the model fills the batches of an exact function.
_POLISH_AFTER = 30  # After so many trials, every other one refines an exact value to match.
_MOST_FAR_POINTS = 40  # So many untried points are tried as aims before the search gives up.

Turn = tuple[str, Iterable[Offer]]
"""A proposer's name and its offers, which are only worked out when they are read."""


class Schedule:
    def __init__(self, trials: Trials, vertices: Vertices, model: Model, local: Proposer) -> None:
        """`local` refines what was found: descents for one objective, variations for a front."""
        self._trials, self._vertices, self._model, self._local = trials, vertices, model, local
        self._probe, self.gate = NoiseProbe(trials), Gate(trials)
        self.exactness = Exactness(trials, self._probe, model.surrogate)
        self.proposers = self._probe, local, vertices, model, Replicates(trials, model.surrogate)
        self._held_trials = 0
        """Those that were chosen with some setting held. They earn no vertices."""
        lattice = trials.lattice
        is_fine = all(axis.steps >= FINE_STEPS for axis in lattice.axes)
        self._is_smooth = is_fine and not lattice.label_axes
        for_labels = 2 * sum(lattice.axes[index].steps for index in lattice.label_axes)
        for_parameters = _MODEL_TRIALS_PER_PARAMETER * lattice.dimension
        self._model_trials = for_labels + max(_LEAST_MODEL_TRIALS, for_parameters)

    def turns(self, allowed: AllowedSet, leaders: list[Proposer] | None) -> Iterator[Turn]:
        """Yield the turns in order. Without `leaders`, as after a fault, `local` leads."""
        model, vertices, leaders = self._model, self._vertices, leaders or [self._local]
        if allowed.is_restricted and allowed.window.low == allowed.window.high:
            yield "fixed", (Offer(point, "user") for point in allowed.untried())
            return
        yield "gate", self.gate.aims(allowed.conditions)
        if allowed.held_axes:
            is_due = (self._held_trials + 1) % VERTEX_PERIOD == 0
            if is_due and not self._trials.lattice.context_axes:
                yield model.name, model.distant_offers(allowed)  # It stands in for a vertex.
        else:
            if self._is_vertex_due(allowed) and model in leaders[:2] and leaders[0] != self._local:
                yield model.name, vertices.best_offers(allowed, model.score)
            if self._is_vertex_due(allowed):
                yield vertices.name, vertices.offers(allowed)
        for proposer in leaders:
            yield proposer.name, proposer.offers(allowed)
        if allowed.is_restricted:
            yield model.name, () if model in leaders else model.offers(allowed)
            yield model.name, model.distant_offers(allowed)
            yield "untried", _untried(allowed)
        else:
            yield vertices.name, vertices.offers(allowed)
        for proposer in self.proposers:
            yield proposer.name, proposer.fallbacks(allowed)

    def leaders(self) -> list[Proposer]:
        """Return the proposers that suit the session, by what is declared and what values show."""
        trials, local, model, probe = self._trials, self._local, self._model, self._probe
        count, declared = trials.own_trials, trials.declared
        if trials.lattice.context_axes:  # A condition may never come back, so nothing is refined.
            return [model]
        if not model.is_ready:
            return [local]
        if declared.goals:
            is_exact = not (declared.is_noisy or any(declared.limit_noises))
            is_polishing = is_exact and len(declared.goals) == 1 and count >= _POLISH_AFTER
            return [local] if is_polishing and count % 2 else [model, local]
        if not count:
            return [local]
        is_exact_value = self.exactness.is_exact()
        is_descending = self._is_smooth and not (trials.pending or trials.model_trials)
        if is_exact_value is None and is_descending:
            return [probe, local]
        if is_exact_value is None and self.exactness.is_probe_due():
            return [probe, model, local]
        if not is_exact_value:
            is_late = self.exactness.has_room and count >= self._model_trials
            return [local] if is_late and count % _MODEL_PERIOD else [model, local]
        if not self._is_smooth:  # Descents polish the numbers, and the model tries other levels.
            return [model, local] if count % 2 else [local, model]
        return [local, model] if trials.pending and count < _EARLY_TRIALS else [local]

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
