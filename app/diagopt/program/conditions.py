"""Settings that `run` doesn't choose: given on its command line, or printed by a program."""

import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence

from diagopt.program.errors import ProgramError
from diagopt.program.output import text_of


def given(pairs: Iterable[str]) -> dict[str, str]:
    """The service reads the numbers, and explains a fault in one."""
    parts = [pair.partition("=") for pair in pairs]
    if odd := [name for name, sign, _ in parts if not sign]:
        raise ProgramError(f"--fixed needs NAME=SETTING, not {odd[0]!r}.")
    return {name.strip(): setting.strip() for name, _, setting in parts}


def observed(command: str, names: Sequence[str], timeout: float | None) -> dict[str, str]:
    """The lines `name=setting` that it prints for any of these parameters."""
    try:
        done = subprocess.run(
            shlex.split(command), stdout=subprocess.PIPE, timeout=timeout, check=True
        )
    except (OSError, ValueError, IndexError, subprocess.SubprocessError) as error:
        raise ProgramError(f"--observe failed: {error}") from error
    lines = re.findall(r"^\s*(.+?)\s*[=:]\s*(\S.*?)\s*$", text_of(done.stdout), re.MULTILINE)
    if not (found := {name: setting for name, setting in lines if name in names}):
        raise ProgramError(f"--observe printed no line NAME=SETTING for any of {list(names)}.")
    return found
