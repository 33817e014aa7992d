"""Parameters: between the user's units and the search's lattice."""

from diagopt.space.confining import EmptyWindowError
from diagopt.space.constraints import Constraint
from diagopt.space.parameter import Parameter
from diagopt.space.space import BetweenLevelsError, Space, parameters_from_bounds

__all__ = [
    "BetweenLevelsError",
    "Constraint",
    "EmptyWindowError",
    "Parameter",
    "Space",
    "parameters_from_bounds",
]
