"""One setting of the black box, as the user describes it."""

import math
import sys
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_CHOICES, MAX_DESCRIPTORS, MAX_LEVELS, Input, Label, Number, Unit
from diagopt.space import scales
from diagopt.space.conditions import Conditions

_PerChoice = Annotated[list[Number], Field(max_length=MAX_CHOICES)]


class Parameter(Input):
    """A range from `low` to `high`, a list of `values`, or `choices`."""

    name: Label
    low: Number | None = None
    """The lowest setting. It will be asked, so it must be safe."""
    high: Number | None = None
    """The highest setting, which must be safe too. Equal to `low` for a constant."""
    unit: Unit | None = None
    step: Annotated[Number, Field(gt=0)] | None = None
    """The instrument's resolution: settings are `low`, `low + step`, ... up to `high`."""
    integer: bool = False
    """Whole numbers only."""
    log: bool = False
    """Search by ratios, for a range that spans decades."""
    values: Annotated[list[Number], Field(min_length=1, max_length=MAX_LEVELS)] | None = None
    """The only settings there are."""
    choices: Annotated[list[Label], Field(min_length=1, max_length=MAX_CHOICES)] | None = None
    """Labels with no order, such as solvents. `x` carries the index, from 0."""
    descriptors: Annotated[dict[Label, _PerChoice], Field(max_length=MAX_DESCRIPTORS)] | None = None
    """By name, a number for each of the `choices`. Labels with like numbers may act alike."""
    max_move: Annotated[Number, Field(gt=0)] | None = None
    """The most that it may change from one of a worker's points to the next, in its own unit."""
    per_batch: bool = False
    """It is chosen once for all the points of a batch."""
    context: bool = False
    """It is observed, not chosen. Each ask gives it in `fixed`."""
    when: Conditions | None = None
    """It exists only under these conditions on other parameters. Otherwise it is absent from
    `parameters`, and `x` holds its lowest setting."""
    so_far: Number | Label | None = None
    """For a parameter that an amendment adds, or whose `when` it widens: the setting of the trials
    until then that lacked it."""
    former_choices: Annotated[list[Label], Field(max_length=MAX_LEVELS)] | None = None
    """Labels that only earlier trials have. In `x` they follow `choices`. Amendments set it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        scale = self.scale()
        if self.context and (self.per_batch or self.max_move):
            raise ValueError(
                f"'{self.name}' is a 'context', so it has no 'per_batch' or 'max_move'"
            )
        if self.context and self.when:
            raise ValueError(
                f"'{self.name}' is a 'context', so it always exists, and has no 'when'"
            )
        if self.max_move and self.choices:
            raise ValueError(f"'{self.name}' has 'choices', so no distance for 'max_move' to limit")
        if self.max_move and scale.axis.steps:
            levels = range(scale.axis.steps + 1 if self.values else 2)
            step = min(
                b - a for a, b in pairwise(scales.as_typed(scale.setting(n)) for n in levels)
            )
            if step > scales.as_typed(self.max_move):
                raise ValueError(
                    f"'max_move' of '{self.name}' is below its smallest step, {float(step):g}"
                )
        return self

    @property
    def is_continuous(self) -> bool:
        return self.step is None and not self.integer and self.low != self.high

    @property
    def width(self) -> float:
        """Of its range; 1 for labels, which are so far apart."""
        ends = self.values or [self.low or 0.0, self.high or 0.0]
        return min(max(ends) - min(ends), sys.float_info.max) or 1.0

    @property
    def decimals(self) -> int | None:
        """Those that a person need dial, anywhere in a continuous parameter's range."""
        return self.decimals_at(self.low or 0.0) if self.is_continuous else None

    def decimals_at(self, setting: float) -> int:
        """To a thousandth of the range, and on a log scale of the setting too.

        The search leaves 2% of `max_move` for rounding, so each end of a move may be off by 1%.
        """
        size = min(setting, self.width) if self.log else self.width
        decimals = 3 - math.floor(math.log10(size))
        if self.max_move:
            return max(decimals, -(Decimal(repr(self.max_move)) / 50).adjusted())
        return decimals

    def shown(self, at: float) -> float | str:
        """Return a number of `x` as the user names it: a choice's index becomes its label."""
        if not self.choices:
            return at
        return self.choices[int(at)] if at < len(self.choices) else self.labels[int(at)]

    @property
    def labels(self) -> list[str]:
        """All that a trial may have, in the order of their indices in `x`."""
        return [*(self.choices or ()), *(self.former_choices or ())]

    def share_between(self, asked: float, actual: float) -> float:
        """How far two settings are apart, as a share of the range. Labels are a range apart."""
        low, high = (min(self.values), max(self.values)) if self.values else (self.low, self.high)
        if low is None or high is None or low == high:
            return float(not math.isclose(asked, actual, rel_tol=0.05 * (not self.choices)))
        if self.log and actual > 0:
            asked, actual, low, high = map(math.log, (asked, actual, low, high))
        return abs(actual / 2 - asked / 2) / (high / 2 - low / 2 or 1)

    def scale(self) -> scales.Scale:
        if self.choices is not None:
            return self._labels(self.choices)
        if self.descriptors:
            raise ValueError(f"'{self.name}' has 'descriptors', which only 'choices' can have")
        if self.values is not None:
            return self._listed(self.values)
        low, high = self.low, self.high
        if low is None or high is None:
            raise ValueError(f"'{self.name}' needs 'low' and 'high', 'values' or 'choices'")
        if low > high:
            raise ValueError(f"the bounds of '{self.name}' are reversed: low {low} > high {high}")
        if self.log and low <= 0:
            raise ValueError(f"'{self.name}' is on a log scale, so 'low' must be above 0")
        if self.integer:
            return self._whole(math.ceil(low), math.floor(high))
        if low == high:
            return scales.Listed([low])
        if self.step is not None:
            return self._stepped(low, high, self.step)
        return scales.Logarithmic(low, high) if self.log else scales.continuous(low, high)

    def _labels(self, choices: list[str]) -> scales.Scale:
        if self.log or self.integer or (self.low, self.high, self.step, self.values) != (None,) * 4:
            raise ValueError(f"'{self.name}' has 'choices', so it takes only a name and a unit")
        if len(set(choices)) < len(choices):
            raise ValueError(f"the 'choices' of '{self.name}' hold a duplicate")
        descriptors = self.descriptors or {}
        for name, numbers in descriptors.items():
            if len(numbers) != len(choices):
                raise ValueError(
                    f"the descriptor '{name}' has {len(numbers)} numbers, but '{self.name}' has "
                    f"{len(choices)} choices"
                )
        return scales.Labels(len(choices), [descriptors[name] for name in sorted(descriptors)])

    def _listed(self, values: list[float]) -> scales.Scale:
        if self.log or (self.low, self.high, self.step) != (None, None, None):
            raise ValueError(f"'{self.name}' has 'values', so it takes no low, high, step or log")
        if len(set(values)) < len(values):
            raise ValueError(f"the 'values' of '{self.name}' hold a duplicate")
        if self.integer and any(value % 1 for value in values):
            raise ValueError(f"'{self.name}' is an integer, but its 'values' aren't all whole")
        return scales.Listed([int(value) for value in values] if self.integer else values)

    def _whole(self, low: int, high: int) -> scales.Scale:
        if low > high:
            raise ValueError(f"no integer lies within the bounds of '{self.name}'")
        if self.step is not None and self.step % 1:
            raise ValueError(f"'{self.name}' is an integer, so its 'step' must be whole")
        return scales.Listed([low]) if low == high else self._stepped(low, high, self.step or 1)

    def _stepped(self, low: float, high: float, step: float) -> scales.Scale:
        first, stride = scales.as_typed(low), scales.as_typed(step)
        steps = (scales.as_typed(high) - first) // stride
        if steps == 0:
            raise ValueError(f"the 'step' of '{self.name}' is larger than its range")
        if step < math.ulp(max(abs(low), abs(high))) * (1 if self.integer else 2):
            raise ValueError(f"the steps of '{self.name}' are finer than a double can hold")
        if self.log and high > low * 1e30:
            raise ValueError(f"'{self.name}' spans too many decades for steps; raise 'low'")
        return scales.Stepped(first, stride, steps, log=self.log, whole=self.integer)
