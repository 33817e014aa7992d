"""The generator in the real optimas, with its defaults. It wants a process and a folder."""

from gest_api.vocs import VOCS
from optimas.evaluators import FunctionEvaluator
from optimas.explorations import Exploration
from optimas.generators import ExternalGenerator

from diagopt.integrations.gest import Generator

vocs = VOCS(variables={"x": [-2, 3], "y": [-2, 3]}, objectives={"f": "MINIMIZE"})


def simulate(point, result):
    if (point["x"], point["y"]) != (0.5, 0.5):  # the first simulation fails
        result["f"] = (point["x"] - 1) ** 2 + (point["y"] - 0.5) ** 2


def explore(generator, **options):
    host = ExternalGenerator(ext_gen=generator, vocs=vocs)
    exploration = Exploration(host, FunctionEvaluator(simulate), **options)
    exploration.run()
    return exploration.history


if __name__ == "__main__":
    generator = Generator(vocs)
    history = explore(generator, max_evals=14)
    assert list(history["trial_status"]) == ["FAILED"] + ["COMPLETED"] * 13
    assert generator.session.info()["counts"] == {"completed": 13, "failed": 1, "pending": 0}

    # A new generator gets the history, with its failure, as earlier data.
    generator = Generator(vocs)
    history = explore(generator, max_evals=24, resume=True, sim_workers=2)
    assert generator.session.info()["counts"] == {"completed": 23, "failed": 1, "pending": 0}
    assert generator.session.best().value == history["f"].min() < 0.01
