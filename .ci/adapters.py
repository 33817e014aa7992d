"""Runs each adapter of an installed diagopt to an optimum."""

import optuna
from gest_api.vocs import VOCS

from diagopt.integrations.gest import Generator
from diagopt.integrations.optuna import Sampler

generator = Generator(VOCS(variables={"x": [-2, 3]}, objectives={"f": "MINIMIZE"}))
for _ in range(15):
    generator.ingest([point | {"f": (point["x"] - 1) ** 2} for point in generator.suggest(1)])
assert generator.get_best_points()[0][2]["f"] < 1e-4

optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(sampler=Sampler(seed=0))
study.optimize(lambda trial: (trial.suggest_float("x", -2, 3) - 1) ** 2, n_trials=15)
assert study.best_value < 1e-4
print("The installed adapters found their optima.")
