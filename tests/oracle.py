"""Whether a definition allows a setting, worked out without any of the product's code."""

import math


def is_allowed(fields, setting, slack=1e-8):
    """`setting` is by name, without absent parameters. It may miss a step or a sum by `slack`."""
    for parameter in fields["parameters"]:
        if (parameter["name"] in setting) != meets(parameter.get("when") or {}, setting):
            return False
        at = setting.get(parameter["name"])
        if at is not None and not _is_in_range(parameter, at, slack):
            return False
    if candidates := fields.get("candidates"):
        listed = {name for row in candidates for name in row}
        if {name: at for name, at in setting.items() if name in listed} not in candidates:
            return False
    return all(_keeps(limit, setting, slack) for limit in fields.get("constraints", []))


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


def _is_in_range(parameter, at, slack):
    if options := parameter.get("choices") or parameter.get("values"):
        return at in options
    step = parameter.get("step") or parameter.get("integer")
    steps = (at - parameter["low"]) / step if step else 0
    return parameter["low"] <= at <= parameter["high"] and abs(steps - round(steps)) < slack


def _keeps(limit, setting, slack):
    if "coefficients" in limit:
        total = sum(weight * setting.get(name, 0) for name, weight in limit["coefficients"].items())
        return limit.get("min", -math.inf) - slack <= total <= limit.get("max", math.inf) + slack
    if "at_most" in limit:
        return sum(setting.get(name, 0) != 0 for name in limit["of"]) <= limit["at_most"]
    return not ("forbid" in limit and meets(limit["forbid"], setting))
