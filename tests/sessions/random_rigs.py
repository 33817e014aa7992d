"""Random sessions for machines that check every move. `python -m` runs many: FIRST END."""

import random
from itertools import product
from unittest.mock import patch

from diagopt.sessions import Sessions
from diagopt.sessions.errors import RefusalError
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Release, Result, Tell
from diagopt.storage import Transaction
from tests.sessions.seeds import run_seeds

KINDS = [
    ({"low": -1, "high": 2}, [-1, 0.3, 1.234567], [0.05, 0.4]),
    ({"low": 0, "high": 1, "step": 0.1}, [0, 0.3, 1], [0.1, 0.25]),
    ({"low": 1, "high": 6, "integer": True}, [1, 4], [1, 2]),
    ({"low": 0.001, "high": 10, "log": True}, [0.001, 0.7], [0.5]),
    ({"values": [0, 0.5, 0.7, 3]}, [0, 0.7], [0.5, 3]),
    ({"choices": ["a", "b", "c"]}, ["a", "c"], []),
    ({"low": 2, "high": 2}, [2], [1]),
]


def definition(draw):
    """And some allowed settings of each parameter."""
    parameters, samples = [], {}
    for index in range(draw.randint(1, 4)):
        fields, samples[f"p{index}"], moves = draw.choice(KINDS)
        limits = [{}, {"per_batch": True}, {"context": True}]
        limits += [{"max_move": m, "per_batch": draw.random() < 0.2} for m in moves] * 3
        parameters.append({"name": f"p{index}", **fields, **draw.choice(limits)})
    start = {name: draw.choice(some) for name, some in samples.items()}
    fields = {"parameters": parameters, "max_trials": draw.choice([12, 70]), "lease_seconds": 100}
    numbers = [p["name"] for p in parameters if "choices" not in p]
    if numbers[1:] and draw.random() < 0.5:
        total = round(sum(start[name] for name in numbers), 9)
        ends = draw.choice([{"max": total + 0.5}, {"min": total, "max": total}])
        fields["constraints"] = [{"coefficients": dict.fromkeys(numbers, 1), **ends}]
    if draw.random() < 0.3:
        fields["objectives"] = [{"name": "y", "direction": "minimize"}, {"name": "z", "match": 1}]
    fields |= {"noise": draw.choice([None, "auto"]), "start": draw.choice([start, start, None])}
    return fields | _hazards(draw, fields), samples


def _hazards(draw, fields):
    added = {"scope": "local"} if draw.random() < 0.2 else {}
    if "objectives" not in fields and draw.random() < 0.25:
        added["drift"] = True
    if fields["start"] and draw.random() < 0.35:
        limit = {"outcome": "loss", "max": 1, "safe": True}
        added["constraints"] = [*fields.get("constraints", []), limit]
    return added


def loss(fields, setting):
    """Return a loss that is 0 at the start, and reaches 1 within a third of a range."""
    fine = (p for p in fields["parameters"] if p.get("low") == -1 and not p.get("context"))
    return sum(abs(setting[p["name"]] - fields["start"][p["name"]]) for p in fine)


class Rig:
    """It goes to its points in any order, and tells them in another."""

    def __init__(self, fields):
        self.fields, self.points = fields, []
        self.limits = {p["name"]: p["max_move"] for p in fields["parameters"] if "max_move" in p}
        self.places = [fields["start"]] if fields["start"] else []
        self.is_safe = any(limit.get("safe") for limit in fields.get("constraints", []))

    def take(self, points, fixed, known, is_warned):
        settings = [point.parameters for point in points]
        for before, after in product(self.places + settings, settings):
            for name, most in self.limits.items():
                assert abs(after[name] - before[name]) <= most * (1 + 1e-9), (before, after)
        held = {point.id for point in self.points}
        for point in points:
            assert point.id in held or fixed.items() <= point.parameters.items()
            self._check_constraints(point.parameters)
            if self.is_safe and not is_warned:
                assert loss(self.fields, point.parameters) <= 1.25, point
        for parameter in self.fields["parameters"]:
            if parameter.get("per_batch") and parameter["name"] not in fixed:
                assert len({p.parameters[parameter["name"]] for p in points if p.id > known}) <= 1
        self.points = points + [point for point in self.points if point not in points]

    def measure(self, draw, offered):
        point = self.points.pop(self.points.index(draw.choice(offered)))
        place, total = dict(point.parameters), sum((at - 0.4) ** 2 for at in point.x)
        result = {"failed": True} if draw.random() < 0.15 else {"value": total}
        result["outcomes"] = {"z": point.x[0]}
        if self.limits and draw.random() < 0.15:
            name = draw.choice(list(self.limits))
            place[name] += draw.choice([0.01, -0.6, 1.5]) * self.limits[name]
            result["actual"] = {name: place[name]}
        if self.is_safe:
            result["outcomes"]["loss"] = loss(self.fields, place) if draw.random() < 0.95 else None
        self.places = [place]
        return Result(id=point.id, **result)

    def _check_constraints(self, setting):
        for limit in filter(lambda one: "coefficients" in one, self.fields.get("constraints", [])):
            total = sum(setting[name] for name in limit["coefficients"])
            assert limit.get("min", -1e9) - 1e-8 <= total <= limit["max"] + 1e-8


def run(seed, database):
    """Returns how many points were checked."""
    draw, clock, name = random.Random(seed), [1e9], f"s{seed}"
    fields, samples = definition(draw)
    sessions = Sessions(database)
    rigs = {worker: Rig(fields) for worker in "abc"[: draw.randint(1, 3)]}
    sessions.create(NewSession(id=name, **fields))
    guesses = [{n: draw.choice(some) for n, some in samples.items()} for _ in range(seed % 3)]
    sessions.add_trials(
        name, lambda _: [(n, EarlierTrial(parameters=g)) for n, g in enumerate(guesses)]
    )
    contexts, known = [p["name"] for p in fields["parameters"] if p.get("context")], len(guesses)
    with patch.object(Transaction, "now", lambda _: clock[0]):
        for _ in range(60):
            worker, event = draw.choice(list(rigs)), draw.random()
            rig, clock[0] = rigs[worker], clock[0] + (200 if event < 0.05 else 0.1)
            if 0.05 <= event < 0.12:
                sessions = Sessions(database)
            elif 0.12 <= event < 0.2 and rig.points:
                lost = rig.points.pop(draw.randrange(len(rig.points)))
                if sessions.trials(name, lost.id - 1, 1).trials[0].status == "pending":
                    sessions.release(name, lost.id, Release(worker=worker))
            held = contexts + draw.sample(list(samples), draw.random() < 0.2)
            fixed = {held_name: draw.choice(samples[held_name]) for held_name in held}
            try:
                turn = sessions.ask(
                    name, Ask(worker=worker, count=draw.choice([1, 1, 4]), fixed=fixed)
                )
            except RefusalError as error:
                assert error.code == "invalid_fixed"
                continue
            warnings = [one.code for one in turn.warnings or []]
            assert not [code for code in warnings if code.startswith("search")]
            own = {out.id for out in sessions.pending(name, 0, 999).trials if out.worker == worker}
            rig.points = [point for point in rig.points if point.id in own]
            rig.take(turn.trials, fixed, known, "not_known_safe" in warnings)
            known = max([known, *own])
            results = []
            while (offered := [p for p in turn.trials if p in rig.points]) and draw.random() < 0.8:
                results.append(rig.measure(draw, offered))
                if results[-1].actual:
                    break
            draw.shuffle(results)
            is_one_by_one = draw.random() < 0.5 and not any(result.actual for result in results)
            for some in [[result] for result in results] if is_one_by_one else [results]:
                clock[0] += 0.01
                sessions.tell(name, Tell(results=some, worker=worker))
    return known


if __name__ == "__main__":
    run_seeds(run, "points")
