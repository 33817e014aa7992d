"""Units as people type them, in headers and after numbers."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from diagopt.reading.dimensions import names_a_unit, reduced
from diagopt.reading.numbers import RAISED

_BEFORE_UNIT = re.compile(r"(?<=.)(?:\((?=.*\)$)|\[(?=.*\]$)|/|,\s|\sin\s)")
_MOST_SPLITS = 4
_NUMBER_AND_UNIT = re.compile(r"([-+\u2212]?[\d.,][\d.,'\s]*+(?:[eE][-+]?\d+)?)\s*(\S.*)")
_CURRENCIES = ("$", "€", "£", "¥")
_ENDS_IN_A_POWER = re.compile(r"\d\s+[^\W\d].*[^\W\d]\^?-?\d$")  # as 12 N/mm2 does
_RAISED, _LOWERED = re.compile(f"[{RAISED}]+"), str.maketrans(RAISED, "0123456789+-")
_PERCENTAGES = {
    "wt%": "wt|w|weight|mass|gew|w/w|wt/wt|m/m",
    "vol%": "vol|v|volume|v/v|vol/vol",
    "mol%": "mol|mole|molar|mol/mol",
    "at%": "at|atom|atomic",
    "wv%": "w/v|wt/vol|m/v",
}
_PREFIX_WORDS = {"nano": "n", "micro": "μ", "milli": "m", "centi": "c", "kilo": "k", "mega": "M"}
_WORDS = {
    "°C": r"(?:°|deg(?:rees?)?\.?) ?c|(?:(?:°|deg(?:rees?)?\.?) ?)?celsius",
    "°F": r"(?:°|deg(?:rees?)?\.?) ?f|(?:(?:°|deg(?:rees?)?\.?) ?)?fahrenheit",
    "°": r"deg(?:rees?)?\.?",
    "%": "per ?cent|pct",
    "/": "per",
    "μm": "microns?",
    "μg": "mcg",
    "Å": "angstroms?",
    "min": "mins?|minutes?",
    "h": "hrs?|hours?",
    "day": "days?",
    "rpm": "rpm|r(?:ev)?/min",
    "eq": "eq(?:uiv(?:alents?)?)?",
    "K": "kelvins?",
    **{name: name for name in ("ppm", "ppb", "psi", "bar", "atm", "sccm", "Torr", "Hz", "kHz")},
}
_PREFIXED_WORDS = {
    "m": "met(?:er|re)s?",
    "g": "gram(?:me)?s?",
    "L": "lit(?:er|re)s?",
    "s": "secs?|seconds?",
    "mol": "moles?",
    "M": "molar",
    "A": "amps?|amperes?",
    "V": "volts?",
    "W": "watts?",
    "J": "joules?",
    "N": "newtons?",
    "Pa": "pascals?",
    "Hz": "hertz",
    "Ω": "ohms?",
}
_START, _END = r"(?<![^\W\d])", r"(?![^\W\d])"
_SPELLINGS = [
    (r"^USD$", "$"),
    (r"^EUR$", "€"),
    (r"^GBP$", "£"),
    *((rf"(?i){_START}(?:{words}){_END}", usual) for usual, words in _WORDS.items()),
    *(
        (rf"(?i)^(?:(?:{kind})[-. ]*%|%[,( ]*(?:by )?(?:{kind})[.)]?|\((?:{kind})\) ?%)$", usual)
        for usual, kind in _PERCENTAGES.items()
    ),
    *((rf"(?i){_START}{word}-?", prefix) for word, prefix in _PREFIX_WORDS.items()),
    *(
        (rf"{_START}([kKMGcmμunp]?)(?i:{words}){_END}", rf"\1{usual}")
        for usual, words in _PREFIXED_WORDS.items()
    ),
    (r"^o? ?[Cc](?= ?(?:/ ?(?:s|min|h))?$)", "°C"),
    (r"^o? ?[Ff]$", "°F"),
    (rf"{_START}K(?=(?:g|Pa|[VWJNΩ]){_END})", "k"),
    (rf"{_START}u(?= ?[A-Za-z])", "μ"),
    (rf"{_START}([mμnd]?)l{_END}", r"\1L"),
    (r"(?<=W/)mK$", "m K"),  # a thermal conductivity, and not per millikelvin
    (r"(?<=mol)(?=(?:L|dm)\^?-)", " "),
    (r"\*\*", "^"),
    (r"\^[({](-?\d)[)}]", r"^\1"),
    (r"(?<=[A-Za-z])\^(?=-?\d)", ""),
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


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """Return a heading's parts, if it ends in what may be a unit."""
    parts = ((name, unit) for name, unit in names_and_units(heading) if name and may_be_unit(unit))
    return next(parts, (heading, None))


def split_number(text: str) -> tuple[str, str]:
    """The numeral and the unit in `105 °C`, `45%` or `$12`. The unit may be empty."""
    if text.startswith(_CURRENCIES):
        return text[1:].strip(), text[0]
    is_bare = text[-1:].isdecimal() and not _ENDS_IN_A_POWER.search(text[:100])
    parted = None if is_bare else _NUMBER_AND_UNIT.fullmatch(text[:500])
    return (parted[1].strip(), parted[2]) if parted else (text, "")


@lru_cache(1000)
def is_same_unit(first: str, second: str) -> bool:
    """Whether a number means the same in both. Case matters, since mW is not MW."""
    first, second = _usual(first), _usual(second)
    one, other = reduced(first), reduced(second)
    if one and one == other:
        return True
    # A space makes `m s` another unit than `ms`, but people do write `ms-1` for a speed.
    is_product = one and other and one.is_known and other.is_known and not re.search("[-/]", first)
    return not is_product and first.replace(" ", "") == second.replace(" ", "")


def is_multiple(text: str, unit: str) -> bool:
    """Whether the text is a unit of the same kind but of another size, and not an amount."""
    return factor_between(text, unit) not in (None, 1) and text[0].isalpha()


def factor_between(given: str, wanted: str) -> Fraction | None:
    """Return what turns a number in one unit into the other, or None if they differ in kind."""
    one, other = reduced(_usual(given)), reduced(_usual(wanted))
    return one.factor / other.factor if one and other and one.powers == other.powers else None


def looks_like_unit(text: str) -> bool:
    """For text that may as well be a title or a remark."""
    usual = _usual(text[:40])
    found = None if re.search(r"^(?!1/)\d| \d", usual) else reduced(usual)
    return bool((found and found.is_known) or _COMMON.fullmatch(usual.replace(" ", "")))


def may_be_unit(text: str) -> bool:
    """Also if it is misspelt."""
    return names_a_unit(usual := _usual(text)) or usual in _CURRENCIES


@lru_cache(1000)
def _usual(unit: str) -> str:
    unit = _RAISED.sub(lambda power: f"^{power[0].translate(_LOWERED)}", unit)
    unit = unicodedata.normalize("NFKC", re.sub("[˚º]", "°", unit))
    unit = re.sub(r"[\s_]+", " ", re.sub("[\u2212\u2013]", "-", unit)).strip()
    for spelling, usual in _SPELLINGS:
        unit = re.sub(spelling, usual, unit)
    return unit
