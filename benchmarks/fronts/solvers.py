"""Each solver returns the outcomes of its trials, in order."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.fronts.problems import Problem
from benchmarks.lab.peers import suggest
from benchmarks.sessions import campaign, stored

BATCH = 5

Results = list[dict[str, float]]


def _hybrid(problem: Problem, seed: int, budget: int) -> Results:
    results: Results = []

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        results.append(problem.measure(setting))
        return {"outcomes": results[-1]}

    limits = [{"outcome": name, "max": 0} for name in problem.limited]
    with stored(
        parameters=problem.parameters, objectives=problem.objectives, constraints=limits
    ) as sessions:
        campaign(sessions, measure, BATCH, budget)
    return results


def _optuna(
    kind: str, options: dict[str, Any], problem: Problem, seed: int, budget: int
) -> Results:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    if problem.limited and kind != "RandomSampler":
        options = options | {"constraints_func": lambda trial: trial.user_attrs["excess"]}
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, kind)(seed=seed, **options),
        directions=[objective["direction"] for objective in problem.objectives],
    )
    results: Results = []
    for _ in range(budget // BATCH):
        trials = (study.ask() for _ in range(BATCH))
        out = [
            (trial, {p["name"]: suggest(trial, p) for p in problem.parameters}) for trial in trials
        ]
        for trial, setting in out:
            results.append(found := problem.measure(setting))
            trial.set_user_attr("excess", [found[name] for name in problem.limited])
            study.tell(trial, [found[objective["name"]] for objective in problem.objectives])
    return results


SOLVERS: dict[str, Callable[[Problem, int, int], Results]] = {
    "hybrid": _hybrid,
    "Random": partial(_optuna, "RandomSampler", {}),
    "TPE": partial(_optuna, "TPESampler", {"multivariate": True, "constant_liar": True}),
    # With its default of 50, the whole run would be its random first generation.
    "NSGA-II": partial(_optuna, "NSGAIISampler", {"population_size": 10}),
    "Optuna's GP": partial(_optuna, "GPSampler", {}),
}
