"""Lists of candidates, forbidden settings, sparse mixtures, conditional spaces and fidelities."""

import math
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import fmean, median
from typing import Any

import numpy as np

from benchmarks.lab.tables import BlackBox, Table
from benchmarks.problems.classic import CLASSIC
from benchmarks.problems.conditional import CONDITIONAL
from benchmarks.report import mean_and_error, run_all, run_alone, table
from benchmarks.sessions import ID, campaign, in_memory, stored
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.requests import Ask, Tell

LISTS = ["w_re_os_hardness", "concrete_28_days", "cell_free_buffer", "oer_plate_3851"]
HELD_OUT_LISTS = [
    "amination_2chloropyridine",
    "amination_3iodopyridine",
    "agnp",
    "hplc",
    "photo_pce10",
]
_BATCH, _BUDGET, _CHECKPOINTS = 5, 50, range(10, 51, 10)


def main(quick: bool) -> None:
    lists(LISTS[:1] if quick else LISTS, range(1 if quick else 20))
    if not quick:
        lists(HELD_OUT_LISTS, range(10))
        sparse_mixture(range(100))
        forbidden(range(300))
        fidelities(range(20))
    conditional(range(1 if quick else 20), 10 if quick else 60)
    long_lists([1000] if quick else [10_000, 100_000])


def _score(gaps: list[float]) -> float:
    return fmean(min(gaps[:count]) for count in _CHECKPOINTS)


def _gaps(
    fields: dict[str, Any],
    value: Callable[[dict[str, Any]], float | None],
    gap: Callable[[float], float],
) -> float:
    """Return a session's score. A setting without a value is told as failed."""
    gaps: list[float] = []

    def measure(setting: dict[str, Any]) -> dict[str, Any]:
        gaps.append(1.0 if (found := value(setting)) is None else gap(found))
        return {"value": found}

    with in_memory() as sessions:
        sessions.create(NewSession(id=ID, **fields))
        campaign(sessions, measure, _BATCH, _BUDGET)
    return _score(gaps)


def _listed(name: str) -> tuple[Callable[[dict[str, Any]], float | None], Callable[[float], float]]:
    """Return the look-up of a table's own rows, and the gap left to the best of them."""
    found = Table(name)
    names = [parameter["name"] for parameter in found.entry["parameters"]]
    values = {
        tuple(row.values()): at for row, at in zip(found.settings(), found.values, strict=True)
    }
    best = (max if found.entry["objectives"][0]["direction"] == "maximize" else min)(found.values)
    typical = median(found.values)
    return (
        lambda setting: values.get(tuple(setting[name] for name in names)),
        lambda value: min((best - value) / (best - typical), 1),
    )


def at_random(name: str) -> float:
    (_, gap), rng = _listed(name), np.random.default_rng(0)
    gaps = list(map(gap, Table(name).values))
    return fmean(_score(rng.permutation(gaps).tolist()) for _ in range(2000))


def among_candidates(name: str, seed: int) -> float:
    box, rows = BlackBox(name, seed), Table(name).settings()
    rows = [rows[row] for row in np.random.default_rng(seed).permutation(len(rows))]
    parameters = [p | _spanning(rows, p["name"]) if "low" in p else p for p in box.parameters]
    fields = {"parameters": parameters, "direction": box.direction, "candidates": rows}
    return _gaps(fields, *_listed(name))


def _spanning(rows: list[dict[str, Any]], name: str) -> dict[str, float]:
    return {"low": min(row[name] for row in rows), "high": max(row[name] for row in rows)}


def lists(names: list[str], seeds: range) -> None:
    runs = run_all("Lists", among_candidates, list(product(names, seeds)))
    gaps = {f"`{n}`": [fmean(runs[n, seed] for seed in seeds), at_random(n)] for n in names}
    gaps["Mean"] = np.mean(list(gaps.values()), axis=0).tolist()
    rows = [[name, *(f"{gap:.3f}" for gap in pair)] for name, pair in gaps.items()]
    table("Gap left on a list of candidates", ["Table", "diagopt", "Random"], rows)


def as_a_mixture(seed: int) -> float:
    box = BlackBox(name := "oer_plate_3851", seed)
    rule = {"at_most": box.table.entry["at_most"], "of": [p["name"] for p in box.parameters]}
    return _gaps(box.definition() | {"constraints": [*box.constraints, rule]}, *_listed(name))


def sparse_mixture(seeds: range) -> None:
    ours = run_all("Mixture", as_a_mixture, [(seed,) for seed in seeds]).values()
    chance = at_random("oer_plate_3851")
    rows = [[mean_and_error(ours), f"{chance:.3f}", f"{fmean(ours) / chance:.2f}"]]
    table("`oer_plate_3851` as a mixture with `at_most`", ["diagopt", "Random", "Ratio"], rows)


def with_pairs_forbidden(seed: int, share: float) -> float:
    """This share of the pairs of a ligand and a solvent is forbidden, drawn anew for each seed."""
    box, rng = BlackBox("direct_arylation", seed), np.random.default_rng(seed)
    labels = {p["name"]: p.get("choices") for p in box.parameters}
    pairs = list(product(labels["ligand"] or (), labels["solvent"] or ()))
    pairs = [pairs[index] for index in rng.permutation(len(pairs))[: round(share * len(pairs))]]
    rules = [{"forbid": {"ligand": [ligand], "solvent": [solvent]}} for ligand, solvent in pairs]
    allowed = [s for s in box.table.settings() if (s["ligand"], s["solvent"]) not in pairs]
    values = list(map(box.table.true_value, allowed))
    best, typical = max(values), median(values)
    fields = box.definition() | {"constraints": rules}
    return _gaps(fields, box.table.true_value, lambda at: min((best - at) / (best - typical), 1))


def forbidden(seeds: range) -> None:
    runs = run_all("Forbidden", with_pairs_forbidden, list(product(seeds, [0.0, 0.2])))
    whole, rest = ([runs[seed, share] for seed in seeds] for share in (0.0, 0.2))
    rows = [[mean_and_error(whole), mean_and_error(rest), f"{fmean(rest) / fmean(whole):.2f}"]]
    table("`direct_arylation`", ["Whole", "A fifth forbidden", "Ratio"], rows)


def as_a_sampler(name: str, seed: int, kind: str, trials: int) -> float:
    import optuna

    from diagopt.integrations.optuna import Sampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    samplers: dict[str, Any] = {
        "diagopt": Sampler,
        "TPE": optuna.samplers.TPESampler,
        "TPE, grouped": partial(optuna.samplers.TPESampler, multivariate=True, group=True),
        "Random": optuna.samplers.RandomSampler,
    }
    study = optuna.create_study(sampler=samplers[kind](seed=seed))
    study.optimize(CONDITIONAL[name](seed), trials)
    return float(study.best_value)


def conditional(seeds: range, trials: int) -> None:
    kinds = ["diagopt", "TPE", "TPE, grouped", "Random"]
    runs = run_all("Conditional", as_a_sampler, list(product(CONDITIONAL, seeds, kinds, [trials])))
    rows = [
        [
            name,
            *(f"{fmean(runs[name, seed, kind, trials] for seed in seeds):.3f}" for kind in kinds),
        ]
        for name in CONDITIONAL
    ]
    table(f"Mean regret after {trials} trials", ["Function", *kinds], rows)


def with_fidelities(seed: int, bias: float, cheap_trials: int, costly_trials: int) -> float:
    """Return the regret on Hartman 3, as a share of its depth. The cheap version is shifted."""
    problem, rng = CLASSIC["Hartman 3"], np.random.default_rng(seed)
    flips, shift, found = rng.random(3) < 0.5, bias * rng.choice([-1, 1], 3), []
    parameters = [
        {"name": f"x{n}", "low": -rng.uniform(0, 0.2), "high": 1 + rng.uniform(0, 0.2)}
        for n in range(3)
    ]
    parameters.append({"name": "fidelity", "choices": ["cheap", "costly"], "context": True})
    with in_memory() as sessions:
        sessions.create(NewSession.model_validate({"id": ID, "parameters": parameters}))
        for fidelity in ["cheap"] * cheap_trials + ["costly"] * costly_trials:
            (trial,) = sessions.ask(ID, Ask(fixed={"fidelity": fidelity})).trials
            x = np.where(flips, 1 - np.array(trial.x[:3]), trial.x[:3])
            value = (
                0.7 * problem.f(list(x + shift)) + 1 if fidelity == "cheap" else problem.f(list(x))
            )
            found += [value] * (fidelity == "costly")
            sessions.tell(ID, Tell(id=trial.id, value=value))
    return 1 - min(found) / problem.minimum


def fidelities(seeds: range) -> None:
    """A cheap trial costs a tenth, so both plans cost as much as 12 costly trials."""
    plans = {
        "12 costly": (0.0, 0, 12),
        **{
            f"40 cheap, shifted by {bias:.0%}, and 8 costly": (bias, 40, 8)
            for bias in (0.03, 0.1, 0.3)
        },
    }
    runs = run_all(
        "Fidelities", with_fidelities, [(s, *plan) for plan in plans.values() for s in seeds]
    )
    rows = [[name, f"{fmean(runs[s, *plan] for s in seeds):.3f}"] for name, plan in plans.items()]
    table("Cheap and costly trials", ["Plan", "Regret"], rows)


def long_lists(counts: list[int]) -> None:
    rows = [[f"{count:,}", *run_alone(_long_list, count)] for count in counts]
    header = ["Candidates", "Creating, s", "Median ask, s", "Slowest ask, s", "Peak memory, MB"]
    table("A list with 20 parameters, over 60 trials", header, rows)


def _long_list(count: int) -> list[str]:
    rng, names = np.random.default_rng(0), [f"x{number}" for number in range(1, 21)]
    rows = [dict(zip(names, rng.random(20).tolist(), strict=True)) for _ in range(count)]
    began, seconds = time.perf_counter(), []
    with stored(bounds=[[0, 1]] * 20, candidates=rows) as sessions:
        creating = time.perf_counter() - began
        rows.clear()
        for _ in range(60):
            began = time.perf_counter()
            (trial,) = sessions.ask(ID, Ask()).trials
            seconds.append(time.perf_counter() - began)
            sessions.tell(ID, Tell(id=trial.id, value=math.dist(trial.x[:5], [0.3] * 5)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return [f"{creating:.1f}", f"{median(seconds):.2f}", f"{max(seconds):.2f}", f"{peak:.0f}"]
