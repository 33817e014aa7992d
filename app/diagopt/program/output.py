"""The value and the outcomes in what a program prints. A doubt is an error, never a guess."""

import codecs
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from diagopt.program.errors import DoubtError, ProgramError
from diagopt.program.numerals import NOTHING, NUMERAL, last_of_list, read_numeral
from diagopt.reading.errors import UnreadableError
from diagopt.reading.text import decode

_WIDE = re.compile(rb"\0[^\0]\0")  # ASCII in UTF-16
_NARROW_END = re.compile(rb"[^\0]\n\Z|[0-9.]{3}\Z")
_DECORATION = re.compile(
    r"""
      \x1b\[[0-?]*[ -/]*[@-~] | \x1b\][^\x07\x1b]*(?:\x07|\x1b\\) | \x1b\(.  # for a terminal
    | ^\[[0-9]+\](?=\ +\S)  # R's index
    """,
    re.VERBOSE | re.MULTILINE,
)
_BANNER = re.compile(r"^ *\*\*++( *+[^\W\d][^*\n]*+)(?<![=:] )(?<![=:])\*\*+", re.MULTILINE)
_NOTHING_AT_THE_END = re.compile(rf"^ *+({NOTHING})\s*+\Z", re.MULTILINE)
_LINE_END = re.compile(r"[\r\n]")
_NO_PROSE = re.compile(r"[\s;,]*|.*[=:]\s*")
_VALUE_LABEL = re.compile(r"(?<!\w)value\s*[=:]\s*\Z", re.IGNORECASE)
_SHOWN_AROUND = 80  # characters


@dataclass(frozen=True)
class Source:
    """Where the last number stands in the output."""

    numeral: str
    line: str
    is_plain: bool
    """It is labelled as the value, or else it is the only number and is not in a sentence."""


def text_of(output: bytes) -> str:
    has_mark = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    is_wide = has_mark or bool(_WIDE.search(output))
    if not is_wide:
        output = output.replace(b"\0", b" ")  # the padding of a C string
    text = output.decode(errors="replace")
    if not (is_wide and _NARROW_END.search(output[-3:])):
        with suppress(UnreadableError):
            text = decode(output)
    return text


def read_result(
    output: str, outcome_names: Sequence[str], objectives: Sequence[str] = ()
) -> dict[str, Any]:
    """Outcomes are printed as `name=number`, and the value is the last number apart from those.

    Several objectives are all printed as outcomes, and so may one be.
    """
    needed = list(dict.fromkeys([*objectives, *outcome_names]))
    printed, rest = _take_outcomes(_undecorated(output), needed)
    result: dict[str, Any] = {}
    if printed.keys().isdisjoint(objectives):
        if not math.isfinite(value := _last_number(rest)):
            return {"value": None}
        if len(objectives) < 2:
            result, needed = {"value": value}, [name for name in needed if name not in objectives]
    elif all(name in printed and _read_outcome(printed[name]) is None for name in objectives):
        return {"value": None}
    if missing := [name for name in needed if name not in printed]:
        raise ProgramError(f"it didn't print {missing[0]}=<number>, which the session needs")
    outcomes = {name: _read_outcome(numeral) for name, numeral in printed.items()}
    return result | {"outcomes": outcomes or None}


def source_of_value(
    output: str, outcome_names: Sequence[str], objectives: Sequence[str] = ()
) -> Source | None:
    """For output that `read_result` has read. None if the objective was printed by its name."""
    output = _undecorated(output)
    printed, rest = _take_outcomes(output, list(dict.fromkeys([*objectives, *outcome_names])))
    if not printed.keys().isdisjoint(objectives):
        return None
    *others, last = NUMERAL.finditer(rest)
    *lines_above, before = _LINE_END.split(rest[: last.start()])
    numeral, line = last_of_list(last[0]), _LINE_END.split(output)[len(lines_above)]
    is_labelled, is_alone = _VALUE_LABEL.search(before), not others and _NO_PROSE.fullmatch(before)
    at = line.rfind(numeral)
    shown = line[max(at - _SHOWN_AROUND, 0) : at + len(numeral) + _SHOWN_AROUND].strip()
    return Source(numeral, shown, numeral == last[0] and bool(is_labelled or is_alone))


def last_number(output: str) -> float:
    return _last_number(_undecorated(output))


def _undecorated(output: str) -> str:
    if "\0" in output:
        raise DoubtError("its output mixes UTF-16 with another encoding")
    output = _BANNER.sub(r"\1", _DECORATION.sub("", output))
    return re.sub(r"\.{3,}", " ", output)


def _last_number(output: str) -> float:
    found = NUMERAL.findall(output)
    if not found:
        raise ProgramError("it printed no number")
    if nothing := _NOTHING_AT_THE_END.search(output):
        raise ProgramError(f"it printed {nothing[1]!r} where a number should be")
    return read_numeral(last_of_list(found[-1]))


def _take_outcomes(output: str, names: Sequence[str]) -> tuple[dict[str, str], str]:
    """Each outcome's last numeral, and the rest of the output."""
    if not names:
        return {}, output
    labels = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    labelled = re.compile(
        rf"(?<!\w)({labels})[ \t]*[=:][ \t]*({NUMERAL.pattern}|(?-i:{NOTHING})\b)", NUMERAL.flags
    )
    exact = {label for label, _ in labelled.findall(output)} & set(names)
    # Case matters only where it has to: when it is printed exactly, or tells two outcomes apart.
    spellings = Counter(name.lower() for name in names)
    loose = {n.lower(): n for n in names if n not in exact and spellings[n.lower()] == 1}
    printed = {}

    def take(found: re.Match[str]) -> str:
        name = found[1] if found[1] in exact else loose.get(found[1].lower())
        if name is None:
            return found[0]
        printed[name] = found[2]
        return ";"

    return printed, labelled.sub(take, output)


def _read_outcome(numeral: str) -> float | None:
    """None if it was not read."""
    number = math.nan if re.fullmatch(NOTHING, numeral) else read_numeral(numeral)
    return number if math.isfinite(number) else None
