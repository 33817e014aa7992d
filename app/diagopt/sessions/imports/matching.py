"""Which of a session's trials each row is for, though it was sorted, rounded or sent before."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from diagopt.search.trials import FAR_OFF
from diagopt.sessions.imports.locating import Located
from diagopt.sessions.imports.rounding import SheetRow
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.schemas.requests import finite

_NEAREST = 16  # trials that are compared with a row
_ALIKE = 1e-6  # of a range. Of points so close, any one will do


class Matches(NamedTuple):
    """All by the row's number."""

    trials: dict[int, int]
    refusals: dict[int, str]
    lookalikes: dict[int, int]
    """A trial that the row resembles, and is not taken for."""
    coarse: set[int]
    """Rows whose digits leave them far from their trial."""


def match(state: SessionState, rows: Mapping[int, Located]) -> Matches:
    matcher = _Matcher(state, rows)
    matcher.by_id()
    matcher.by_setting()
    return matcher.found


def has_value_of(state: SessionState, row: Located, trial: int) -> bool:
    """Now, or before it was corrected."""
    told, sent = state.told(trial), _result(state, row)
    results = (
        state.definition.result(*one) for one in (told, state.ledger.originals.get(trial, told))
    )
    return any(all(map(is_same_reading, sent, result)) for result in results)


def _completes(state: SessionState, row: Located, trial: int) -> bool:
    """Whether the row repeats all the objectives that the trial has. It may add others."""
    pairs = zip(_result(state, row), state.definition.result(*state.told(trial)), strict=True)
    same = [is_same_reading(sent, told) for sent, told in pairs if told is not None]
    return bool(same) and all(same)


def _result(state: SessionState, row: Located) -> tuple[float | None, ...]:
    return state.definition.result(row.content.measured, finite(row.content.outcomes))


def is_same_reading(first: float | None, second: float | None) -> bool:
    """To the 15 digits that a spreadsheet keeps."""
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=1e-14)


class _Matcher:
    def __init__(self, state: SessionState, rows: Mapping[int, Located]) -> None:
        self._state, self._rows, self._parameters = state, dict(rows), state.definition.parameters
        self._widths = np.array([parameter.width for parameter in self._parameters])
        self.found = Matches({}, {}, {}, set())
        self._claimed: set[int] = set()

    def by_id(self) -> None:
        rivals = defaultdict[int, list[int]](list)
        for number, row in self._rows.items():
            if (trial := row.content.id or 0) not in range(1, self._state.trial_count + 1):
                continue
            corrected = row._replace(given=self._state.as_corrected(trial, row.given))
            row = (
                corrected if corrected.given != row.given and self._fits(corrected, trial) else row
            )
            if self._fits(row, trial) and not self._is_another_measurement(row, trial):
                self._rows[number] = row
                self._claim(number, trial)
                if trial in self._state.pending and not row.content.is_guess:
                    rivals[trial].append(number)
            elif isinstance(row.content, SheetRow) and row.content.is_by_id:
                self.found.refusals[number] = (
                    f"it doesn't agree with trial {trial}, and lacks settings to be one of its own"
                )
            elif trial in self._state.pending:
                self.found.lookalikes[number] = trial
        for trial, numbers in rivals.items():
            if len({_result(self._state, self._rows[number]) for number in numbers}) > 1:
                reason = (
                    f"rows {numbers[:10]} give trial {trial} different results; keep its id in one"
                )
                self.found.refusals.update(dict.fromkeys(numbers, reason))

    def by_setting(self) -> None:
        """A result that is there already comes first, so that a second upload tells nothing."""
        settled = self.found.trials.keys() | self.found.refusals.keys()
        if not (numbers := [number for number in self._rows if number not in settled]):
            return
        state, incomplete = self._state, self._incomplete_imports()
        fitting = dict(self._fitting(numbers, incomplete))
        for is_its_result in has_value_of, _completes:
            for number, trials in list(fitting.items()):
                if self._take_told(number, trials, is_its_result):
                    del fitting[number]
        for number in sorted(fitting, key=lambda number: self._rows[number].content.is_guess):
            if self._take_point(number, [t for t in fitting[number] if t in state.pending]):
                del fitting[number]
        is_worklist = bool(self._claimed - incomplete)
        for number, trials in fitting.items():
            asked = (t for t in trials if t not in incomplete and t not in state.pending)
            free = [t for t in asked if t not in self._claimed]
            is_told_at = self._rows[number].content.told_at is not None
            if is_worklist and len(free) == 1 and not is_told_at:
                self._claim(number, free[0])
            elif free:
                self.found.lookalikes[number] = free[0]

    def _take_told(
        self,
        number: int,
        trials: list[int],
        is_its_result: Callable[[SessionState, Located, int], bool],
    ) -> bool:
        """Whether the row is dealt with, as the result that one of these trials has."""
        state, row, free = self._state, self._rows[number], sorted({*trials} - self._claimed)
        told = (t for t in free if t not in state.pending and not row.content.is_guess)
        if (same := next((t for t in told if is_its_result(state, row, t)), None)) is None:
            return False
        out = [trial for trial in free if trial in state.pending]
        if out and is_its_result is _completes:
            self.found.refusals[number] = (
                f"it may complete trial {same}, or be the result of trial {out[0]}, which is "
                "pending; give its id"
            )
        else:
            self._claim(number, same)
        return True

    def _take_point(self, number: int, out: list[int]) -> bool:
        """Whether the row is dealt with."""
        row, free = self._rows[number], [trial for trial in out if trial not in self._claimed]
        exact = [trial for trial in free if self._state.x(trial) == row.given]
        near = exact or [trial for trial in free if not self._is_coarse(row, trial)]
        if not near:
            if free:
                self.found.lookalikes[number] = free[0]
            return False
        spread = np.ptp(np.array([self._state.x(trial) for trial in near]) / self._widths, axis=0)
        if spread.max() > _ALIKE:
            self.found.refusals[number] = (
                f"its digits fit each of the trials {sorted(near)}, which are pending; give its id"
            )
        else:
            self._claim(number, min(near))
        return True

    def _incomplete_imports(self) -> set[int]:
        """Return the imported trials at the settings where one of them lacks an outcome."""
        state, ledger, sites = self._state, self._state.ledger, self._state.search.sites
        names = {*state.definition.objective_names, *state.definition.outcome_names}
        read = ledger.imported - ledger.failed if names else ()
        points = {sites[t].point for t in read if not names <= state.told(t)[1].keys()}
        return {trial for trial in read if sites[trial].point in points}

    def _fitting(self, numbers: list[int], imported: set[int]) -> Iterator[tuple[int, list[int]]]:
        """For each of these rows, the trials that agree with its digits: asked or `imported`."""
        state = self._state
        if not (state.budget_used or imported):
            return
        out = [number for number, trial in state.pending.items() if trial.asked_at is not None]
        told = set(range(1, state.trial_count + 1)) - state.ledger.imported - state.pending.keys()
        given = np.array([self._rows[number].given for number in numbers], dtype=float)
        slacks = np.array([self._rows[number].slack for number in numbers])
        fitting = defaultdict[int, list[int]](list)
        # An imported trial has a sheet's own digits, so a row with other digits is another setting.
        for trials, slack in (out, slacks), (sorted(told), slacks), (sorted(imported), 0 * slacks):
            if not trials:
                continue
            settings = np.array([state.x(trial) for trial in trials], dtype=float)
            with np.errstate(over="ignore"):
                tree, wanted = KDTree(settings / self._widths), np.nan_to_num(given / self._widths)
                ranks = range(1, min(_NEAREST, len(trials)) + 1)
                nearest = tree.query(np.clip(wanted, -1e100, 1e100), ranks, p=np.inf)[1]
            for column in np.transpose(nearest):
                for index in np.flatnonzero(_agree(given, settings[column], slack)):
                    fitting[numbers[index]].append(trials[column[index]])
        yield from sorted(fitting.items())

    def _claim(self, number: int, trial: int) -> None:
        self.found.trials[number] = trial
        self.found.lookalikes.pop(number, None)
        self._claimed.add(trial)
        if self._is_coarse(self._rows[number], trial):
            self.found.coarse.add(number)

    def _fits(self, row: Located, trial: int) -> bool:
        x = self._state.x(trial)
        return x == row.given or bool(_agree(np.array(row.given), np.array(x), np.array(row.slack)))

    def _is_coarse(self, row: Located, trial: int) -> bool:
        """The row is far from the trial, or at another level that could have been meant."""
        is_askable = not isinstance(row.place, str)
        return any(
            parameter.share_between(asked, given) > FAR_OFF * (1 + 1e-9)
            if parameter.is_continuous
            else is_askable
            for parameter, asked, given in zip(
                self._parameters, self._state.x(trial), row.given, strict=True
            )
            if not math.isclose(asked, given, rel_tol=1e-9)
        )

    def _is_another_measurement(self, row: Located, trial: int) -> bool:
        """As in the export of a session that asked the same points."""
        told_at, own = row.content.told_at, self._state.ledger.told_times[trial]
        return told_at is not None and bool(own) and abs(float(told_at) - own) > 1e-3


def _agree(given: np.ndarray, asked: np.ndarray, slack: np.ndarray) -> np.ndarray:
    halves = np.abs(given / 2 - asked / 2)
    return np.asarray((halves <= slack * 0.500001 + 1e-14 * np.abs(asked)).all(axis=-1))
