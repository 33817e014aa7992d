"""Which parameters exist at a setting. One with `when` exists only under those conditions."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from diagopt.reading.numbers import read_number
from diagopt.reading.shapes import suggestion
from diagopt.reading.table import text_of
from diagopt.space.conditions import Condition, Span, is_met
from diagopt.space.parameter import Parameter


class Presence:
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        """Raises ValueError if some parameters depend on each other."""
        self._parameters = parameters
        self._indices = {parameter.name: index for index, parameter in enumerate(parameters)}
        parents = {parameter.name: list(parameter.when or ()) for parameter in parameters}
        try:
            order = [self._indices[name] for name in TopologicalSorter(parents).static_order()]
        except CycleError as error:
            raise ValueError(f"the 'when' of {error.args[1][1:]} depend on each other") from error
        self.conditional = [index for index in order if parameters[index].when]
        """The indices of the parameters with `when`, each after those that it depends on."""
        self._lowest = {index: parameters[index].scale().setting(0) for index in self.conditional}

    def absent(self, x: Sequence[float]) -> set[int]:
        found: set[int] = set()
        for index in self.conditional:
            for name, condition in (self._parameters[index].when or {}).items():
                parent = self._indices[name]
                setting = self._parameters[parent].shown(x[parent])
                if parent in found or not is_met(condition, setting):
                    found.add(index)
        return found

    def tidied(self, x: Sequence[float]) -> list[float]:
        """Return the setting with each absent parameter at its lowest, as it is stored."""
        absent = self.absent(x)
        return [self._lowest[index] if index in absent else at for index, at in enumerate(x)]

    def needs(self, name: str) -> list[tuple[int, Condition]]:
        """Return all conditions for a parameter to exist, those of its parents included."""
        found, waiting = {}, [name]
        while waiting:
            child = waiting.pop()
            for parent, condition in (self._parameters[self._indices[child]].when or {}).items():
                if (child, parent) not in found:
                    found[child, parent] = self._indices[parent], condition
                    waiting.append(parent)
        return list(found.values())


def understood(
    conditions: dict[str, Condition], parameters: Sequence[Parameter], where: str
) -> dict[str, Condition]:
    """Return the conditions with labels as text and levels as numbers, or raise ValueError."""
    by_name = {parameter.name: parameter for parameter in parameters}
    for name in conditions:
        if name not in by_name:
            hint = suggestion(name, [*by_name])
            raise ValueError(f"{where} names '{name}', which is not a parameter; {hint}")
    return {name: _understood(one, by_name[name], where) for name, one in conditions.items()}


def _understood(condition: Condition, parameter: Parameter, where: str) -> Condition:
    name = parameter.name
    if isinstance(condition, Span):
        if parameter.choices:
            raise ValueError(f"in {where}, '{name}' is a choice, so list its labels")
        return condition
    if not parameter.choices:
        return [read_number(at) if isinstance(at, str) else at for at in condition]
    labels = [at if isinstance(at, str) else text_of(at) for at in condition]
    known = {*parameter.labels}
    for label in labels:
        if label not in known:
            hint = suggestion(label, parameter.choices[:50], "choices")
            raise ValueError(f"in {where}, '{label}' is no choice of '{name}'; {hint}")
    return list[float | str](labels)
