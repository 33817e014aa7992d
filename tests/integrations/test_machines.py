"""`scope`, `drift` and `safe` through the adapters."""

import optuna
import pytest
from gest_api.vocs import VOCS
from optuna.distributions import FloatDistribution

from diagopt.integrations.gest import Generator
from diagopt.integrations.optuna import Sampler
from tests.safe_machine import SAFE_LOSS, SAFE_START, UNSAFE_START, miss

MACHINE = VOCS(
    variables={"x": [0, 1], "y": [0, 1]},
    objectives={"miss": "MINIMIZE"},
    constraints={"loss": ["LESS_THAN", 1], "heat": ["LESS_THAN", 9]},
)


def tune(generator, count):
    results = []
    for _ in range(count):
        (point,) = generator.suggest(1)
        results.append(point | {"miss": miss(point), "loss": 2 * point["x"], "heat": 0})
        generator.ingest(results[-1:])
    return results


def test_the_generator_keeps_the_constraints_that_are_named_safe():
    generator = Generator(MACHINE, safe=["loss"], start=SAFE_START, scope="local")
    results = tune(generator, 25)
    assert max(result["loss"] for result in results) <= 1
    assert min(result["miss"] for result in results) < 0.6 * miss(SAFE_START)
    loss, heat = generator.session.info()["constraints"]
    assert (loss, bool(heat.get("safe"))) == (SAFE_LOSS, False)


@pytest.mark.parametrize("safe", [["los"], "miss", True, {"loss": False}])
def test_a_safe_that_names_no_constraint_is_refused(safe):
    with pytest.raises(ValueError, match=r"'safe' must list some of the constraints \['loss'"):
        Generator(MACHINE, safe=safe, start=SAFE_START)


def test_suggest_says_that_no_setting_is_safe_and_goes_on_with_earlier_data():
    generator = Generator(MACHINE, safe=["loss"], start=UNSAFE_START)
    tune(generator, 1)
    with pytest.raises(ValueError, match=r"No setting is known to keep the safe limits.*add it"):
        generator.suggest(1)
    generator.ingest([SAFE_START | {"miss": miss(SAFE_START), "loss": 0.6, "heat": 0}])
    assert tune(generator, 1)[0]["loss"] <= 1


def test_the_generator_takes_drift():
    generator = Generator(MACHINE, drift=True, start=SAFE_START)
    tune(generator, 3)
    shown = generator.session.info()
    assert (shown["drift"], shown["scope"], shown["noise"]) == (True, "local", "auto")


def study_of(objective, count, is_space_given=True, **options):
    space = {name: FloatDistribution(0, 1) for name in "xy"}
    study = optuna.create_study(sampler=Sampler(space if is_space_given else None, **options))
    study.enqueue_trial(SAFE_START)
    study.optimize(
        lambda trial: objective(trial.number, *(trial.suggest_float(n, 0, 1) for n in "xy")), count
    )
    return [trial.params for trial in study.trials]


@pytest.mark.parametrize("is_space_given", [True, False])
def test_a_local_sampler_stays_near_the_enqueued_trial(is_space_given):
    def bowl(_, x, y):
        return (x - 0.25) ** 2 + (y - 0.2) ** 2

    asked = study_of(bowl, 25, is_space_given, scope="local")
    assert max(max(at.values()) for at in asked) < 0.6
    assert min(bowl(0, **at) for at in asked) < 1e-4


def test_a_sampler_follows_drift():
    def moving(number, x, y):
        return (x - 0.3 - 0.005 * number) ** 2 + (y - 0.3) ** 2

    latest = study_of(moving, 60, drift=True)[-10:]
    assert sum(at["x"] for at in latest) / 10 == pytest.approx(0.57, abs=0.08)


def test_the_sampler_refuses_safe_by_name():
    with pytest.raises(ValueError, match="can't keep 'safe' limits"):
        Sampler(safe=["loss"])
