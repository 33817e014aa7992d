"""Numbers written as text: the one reader for bodies, forms, sheets and programs' output."""

import math
import re
from decimal import Decimal
from typing import Literal

from diagopt.reading.errors import MisfitError

DecimalMark = Literal[".", ","]

LOST_PLUS = re.compile(r"(?<=[0-9.,][eEdD]) (?=[0-9])")
TIMES = r"[x\u00d7*·⋅]"
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
NOT_FINITE = r"""
    (?: 1[.,][\#$][\w\#]*(?:[-+]\d+)?  # Microsoft's C: 1.#INF, -1.#IND00, and rounded, 1.#J or 1.$
      | (?:[qs]?nan[qs]?|inf(?:inity)?)\b(?:\(\w*\))? | ∞ )
"""

_PLAIN = re.compile(r"-?([0-9]+)(?:([.,])([0-9]+))?(?:[eE][-+]?[0-9]+)?")
_WORD = re.compile(rf"[-+]*(?:na|{NOT_FINITE})", re.VERBOSE | re.IGNORECASE)
_MANTISSA, _NO_DIGIT = re.compile(rf"[^\W\d]|{TIMES}"), re.compile(r"\D")
_TO_ASCII = {0x2212: ord("-")} | {0xFEE0 + code: code for code in b"+-.,0123456789"}  # full-width
_SPACERS = " '\u00a0\u2009\u202f\u2019"
_LOWERED = str.maketrans(RAISED, "0123456789+-")
_TEN_RAISED = re.compile(rf"(?<={TIMES}10)[{RAISED}]+|(?<={TIMES} 10)[{RAISED}]+")
_EXPONENT = re.compile(rf"[dq]| ?{TIMES} ?10(?:\^|\*\*)", re.IGNORECASE)
_DAYS_AND_HOURS = re.compile(r"[^.]*[dqDQ]\d")  # as 5d3 may be


def _form(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACERS}][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_FORMS: dict[DecimalMark, re.Pattern[str]] = {".": _form(".", ","), ",": _form(",", ".")}


class Percentage(float):
    """A fraction that a spreadsheet shows in hundredths."""

    @property
    def as_shown(self) -> float:
        return float(Decimal(repr(self)).scaleb(2))


class WithUnit(float):
    """A number that a spreadsheet shows with a unit."""

    unit: str


def readings(text: str) -> dict[DecimalMark, float]:
    """What the text means under each decimal mark that fits it."""
    if plain := _PLAIN.fullmatch(text):
        return _plain_readings(text, *plain.groups())
    text = text.strip().translate(_TO_ASCII)
    if _WORD.fullmatch(text):
        word = math.inf if re.search("inf|∞", text, re.IGNORECASE) else math.nan
        return dict.fromkeys(_FORMS, -word if text.startswith("-") else word)
    text = text if _DAYS_AND_HOURS.match(text) else with_usual_exponent(text)
    return {
        mark: float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def read_number(text: str) -> float:
    """A point is the decimal mark, as in JSON. So is a comma, if it can be nothing else."""
    found = readings(text)
    if not found:
        raise MisfitError(f"{text[:40]!r} is not a number")
    if "," in text and len(set(found.values())) > 1:
        either = f"{found[',']:g} or {found['.']:g}"
        raise MisfitError(f"{text.strip()!r} is ambiguous: write {either}, whichever is meant")
    return found["."] if "." in found else found[","]


def digits_shown(text: str, number: float) -> tuple[int, int]:
    """How many significant digits the text of this number has, and the power of ten of the last."""
    digits = _NO_DIGIT.sub("", _MANTISSA.split(text, 1)[0]).translate(_TO_ASCII)
    if not (count := len(digits.lstrip("0"))) or not number:
        return 0, 1 - len(digits)
    return count, Decimal(repr(number)).adjusted() - count + 1


def with_plus_restored(number: str) -> str:
    """In a form, a `+` that the client didn't escape arrives as a space, as in `1.5e 03`."""
    return LOST_PLUS.sub("+", number)


def with_usual_exponent(number: str) -> str:
    """With e for Fortran's D and for "times ten to the"."""
    number = _TEN_RAISED.sub(lambda power: f"^{power[0].translate(_LOWERED)}", number)
    return _EXPONENT.sub("e", number)


def _plain_readings(text: str, whole: str, mark: str, fraction: str) -> dict[DecimalMark, float]:
    """A short cut that serves nearly every number."""
    number = float(text.replace(",", "."))
    if not mark:
        return {".": number, ",": number}
    if len(fraction) != 3 or len(whole) > 3 or whole[0] == "0":
        return {"." if mark == "." else ",": number}
    thousands = float(text.replace(mark, ""))
    return {".": number, ",": thousands} if mark == "." else {".": thousands, ",": number}
