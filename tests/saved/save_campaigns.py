"""Saves sessions that are caught in mid-stride: `python -m tests.saved.save_campaigns COMMIT`.

Run it with that commit's `app` as PYTHONPATH. Never replace a saved file.
"""

import json
import sys
from pathlib import Path

from tests.harness import Server, bumpy, ok

FOLDER = Path(__file__).with_name("campaigns")
MAX_MOVE, FAR_GUESS = 0.3, [1.9, -0.9]
SQUARE = [{"name": name, "low": -1, "high": 2} for name in "ab"]
MOVES = {"parameters": [one | {"max_move": MAX_MOVE} for one in SQUARE], "start": {"a": 0, "b": 0}}
OVEN = {"name": "oven", "values": [0, 1, 2], "per_batch": True}
HUMIDITY = {"name": "humidity", "low": 0, "high": 1, "context": True}
GOALS = [{"name": "loss", "direction": "minimize"}, {"name": "gain", "direction": "maximize"}]
DEFINITIONS = {
    "to-a-guess": MOVES | {"max_trials": 36},
    "to-a-vertex": MOVES | {"max_trials": 90},
    "batch-of-moves": MOVES | {"max_trials": 28},
    "per-batch": {"parameters": [*SQUARE, OVEN], "max_trials": 28},
    "context": {"parameters": [*SQUARE, HUMIDITY], "max_trials": 28},
    "objectives": {"parameters": SQUARE, "objectives": GOALS, "max_trials": 28},
    "noise": {"parameters": SQUARE, "noise": "auto", "max_trials": 28},
    "batch": {"parameters": SQUARE, "max_trials": 28},
}


def ask(session):
    count = 1 if session.id.startswith("to-") else 4
    if session.id != "context":
        return session.ask(count=count)
    humidity = session.get()["counts"]["completed"] % 7 / 7
    return session.ask(count=count, fixed={"humidity": humidity})


def tell(session, trials):
    for trial in trials:
        value = bumpy(trial["x"])
        if session.id == "objectives":
            session.tell(id=trial["id"], outcomes={"loss": value, "gain": trial["x"][0]})
        elif session.id == "noise":
            session.tell(id=trial["id"], readings=[value - 0.1, value + trial["id"] % 5 / 20])
        else:
            session.tell(id=trial["id"], value=value)


def begin(session):
    """Leaves points out. A journey has one step behind it, and the next one out."""
    for _ in range(50 if session.id == "to-a-vertex" else 4):  # it sets out for none earlier
        tell(session, ask(session)["trials"])
    if session.id == "to-a-guess":
        ok(session.post("trials", trials=[{"x": FAR_GUESS}]))
    out = ask(session)["trials"]
    while session.id.startswith("to-"):
        if [trial["origin"] for trial in session.trials()[-2:]] == ["step", "step"]:
            break
        tell(session, out)
        out = ask(session)["trials"]
        assert out, "no journey began"
    return out


def save(commit):
    path, shown = FOLDER / f"{commit}.sqlite", {}
    assert not path.exists()
    with Server(path) as server:
        for name, definition in DEFINITIONS.items():
            session = server.create(id=name, lease_seconds=1e9, **definition)
            out = begin(session)
            shown[name] = {"session": session.get(), "trials": session.trials(), "out": out}
    path.with_suffix(".json").write_text(json.dumps(shown, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    save(sys.argv[1])
