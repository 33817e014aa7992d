"""What is to be made high or low."""

from typing import Literal

from diagopt.fields import Input, Label, Unit

Direction = Literal["minimize", "maximize"]


class Objective(Input):
    name: Label
    """Of the outcome. It also names the value in sheets, plots and imports."""
    unit: Unit | None = None
    direction: Direction | None = None
