"""Random sessions that are amended at random times. `python -m` runs many: FIRST END."""

import copy
import random

from diagopt.sessions import Sessions
from diagopt.sessions.errors import RefusalError
from diagopt.sessions.keeping.deposit import deposit
from diagopt.sessions.schemas.new_session import Amendment, NewSession
from diagopt.sessions.schemas.requests import Ask, Correct, Keyed, Predict, Result, Tell, Wanted
from tests.oracle import is_allowed
from tests.sessions.seeds import run_seeds

NUMBERS = [
    {"low": 0, "high": 1},
    {"low": -1, "high": 3},
    {"low": 0.4, "high": 0.45},
    {"low": 0.01, "high": 10, "log": True},
    {"low": 0, "high": 1, "step": 0.25},
    {"low": 0, "high": 2, "step": 0.1},
    {"low": 0, "high": 3, "integer": True},
    {"values": [0, 0.5, 2]},
    {"low": 0.5, "high": 0.5},
]
OUTCOMES = ["y", "z", "w"]


def draw_range(draw, is_choice):
    if not is_choice:
        return draw.choice(NUMBERS) | ({"max_move": 1.5} if draw.random() < 0.1 else {})
    labels = draw.sample("abcde", draw.randint(1, 4))
    described = {"descriptors": {"size": list(map(ord, labels))}} if draw.random() < 0.2 else {}
    return {"choices": labels} | described


def draw_constraints(draw, parameters):
    numbers, drawn = [p["name"] for p in parameters if "choices" not in p], []
    if numbers and draw.random() < 0.4:
        ends = draw.choice([{"max": 1.5}, {"min": 1, "max": 1}])
        drawn.append({"coefficients": dict.fromkeys(numbers, 1), **ends})
    if numbers and draw.random() < 0.3:
        drawn.append({"forbid": {draw.choice(numbers): {"min": 0.42, "max": 0.8}}})
    if numbers[1:] and draw.random() < 0.2:
        drawn.append({"at_most": 1, "of": numbers})
    if draw.random() < 0.3:
        drawn.append({"outcome": draw.choice(OUTCOMES), "max": draw.uniform(0, 3)})
    return drawn


def draw_condition(draw, parameters):
    """Give one parameter a `when` on a choice, or take its `when` away."""
    child = draw.choice(parameters)
    parents = [one for one in parameters if "choices" in one and one is not child]
    if child.pop("when", None) and draw.random() < 0.8:
        child.setdefault("so_far", "a" if "choices" in child else 0.5)
    elif parents:
        parent = draw.choice(parents)
        child["when"] = {parent["name"]: [draw.choice(parent["choices"])]}


def draw_amendment(draw, fields):
    parameters, change = copy.deepcopy(fields["parameters"]), {}
    for kind in draw.sample(range(10), draw.randint(1, 2)):
        if kind < 3:
            index = draw.randrange(len(parameters))
            kept = {key: at for key, at in parameters[index].items() if key in ("name", "so_far")}
            parameters[index] = kept | draw_range(draw, "choices" in parameters[index])
        elif kind == 3 and len(parameters) < 5:
            is_choice = draw.random() < 0.4
            new = {"name": f"p{len(parameters)}", "so_far": "a" if is_choice else 0.5}
            parameters.insert(draw.randint(0, len(parameters)), new | draw_range(draw, is_choice))
        elif kind == 4:
            draw.shuffle(parameters)
        elif kind == 5:
            aims = [{"direction": "minimize"}, {"direction": "maximize"}, {"match": 1}]
            names = draw.sample(OUTCOMES, draw.randint(1, 2))
            names = sorted(names) if draw.random() < 0.7 else names
            change["objectives"] = [{"name": name, **draw.choice(aims)} for name in names]
        elif kind == 6:
            change["constraints"] = draw_constraints(draw, parameters)
        elif kind == 7:
            change |= draw.choice([{"noise": "auto"}, {"noise": None}, {"scope": "local"}])
        elif kind == 8:
            draw_condition(draw, parameters)
        else:
            change["title"] = str(draw.random())
    return change | ({"parameters": parameters} if parameters != fields["parameters"] else {})


class Campaign:
    """Its servers share one database. It keeps its own record of every setting and result."""

    def __init__(self, seed, database):
        self.draw, self.name, self.database = random.Random(seed), f"s{seed}", database
        draw, self.servers = self.draw, [Sessions(database), Sessions(database)]
        kinds = [draw.random() < 0.35 for _ in range(draw.randint(1, 3))]
        parameters = [{"name": f"p{n}"} | draw_range(draw, kind) for n, kind in enumerate(kinds)]
        self.fields = {"parameters": parameters, "max_trials": 60}
        if draw.random() < 0.5:
            self.fields["objectives"] = [{"name": "y", "direction": "minimize"}]
        self.first = copy.deepcopy(self.fields)
        self.server.create(NewSession(id=self.name, **self.fields))
        self.settings, self.results, self.out, self.amendments = {}, {}, {}, 0

    @property
    def server(self):
        return self.draw.choice(self.servers)

    def ask(self):
        worker, count = self.draw.choice("ab"), self.draw.choice([1, 1, 4])
        turn = self.server.ask(self.name, Ask(worker=worker, count=count))
        assert not [one for one in turn.warnings or () if one.code.startswith("search")]
        for trial in turn.trials:
            assert is_allowed(self.fields, trial.parameters), trial
            first = self.settings.setdefault(trial.id, trial.parameters)
            assert all(first.get(name, at) == at for name, at in trial.parameters.items())
            self.out[trial.id] = worker

    def tell(self):
        for trial in self.draw.sample(list(self.out), min(len(self.out), self.draw.randint(1, 5))):
            total = sum(
                ord(at) % 3 if isinstance(at, str) else at for at in self.settings[trial].values()
            )
            read = {"y": (total - 1) ** 2, "z": total, "w": 3 - total}
            result = {"outcomes": read}
            if "objectives" not in self.fields:
                result = {"value": read["y"], "outcomes": {"z": read["z"], "w": read["w"]}}
                if any(limit.get("outcome") == "y" for limit in self.fields.get("constraints", [])):
                    result["outcomes"] = read
            if self.draw.random() < 0.1:
                result, read = {"failed": True}, None
            request = Tell(results=[Result(id=trial, **result)], worker=self.out.pop(trial))
            if self.draw.random() < 0.2:
                deposit(self.database, self.name, request)
            else:
                self.server.tell(self.name, request)
            self.results[trial] = read

    def amend(self):
        change, before = draw_amendment(self.draw, self.fields), self.snapshot()
        request = Amendment(**change, loosen=self.draw.random() < 0.8)
        try:
            foreseen = self.server.amend(self.name, request, dry_run=True).changes
        except RefusalError:
            foreseen = None
        assert self.snapshot() == before
        try:
            changes = self.server.amend(self.name, request).changes
        except RefusalError:
            assert (foreseen, self.snapshot()[1]) == (None, before[1])
            return
        assert changes == foreseen
        assert self.server.amend(self.name, request).changes == []
        self.fields, self.amendments = self.fields | change, self.amendments + bool(changes)
        assert not self.server.create(NewSession(id=self.name, **self.first))[1]

    def repeat(self):
        try:
            told = self.draw.choice(list(self.results) or [1])
            trial, _ = self.server.repeat(self.name, told, Keyed())
        except RefusalError:
            return
        assert is_allowed(self.fields, trial.parameters)
        self.settings[trial.id] = trial.parameters

    def correct(self):
        for trial, read in self.draw.sample(list(self.results.items()), bool(self.results)):
            if read:
                read["extra"] = self.draw.random()
                self.server.correct(self.name, trial, Correct(outcomes={"extra": read["extra"]}))

    def restart(self):
        self.servers[self.draw.randrange(2)] = Sessions(self.database)

    def look(self):
        server, trials = self.server, self.server.trials(self.name, 0, 999).trials
        server.history(self.name), server.front(self.name, 0, 99), server.diagram(self.name, 0, 1)
        inside = [Wanted(parameters=trial.parameters) for trial in trials if not trial.outside]
        try:
            server.predict(self.name, Predict(trials=inside))
            assert is_allowed(self.fields, server.insight(self.name).best.parameters)
        except RefusalError as error:
            assert error.code == "no_values_yet", error

    def snapshot(self):
        return self.server.get(self.name), self.server.trials(self.name, 0, 999).trials

    def check(self):
        session, trials = self.snapshot()
        assert [trial.id for trial in trials] == sorted(self.settings)
        assert len(session.amendments) == self.amendments
        for trial in trials:
            assert (
                self.settings[trial.id].items()
                <= ((trial.metadata or {}) | trial.parameters).items()
            )
            slack = 1e-11 if trial.outside else 1e-8  # In between, either verdict is right.
            assert trial.outside != is_allowed(self.fields, trial.parameters, slack), trial
            read = self.results.get(trial.id)
            is_told = trial.id in self.results
            assert trial.status == ("completed" if read else "failed" if is_told else "pending")
            if read:
                assert {*read.values()} == {trial.value, *trial.outcomes.values()} - {None}
                assert all(trial.outcomes[name] == at for name, at in read.items() if name != "y")
                if session.objectives:
                    assert trial.value == trial.outcomes.get(session.objective.name)
        if session.best:
            assert is_allowed(self.fields, session.best.parameters)


def run(seed, database):
    """Return how many amendments were made."""
    campaign = Campaign(seed, database)
    steps = ["ask"] * 10 + ["tell"] * 9 + ["amend"] * 4 + ["restart"] * 2
    for step in campaign.draw.choices([*steps, "repeat", "correct", "look"], k=45):
        getattr(campaign, step)()
        campaign.check()
    return campaign.amendments


if __name__ == "__main__":
    run_seeds(run, "amendments")
