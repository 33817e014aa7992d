"""Reduces a unit to a factor and powers of base units, so that `N/mm²` is seen to be `MPa`."""

import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

_PREFIXES = {"f": -15, "p": -12, "n": -9, "μ": -6, "u": -6, "m": -3, "c": -2, "d": -1, "h": 2}
_PREFIXES |= {"k": 3, "M": 6, "G": 9, "T": 12}
# Some of these could be reduced further, but only by a factor that nobody should take for 1.
_BASES = {"m", "g", "s", "A", "K", "mol", "rad", "eV", "Torr", "cal", "Gy", "Sv", "Bq", "eq"}
_BASES_WITHOUT_PREFIX = {"°", "°C", "°F", "%", "ppm", "ppb", "psi", "atm", "mmHg", "sccm", "dB"}
_BASES_WITHOUT_PREFIX |= {"dBm", "wt%", "vol%", "mol%", "at%", "wv%"}
_DERIVED = {
    "L": "dm3",
    "l": "L",
    "M": "mol/L",
    "N": "kg m/s2",
    "Pa": "N/m2",
    "bar": "100 kPa",
    "J": "N m",
    "W": "J/s",
    "C": "A s",
    "V": "W/A",
    "F": "C/V",
    "Ω": "V/A",
    "S": "A/V",
    "T": "V s/m2",
    "Hz": "1/s",
    "Da": "g/mol",
    "Pas": "Pa s",
    "Nm": "N m",
    "Wh": "W h",
    "Ah": "A h",
    "Ωm": "Ω m",
    "Ωcm": "Ω cm",
}
_DERIVED_WITHOUT_PREFIX = {
    "min": "60 s",
    "h": "60 min",
    "day": "24 h",
    "rpm": "1/min",
    "cc": "cm3",
    "cP": "mPa s",
    "cSt": "mm2/s",
    "Å": "0.1 nm",
}
_SYMBOLS = {name: (0, name) for name in [*_BASES_WITHOUT_PREFIX, *_DERIVED_WITHOUT_PREFIX]} | {
    prefix + name: (power, name)
    for prefix, power in [*_PREFIXES.items(), ("", 0)]
    for name in [*_BASES, *_DERIVED]
}
"""Each with its prefix's power of ten, and its name without the prefix."""
_IN_ANY_CASE = {symbol.casefold() for symbol in _SYMBOLS}
_DEFINITIONS = _DERIVED | _DERIVED_WITHOUT_PREFIX

_WORD = r"(?:[^\W\d_]|[°%])++"
_TERM = re.compile(
    rf"""
    (?P<slash>/) | (?P<open>\() | (?P<close>\)) | [\s·⋅∙•.*\u00d7] | -(?=[^\W\d])
    | (?P<number>[1-9]\d{{0,8}}(?:\.\d{{1,9}})?|0\.0{{0,8}}[1-9]\d{{0,8}})
      (?:\^(?P<raised>-?\d\d?))? (?![\d^,])
    | (?P<symbol>{_WORD}) (?:\^?(?P<power>-?\d)(?![./]?\d)|(?![\d^]))
    """,
    re.VERBOSE,
)
_LONGEST = 100


class Reduced(NamedTuple):
    factor: Fraction
    powers: frozenset[tuple[str, int]]
    """An unknown word counts as a base unit of its own."""

    @property
    def is_known(self) -> bool:
        return bool(self.powers) and all(name in _SYMBOLS for name, _ in self.powers)


@lru_cache(1000)
def reduced(unit: str) -> Reduced | None:
    """None if it is no product of powers. Only a ratio, such as mg/g, keeps what cancels."""
    if not (terms := _terms(unit)):
        return None
    factor, powers, above = Fraction(1), Counter[str](), Counter[str]()
    for term, power in terms:
        if isinstance(term, Fraction):
            factor *= term**power
            continue
        # In a rate or a coefficient, a degree is a difference, and so a kelvin.
        is_difference = term == "°C" and any(other < 0 for _, other in terms)
        part = _symbol("K" if is_difference else term)
        factor *= part.factor**power
        for name, own in part.powers:
            powers[name] += own * power
            above[name] += own * max(power, 0)
    left = {(name, power) for name, power in powers.items() if power}
    return Reduced(factor, frozenset(left or _ratio_of(above)))


def names_a_unit(text: str) -> bool:
    """Whether any word of it is a unit's symbol, even in the wrong case."""
    return any(word.casefold() in _IN_ANY_CASE for word in re.findall(_WORD, text))


def _ratio_of(above: Counter[str]) -> set[tuple[str, int]]:
    return {(name, sign * power) for name, power in above.items() if power for sign in (1, -1)}


def _symbol(symbol: str) -> Reduced:
    power, name = _SYMBOLS.get(symbol, (0, symbol))
    whole = reduced(_DEFINITIONS[name]) if name in _DEFINITIONS else None
    factor, powers = whole or (Fraction(1), frozenset({(name, 1)}))
    return Reduced(factor * Fraction(10) ** power, powers)


def _terms(unit: str) -> list[tuple[str | Fraction, int]] | None:
    """Symbols and numbers with their powers. All after a slash divides, as in `J/mol K`."""
    terms: list[tuple[str | Fraction, int]] = []
    outer, sign, at = [1], 1, 0
    while at < len(unit):
        if at > _LONGEST or not (found := _TERM.match(unit, at)):
            return None
        at = found.end()
        if found["slash"]:
            sign = -outer[-1]
        elif found["open"]:
            outer.append(sign)
        elif found["close"]:
            if len(outer) == 1 or re.match(r" ?-?\d", unit[at:]):  # a power of the whole bracket
                return None
            sign = outer.pop()
        elif found["number"]:
            terms.append((Fraction(found["number"]), sign * int(found["raised"] or 1)))
        elif found["symbol"]:
            terms.append((found["symbol"], sign * int(found["power"] or 1)))
    return terms if len(outer) == 1 else None
