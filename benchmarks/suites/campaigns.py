"""Campaigns that are amended, and campaigns that learn from related ones."""

import math
import threading
import time
from itertools import product
from statistics import fmean, median
from typing import Any

import numpy as np

from benchmarks.lab import families
from benchmarks.lab.tables import TABLES, BlackBox
from benchmarks.report import mean_and_error, run_all, run_alone, table
from benchmarks.sessions import ID, campaign, in_memory, stored
from diagopt.sessions import Sessions
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.new_session import Amendment, NewSession
from diagopt.sessions.schemas.requests import Ask, Tell

KINDS = ["alone", "related", "noise", "upside down"]
_BATCH, _RELATIVES, _ROWS = 5, 3, 40


def main(quick: bool) -> None:
    widening(TABLES[:1] if quick else TABLES, range(1 if quick else 20))
    relatives(families.TUNING[:1] if quick else families.TUNING, range(1 if quick else 30))
    if not quick:
        relatives(list(families.HELD_OUT), range(30))
    long_session(2000 if quick else 100_000)


def _begin(sessions: Sessions, name: str, rows: list[dict[str, Any]], **fields: Any) -> None:
    sessions.create(NewSession(id=name, **fields))
    sessions.add_trials(name, lambda _: [(n, EarlierTrial(**row)) for n, row in enumerate(rows)])


def widening(names: list[str], seeds: range) -> None:
    runs = run_all("Widening", widened, list(product(names, seeds)))
    gaps = {f"`{name}`": np.array([runs[name, seed] for seed in seeds]) for name in names}
    gaps["Mean"] = np.vstack(list(gaps.values()))
    rows = [
        [name, *(f"{gap:.3f}" for gap in some.mean(axis=0)), mean_and_error(some @ [1, -1])]
        for name, some in gaps.items()
    ]
    header = ["Table", "Amended", "Afresh, imported", "Difference"]
    table("Gap left at 50, widened after 20", header, rows)


def widened(name: str, seed: int) -> tuple[float, float]:
    """Return the gaps left by both ways to go on after the same 20 trials in half of each range."""
    box, rows, gaps = BlackBox(name, seed), [], []
    whole = box.definition()

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        rows.append({"parameters": setting, "value": box.measure(setting)})
        return {"value": rows[-1]["value"]}

    with in_memory() as amended, in_memory() as afresh:
        halves = [_half(p, seed + n, bool(box.constraints)) for n, p in enumerate(box.parameters)]
        _begin(amended, ID, [], **whole | {"parameters": halves})
        campaign(amended, measure, _BATCH, 20)
        first = len(rows)
        _begin(afresh, ID, rows, **whole)
        amended.amend(ID, Amendment(parameters=whole["parameters"]))
        for sessions in amended, afresh:
            del box.true_values[first:]
            campaign(sessions, measure, _BATCH, 50 - first)
            gaps.append(min(map(box.table.gap_left, box.true_values)))
    return gaps[0], gaps[1]


def _half(parameter: dict[str, Any], turn: int, is_mixture: bool) -> dict[str, Any]:
    is_upper = turn % 2 and not is_mixture  # Upper halves of shares can't add up to one.
    for kind in {"choices", "values"} & parameter.keys():
        count = math.ceil(len(parameter[kind]) / 2)
        return parameter | {kind: parameter[kind][-count:] if is_upper else parameter[kind][:count]}
    return parameter | {"low" if is_upper else "high": (parameter["low"] + parameter["high"]) / 2}


def relatives(names: list[str], seeds: range, kinds: list[str] = KINDS) -> None:
    counts = {name: range(len(families.members(name))) for name in names}
    jobs = [
        (name, m, s, kind) for name in names for m, s, kind in product(counts[name], seeds, kinds)
    ]
    runs, rows = run_all("Relatives", with_relatives, jobs), []
    for name in names:
        alone, *others = (
            fmean(runs[name, member, seed, kind] for member, seed in product(counts[name], seeds))
            for kind in kinds
        )
        rows.append([name, f"{alone:.3f}", *(f"{gap:.3f} ({gap / alone:.2f})" for gap in others)])
    table("Gap left with three relatives, and its ratio", ["Family", *kinds], rows)


def with_relatives(family: str, index: int, seed: int, kind: str) -> float:
    """Return the mean gap left after 5, 10, 15 and 20 trials."""
    rng, members = np.random.default_rng([seed, index]), families.members(family)
    own, names = members[index], [p["name"] for p in members[index].parameters]
    parameters = [
        p | ({"choices": rng.permutation(p["choices"]).tolist()} if "choices" in p else {})
        for p in map(own.parameters.__getitem__, rng.permutation(len(names)))
    ]
    others = rng.permutation([n for n in range(len(members)) if n != index])[:_RELATIVES]
    related, found = [f"relative-{n}" for n in others if kind != "alone"], []

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        found.append(own.values[tuple(setting[name] for name in names)])
        return {"value": found[-1]}

    with in_memory() as sessions:
        for name, other in zip(related, others, strict=False):
            known = list(members[other].values.items())
            chosen = [known[row] for row in rng.permutation(len(known))[:_ROWS]]
            values = np.array([value for _, value in chosen])
            values = {"noise": rng.normal(size=len(values)), "upside down": -values}.get(
                kind, values
            )
            values = rng.normal(0, 100) + 10 ** rng.uniform(-2, 2) * values
            rows = [
                {"parameters": dict(zip(names, key, strict=True)), "value": value}
                for (key, _), value in zip(chosen, values.tolist(), strict=True)
            ]
            _begin(sessions, name, rows, parameters=own.parameters, direction="maximize")
        _begin(sessions, ID, [], parameters=parameters, direction="maximize", related=related)
        campaign(sessions, measure, _BATCH, 20)
    best, typical = max(own.values.values()), median(own.values.values())
    return fmean(min((best - max(found[:n])) / (best - typical), 1) for n in (5, 10, 15, 20))


def long_session(trials: int) -> None:
    found = run_alone(_long_session, trials)
    (importing, _), (amending, _) = found
    rows = [
        [title, f"{seconds:.1f}", f"{1000 * wait:.0f}"]
        for title, (seconds, wait) in zip(["Import", "Amendment"], found, strict=True)
    ]
    header = ["", "Seconds", "Another session's longest cycle, ms"]
    table(
        f"{trials:,} trials: amending takes {amending / importing:.2f} of importing", header, rows
    )


def _long_session(trials: int) -> list[tuple[float, float]]:
    """Return the time of each request, and the longest cycle of another session meanwhile."""
    settings = np.random.default_rng(0).random((trials, 5)).tolist()
    rows = [{"x": x, "value": sum(x)} for x in settings]
    amendment = Amendment(bounds=[[0, 0.8], [0, 2], [0, 1], [0, 1], [-1, 1]])
    with stored(bounds=[[0, 1]] * 2, strategy="diagonal", max_trials=10**6) as sessions:
        requests = [
            lambda: _begin(sessions, "long", rows, bounds=[[0, 1]] * 5),
            lambda: sessions.amend("long", amendment),
        ]
        found = []
        for request in requests:
            began, longest, thread = time.perf_counter(), 0.0, threading.Thread(target=request)
            thread.start()
            while thread.is_alive():
                cycle = time.perf_counter()
                (trial,) = sessions.ask(ID, Ask()).trials
                sessions.tell(ID, Tell(id=trial.id, value=math.sin(9 * sum(trial.x))))
                longest = max(longest, time.perf_counter() - cycle)
                time.sleep(0.05)
            found.append((time.perf_counter() - began, longest))
        assert sessions.get("long").amendments
    return found
