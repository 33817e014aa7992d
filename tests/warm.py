"""The `diagopt` command in a process of its own, forked from one that has done the imports.

They take over a second each time. Tests of a cold start pass options to `Server`, or run `DIAGOPT`.
"""

import gc
import multiprocessing
import os

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["diagopt.cli", "diagopt.api.server", "diagopt.tuning", "openpyxl", __name__]
)


def _run(arguments, environment, output, streams):
    from diagopt.cli import cli

    gc.freeze()  # a collection would copy all the shared pages
    os.environ.clear()
    os.environ.update(environment)
    for stream in streams:
        os.dup2(output.fileno(), stream)
    cli(arguments, prog_name="diagopt")


class Warm:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, with_errors=False):
        reader, writer = _CONTEXT.Pipe(duplex=False)
        job = list(map(str, arguments)), dict(os.environ), writer, [1, 2][: 1 + with_errors]
        self._process = _CONTEXT.Process(target=_run, args=job, daemon=True)
        self._process.start()
        with reader, writer:
            self.stdout = os.fdopen(os.dup(reader.fileno()))
        self.pid, self.returncode = self._process.pid, None
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def communicate(self, timeout=60):
        self._process.join(timeout)
        assert self._process.exitcode is not None, "it is still running"
        self.returncode = self._process.exitcode
        with self.stdout:
            return self.stdout.read(), None


def output_of(*arguments, status=0):
    process = Warm(arguments, with_errors=True)
    text, _ = process.communicate()
    assert process.returncode == status, text
    assert "Traceback" not in text
    return text
