"""Runs a property test from the command line, over the seeds from FIRST up to END."""

import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from diagopt.blas import one_thread
from diagopt.storage import Database


def run_seeds(run, things):
    """`run` takes a seed and a database, and returns how many `things` it has checked."""
    total, failures = 0, 0
    with TemporaryDirectory() as folder, one_thread(), closing(Database(Path(folder, "x"))) as db:
        for seed in range(*map(int, sys.argv[1:])):
            try:
                total += run(seed, db)
            except Exception as error:
                failures += 1
                print(f"Seed {seed}: {error!r}", flush=True)
    print(total, things)
    sys.exit(bool(failures))
