"""Units as people type them, in headers and after numbers."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

_BEFORE_UNIT = re.compile(r"(?<=.)(?:\((?=.*\)$)|\[(?=.*\]$)|/|,\s|\sin\s)")
_MOST_SPLITS = 4
_NUMBER_AND_UNIT = re.compile(r"([-+\u2212]?[\d.,][\d.,'\s]*+(?:[eE][-+]?\d+)?)\s*(\S.*)")
_CURRENCIES = ("$", "€", "£", "¥")
_SPELLINGS = [
    (r"^USD$", "$"),
    (r"^EUR$", "€"),
    (r"^GBP$", "£"),
    (r"(?i)^(?:(?:°|o|deg(?:rees?)?\.?)?(c|celsius))$", "°C"),
    (r"(?i)^(?:(?:°|o|deg(?:rees?)?\.?)?(f|fahrenheit))$", "°F"),
    (r"(?i)^deg(?:rees?)?\.?$", "°"),
    (r"(?i)^(?:percent|pct)$", "%"),
    (r"(?i)^microns?$", "μm"),
    (r"(?i)ohms?$", "Ω"),
    (r"^(?:secs?|seconds?)$", "s"),
    (r"^(?:mins|minutes?)$", "min"),
    (r"^(?:hrs?|hours?)$", "h"),
    (r"(?<![A-Za-z])u(?=[A-Za-z])", "μ"),
    (r"(?<![A-Za-z])([mμnd]?)l(?![A-Za-z])", r"\1L"),
    (r"(?<=[A-Za-z])\^(?=-?\d)", ""),
    (r"mol(?:/(?:[Ll]|dm3)|[·.*]?(?:[Ll][-\u2212]1|dm[-\u2212]3))$", "M"),
]
_COMMON = re.compile(
    r"(?:[kMGcmμnp]?(?:[mgsLMKAVWJNTΩ]|mol|Hz|Pa|eV|bar|rad)|°[CF]?|%|min|h|rpm|ppm|psi|eq|equiv)"
    r"[23]?(?:/\w{1,4})?"
)


def names_and_units(heading: str) -> Iterator[tuple[str, str]]:
    """As in `gap (mm)`, `gap [mm]`, `gap / mm` or `gap in mm`. A name may hold such marks too."""
    heading = heading.replace("\uff08", "(").replace("\uff09", ")")  # full-width
    for mark in islice(_BEFORE_UNIT.finditer(heading[:500]), _MOST_SPLITS):
        end = -1 if mark[0] in "([" else None
        yield heading[: mark.start()].strip(), heading[mark.end() : end].strip()


def split_number(text: str) -> tuple[str, str]:
    """The numeral and the unit in `105 °C`, `45%` or `$12`. The unit may be empty."""
    if text.startswith(_CURRENCIES):
        return text[1:].strip(), text[0]
    parted = None if text[-1:].isdecimal() else _NUMBER_AND_UNIT.fullmatch(text[:500])
    return (parted[1].strip(), parted[2]) if parted else (text, "")


def is_same_unit(first: str, second: str) -> bool:
    """Case matters, since mW is not MW."""
    return _usual(first) == _usual(second)


def looks_like_unit(text: str) -> bool:
    """For text that may as well be a title or a remark."""
    return bool(_COMMON.fullmatch(_usual(text[:40])))


@lru_cache(1000)
def _usual(unit: str) -> str:
    unit = re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", unit.replace("˚", "°")))
    for spelling, usual in _SPELLINGS:
        unit = re.sub(spelling, usual, unit)
    return unit
