"""Whether a definition allows a setting, worked out without any of the product's code."""

import math


def is_allowed(fields, setting):
    return all(_is_in_range(p, setting[p["name"]]) for p in fields["parameters"]) and all(
        _keeps(limit, setting) for limit in fields.get("constraints", [])
    )


def _is_in_range(parameter, at):
    if options := parameter.get("choices") or parameter.get("values"):
        return at in options
    step = parameter.get("step") or parameter.get("integer")
    steps = (at - parameter["low"]) / step if step else 0
    return parameter["low"] <= at <= parameter["high"] and abs(steps - round(steps)) < 1e-8


def _keeps(limit, setting):
    if "coefficients" in limit:
        total = sum(weight * setting[name] for name, weight in limit["coefficients"].items())
        return limit.get("min", -math.inf) - 1e-8 <= total <= limit.get("max", math.inf) + 1e-8
    return True
