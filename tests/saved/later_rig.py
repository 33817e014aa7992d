"""Uses what `Client` had gained by commit 90b008d, and then all that `rig` does."""

import json
import os
import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import diagopt
from diagopt.client import UnreachableError

SQUARE = [{"name": name, "low": 0, "high": 1} for name in "ab"]


def use_the_bench(client, name, folder):
    goals = [{"name": "loss", "direction": "minimize"}, {"name": "gain", "direction": "maximize"}]
    session = client.create(name, parameters=SQUARE, objectives=goals, noise="auto", max_trials=12)
    session.optimize(lambda at: {"loss": at["a"] + at["b"], "gain": at["a"]}, progress=False)
    assert session.front()
    assert session.hypervolume() > 0
    assert session.insight("gain")["importance"]["a"] > 0.5
    assert len(session.predict([{"a": 0.5, "b": 0.5}])) == 1
    session.note("Lamp changed", 3)
    assert session.notes()[0]["text"] == "Lamp changed"

    key = client.delete(name)
    assert key in [deleted["key"] for deleted in client.trash()]
    assert client.restore(key).key == key
    client.erase(client.delete(name))

    session = client.create(name, parameters=SQUARE)
    session.ask(2)
    session.worklist(sheet := folder / "sheet.csv")
    sheet.write_bytes(sheet.read_bytes().replace(b",\r\n", b",1\r\n"))
    assert session.add_trials(sheet)["told"] == 2


def use_hardware(client, name):
    parameters = [SQUARE[0] | {"max_move": 0.2}, SQUARE[1] | {"context": True}]
    session = client.create(name, parameters=parameters, start={"a": 0.1}, max_trials=8)
    place = 0.1
    for trial in session.trials(lambda: {"b": 0.25}):
        assert abs(trial.x[0] - place) <= 0.2
        assert trial.x[1] == 0.25
        session.tell(trial, readings=[1 - trial.x[0], 1.01 - trial.x[0]])
        place = trial.x[0]
    assert session.info()["counts"]["completed"] == 8


def use_the_spool(client, name):
    def unreachable(*_):
        raise UnreachableError("It is away.")

    session = client.create(name, parameters=SQUARE)
    (trial,) = session.ask().trials
    client._connection.request = unreachable
    try:
        session.tell(trial, 3.25)
    except UnreachableError:
        del client._connection.request
    (file,) = Path(os.environ["DIAGOPT_SPOOL"]).glob("*.json")
    assert json.loads(file.read_text())["report"] == {"value": 3.25}
    assert client.attach(name).best().value == 3.25


if __name__ == "__main__":
    with diagopt.Client(sys.argv[1]) as client, TemporaryDirectory() as folder:
        use_the_bench(client, f"{sys.argv[2]}-bench", Path(folder))
        use_hardware(client, f"{sys.argv[2]}-hardware")
        use_the_spool(client, f"{sys.argv[2]}-spool")
    runpy.run_path(str(Path(__file__).with_name("rig.py")), run_name="__main__")
