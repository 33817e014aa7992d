"""A descent's state, in groups of fields that change together."""

from dataclasses import dataclass, field

import numpy as np

from diagopt.search.arrays import Array
from diagopt.search.descent.ellipsoid import Ellipsoid
from diagopt.search.descent.neighbours import Neighbours
from diagopt.search.descent.quadratic import Quadratic
from diagopt.search.trials import Trials

# Scatter counts as noise only below this radius. On a larger scale it may be the objective's own
# ripples.
_NOISE_RADIUS = 0.001


@dataclass
class Round:
    """What is being measured."""

    stencil: list[list[float]] = field(default_factory=list)
    """The moves yet to be proposed, each an axis and the position along it."""
    is_polling: bool = False
    """The adjacent levels of the frozen axes are being tried."""
    awaited: list[int] = field(default_factory=list)
    """The rows whose results the round waits for."""
    companions: int = 0
    """How many directions were considered for points beside the pending step."""
    predicted_gain: float | None = None
    """The gain that the model predicts for the pending step."""

    def is_pending(self, trials: Trials) -> bool:
        return bool(self.stencil or np.isnan(trials.values[self.awaited]).any())


@dataclass
class ModelState:
    """What the last model and the last step have taught."""

    hessian: Array
    """The last model's Hessian along the free axes of the unit cube, divided by `unit`."""
    unit: float = 0.0
    step_length: float = 1.0
    """The last step's length, as a share of the radius."""
    is_sound: bool = False
    """Whether the last model's gradient was well determined."""
    is_stuck: bool = True
    """The last step was poor."""
    settled: int = 0
    """How many models in a row promised less than the tolerance. A sound one counts twice."""
    remaining_gain: float | None = None
    """What the last sound model promised, if its minimum lay inside the region."""


@dataclass
class NoiseWatch:
    """Differences that don't shrink with the region are noise, and no step can beat them."""

    scatter: float | None = None
    """How much the nearest values differ from the centre's, if the model can't explain them."""
    milestone: list[float] | None = None
    """The radius and the typical rise, when the region was several times larger."""
    has_met_noise: bool = False

    def look(self, near: Neighbours, model: Quadratic, region: Ellipsoid) -> None:
        """Compare the rises near the centre with those at the milestone, and note any noise."""
        rise = float(np.sort(np.abs(near.rises[: len(region.axes) + 2]))[:2].max())
        self.scatter = rise if model.is_rough else None
        if self.milestone and region.radius < self.milestone[0] / 20:
            if model.is_rough and region.radius < _NOISE_RADIUS and rise > self.milestone[1] / 2:
                self.has_met_noise = True
            self.milestone = None
        if self.milestone is None or region.radius > self.milestone[0]:
            self.milestone = [region.radius, rise]
