"""Drawing a suite's plot into benchmarks/results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

RESULTS = Path(__file__).with_name("results")


@contextmanager
def plot(name: str, rows: int, columns: int) -> Iterator[list[Any]]:
    """A grid of panels, saved with the legend of the first."""
    figure = Figure(figsize=(3.2 * columns, 2.7 * rows + 0.5), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    yield panels
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=9)
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / name, dpi=90)
    print(f"\nPlot: benchmarks/results/{name}")
