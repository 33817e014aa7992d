import subprocess
import sys

import pytest

from tests.harness import Server

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


@pytest.mark.soak
def test_schemathesis_finds_no_error_and_no_reply_outside_the_schema(tmp_path):
    with Server(tmp_path / "x.db") as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        options = ["--checks", CHECKS, "--max-examples", "10", "--seed", "1", "--no-color"]
        done = subprocess.run(command + options, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "passed" in done.stdout
