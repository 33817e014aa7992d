"""A real server process, and short ways to talk to it."""

import os
import re
import shutil
import subprocess
import sys
import time

import httpx
import pytest

from tests.warm import Warm, output_of

DIAGOPT = [sys.executable, "-m", "diagopt"]

on_both_databases = pytest.mark.parametrize("backend", ["sqlite", "postgres"])


def bumpy(x):
    """Several local minima, and no symmetry."""
    return sum(
        (at - 0.3 * n) ** 2 + (7 * at + n) % 1 * (1 - (7 * at + n) % 1) for n, at in enumerate(x, 1)
    )


class Server:
    def __init__(self, database, *options, env=None, program=DIAGOPT, **popen):
        self._command = [*program, "serve", "--database", str(database), *options]
        self._popen = popen | {"env": os.environ | (env or {})}
        self._is_cold = bool(env or popen or program != DIAGOPT or "--workers" in options)
        self.port = 0

    def __enter__(self):
        self.start()
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()

    def start(self):
        """Also after a kill, on the same port."""
        command = [*self._command, "--port", str(self.port)]
        self.process = (
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **self._popen)
            if self._is_cold
            else Warm(command[len(DIAGOPT) :])
        )
        self.startup_line = self.process.stdout.readline()
        self.port = int(re.search(r"http://\S+:(\d+)", self.startup_line)[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
            self.process.communicate(timeout=30)

    def create(self, **definition):
        if "parameters" not in definition:
            definition.setdefault("bounds", [[-1, 2], [-1, 2]])
        return Remote(self.http, ok(self.http.post("/sessions", json=definition))["id"])


class Remote:
    """One session. `post` returns the raw reply; the rest insist on success."""

    def __init__(self, http, session_id):
        self.http, self.id, self.path = http, session_id, f"/sessions/{session_id}"

    @property
    def key(self):
        return self.get()["key"]

    def post(self, route, **body):
        return self.http.post(f"{self.path}/{route}", json=body)

    def get(self, route="", **query):
        return ok(self.http.get(f"{self.path}/{route}".rstrip("/"), params=query))

    def ask(self, **body):
        return ok(self.post("ask", **body))

    def tell(self, **body):
        return ok(self.post("tell", **body))

    def trials(self):
        return self.get("trials", limit=10_000)["trials"]

    def points(self):
        return [trial["x"] for trial in self.trials()]

    def snapshot(self):
        return self.get(), self.trials()

    def run(self, f=bumpy, count=1, rounds=100_000):
        turn = self.ask(count=count)
        for _ in range(rounds):
            if turn["status"] != "ready":
                break
            results = [{"id": trial["id"], "value": f(trial["x"])} for trial in turn["trials"]]
            turn = self.tell(results=results, next=count)
        return turn


def ok(reply):
    assert reply.is_success, reply.text
    return reply.json()


def assert_problem(reply, status, *mentions):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    assert problem["code"]
    for mention in mentions:
        assert mention in problem["detail"], problem["detail"]
    return problem


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def codes(reply):
    return [warning["code"] for warning in reply.get("warnings", [])]


def refusal(*options):
    """What `diagopt serve` says when it won't start."""
    return output_of("serve", *options, status=1)


def program(name):
    """The path of a program that a test needs. Without it the test skips; in CI no test may."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def mostly_in_soak(cases, quick=1):
    """Return a test's cases, of which `make test` runs only the first few."""
    return [
        pytest.param(case, marks=[pytest.mark.soak] * (index >= quick))
        for index, case in enumerate(cases)
    ]
