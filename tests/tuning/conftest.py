import socket
import subprocess
import sys

import pytest

import diagopt
from tests.harness import wait_for
from tests.tuning import simulator
from tests.warm import Warm

RIG = """
[session]
id = "injector"
max_trials = {trials}
scope = "local"
constraints = [{{outcome = "loss", max = 1.0, safe = {safe}}}]

[[knob]]
name = "q1"
low = -5
high = 5
unit = "A"
max_move = 0.1
settle = 0.002
{q1}

[[knob]]
name = "q2"
low = -1.7
high = 5
unit = "A"
max_move = 0.1
settle = 0.002
{q2}

[[reading]]
name = "charge"
direction = "maximize"
unit = "pC"
average = 3
{charge}

[[reading]]
name = "loss"
{loss}

[[wait_for]]
min = 1
{beam}
"""


def wiring(kind, port):
    if kind == "epics":
        names = {
            "charge": "CHARGE",
            "loss": "LOSS",
            "beam": "BEAM_ON",
            "q1": "Q1:SET",
            "q2": "Q2:SET",
        }
        lines = {key: f'epics = "INJ:{name}"' for key, name in names.items()}
        return lines | {q: f'{lines[q]}\nreadback = "INJ:{q.upper()}:READ"' for q in ("q1", "q2")}
    names = {
        "charge": "MEAS:CHAR?",
        "loss": "MEAS:LOSS?",
        "beam": "BEAM?",
        "q1": "Q1?",
        "q2": "Q2?",
    }
    address = f'visa = "TCPIP::127.0.0.1::{port}::SOCKET"'
    lines = {key: f'{address}\nquery = "{name}"' for key, name in names.items()}
    lines["q1"] += '\nwrite = "Q1 {}"\nreadback = "MEAS:Q1?"'
    lines["q2"] += '\nwrite = "Q2 {:.3f}"\nreadback = "MEAS:Q2?"'
    return lines


class Bench:
    """The simulated machine in a process of its own, with a rig's file for it."""

    def __init__(self, kind, folder, port):
        self.kind, self.folder, self.port, self.file = kind, folder, port, folder / "rig.toml"
        self.runs = []

    def boot(self):
        command = [sys.executable, simulator.__file__, self.kind, self.folder, str(self.port)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self.process.stdout.readline() == b"ready\n"

    def crash(self):
        self.process.kill()
        self.process.communicate()

    def describe(self, trials=12, safe=False, timeout=10):
        lines = {k: f"{v}\ntimeout = {timeout}" for k, v in wiring(self.kind, self.port).items()}
        self.file.write_text(RIG.format(trials=trials, safe=str(safe).lower(), **lines))

    def tune(self, *options):
        self.runs.append(Warm(["tune", self.file, *options], with_errors=True))
        return self.runs[-1]

    def fault(self, name, is_on=True):
        (self.folder / name).touch() if is_on else (self.folder / name).unlink()

    def writes(self):
        return simulator.writes(self.folder)

    def wait_for_writes(self, more):
        count = len(self.writes()) + more
        wait_for(lambda: len(self.writes()) >= count)

    def place(self):
        return simulator.START | {write["knob"]: write["to"] for write in self.writes()}

    def session(self):
        return diagopt.open(self.file.with_suffix(".db")).attach("injector")

    def assert_sound(self, told=None):
        """No write broke a limit, and each result is a true one, told once."""
        for write in self.writes():
            if write["by"] == "client":
                assert abs(write["to"] - write["from"]) <= 0.1 + 1e-12, write
                assert {"q1": -5, "q2": -1.7}[write["knob"]] <= write["to"] <= 5, write
        trials = [trial for trial in self.session().history() if trial["status"] != "pending"]
        assert told in (None, len(trials))
        for trial in trials:
            assert trial["status"] == "completed"
            assert not trial["corrections"]
            assert trial["actual"] == pytest.approx(trial["parameters"], abs=0.003)
            assert len(set(trial["readings"])) == 3
            true = simulator.charge(**trial["parameters"])
            assert trial["readings"] == pytest.approx([true] * 3, abs=1.6)
        return trials


@pytest.fixture(params=["epics", "visa"])
def kind(request):
    return request.param


@pytest.fixture
def bench(kind, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for name in ("CA_SERVER_PORT", "CAS_SERVER_PORT"):
        monkeypatch.setenv(f"EPICS_{name}", str(port))
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.delenv("DIAGOPT_URL", raising=False)
    # Beacons go to a socket of this test, and not to a repeater that may run on this computer.
    with socket.socket(type=socket.SOCK_DGRAM) as repeater:
        repeater.bind(("127.0.0.1", 0))
        for name in ("CA_REPEATER_PORT", "CAS_BEACON_PORT"):
            monkeypatch.setenv(f"EPICS_{name}", str(repeater.getsockname()[1]))
        bench = Bench(kind, tmp_path, port)
        bench.boot()
        bench.describe()
        yield bench
        for run in bench.runs:
            run.kill()
        bench.crash()
