"""diagopt and its peers on a machine. The peers ignore `max_move`."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.machines.rigs import Machine, Run
from benchmarks.sessions import campaign, stored
from diagopt.search.arrays import Array

Tuner = Callable[[Run], list[Array]]
"""It returns the setting that it calls its best at each of the run's `checkpoints`."""


def checkpoints(machine: Machine) -> list[int]:
    return [machine.budget // 4, machine.budget // 2, machine.budget]


def definition(machine: Machine) -> dict[str, Any]:
    names = [f"knob{index}" for index in range(len(machine.start))]
    return {
        "parameters": [
            {"name": n, "low": -1, "high": 1, "max_move": machine.max_move} for n in names
        ],
        "start": dict(zip(names, machine.start.tolist(), strict=True)),
        "direction": "maximize",
        "noise": "auto",
        "max_trials": machine.budget,
    }


def _session(run: Run, **options: Any) -> list[Array]:
    def measure(setting: dict[str, Any]) -> dict[str, float]:
        return {"value": run.read(np.array(list(setting.values())))}

    bests = []
    with stored(**definition(run.machine) | options) as sessions:
        for checkpoint in checkpoints(run.machine):
            best = campaign(sessions, measure, 1, checkpoint - len(run.heights)).best
            assert best
            bests.append(np.array(best.x, dtype=float))
    return bests


class _SpentError(Exception):
    pass


class _Peer:
    """Ends a peer's run at the budget. Its best is its highest reading, unless it says another."""

    def __init__(self, run: Run) -> None:
        self.run, self.start = run, run.machine.start
        self.best, self._highest = self.start, -np.inf
        self.estimate: Array | None = None
        self.bests: list[Array] = []

    def loss(self, x: Array) -> float:
        if len(self.run.heights) == self.run.machine.budget:
            raise _SpentError
        x = np.clip(np.ravel(x), -1, 1)
        if (reading := self.run.read(x)) > self._highest:
            self.best, self._highest = x, reading
        if len(self.run.heights) in checkpoints(self.run.machine):
            self.bests.append(self.best if self.estimate is None else self.estimate)
        return -reading


def _with_restarts(solve: Callable[[_Peer, int], object], run: Run) -> list[Array]:
    peer = _Peer(run)
    with suppress(_SpentError):
        for restart in count():
            solve(peer, 1 + 100 * run.seed + restart)
    return peer.bests


def _cma(peer: _Peer, seed: int) -> None:
    """It begins with a sigma of 0.05 of each range, and its best is its mean."""
    import cma

    options = {"bounds": [-1, 1], "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(peer.best, 0.1, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, list(map(peer.loss, points)))
        peer.estimate = np.array(strategy.result.xfavorite)


def _scipy(method: Any, peer: _Peer, _: int) -> None:
    """It begins with steps of 0.1 of each range."""
    start = peer.best
    simplex = np.vstack([start, start + np.diag(np.where(start > 0.8, -0.2, 0.2))])
    options: Any = {"initial_tr_radius": 0.2, "final_tr_radius": 0.002}
    if method == "Nelder-Mead":
        options = {"initial_simplex": simplex, "adaptive": True}
    optimize.minimize(
        peer.loss, start, method=method, bounds=[(-1, 1)] * len(start), options=options
    )


def _bads(peer: _Peer, seed: int) -> None:
    """It is told that there is noise, and that the best lies within 0.1 of each range."""
    from pybads import BADS

    logging.disable(logging.WARNING)
    start, ones = np.clip(peer.best, -0.99, 0.99), np.ones(len(peer.best))
    plausible = np.maximum(start - 0.2, -0.995), np.minimum(start + 0.2, 0.995)
    options = {"uncertainty_handling": True, "noise_size": peer.run.machine.noise, "display": "off"}
    BADS(
        peer.loss, start, -ones, ones, *plausible, options=options | {"random_seed": seed}
    ).optimize()


TUNERS: dict[str, Tuner] = {
    "diagopt": _session,
    "`local`": partial(_session, scope="local"),
    "CMA-ES": partial(_with_restarts, _cma),
    "Nelder-Mead": partial(_with_restarts, partial(_scipy, "Nelder-Mead")),
    "COBYQA": partial(_with_restarts, partial(_scipy, "COBYQA")),
    "PyBADS": partial(_with_restarts, _bads),
}
