"""Prints the figures of docs/benchmarks.md, and draws its plots into benchmarks/results."""

import argparse
import os
from importlib import import_module

SUITES = [
    "machines",
    "safety",
    "tuning",
    "lab",
    "campaigns",
    "rules",
    "insight",
    "typos",
    "fronts",
    "hardware",
    "paper",
    "bbob",
    "hybrid",
    "experiments",
    "speed",
    "service",
    "isolation",
    "dashboard",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="only the smallest cases")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)}; choose from {', '.join(SUITES)}")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = (
        "1"  # the jobs already use every core
    )
    for suite in arguments.suites or SUITES:
        import_module(f"benchmarks.suites.{suite}").main(arguments.quick)
