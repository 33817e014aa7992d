"""diagopt on a laboratory table, through a real session in a database."""

from functools import partial

from benchmarks.lab.peers import Solver, with_optuna
from benchmarks.lab.tables import BlackBox
from benchmarks.sessions import campaign, stored
from diagopt.search import Noise


def _session(
    box: BlackBox, batch: int, budget: int, noise: Noise | None = None, is_described: bool = False
) -> float:
    """Returns the true value of the best that it reports."""
    parameters = box.described_parameters() if is_described else box.parameters
    with stored(**box.definition() | {"parameters": parameters, "noise": noise}) as sessions:
        turn = campaign(sessions, lambda setting: {"value": box.measure(setting)}, batch, budget)
    assert turn.best
    return box.table.true_value(turn.best.parameters)


OURS: dict[str, Solver] = {
    "hybrid": _session,
    "hybrid, noise auto": partial(_session, noise="auto"),
    "As a sampler": partial(with_optuna, "diagopt"),
    "hybrid, descriptors": partial(_session, is_described=True),
}
