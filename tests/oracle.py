"""Whether a definition allows a setting, worked out without any of the product's code."""

import math


def is_allowed(fields, setting):
    """`setting` is by name, without the parameters that are absent."""
    for parameter in fields["parameters"]:
        if (parameter["name"] in setting) != meets(parameter.get("when") or {}, setting):
            return False
        if parameter["name"] in setting and not _is_in_range(parameter, setting[parameter["name"]]):
            return False
    if candidates := fields.get("candidates"):
        listed = {name for row in candidates for name in row}
        if {name: at for name, at in setting.items() if name in listed} not in candidates:
            return False
    return all(_keeps(limit, setting) for limit in fields.get("constraints", []))


def meets(conditions, setting):
    return all(
        name in setting
        and (
            setting[name] in one
            if isinstance(one, list)
            else one.get("min", -math.inf) <= setting[name] <= one.get("max", math.inf)
        )
        for name, one in conditions.items()
    )


def _is_in_range(parameter, at):
    if options := parameter.get("choices") or parameter.get("values"):
        return at in options
    step = parameter.get("step") or parameter.get("integer")
    steps = (at - parameter["low"]) / step if step else 0
    return parameter["low"] <= at <= parameter["high"] and abs(steps - round(steps)) < 1e-8


def _keeps(limit, setting):
    if "coefficients" in limit:
        total = sum(weight * setting.get(name, 0) for name, weight in limit["coefficients"].items())
        return limit.get("min", -math.inf) - 1e-8 <= total <= limit.get("max", math.inf) + 1e-8
    if "at_most" in limit:
        return sum(setting.get(name, 0) != 0 for name in limit["of"]) <= limit["at_most"]
    return not ("forbid" in limit and meets(limit["forbid"], setting))
