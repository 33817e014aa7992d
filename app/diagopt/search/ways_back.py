"""The offers that lead a machine back: within a measured limit, or to a setting that is safe."""

from collections.abc import Iterator

import numpy as np

from diagopt.search.allowed import AllowedSet
from diagopt.search.local.safety import Safety
from diagopt.search.model.optimizer import new_points
from diagopt.search.proposer import Offer
from diagopt.search.trials import Trials


def within_limits(allowed: AllowedSet) -> Iterator[Offer]:
    """Yield the nearest trial that kept the limits, if the machine has strayed beyond them.

    A model may hope for better further out, but each step there would break a limit by more.
    """
    trials, here = allowed.trials, allowed.conditions.here
    if here is None or trials.pending or not (trials.size and trials.declared.limit_noises):
        return
    if not (trials.excesses(trials.nearest(allowed.here, 1)[0]) > 0).any():
        return
    rows = np.arange(trials.size)
    rows = rows[trials.is_feasible(rows) & np.isfinite(trials.readings[rows])]
    counts = allowed.move_counts(trials.positions[rows])
    if not len(rows) or counts.min() <= 1:
        return
    if point := allowed.nearest(trials.point(int(rows[counts.argmin()]))):
        yield Offer(point, "step")


def to_safety(safety: Safety, allowed: AllowedSet) -> Iterator[Offer]:
    """Yield the way to a safe trial. `allowed` is without the safety rule."""
    trials, here = allowed.trials, allowed.conditions.here
    if safety.awaits_a_result and not allowed.is_restricted:
        return
    position = allowed.here if allowed.is_restricted else trials.positions[trials.size - 1]
    if (row := safety.retreat(position)) is None:
        return
    # After a move by hand, staying is safer than a way that nobody has measured.
    place = None if trials.pending else here
    if place and safety.is_far_from_all_trials(position) and (point := allowed.nearest(place)):
        yield Offer(point, "step")
    yield from _toward_an_anchor(safety, row, allowed)


def _toward_an_anchor(safety: Safety, row: int, allowed: AllowedSet) -> Iterator[Offer]:
    trials = allowed.trials
    if (point := allowed.nearest(trials.point(row))) is None:
        return
    is_held = bool({*allowed.held_axes} - {*trials.lattice.context_axes})
    if (tried := trials.row_at(point)) is None:
        yield Offer(point, "step")
    elif tried not in safety.anchors and (is_held or _has_crossed_twice(trials, tried, row)):
        return  # The held settings have put it beyond the limit before.
    elif allowed.conditions.may_repeat or not allowed.is_restricted:
        is_away = not allowed.reach.admits(point)
        if not is_away and point == trials.point(row):
            lower = safety.downhill(row, allowed.reach.candidates)
            yield from (Offer(at, "step") for at in new_points(allowed.reach, lower))
        if is_away or trials.declared.is_noisy or safety.is_wary:
            yield Offer(point, "replicate")


def _has_crossed_twice(trials: Trials, tried: int, anchor: int) -> bool:
    """Return whether an anchor's setting has crossed under another context, and not by noise."""
    return trials.point(tried) != trials.point(anchor) and trials.count_at(tried) > 1
