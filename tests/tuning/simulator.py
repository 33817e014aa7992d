"""A machine behind a real IOC or a real SCPI socket: `python simulator.py epics|visa FOLDER PORT`.

Its magnets lag, its monitors jitter, and it logs every write. A file in the folder causes a fault.
"""

import json
import math
import random
import socketserver
import sys
import time
from pathlib import Path

START = {"q1": 0.4, "q2": -1.0}
LAG_SECONDS = 0.005


def charge(q1, q2):
    return 100 * math.exp(-((q1 - 1.6) ** 2 + (q2 + 1.5) ** 2) / 2)


def loss(q1, q2):
    """The limit of 1 lies at q1 = 1.2, short of the peak."""
    return 0.3 * math.exp(1.5 * (q1 - 0.4))


def writes(folder):
    log = Path(folder, "writes.log")
    return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []


class Machine:
    def __init__(self, folder):
        self.folder, self.jitter = Path(folder), random.Random(1)
        self.settings = START | {write["knob"]: write["to"] for write in writes(folder)}
        self.fields, self.time = dict(self.settings), time.monotonic()
        if self.has("forgetful"):  # It boots with other settings.
            self.set("q1", -3.0, "boot")

    def has(self, fault):
        return (self.folder / fault).exists()

    def set(self, knob, to, by="client"):
        self.advance()
        entry = {"knob": knob, "from": self.settings[knob], "to": to, "by": by}
        with (self.folder / "writes.log").open("a") as log:
            log.write(json.dumps(entry | {"beam": self.beam()}) + "\n")
        self.settings[knob] = to

    def advance(self):
        before, self.time = self.time, time.monotonic()
        for knob, to in self.settings.items():
            if not (knob == "q2" and self.has("stuck")):
                rest = math.exp((before - self.time) / LAG_SECONDS)
                self.fields[knob] = to + (self.fields[knob] - to) * rest

    def beam(self):
        return int(not self.has("beam off"))

    def readback(self, knob):
        self.advance()
        return self.fields[knob] + self.jitter.uniform(-1e-4, 1e-4)

    def charge(self):
        self.advance()
        return self.beam() * charge(**self.fields) + self.jitter.gauss(0, 0.3)

    def loss(self):
        return self.beam() * loss(**self.fields) + self.jitter.gauss(0, 0.003)


def serve_epics(machine, port):
    from caproto import AlarmSeverity, AlarmStatus, ChannelType
    from caproto.server import PVGroup, pvproperty, run

    def setpoint(knob):
        async def put(group, instance, value):
            machine.set(knob, float(value))

        return pvproperty(put=put, name=f"{knob.upper()}:SET", value=machine.settings[knob])

    def monitor(name, value):
        return pvproperty(name=name, value=value, read_only=True, alarm_group=name)

    class Injector(PVGroup):
        q1, q2 = setpoint("q1"), setpoint("q2")
        q1_read = monitor("Q1:READ", machine.settings["q1"])
        q2_read = monitor("Q2:READ", machine.settings["q2"])
        charge, loss, still = monitor("CHARGE", 0.0), monitor("LOSS", 0.0), monitor("STILL", 7.0)
        beam = pvproperty(
            name="BEAM_ON", value="On", enum_strings=["Off", "On"], dtype=ChannelType.ENUM
        )
        mode = pvproperty(
            name="MODE", value="low", enum_strings=["low", "high"], dtype=ChannelType.ENUM
        )
        turns = pvproperty(name="TURNS", value=3)
        trace = monitor("TRACE", [1.0, 2.0])

        @beam.startup
        async def beam(self, instance, async_lib):
            print("ready", flush=True)
            measured = 0.0
            while True:
                if instance.value != (state := ["Off", "On"][machine.beam()]):
                    await instance.write(state)
                await self.q1_read.write(machine.readback("q1"))
                await self.q2_read.write(machine.readback("q2"))
                if time.monotonic() > measured + 0.15 * machine.has("slow"):
                    measured, is_broken = time.monotonic(), machine.has("invalid")
                    await self.loss.write(machine.loss())
                    await self.charge.write(
                        -1e6 if is_broken else machine.charge(),
                        severity=AlarmSeverity.INVALID_ALARM
                        if is_broken
                        else AlarmSeverity.NO_ALARM,
                        status=AlarmStatus.COMM if is_broken else AlarmStatus.NO_ALARM,
                        verify_value=False,
                    )
                await async_lib.library.sleep(0.008)

    run(Injector(prefix="INJ:").pvdb, interfaces=["127.0.0.1"])


def serve_scpi(machine, port):
    def answer(query):
        if query == "MEAS:CHAR?":
            if machine.has("late"):
                (machine.folder / "late").unlink()
                time.sleep(1.3)
            if machine.has("confused"):
                (machine.folder / "confused").unlink()
                return "ERR -113"
            return "+9.9E+37" if machine.has("invalid") else f"{machine.charge() / 1000:.6E} nC"
        return {
            "Q1?": lambda: f"{machine.settings['q1']:+.6E}",
            "Q2?": lambda: f":Q2 {machine.settings['q2']:.6f}",
            "MEAS:Q1?": lambda: f"{machine.readback('q1'):.6f}A",
            "MEAS:Q2?": lambda: f"{machine.readback('q2'):.6f} ADC",
            "MEAS:LOSS?": lambda: f"{machine.loss():.6f}",
            "BEAM?": lambda: ["OFF", "ON"][machine.beam()],
        }.get(query, lambda: None)()

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            for line in self.rfile:
                command, _, number = line.decode().strip().partition(" ")
                if number:
                    machine.set(command.lower(), float(number))
                    time.sleep(0.8 * machine.has("slow to acknowledge"))
                    self.wfile.write(b"0\r\n" * machine.has("acknowledges"))
                elif text := answer(command):
                    self.wfile.write(f"{text}\r\n".encode())

    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = daemon_threads = True

    with Server(("127.0.0.1", port), Handler) as server:
        print("ready", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    kind, folder, port = sys.argv[1:]
    {"epics": serve_epics, "visa": serve_scpi}[kind](Machine(folder), int(port))
