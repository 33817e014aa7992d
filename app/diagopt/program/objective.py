"""A command as a function of the setting."""

import logging
import math
import re
import time
from collections.abc import Collection, Sequence
from typing import Any

from diagopt.program.errors import DoubtError, ProgramError
from diagopt.program.notices import Notices
from diagopt.program.output import read_result, source_of_value, text_of
from diagopt.program.process import Process

GRACE_SECONDS = 10

_log = logging.getLogger("diagopt")
_MOST_SKIPS_IN_A_ROW = 3
_SHOWN_CHARACTERS = 4000


class Program:
    def __init__(
        self,
        command: Sequence[str],
        names: Sequence[str],
        outcomes: Sequence[str],
        timeout: float | None,
        retries: int,
        skip_crashes: bool,
        grace: float = GRACE_SECONDS,
        objectives: Sequence[str] = (),
        held: Collection[str] = (),
    ) -> None:
        """The search doesn't choose the `held` parameters, so the command needn't use them."""
        self._command, self._timeout, self._grace = command, timeout, grace
        self._outcomes, self._objectives = outcomes, objectives
        self._retries, self._skip_crashes = retries, skip_crashes
        known = "|".join(map(re.escape, names))
        self._placeholder = re.compile(rf"\{{(\{{\w+\}})\}}|(?<!\$)\{{({known}|[^\W\d]\w*)\}}")
        used = [name for part in command for _, name in self._placeholder.findall(part) if name]
        for name in used:
            if name not in names:
                raise ProgramError(
                    f"{{{name}}} is not a parameter; the session has {', '.join(names)}. "
                    f"For braces as they are, write {{{{{name}}}}}."
                )
        self._notices = Notices(objectives)
        self._notices.unused([name for name in names if name not in used and name not in held])
        self._is_stopped = self._is_killed = False
        self._skips_in_a_row = 0

    def __call__(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A crash is not a property of the setting, so it is retried, and then ends the run."""
        command = [
            self._placeholder.sub(
                lambda found: found[1] or str(parameters.get(found[2], "")), argument
            )
            for argument in self._command
        ]
        for _ in range(1 + self._retries):
            try:
                result = self._measure(command, parameters)
            except DoubtError as error:
                raise ProgramError(
                    f"At {parameters}: {error}. The run stops, and the point is released. Tell its "
                    "value by hand, and make the program end on a line such as value=1234.5."
                ) from error
            except ProgramError as error:
                cause = f"At {parameters}: {error}"
                if self._is_stopped:
                    raise
                _log.warning("%s", cause)
            else:
                self._skips_in_a_row = 0
                return result
        self._skips_in_a_row += 1
        if self._skip_crashes and self._skips_in_a_row <= _MOST_SKIPS_IN_A_ROW:
            return {"value": None, "metadata": {"crash": cause[-1000:]}}
        raise ProgramError(
            f"{command[0]} failed {1 + self._retries} times, so the run stops; the point is "
            f"released. {cause}. If that setting can't be measured, make the program print nan, "
            "or pass --skip-crashes."
        )

    def stop(self) -> None:
        """Ask the running programs to end, and start no more. Safe in a signal handler."""
        self._is_stopped = True

    def kill(self) -> None:
        """As `stop`, but without the grace period."""
        self._is_stopped = self._is_killed = True

    def _measure(self, command: list[str], parameters: dict[str, Any]) -> dict[str, Any]:
        status, output = self._run(command)
        try:
            if status is None:  # what it printed while it was being ended is no measurement
                late = f"it took longer than {self._timeout or 0:g} s"
                raise ProgramError("the run was stopped" if self._is_stopped else late)
            if status:
                raise ProgramError(f"it ended with exit status {status}")
            result = read_result(output, self._outcomes, self._objectives)
        except ProgramError:
            if shown := output.replace("\0", "").strip()[-_SHOWN_CHARACTERS:]:
                _log.warning("At %s, the program's output ended:\n%s", parameters, shown)
            raise
        if source := source_of_value(output, self._outcomes, self._objectives):
            self._notices.read(source, parameters)
        return result

    def _run(self, command: list[str]) -> tuple[int | None, str]:
        """The exit status, or None if it had to be ended; and the output."""
        if self._is_stopped:
            return None, ""
        try:
            process = Process(command)
        except OSError as error:
            raise ProgramError(f"it can't be started: {error}") from error
        deadline = time.monotonic() + (math.inf if self._timeout is None else self._timeout)
        status = process.wait(lambda: self._is_stopped or time.monotonic() > deadline)
        if status is None:
            process.end(self._grace, lambda: self._is_killed)
        return status, text_of(process.output())
