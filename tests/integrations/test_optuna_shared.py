"""Samplers that share a study never ask the same point, in whatever order they work."""

import random
import subprocess
import sys

import optuna
import pytest

from diagopt.integrations.optuna import Sampler
from tests.integrations.test_optuna import PLANE, bowl, settings

pytestmark = pytest.mark.filterwarnings("error:diagopt leaves")


def shared(count, space=PLANE, storage=None, **options):
    storage = storage or optuna.storages.InMemoryStorage()
    optuna.create_study(study_name="s", storage=storage)
    return [
        optuna.load_study(
            study_name="s", storage=storage, sampler=Sampler(space, seed=seed), **options
        )
        for seed in range(count)
    ]


@pytest.mark.soak
def test_later_trials_may_suggest_first_and_the_points_are_those_of_one_sampler():
    def points(studies):
        for _ in range(15):
            trials = [(study, study.ask()) for study in studies]
            for study, trial, value in [(s, t, bowl(t)) for s, t in reversed(trials)]:
                study.tell(trial, value)
        return settings(studies[0])

    of_four = points(shared(4))
    assert len(set(of_four)) == 60
    assert of_four == points(shared(1) * 4)


def work(study):
    """One worker's loop, which stops wherever another could come in between."""
    while True:
        trial = study.ask()
        yield
        trial.suggest_float("x", -2, 3)
        yield
        value = bowl(trial)
        yield
        study.tell(trial, value)


@pytest.mark.parametrize(
    ("seed", "space", "pruner"),
    [(0, PLANE, None), (1, None, None), (2, PLANE, optuna.pruners.HyperbandPruner(1, 27))],
)
@pytest.mark.soak
def test_workers_in_any_order(seed, space, pruner):
    studies, chance = shared(4, space, pruner=pruner), random.Random(seed)
    workers = list(map(work, studies))
    while len(studies[0].get_trials(deepcopy=False)) < 40:
        next(chance.choice(workers))
    whole = [setting for setting in settings(studies[0]) if len(setting) == 2]
    assert len(set(whole)) == len(whole) > 35
    assert studies[0].best_value < 0.01


class Crowded(optuna.storages.InMemoryStorage):
    """Lets another sampler run between one's reading the study and its writing to it."""

    meanwhile = None

    def set_trial_system_attr(self, *arguments):
        other, self.meanwhile = self.meanwhile, None
        if other:
            other()
        super().set_trial_system_attr(*arguments)


@pytest.mark.parametrize("has_ended", [False, True])
def test_two_samplers_that_choose_at_the_same_moment(has_ended):
    storage = Crowded()
    first, second = shared(2, storage=storage)
    for _ in range(12):
        mine, theirs = first.ask(), second.ask()
        if has_ended:
            storage.meanwhile = lambda trial=theirs: second.tell(trial, bowl(trial))
        else:
            storage.meanwhile = lambda trial=theirs: bowl(trial)
        first.tell(mine, bowl(mine))
        second.tell(theirs, bowl(theirs), skip_if_finished=True)
    assert (len(set(settings(first))), first.best_value < 0.01) == (24, True)


WORKER = """
import optuna, sys
from diagopt.integrations.optuna import Sampler
space = {name: optuna.distributions.FloatDistribution(-2, 3) for name in "xy"}
study = optuna.load_study(study_name="s", storage=sys.argv[1], sampler=Sampler(space))
print(flush=True); input()
f = lambda t: (t.suggest_float("x", -2, 3) - 1) ** 2 + (t.suggest_float("y", -2, 3) - 0.5) ** 2
optuna.logging.set_verbosity(optuna.logging.ERROR)
study.optimize(f, n_trials=12)
"""


@pytest.mark.soak
def test_processes_that_share_a_database(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    study = optuna.create_study(study_name="s", storage=storage)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    workers = [subprocess.Popen([sys.executable, "-c", WORKER, storage], **pipes) for _ in range(2)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        worker.stdin.write(b"\n")
    for worker in workers:
        worker.communicate(timeout=200)
    assert (len(set(settings(study))), study.best_value < 0.01) == (24, True)


def test_a_running_trial_that_was_enqueued_is_not_asked_again():
    (study,) = shared(1)
    study.enqueue_trial({"x": 0.5, "y": 0.5})  # the middle, where a session begins
    for trial in reversed([study.ask(), study.ask()]):
        bowl(trial)
    assert len(set(settings(study))) == 2


def test_a_study_of_the_last_release_goes_on_as_it_would_have():
    whole, old = (optuna.create_study(sampler=Sampler(PLANE)) for _ in range(2))
    whole.optimize(bowl, n_trials=15)
    for trial in whole.trials[:9]:
        trial.system_attrs = {"diagopt:known": trial.number}
        old.add_trial(trial)
    old.optimize(bowl, n_trials=6)
    assert settings(old) == settings(whole)


@pytest.mark.parametrize("otherwise", [None, -float("inf")])
def test_a_trial_that_breaks_no_constraint_is_feasible(otherwise):
    def f(trial):
        value = bowl(trial)
        if trial.params["x"] > 2:
            trial.set_constraint("hot", trial.params["x"] - 2)
        elif otherwise:
            trial.set_constraint("hot", otherwise)
        return value

    study = optuna.create_study(sampler=Sampler(PLANE))
    study.optimize(f, n_trials=25)
    assert any(trial.constraints.get("hot", 0) > 0 for trial in study.trials)
    best = study.sampler._mirror[1]._session.best()
    assert best.value == min(trial.value for trial in study.trials[:-1]) < 1e-3


def test_with_noise_shared_samplers_still_repeat_settings_on_purpose():
    space, chance = {"n": optuna.distributions.IntDistribution(0, 2)}, random.Random(0)
    studies = shared(2, space)
    for study in studies:
        study.sampler = Sampler(space, noise=3)  # Twelve trials can't settle which is best.
    for study in studies * 6:
        study.optimize(lambda t: t.suggest_int("n", 0, 2) + chance.gauss(0, 0.5), n_trials=1)
    assert sorted(settings(studies[0])) == [(0,)] * 4 + [(1,)] * 4 + [(2,)] * 4
