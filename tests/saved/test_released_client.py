"""A rig that still has a released `Client` works with today's server.

Each zip holds `diagopt/__init__.py` and `diagopt/client` as released; 0.1.0 is commit 101581f.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("archive", sorted(HERE.glob("client-*.zip")), ids=lambda path: path.stem)
def test_a_released_client_still_works(archive, server):
    rig = "rig.py" if archive.stem == "client-0.1.0" else "later_rig.py"
    command = [sys.executable, HERE / rig, server.url, archive.stem]
    environment = os.environ | {"PYTHONPATH": str(archive)}
    modules = subprocess.check_output(command, env=environment, text=True, timeout=120).splitlines()
    assert modules
    assert all(Path(module).is_relative_to(archive) for module in modules)
