"""A small machine for the tests of safe limits and drift. Its peak lies beyond its loss limit."""

KNOBS = [{"name": name, "low": 0, "high": 1} for name in ("x", "y")]
SAFE_LOSS = {"outcome": "loss", "max": 1, "safe": True}
SAFE_START, UNSAFE_START = {"x": 0.3, "y": 0.3}, {"x": 0.9, "y": 0.3}
GUARDED = {"parameters": KNOBS, "constraints": [SAFE_LOSS], "start": SAFE_START}


def miss(at):
    return (at["x"] - 0.7) ** 2 + (at["y"] - 0.4) ** 2


def measure(at):
    return {"value": miss(at), "outcomes": {"loss": 2 * at["x"]}}
