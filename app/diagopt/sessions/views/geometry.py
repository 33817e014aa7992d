"""The partition and theorem 2.1's bound, in the user's units."""

import sys
from itertools import islice

from diagopt.search import FAILED
from diagopt.search.diagonal.lower_bound import lower_bound, steepest_slope
from diagopt.search.partition.boxes import box_value
from diagopt.search.partition.groups import half_diagonal
from diagopt.search.partition.non_dominated import non_dominated
from diagopt.sessions.errors import ConflictError, InvalidError
from diagopt.sessions.loop import summary
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.replies import Bound, Box, BoxPage, Diagram
from diagopt.sessions.views.history import plot_size
from diagopt.sessions.views.paging import page_of


def boxes(state: SessionState, after: int, limit: int) -> BoxPage:
    partition = state.search.partition
    shown, last = page_of(list(islice(partition.boxes(after), limit + 1)), limit, int)
    return BoxPage(boxes=_describe(state, shown), total=len(partition), next_after=last)


def diagram(state: SessionState, across: int, up: int) -> Diagram:
    search, partition = state.search, state.search.partition
    most = plot_size(len(state.definition.parameters)) // 2
    through = search.sites.best.point if search.sites.best else search.lattice.low_corner
    plane = partition.slice_through(through, state.space.axes_of({across, up}), most)
    sample = islice(partition.boxes(), 0, None, 1 + 2 * len(partition) // most)
    dots = {*sample, *(dot.box for dot in partition.ranking.lowest_dots())}
    return Diagram(plane=_describe(state, plane), dots=_describe(state, sorted(dots)))


def _describe(state: SessionState, numbers: list[int]) -> list[Box]:
    partition, dimension = state.search.partition, state.search.lattice.dimension
    hull = {(dot.group, dot.value) for dot in non_dominated(partition.ranking.lowest_dots())}

    def one(box: int) -> Box:
        (start, end), group = partition.diagonal(box), partition.group(box)
        a, b = state.space.setting(start.point), state.space.setting(end.point)
        known = not state.definition.has_front and start.value is not None and end.value is not None
        value = box_value(start.rank[0], end.rank[0]) if known else None
        return Box(
            id=box,
            group=group,
            a=a,
            b=b,
            low=list(map(min, a, b)),
            high=list(map(max, a, b)),
            size=half_diagonal(group, dimension) if dimension else 0.0,
            value=None if value is None or value == FAILED else state.definition.sign * value,
            non_dominated=(group, value) in hull,
        )

    return [one(box) for box in numbers]


def bound(state: SessionState, lipschitz: float) -> Bound:
    definition, best = state.definition, summary.best(state)
    if definition.noise or definition.limited_names or state.space.lattice.label_axes:
        detail = "Theorem 2.1 doesn't hold with noise, measured constraints or choices."
        raise ConflictError("no_bound", detail)
    if definition.has_front:
        raise ConflictError("no_bound", "Theorem 2.1 is for one objective with a direction.")
    if best is None:
        raise ConflictError("no_values_yet", "A bound needs at least one measured value.")
    slope = steepest_slope(state.search.sites.trials, state.space.setting)
    if slope.steepness > lipschitz:
        raise InvalidError(
            "lipschitz_contradicted",
            f"The told values contradict lipschitz={lipschitz!r}, so it guarantees nothing: "
            f"between trials {slope.first_trial} and {slope.second_trial} the slope is "
            f"{slope.steepness:.12g}. Give a constant above that.",
        )
    lowest = max(lower_bound(state.search, lipschitz, state.space.setting), -sys.float_info.max)
    return Bound(
        bound=state.definition.sign * lowest,
        lipschitz=lipschitz,
        best_value=best.value,
        steepest_slope=slope.steepness,
    )
