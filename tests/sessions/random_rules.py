"""Random spaces with rules and lists, against brute force. `python -m` runs many: FIRST END."""

import json
import random
from itertools import product

from diagopt.sessions import Sessions
from diagopt.sessions.errors import RefusalError
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from tests.oracle import is_allowed, meets
from tests.sessions.seeds import run_seeds

GRIDS = [
    ({"choices": ["a", "b", "c"]}, ["a", "b", "c"]),
    ({"choices": ["a", "b"]}, ["a", "b"]),
    ({"low": 0, "high": 1, "step": 0.25}, [0, 0.25, 0.5, 0.75, 1]),
    ({"low": 0, "high": 2, "integer": True}, [0, 1, 2]),
    ({"values": [-1, 0, 0.5]}, [-1, 0, 0.5]),
    ({"low": 0.5, "high": 0.5}, [0.5]),
]
RANGES = [
    ({"low": 0, "high": 1}, [0, 0.25, 0.3, 0.5, 0.7, 1]),
    ({"low": 0.01, "high": 10, "log": True}, [0.01, 0.3, 0.5, 7]),
]
BUDGET = 40


def draw_condition(draw, samples):
    if isinstance(samples[0], str) or (samples in [s for _, s in GRIDS] and draw.random() < 0.5):
        return draw.sample(samples, draw.randint(1, max(len(samples) - 1, 1)))
    return draw.choice([{"min": 0.5}, {"max": 0.3}, {"min": 0.25, "max": 0.7}])


def all_settings(parameters, samples):
    """Return the distinct settings that can be made of the samples, allowed or not."""
    found = {}
    for row in product(*(samples[p["name"]] for p in parameters)):
        setting = {}
        for parameter, at in sorted(
            zip(parameters, row, strict=True), key=lambda pair: pair[0]["name"]
        ):
            if meets(parameter.get("when", {}), setting):
                setting[parameter["name"]] = at
        found[json.dumps(setting)] = setting
    return list(found.values())


def definition(draw):
    """Return it with some settings of each parameter, which on a grid are all."""
    kinds, parameters, samples = GRIDS + RANGES * draw.choice([0, 0, 2]), [], {}
    for index in range(draw.randint(2, 4)):
        fields, own = draw.choice(kinds)
        parameters.append({"name": f"p{index}", **fields})
        if index and draw.random() < 0.3:
            parent = draw.choice(list(samples))
            parameters[-1]["when"] = {parent: draw_condition(draw, samples[parent])}
        samples[f"p{index}"] = own
    names, constraints = list(samples), []
    for _ in range(draw.choice([0, 1, 1, 3])):
        some = draw.sample(names, draw.choice([1, 2, 2]))
        constraints.append({"forbid": {name: draw_condition(draw, samples[name]) for name in some}})
    amounts = [
        p["name"]
        for p in parameters
        if samples[p["name"]][0] == 0 or ("values" in p and "when" not in p)
    ]
    if amounts[1:] and draw.random() < 0.6:
        constraints.append({"at_most": draw.randint(1, len(amounts) - 1), "of": amounts})
    if amounts[1:] and draw.random() < 0.5:
        ends = draw.choice([{"min": 1, "max": 1}, {"max": 1}])
        constraints.append({"coefficients": dict.fromkeys(amounts, 1), **ends})
    fields = {"parameters": parameters, "constraints": constraints, "max_trials": BUDGET}
    if draw.random() < 0.35:
        rows = all_settings(parameters[: draw.choice([2, 4, 4])], samples)
        fields["candidates"] = draw.sample(rows, min(len(rows), draw.choice([3, 20, 60])))
    if draw.random() < 0.25:
        fields["objectives"] = [{"name": n, "direction": "minimize"} for n in "yz"]
    fields |= draw.choice([{}, {}, {}, {"noise": "auto"}, {"scope": "local"}])
    chosen = draw.choice(parameters)
    chosen |= draw.choice(
        [{}] * 4 + [{"per_batch": True}, {} if "choices" in chosen else {"max_move": 1}]
    )
    draw.shuffle(parameters)
    return fields, samples


def measured(fields, setting):
    total = sum((ord(at) % 3 if isinstance(at, str) else at - 0.4) ** 2 for at in setting.values())
    return (
        {"outcomes": {"y": total, "z": len(setting) - total}}
        if "objectives" in fields
        else {"value": total}
    )


def rounded_x(fields, setting):
    """An equality holds only to rounding on a continuous parameter. An absent one is lowest."""
    x = [
        setting.get(one["name"], (one.get("choices") or one.get("values") or [one.get("low")])[0])
        for one in fields["parameters"]
    ]
    return [at if isinstance(at, str) else round(at, 9) for at in x]


def run(seed, database):
    """Return how many points were checked."""
    draw, name, sessions = random.Random(seed), f"s{seed}", Sessions(database)
    fields, samples = definition(draw)
    known = all_settings(fields["parameters"], samples)
    allowed = [setting for setting in known if is_allowed(fields, setting)]
    try:
        sessions.create(NewSession(id=name, **fields))
    except RefusalError as error:
        assert not allowed, error
        return 0
    earlier = draw.sample(known, min(len(known), draw.choice([0, 0, 4])))
    rows = [EarlierTrial(parameters=one, **measured(fields, one)) for one in earlier]
    for row in rows:
        row.value = row.outcomes["y"] if row.outcomes else row.value
    sessions.add_trials(name, lambda _: list(enumerate(rows)), is_exact=True)
    tried = []
    for trial in sessions.trials(name, 0, 99).trials:
        assert trial.parameters in earlier
        assert trial.outside != is_allowed(fields, trial.parameters), trial
        tried.append(trial.parameters)
    has_moves, asked = any("max_move" in p for p in fields["parameters"]), 0
    for _ in range(3 * BUDGET):
        sessions = Sessions(database) if draw.random() < 0.1 else sessions
        held = draw.choice(list(samples)) if draw.random() < 0.1 else None
        fixed = {held: draw.choice(samples[held])} if held else {}
        try:
            turn = sessions.ask(name, Ask(count=draw.choice([1, 1, 5]), fixed=fixed))
        except RefusalError as error:
            assert has_moves or not any(fixed.items() <= one.items() for one in allowed), error
            continue
        assert not [one for one in turn.warnings or () if one.code.startswith("search")]
        if turn.status == "finished":
            break
        for trial in turn.trials:
            assert is_allowed(fields, trial.parameters), trial
            assert has_moves or "noise" in fields or trial.parameters not in tried, trial
            tried.append(trial.parameters)
        results = [Result(id=one.id, **measured(fields, one.parameters)) for one in turn.trials]
        sessions.tell(name, Tell(results=results))
        asked += len(results)
    assert turn.status == "finished" or has_moves
    if turn.stop_reason == "exhausted" and not has_moves:
        places = [rounded_x(fields, setting) for setting in tried]
        assert [setting for setting in allowed if rounded_x(fields, setting) not in places] == []
    if best := sessions.get(name).best:
        assert is_allowed(fields, best.parameters)
    if seed % 4 == 0 and asked > 3:
        try:
            assert is_allowed(fields, sessions.insight(name).best.parameters)
        except RefusalError as error:
            assert error.code == "no_values_yet"
    return asked


if __name__ == "__main__":
    run_seeds(run, "points")
