import subprocess

import pytest

from tests.harness import Server, assert_problem, ok, refusal

WRITER, READER = {"Authorization": "Bearer s3cret"}, {"Authorization": "bearer look"}
NEW = {"id": "s", "bounds": [[0, 1]]}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    path, tokens = tmp_path_factory.mktemp("guarded") / "x.db", {"DIAGOPT_TOKEN": "s3cret"}
    options = "--read-token", "look", "--allow-host", "rig.example,lab.example"
    with Server(path, *options, env=tokens, stderr=subprocess.STDOUT) as server:
        yield server.http
        server.process.terminate()
        assert "s3cret" not in server.startup_line + server.process.communicate()[0]


def test_every_data_route_needs_a_token(guarded):
    document = ok(guarded.get("/openapi.json"))
    assert document["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            url = path.format(session_id="s", trial_id=1, key="k")
            if path == "/health":
                ok(guarded.get(url))
                continue
            assert {"token": []} in operation["security"]
            for wrong in ["", "Bearer", "Bearer s3cre", "Basic s3cret", "Bearer µ".encode()]:
                assert_problem(guarded.request(method, url, headers={"Authorization": wrong}), 401)
            if method != "get" and not path.endswith("/predict"):
                assert_problem(guarded.request(method, url, headers=READER), 403, "read-only")


def test_the_tokens_work(guarded):
    ok(guarded.post("/sessions", json=NEW, headers=WRITER))
    assert ok(guarded.get("/sessions/s", headers=READER))["id"] == "s"


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "null", "http://127.0.0.1:1"])
def test_a_foreign_page_may_not_write(create, origin):
    session = create()
    assert_problem(
        session.http.post(f"{session.path}/ask", headers={"Origin": origin}), 403, "Origin"
    )
    assert session.trials() == []


def test_its_own_pages_may_write(create, server):
    ok(server.http.post(f"{create().path}/ask", headers={"Origin": server.url}))


def test_unknown_host_names_are_refused_unless_allowed(http, guarded):
    assert_problem(http.get("/sessions", headers={"Host": "lab.example:80"}), 403, "--allow-host")
    ok(guarded.get("/health", headers={"Host": "LAB.example:80"}))
    for known in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        ok(http.get("/health", headers={"Host": known}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--host", "0.0.0.0"], "--allow-no-token"),
        (["--token", ""], "empty"),
        (["--read-token", "look"], "--token"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, options, cause):
    assert cause in refusal("--port", "0", "--database", str(tmp_path / "x.db"), *options)
