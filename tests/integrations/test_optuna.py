import math
import pickle
import subprocess
import sys
import warnings

import optuna
import pytest
from optuna.distributions import FloatDistribution

from benchmarks.lab.ours import OURS
from benchmarks.lab.tables import BlackBox
from diagopt.integrations.optuna import Sampler

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("error:diagopt leaves")

PLANE = {name: FloatDistribution(-2, 3) for name in "xy"}


def bowl(trial):
    return (trial.suggest_float("x", -2, 3) - 1) ** 2 + (trial.suggest_float("y", -2, 3) - 0.5) ** 2


def settings(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def test_every_kind_of_parameter_on_threads():
    def f(trial):
        return (
            math.log10(trial.suggest_float("rate", 1e-5, 1, log=True) / 1e-3) ** 2
            + (trial.suggest_float("step", 0, 1, step=0.1) - 0.3) ** 2
            + abs(trial.suggest_int("odd", 1, 9, step=2) - 3) / 4
            + math.log(trial.suggest_int("size", 1, 512, log=True) / 32) ** 2 / 4
            + (trial.suggest_categorical("kind", [None, "a", 2.5]) is not None)
            + trial.suggest_int("one", 0, 0)
        )

    study = optuna.create_study(sampler=Sampler(seed=1))
    study.optimize(f, n_trials=50, n_jobs=3)
    assert study.best_value < 0.6
    assert len(set(settings(study))) == 50


def test_with_the_space_given_it_asks_a_sessions_points():
    boxes = [BlackBox("reizman_suzuki_1", 0) for _ in range(2)]
    for box, name in zip(boxes, ["hybrid", "As a sampler"], strict=True):
        OURS[name](box, 5, 25)
    assert boxes[0].true_values == boxes[1].true_values


@pytest.mark.parametrize("has_function", [False, True])
def test_several_objectives_and_constraints(has_function):
    def f(trial):
        value = bowl(trial)
        if not has_function:
            trial.set_constraint("low", trial.params["y"])
        return value, trial.params["x"]

    limit = (lambda trial: [trial.params["y"]]) if has_function else None
    sampler = Sampler(PLANE, constraints_func=limit)
    study = optuna.create_study(sampler=sampler, directions=["minimize", "maximize"])
    study.optimize(f, n_trials=30)
    assert len(study.best_trials) > 8
    assert all(-0.6 < t.params["y"] <= 0 for t in study.best_trials if t.number > 15)


def test_failed_pruned_enqueued_and_added_trials():
    def f(trial):
        value = bowl(trial)
        if trial.params["x"] < -1:
            raise ZeroDivisionError
        if trial.params["y"] > 2:
            raise optuna.TrialPruned
        return value

    study = optuna.create_study(sampler=Sampler(PLANE))
    study.add_trial(
        optuna.create_trial(params={"x": 0.5, "y": 0.5}, distributions=PLANE, value=0.25)
    )
    for params in ({"x": -2, "y": 0}, {"x": 0, "y": 3}, {"x": 2.125}):
        study.enqueue_trial(params)
    study.optimize(f, n_trials=40, catch=[ZeroDivisionError])
    assert [trial.state.name for trial in study.trials[1:3]] == ["FAIL", "PRUNED"]
    assert (study.trials[3].params["x"], study.best_value < 1e-3) == (2.125, True)
    assert len(set(settings(study))) == 41


@pytest.mark.soak
def test_a_study_that_is_loaded_again_or_shared_repeats_nothing(tmp_path):
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "j"))
    )
    first = optuna.create_study(study_name="s", storage=storage, sampler=Sampler(PLANE))
    first.optimize(bowl, n_trials=6)
    sampler = pickle.loads(pickle.dumps(first.sampler))
    studies = [first, optuna.load_study(study_name="s", storage=storage, sampler=sampler)]
    for _ in range(12):
        out = [(study, trial, bowl(trial)) for study in studies for trial in [study.ask()]]
        for study, trial, value in out:
            study.tell(trial, value)
    assert (len(set(settings(first))), first.best_value < 1e-3) == (30, True)


@pytest.mark.parametrize("space", [PLANE, None])
@pytest.mark.soak
def test_a_new_sampler_for_each_job_asks_what_one_would(space):
    whole, in_jobs = (optuna.create_study(sampler=Sampler(space, seed=0)) for _ in range(2))
    whole.optimize(bowl, n_trials=15)
    for _ in range(5):
        in_jobs.optimize(bowl, n_trials=3)
        in_jobs.sampler = Sampler(space)
    assert settings(in_jobs) == settings(whole)


def test_a_retry_that_succeeds_counts():
    study = optuna.create_study(sampler=Sampler(PLANE))
    trial = study.ask()
    bowl(trial)
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    study.enqueue_trial(trial.params)
    study.optimize(bowl, n_trials=2)
    assert study.sampler._mirror[1]._session.best().parameters == {"p0": 0.5, "p1": 0.5}


@pytest.mark.parametrize(
    "f",
    [
        lambda t: (
            t.suggest_float("x", 0, 1) + (t.number % 2 and t.suggest_float("sometimes", 0, 1))
        ),
        lambda t: t.suggest_int("few", 0, 2),
    ],
)
def test_what_it_cannot_model_is_sampled_with_one_warning(f):
    study = optuna.create_study(sampler=Sampler())
    with warnings.catch_warnings(record=True, action="always") as caught:
        study.optimize(f, n_trials=10)
    assert ["diagopt leaves" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize(("extra", "host"), [("optuna", "optuna"), ("gest", "gest_api")])
def test_a_missing_host_names_the_extra(extra, host):
    code = f"import sys; sys.modules['{host}'] = None; import diagopt; diagopt.integrations.{extra}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f"pip install '.[{extra}]'" in done.stderr


def test_an_odd_value_raises_no_warning_about_a_session_that_the_user_cannot_see(caplog, capfd):
    study = optuna.create_study(sampler=Sampler(PLANE))
    with warnings.catch_warnings(action="error"):
        study.optimize(lambda trial: bowl(trial) + 1e4 * (trial.number == 11), n_trials=14)
    assert (caplog.messages, capfd.readouterr().err) == ([], "")
