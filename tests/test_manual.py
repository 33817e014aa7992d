"""The manual's snippets run as they stand, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from diagopt.tuning.rig_file import RigFile
from tests.harness import ok, program

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]}
# These set up a machine, and the tutorial's own test plays its laboratory.
NOT_HERE = re.compile(r'^(?:make|pip|docker|source|mv ~/Downloads|python "\$DIAGOPT_HOME).*', re.M)
# A server is started for real, and ended once it listens. Any refusal fails the script.
PRELUDE = """
set -eo pipefail
curl() { command curl --fail-with-body --noproxy '*' "$@"; }
diagopt() {
  [ "$1" != tune ] || { DIAGOPT_URL= DIAGOPT_PORT=0 command diagopt "$@"; return; }
  [ "$1" = serve ] || { command diagopt "$@"; return; }
  exec 3< <(exec diagopt "${@/0.0.0.0/127.0.0.1}" --port 0)
  read -r line <&3; kill $!; wait $! || true; [[ $line == "diagopt serves"* ]]
}
"""


def blocks(page, language):
    found = re.findall(rf"^( *)```{language}\n(.*?)^ *```", PAGES[page].read_text(), re.S | re.M)
    return [re.sub(rf"^{indent}", "", code, flags=re.M) for indent, code in found]


def shell(page):
    return NOT_HERE.sub("", "".join(blocks(page, "sh"))).strip().removesuffix("&")


def run(command, code, folder, server):
    (folder / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "HOME": str(folder), "DIAGOPT_URL": server.url}
    code = re.sub(r"http://(127.0.0.1|rig-pc):8000", server.url, code)
    options = {"cwd": folder, "env": variables, "capture_output": True, "text": True}
    return subprocess.run([*command, "-c", code], timeout=200, **options)


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python")))
def test_the_python_runs(page, tmp_path, server):
    done = run([sys.executable], "".join(blocks(page, "python")), tmp_path, server)
    assert done.returncode == 0, done.stderr


@pytest.mark.soak
@pytest.mark.parametrize("page", sorted(filter(shell, PAGES)))
def test_the_shell_runs(page, tmp_path, server, request):
    program("curl"), program("jq")
    code = shell(page)
    if "postgresql://" in code:
        code = re.sub(r"postgresql://\S+", request.getfixturevalue("cluster").new_database(), code)
    done = run(["bash"], PRELUDE + code, tmp_path, server)
    assert done.returncode == 0, done.stdout + done.stderr
    if page == "clients.md":
        best, _ = json.JSONDecoder().raw_decode(done.stdout)
        assert best["parameters"] == pytest.approx({"tilt": 2, "power": 9}, abs=0.3)


def test_the_curl_loop_says_why_it_is_refused(tmp_path, server):
    program("curl"), program("jq")
    done = run(["bash"], blocks("clients.md", "sh")[0].replace("9.8", "0"), tmp_path, server)
    assert "reversed" in done.stderr


def test_the_json_is_taken(create):
    laser, reactor, tell, ligand = map(
        json.loads, blocks("api.md", "json") + blocks("experiments.md", "json")
    )
    create(**laser | {"id": "the-manual"})
    create(parameters=[ligand])
    session = create(**reactor | {"id": "the-manual-2"})
    session.ask(count=tell["id"])
    assert ok(session.post("tell", **tell))["best"]["value"] == tell["value"]


@pytest.mark.parametrize("page", ["machines.md", "instruments.md"])
def test_the_toml_is_a_rig(page):
    assert RigFile(tomllib.loads("".join(blocks(page, "toml")))).rig.knob


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
