"""A VOCS as a session's definition, and its points in both directions."""

import math
from collections.abc import Mapping, Set
from numbers import Real
from typing import Any

import numpy as np
from gest_api import vocs as standard

from diagopt.space import Parameter

BY_VARIABLE = set(Parameter.model_fields) - {"name", "values", "choices"}
"""Options that map variables to a field of their parameters, as in `step={"x": 0.1}`."""


class Translation:
    """Raises ValueError for what a session can't be."""

    def __init__(self, vocs: standard.VOCS, options: Mapping[str, Any]) -> None:
        self._vocs, self._originals = vocs, dict[str, dict[Any, Any]]()
        by_variable = {field: options[field] for field in BY_VARIABLE & options.keys()}
        for field, given in by_variable.items():
            if not isinstance(given, Mapping) or not given.keys() <= vocs.variables.keys():
                raise ValueError(f"'{field}' must map some of {vocs.variable_names} to their own.")
        if not vocs.objectives:
            raise ValueError("diagopt needs an objective to minimize or maximize.")
        self.parameters = [
            self._parameter(
                name, variable, {f: at[name] for f, at in by_variable.items() if name in at}
            )
            for name, variable in vocs.variables.items()
        ]
        self._observed = {one["name"]: one for one in self.parameters if one.get("context")}
        self.usual_conditions = {
            name: one["low"] / 2 + one["high"] / 2
            for name, one in self._observed.items()
            if "low" in one
        }
        self.outcomes = list(dict.fromkeys([*vocs.objectives, *vocs.constraints]))
        safe = _safe_names(options.get("safe"), vocs)
        limits = [
            _limit(name, limit) | ({"safe": True} if name in safe else {})
            for name, limit in vocs.constraints.items()
        ]
        own = {*BY_VARIABLE, "safe"}
        self.definition = {name: at for name, at in options.items() if name not in own} | {
            "parameters": self.parameters,
            "objectives": [_objective(name, goal) for name, goal in vocs.objectives.items()],
            "constraints": [*limits, *options.get("constraints", [])],
        }

    def point(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """With the constants, and with a discrete variable's own objects."""
        variables = {
            name: self._originals.get(name, {}).get(at, at) for name, at in parameters.items()
        }
        return variables | {name: constant.value for name, constant in self._vocs.constants.items()}

    def suggestion(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Without the contextual variables, which come back with the results."""
        return self.point({n: at for n, at in parameters.items() if n not in self._observed})

    def conditions(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Its contextual variables, within their domains."""
        return {
            name: min(max(settings[name], one["low"]), one["high"])
            if "low" in one
            else settings[name]
            for name, one in self._observed.items()
            if name in settings
        }

    def settings(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the variables that the point has."""
        return {
            name: self._label(name, at) if "choices" in one else _number(name, at)
            for one in self.parameters
            if (name := one["name"]) in point
            if not is_missing(at := point[name]) or "choices" in one
        }

    def _label(self, name: str, given: object) -> str:
        """A table may have turned the choice 1 into 1.0."""
        labels = self._originals[name]
        return next((label for label, own in labels.items() if own == given), str(given))

    def _parameter(self, name: str, variable: Any, options: dict[str, Any]) -> dict[str, Any]:
        if isinstance(variable.dtype, tuple):
            raise ValueError(f"'{name}' is an array. Give each of its elements a variable.")
        if isinstance(variable, standard.DiscreteVariable):
            are_numbers = all(
                isinstance(at, Real) and not isinstance(at, bool) for at in variable.values
            )
            own = {float(at) if are_numbers else str(at): at for at in variable.values}
            self._originals[name] = own
            return {"name": name, "values" if are_numbers else "choices": sorted(own), **options}
        (low, high), is_whole = variable.domain, np.issubdtype(variable.dtype or float, np.integer)
        is_observed = isinstance(variable, standard.ContextualVariable)
        fields = {
            "low": low,
            "high": high,
            "integer": bool(is_whole),
            "context": is_observed,
        } | options
        if math.isinf(fields["low"]) or math.isinf(fields["high"]):
            raise ValueError(
                f"'{name}' needs finite bounds: a domain, or low={{'{name}': ...}} and high."
            )
        return {"name": name, **fields}


def is_missing(cell: object) -> bool:
    """A table has NaN where a row had nothing."""
    return cell is None or (isinstance(cell, Real) and math.isnan(cell))


def _number(name: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The variable '{name}' is not a number.") from error


def _objective(name: str, goal: object) -> dict[str, str]:
    if not isinstance(goal, standard.MinimizeObjective | standard.MaximizeObjective):
        raise ValueError(f"diagopt can minimize or maximize '{name}', but not explore it.")
    is_high = isinstance(goal, standard.MaximizeObjective)
    return {"name": name, "direction": "maximize" if is_high else "minimize"}


def _safe_names(given: object, vocs: standard.VOCS) -> list[str]:
    """A name that matched nothing would leave a limit unguarded, so it is refused."""
    if given is None:
        return []
    names = [given] if isinstance(given, str) else given
    known = list(vocs.constraints)
    if not isinstance(names, list | tuple | Set) or any(name not in known for name in names):
        raise ValueError(f"'safe' must list some of the constraints {known}, but it is {given!r}.")
    return list(names)


def _limit(name: str, limit: Any) -> dict[str, Any]:
    if isinstance(limit, standard.BoundsConstraint):
        return {"outcome": name, "min": limit.range[0], "max": limit.range[1]}
    return {
        "outcome": name,
        "max" if isinstance(limit, standard.LessThanConstraint) else "min": limit.value,
    }
