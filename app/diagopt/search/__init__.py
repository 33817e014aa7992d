"""The mathematics. Nothing here does I/O, reads a clock, or knows the user's units.

Start reading at `sharing`, which chooses a point, and `schedule`, which says who is asked.
"""

from typing import Literal

from diagopt.search.base import Search
from diagopt.search.diagonal.algorithm import DiagonalSearch
from diagopt.search.front.search import FrontSearch
from diagopt.search.hybrid import HybridSearch
from diagopt.search.lattice import Axis, LabelAxis, Lattice, LogAxis, Point
from diagopt.search.records import Detail, Goal, Noise, Origin, Proposal, Reading, Relative, Scope
from diagopt.search.sharing import SharingSearch
from diagopt.search.sites import FAILED
from diagopt.search.window import Conditions, Window
from diagopt.search.work import WorkLimitError

__all__ = [
    "DEFAULT_EPSILON",
    "DEFAULT_STRATEGY",
    "FAILED",
    "STRATEGIES",
    "Axis",
    "Conditions",
    "Detail",
    "DiagonalSearch",
    "FrontSearch",
    "Goal",
    "HybridSearch",
    "LabelAxis",
    "Lattice",
    "LogAxis",
    "Noise",
    "Origin",
    "Point",
    "Proposal",
    "Reading",
    "Relative",
    "Scope",
    "Search",
    "SharingSearch",
    "Strategy",
    "Window",
    "WorkLimitError",
]

Strategy = Literal["hybrid", "diagonal"]

STRATEGIES: dict[Strategy, type[Search]] = {"hybrid": HybridSearch, "diagonal": DiagonalSearch}
DEFAULT_STRATEGY: Strategy = "hybrid"
DEFAULT_EPSILON = 1e-4
