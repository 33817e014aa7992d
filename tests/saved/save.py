"""Saves a database of today's schema, and what it shows: `python -m tests.saved.save NAME`.

Run it once for each release that changes what is stored. Never replace a saved file.
"""

import json
import sys
from pathlib import Path

from tests.harness import Server, bumpy, ok

SQUARE = [{"name": name, "low": -1, "high": 2} for name in "ab"]
STEPPED = [
    {"name": "gap µm", "low": 8, "high": 9.8, "step": 0.1, "unit": "µm"},
    {"name": "n", "low": 1, "high": 500, "integer": True, "log": True},
    {"name": "rate", "low": 1e-3, "high": 10, "log": True},
    {"name": "v", "values": [1, 2, 5]},
]
LABELS = {"name": "c", "choices": ["x", "y"]}
LIMITS = [{"coefficients": {"a": 1, "b": 1}, "max": 2}, {"outcome": "heat", "max": 1}]
DEFINITIONS = {
    "diagonal": {"parameters": SQUARE, "strategy": "diagonal"},
    "diagonal-stepped": {"parameters": STEPPED, "strategy": "diagonal", "direction": "maximize"},
    "hybrid": {"parameters": SQUARE},
    "hybrid-stepped": {"parameters": STEPPED},
    "limits": {
        "parameters": [*SQUARE, LABELS],
        "constraints": LIMITS,
    },
    "noise": {"parameters": SQUARE, "noise": 0.1},
    "model": {"parameters": [*SQUARE, {"name": "c", "values": [1, 2, 5]}], "noise": "auto"},
    "objectives": {
        "parameters": SQUARE,
        "objectives": [{"name": "loss", "direction": "minimize"}, {"name": "heat", "match": 1}],
    },
    "moves": {"parameters": [p | {"max_move": 0.5} for p in SQUARE], "start": {"a": 0, "b": 0}},
    "drift": {"parameters": SQUARE, "start": {"a": 0, "b": 0}, "drift": True},
    "safe": {
        "parameters": SQUARE,
        "start": {"a": 0, "b": 0},
        "constraints": [LIMITS[1] | {"safe": True}],
    },
    "rules": {
        "parameters": [*SQUARE, LABELS, {"name": "d", "low": 0, "high": 1, "when": {"c": ["y"]}}],
        "constraints": [{"forbid": {"c": ["x"], "a": {"min": 1}}}],
    },
    "listed": {
        "parameters": SQUARE,
        "candidates": [{"a": a / 5, "b": b / 7} for a in range(10) for b in range(12)],
        "related": ["hybrid"],
    },
    "amended": {"parameters": [*SQUARE, LABELS]},
}
AMENDMENT = {
    "title": "Wider, without x",
    "parameters": [
        {"name": "new", "low": 0, "high": 1, "so_far": 0.5},
        *(parameter | {"high": 3} for parameter in SQUARE),
        LABELS | {"choices": ["y", "z"]},
    ],
}


def result(session_id, trial):
    told = {"id": trial["id"], "value": None if trial["id"] % 13 == 0 else bumpy(trial["x"])}
    if session_id == "objectives":
        outcomes = {"loss": bumpy(trial["x"]), "heat": trial["x"][0]}
        return {"id": trial["id"], "failed": told["value"] is None, "outcomes": outcomes}
    return told | (
        {"outcomes": {"heat": trial["x"][0]}} if session_id in ("limits", "safe") else {}
    )


def save(name):
    path, shown = Path(__file__).with_name(f"{name}.sqlite"), {}
    assert not path.exists()
    with Server(path) as server:
        for session_id, definition in DEFINITIONS.items():
            session = server.create(id=session_id, max_trials=70, lease_seconds=1e9, **definition)
            for _ in range(33):
                (trial,) = session.ask()["trials"]
                if (session_id, trial["id"]) == ("amended", 20):
                    ok(session.post("amend", **AMENDMENT))
                session.tell(**result(session_id, trial), metadata={"lamp": "é"})
            if session_id not in ("diagonal", "objectives"):
                ok(session.post("trials/2/correct", value=0.25, reason="typo"))
            if session_id == "noise":
                ok(session.post("trials", trials=[{"x": [0.1, 0.2], "value": 1}, {"x": [1, 1.5]}]))
            session.ask(count=2)
            ok(session.post("notes", text="Lamp changed", trial=3))
            boxes = session.get("boxes")["boxes"]
            shown[session_id] = {
                "session": session.get(),
                "trials": session.trials(),
                "boxes": boxes,
                "notes": session.get("notes"),
            }
    path.with_suffix(".json").write_text(json.dumps(shown, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    save(sys.argv[1])
