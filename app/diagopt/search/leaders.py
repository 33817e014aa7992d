"""The schedule's table: which proposers lead, by what is declared and what the values show.

Exact values go to descents. All others go to the two models: the trust region, which climbs a hill
that is known, and the global model, which looks for one.
"""

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.local.proposer import TrustRegion
from diagopt.search.model.proposer import Model
from diagopt.search.noise.exactness import Exactness
from diagopt.search.noise.probe import FINE_STEPS, NoiseProbe
from diagopt.search.proposer import Proposer
from diagopt.search.trials import Trials

_MANY = 8  # From so many numbers on, a hill is worth more than a map of the whole box.
_TOO_MANY = 13  # From so many on, a descent's first 2d points are too costly a start.
# So many far trials test whether the user's start is special: among many numbers, among a few, and
# with labels or coarse levels.
_SCOUTS_AMONG_MANY, _SCOUTS, _SCOUTS_ON_GRIDS = 1, 2, 4
# Without a good start, the global model alone gets so many trials: among many numbers, or else.
_FIRST_LOOK_AMONG_MANY, _FIRST_LOOK = 10, 30
# So many earlier trials, over this share of the ranges, are a survey.
_SURVEY, _SURVEY_SPAN = 5, 0.5
_LEAD = 0.5  # A start is special if it beats them all by this share of their own spread.
_EARLY = 60  # For so many trials the two models take turns. Later the global one gets one in three.
_BATCH_FILLING = 100  # For so many trials the model fills the batches of an exact function.
_GUIDED = 10  # For so many trials the model leads with related campaigns, or a list of candidates.
_POLISH_AFTER = 30  # After so many trials, every other one refines an exact value to match.


class Leaders:
    def __init__(
        self,
        trials: Trials,
        probe: NoiseProbe,
        model: Model,
        region: TrustRegion,
        refiner: Proposer,
    ) -> None:
        self._trials, self._probe, self._refiner = trials, probe, refiner
        self._model, self._region, lattice = model, region, trials.lattice
        self._exactness = Exactness(trials, probe, model.surrogate)
        is_fine = all(axis.steps >= FINE_STEPS for axis in lattice.axes)
        self._is_thin = any(rule.is_thin for rule in lattice.rules)
        self._is_smooth = is_fine and not (lattice.label_axes or lattice.listing or self._is_thin)
        # Numbers that exist in different branches don't make one hill.
        self._numbers = len({*lattice.number_axes} - lattice.optional_axes)
        self._has_many = self._numbers >= _MANY
        self._scouts = _SCOUTS if self._is_smooth else _SCOUTS_ON_GRIDS
        self._first_look = _FIRST_LOOK + 2 * sum(
            lattice.axes[axis].steps for axis in lattice.label_axes
        )
        if self._has_many:
            self._scouts, self._first_look = _SCOUTS_AMONG_MANY, _FIRST_LOOK_AMONG_MANY

    def order(self, allowed: AllowedSet) -> list[Proposer]:
        """Return the proposers that suit the session now, in the order in which they are asked."""
        trials, refiner = self._trials, self._refiner
        count, declared, models = trials.own_trials, trials.declared, self._models(allowed)
        if declared.safe_limits or declared.drifts:
            return [self._region]  # Descents trust old values, and take long steps.
        if trials.lattice.context_axes:  # A condition may never come back, so nothing is refined.
            return models or [self._model]
        if declared.goals:
            is_exact = not (declared.is_noisy or any(declared.limit_noises))
            is_polishing = is_exact and len(declared.goals) == 1 and count >= _POLISH_AFTER
            return [refiner] if is_polishing and count % 2 else [*models, refiner]
        is_near = trials.size and (declared.is_local or allowed.reach is not allowed)
        if self._region.needs_replicate:
            return [self._region]
        is_guided = count < _GUIDED and (trials.lattice.listing or self._model.surrogate.is_guided)
        if (is_guided or not trials.new_own_trials) and not is_near:
            return [self._model, refiner] if is_guided else [refiner]  # Descents begin centrally.
        if self._is_thin:
            return [*(models or [self._model]), refiner]
        is_early = count < max(_EARLY, 2 * trials.dimension)
        if self._numbers >= _TOO_MANY and is_early:
            return models
        return self._by_exactness(allowed, models)

    def _by_exactness(self, allowed: AllowedSet, models: list[Proposer]) -> list[Proposer]:
        trials, refiner, probe = self._trials, self._refiner, self._probe
        is_exact_value = self._exactness.is_exact()
        is_descending = self._is_smooth and not (trials.pending or trials.model_trials)
        if is_exact_value is None and is_descending:
            return [probe, refiner]
        if is_exact_value is None and self._exactness.is_probe_due():
            return [probe, *models, refiner]
        if not is_exact_value:
            return models if trials.declared.has_noise else [*models, refiner]
        return self._for_exact_values(allowed, models)

    def _for_exact_values(self, allowed: AllowedSet, models: list[Proposer]) -> list[Proposer]:
        trials, descents = self._trials, self._refiner
        if self._has_many and self._is_climbing(allowed):
            return [*models, descents]
        if trials.declared.is_local or trials.declared.has_noise:
            return [descents, *models]
        model: list[Proposer] = [self._model] if self._model.is_ready else []
        if not self._is_smooth:  # Descents polish the numbers, and the model tries other levels.
            return [*model, descents] if trials.own_trials % 2 else [descents, *model]
        is_filling = trials.pending and trials.own_trials < _BATCH_FILLING
        return [descents, *model] if is_filling else [descents]

    def _models(self, allowed: AllowedSet) -> list[Proposer]:
        """Return the trust region and the global model, as far as they have a turn."""
        trials, region, model = self._trials, self._region, self._model
        count, is_gaining = trials.own_trials, self._region.progress.is_gaining(self._trials)
        if trials.declared.is_local:
            return [region]
        if self._is_climbing(allowed):
            return [region, model] if model.is_ready else [region]
        if trials.declared.goals and not self._has_many:  # A front lies all over the box.
            return [model] if model.is_ready else []
        if not model.is_ready:
            return [region] if self._exactness.has_room or trials.declared.is_noisy else []
        if trials.size < self._first_look or trials.told < 3 or trials.lattice.context_axes:
            return [model]
        is_regions_turn = count % (2 if count < _EARLY else 3) or (is_gaining and self._has_many)
        has_room = self._exactness.has_room
        return [region, model] if is_regions_turn and has_room else [model]

    def _is_climbing(self, allowed: AllowedSet) -> bool:
        """Return whether the user's best setting is special, and the trust region gains on it."""
        trials, given = self._trials, self._trials.given
        has_context = bool(trials.lattice.context_axes)  # No trial is then spent far away.
        is_near = allowed.reach is not allowed or trials.declared.is_local or has_context
        scouts = 0 if is_near else self._scouts
        is_gaining = has_context or self._region.progress.is_gaining(trials)
        if not (given and is_gaining) or trials.new_own_trials < scouts:
            return False
        if not self._has_many and given >= _SURVEY:
            spans = np.ptp(trials.positions[: min(given, _EARLY)], axis=0)
            if np.median(spans) > _SURVEY_SPAN:
                return False  # The data cover the box, so the global model knows more.
        start = np.fmin.reduce(trials.values[:given])
        if np.isnan(start):  # It is still being measured.
            return self._has_many
        first = given + (trials.origins[given : given + 1] == ["replicate"])
        far = trials.values[first : min(first + scouts, trials.size)]
        far = far[np.isfinite(far)] / 2
        stands_out = not len(far) or far.min() - start / 2 >= _LEAD * np.ptp(far)
        return bool(np.isfinite(start) and (self._has_many or stands_out))
