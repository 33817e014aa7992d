"""Warnings that a run may not be measuring what its user means. They come early, and seldom."""

import logging
import re
import threading
from collections.abc import Sequence
from typing import Any

from diagopt.program.numerals import NUMERAL
from diagopt.program.output import Source

_log = logging.getLogger("diagopt")
_MOST_WORDINGS = 5


class Notices:
    def __init__(self, objectives: Sequence[str]) -> None:
        self._remedy = (
            f"print it as {objectives[0]}=1234.5"
            if objectives
            else "print it last, as value=1234.5, or name the objective in the session"
        )
        self._must_show = False
        self._wordings: set[str] = set()
        self._lock = threading.Lock()

    def unused(self, names: Sequence[str]) -> None:
        """Not an error, since a program may learn its setting in another way."""
        if names:
            self._must_show = True
            _log.warning(
                "The command doesn't use %s, so the program isn't told what to set there. If that "
                "is a mistake, press Ctrl-C and add each to its arguments, with the braces.",
                ", ".join(f"{{{name}}}" for name in names),
            )

    def read(self, source: Source, parameters: dict[str, Any]) -> None:
        """Once for each wording, since a line that only some trials print can hide the value."""
        wording = re.sub(r"\s", "", NUMERAL.sub("", source.line))
        with self._lock:
            is_new = wording not in self._wordings and len(self._wordings) < _MOST_WORDINGS
            if not is_new or (source.is_plain and not self._must_show):
                return
            self._wordings.add(wording)
            self._must_show = False
        _log.warning(
            "At %s, the value was read as %s, from the line %r. If that is not the measurement, "
            "press Ctrl-C, correct the trial, and %s.",
            *(parameters, source.numeral, source.line, self._remedy),
        )
