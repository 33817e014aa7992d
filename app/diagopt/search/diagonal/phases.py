"""The local and global phases of section 3, as a small value that is stored with a session.

Both phases are loops of iterations, and differ in the groups that an iteration may cut from:

    local    N iterations up to group p' - 1, then one up to p'          steps 2.1 to 2.5
    global   2^(N+1) iterations up to the middle group, then one to p'   steps 4.1 to 4.7

A clearly better incumbent starts a local phase. A local loop without one, once the best
point's box is among the smallest, starts a global phase.
"""

from dataclasses import dataclass

from diagopt.search.records import Groups, PhaseName


@dataclass
class Phase:
    name: PhaseName = "local"
    iteration: int = 0
    loop_iteration: int = 0
    """The paper's Lcounter or Gcounter."""
    anchor_group: int = 0
    """The paper's p': the best point's group when the loop began."""
    old_record: float | None = None
    """The paper's f_min^prec: the incumbent's value when the phase began."""

    def begin_iteration(
        self, dimension: int, groups: Groups, best_value: float | None, improved: bool
    ) -> int:
        """Move on by one iteration, and return the last group that it may cut from."""
        loop_ended = self.loop_iteration > self._narrow_iterations(dimension)
        if self.iteration == 0 or (improved and (loop_ended or self.name == "global")):
            self.name, self.old_record = "local", best_value
            self._begin_loop(groups)
        elif loop_ended:
            # This is the paper's step 3.
            if self.name == "local" and groups.largest < groups.smallest <= groups.best:
                self.name, self.old_record = "global", best_value
            self._begin_loop(groups)

        self.iteration += 1
        self.loop_iteration += 1
        self.anchor_group = max(self.anchor_group, groups.largest)
        if self.loop_iteration > self._narrow_iterations(dimension):
            return self.anchor_group
        if self.name == "local":
            return max(self.anchor_group - 1, groups.largest)
        # The paper's text rounds up, but its tables were made by rounding down.
        return (groups.largest + self.anchor_group) // 2

    def _begin_loop(self, groups: Groups) -> None:
        self.loop_iteration, self.anchor_group = 0, groups.best

    def _narrow_iterations(self, dimension: int) -> int:
        """Return how many iterations of a loop come before its last, which reaches group p'."""
        return dimension if self.name == "local" else 2 << dimension
