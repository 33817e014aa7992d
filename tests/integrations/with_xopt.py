"""The generator in the real Xopt. That needs torch, so `make test-xopt` runs it, not CI."""

import pandas as pd
from gest_api.vocs import VOCS, ContextualVariable
from xopt import Evaluator, Xopt

from diagopt.integrations.gest import Generator


def measure(inputs):
    if inputs["x"] < -1.9:
        raise RuntimeError("The beam is lost.")
    return {
        "f": (inputs["x"] - 1) ** 2 + (inputs["y"] - inputs["c"]) ** 2,
        "g": inputs["x"],
        "t": 0.7,
    }


vocs = VOCS(
    variables={"x": [-2, 3], "y": [-2, 3], "t": ContextualVariable(domain=[0, 1])},
    objectives={"f": "MINIMIZE"},
    constraints={"g": ["LESS_THAN", 2]},
    constants={"c": 0.5},
)
earlier = pd.DataFrame([{"x": 0.0, "y": 0.0, "t": 0.2, "f": 1.25, "g": 0.0, "_id": 77}])
xopt = Xopt(
    generator=Generator(vocs), evaluator=Evaluator(function=measure), data=earlier, strict=False
)
xopt.evaluate_data([{"x": -2.0, "y": 1.0}, {"x": 2.5, "y": 1.0}])
for _ in range(25):
    xopt.step()
session = xopt.generator.session
assert session.info()["counts"]["completed"] == xopt.data["f"].count(), session.info()["counts"]
assert session.best().value == xopt.data["f"].min() < 0.01, session.best()
print("Xopt finished:", session.best())
