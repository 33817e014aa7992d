import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import program

README = (Path(__file__).parents[1] / "README.md").read_text()


def block(language, holding):
    (code,) = (c for c in re.findall(rf"```{language}\n(.*?)```", README, re.S) if holding in c)
    return code


def test_the_curl_loop_reaches_a_result(server):
    program("curl"), program("jq")
    script = block("sh", "curl").replace("http://127.0.0.1:8000", server.url)
    best = json.loads(subprocess.check_output(["bash", "-e", "-c", script], timeout=120))
    assert best["parameters"] == pytest.approx({"tilt": 2, "power": 9}, abs=0.3)


def test_the_curl_loop_says_why_it_is_refused(server):
    program("curl"), program("jq")
    script = block("sh", "curl").replace("http://127.0.0.1:8000", server.url)
    done = subprocess.run(["bash", "-c", script.replace("9.8", "0")], capture_output=True)
    assert b"reversed" in done.stderr


def test_the_python_example_reaches_a_result():
    code = block("python", "minimize") + "assert result.fun < 0.01"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
