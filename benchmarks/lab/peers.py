"""Other optimizers on a laboratory table. Each takes the box, the batch size and the budget."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.lab.tables import BlackBox, Setting

Solver = Callable[[BlackBox, int, int], float | None]


def _as_allowed(box: BlackBox, setting: Setting) -> Setting:
    """A peer with no equality constraints gives a mixture as weights."""
    if not box.constraints:
        return setting
    total = sum(setting.values())
    return {name: at / total if total else 1 / len(setting) for name, at in setting.items()}


def random_settings(box: BlackBox, count: int) -> list[Setting]:
    generator = np.random.default_rng(box.seed)

    def pick(parameter: dict[str, Any]) -> Any:
        if options := parameter.get("choices") or parameter.get("values"):
            return options[generator.integers(len(options))]
        return generator.uniform(parameter["low"], parameter["high"])

    return [_as_allowed(box, {p["name"]: pick(p) for p in box.parameters}) for _ in range(count)]


def _random(box: BlackBox, batch: int, budget: int) -> None:
    for setting in random_settings(box, budget):
        box.measure(setting)


def suggest(trial: Any, parameter: dict[str, Any]) -> Any:
    name = parameter["name"]
    if "choices" in parameter:
        return trial.suggest_categorical(name, parameter["choices"])
    if "values" in parameter:
        return parameter["values"][trial.suggest_int(name, 0, len(parameter["values"]) - 1)]
    return trial.suggest_float(name, parameter["low"], parameter["high"])


def with_optuna(kind: str, box: BlackBox, batch: int, budget: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    sampler: optuna.samplers.BaseSampler
    if kind == "diagopt":
        from diagopt.integrations.optuna import Sampler

        sketch = optuna.create_study().ask()
        for parameter in box.parameters:
            suggest(sketch, parameter)
        sampler = Sampler(sketch.distributions, seed=box.seed)
    elif kind == "GP":
        sampler = optuna.samplers.GPSampler(seed=box.seed)
    else:
        sampler = optuna.samplers.TPESampler(seed=box.seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(sampler=sampler, direction=box.direction)
    for _ in range(budget // batch):
        out = []
        for _ in range(batch):
            trial = study.ask()
            out.append((trial, {p["name"]: suggest(trial, p) for p in box.parameters}))
        for trial, setting in out:
            study.tell(trial, box.measure(_as_allowed(box, setting)))


def _baybe(box: BlackBox, batch: int, budget: int) -> None:
    import baybe
    from baybe import constraints, parameters, searchspace, targets

    def convert(p: dict[str, Any]) -> Any:
        if "choices" in p:
            return parameters.CategoricalParameter(p["name"], p["choices"])
        if "values" in p:
            return parameters.NumericalDiscreteParameter(p["name"], p["values"])
        return parameters.NumericalContinuousParameter(p["name"], (p["low"], p["high"]))

    warnings.simplefilter("ignore")
    mixtures = [
        constraints.ContinuousLinearConstraint(list(c["coefficients"]), "=", rhs=c["max"])
        for c in box.constraints
    ]
    space = searchspace.SearchSpace.from_product([convert(p) for p in box.parameters], mixtures)
    target = targets.NumericalTarget("value", minimize=box.direction == "minimize")
    campaign = baybe.Campaign(space, target.to_objective())
    with baybe.Settings(random_seed=box.seed):
        for _ in range(budget // batch):
            frame = campaign.recommend(batch)
            frame["value"] = [box.measure(row) for row in frame.to_dict("records")]
            campaign.add_measurements(frame)


PEERS: dict[str, Solver] = {
    "Random": _random,
    "TPE": partial(with_optuna, "TPE"),
    "Optuna's GP": partial(with_optuna, "GP"),
    "BayBE": _baybe,
}
