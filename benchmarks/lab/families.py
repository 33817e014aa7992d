"""Families of campaigns: the same parameters, with another substrate or another condition."""

from functools import cache
from typing import Any, NamedTuple

from benchmarks.lab.tables import MORE, Table

# The constants for related campaigns were chosen on these, with other seeds.
TUNING = ["amination", "amidation"]
HELD_OUT = {
    "direct_arylation by base": ("direct_arylation", "base"),
    "direct_arylation by solvent": ("direct_arylation", "solvent"),
    "hsp90_yeast by pos4": ("hsp90_yeast", "pos4"),
    "perovskites by anion": ("perovskites", "anion"),
    "fullerenes by temperature": ("fullerenes", "temperature"),
}


class Member(NamedTuple):
    parameters: list[dict[str, Any]]
    values: dict[tuple[Any, ...], float]
    """Higher is better. The keys are settings, in the order of the parameters."""


@cache
def members(family: str) -> list[Member]:
    if family in HELD_OUT:
        name, cut = HELD_OUT[family]
        levels = dict.fromkeys(setting[cut] for setting in Table(name).settings())
        return [_member(name, {cut: level}) for level in levels]
    full = (name for name, entry in MORE.items() if not entry.get("pool"))
    return [_member(name, {}) for name in full if MORE[name].get("family") == family]


def _member(name: str, held: dict[str, Any]) -> Member:
    table = Table(name)
    parameters = [p for p in table.entry["parameters"] if p["name"] not in held]
    sign = 1 if table.entry["objectives"][0]["direction"] == "maximize" else -1
    values = {
        tuple(setting[p["name"]] for p in parameters): sign * table.true_value(setting)
        for setting in table.settings()
        if held.items() <= setting.items()
    }
    return Member(parameters, values)
