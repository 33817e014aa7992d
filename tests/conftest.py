import gc
import os
import signal
import uuid

import pytest
from hypothesis import HealthCheck, settings

from diagopt.blas import one_thread
from tests.harness import Server
from tests.postgres import Cluster

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# No search and no beacon of EPICS may leave this computer.
os.environ |= {
    "EPICS_CA_ADDR_LIST": "127.0.0.1",
    "EPICS_CA_AUTO_ADDR_LIST": "NO",
    "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1",
    "EPICS_CAS_BEACON_ADDR_LIST": "127.0.0.1",
    "EPICS_CAS_AUTO_BEACON_ADDR_LIST": "NO",
}

# Under `nohup` or in the background, a child would inherit that these are ignored. A handler isn't
# inherited.
for number in signal.SIGHUP, signal.SIGINT:
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def blas_as_in_the_server():
    with one_thread():
        yield


@pytest.fixture(autouse=True)
def spool(tmp_path_factory, monkeypatch):
    """The folder for a test's unsent results, in place of the user's own."""
    folder = tmp_path_factory.getbasetemp() / "spools" / uuid.uuid4().hex
    monkeypatch.setenv("DIAGOPT_SPOOL", str(folder))
    return folder


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as running:
        yield running


@pytest.fixture
def backend():
    """Tests marked `on_both_databases` override this."""
    return "sqlite"


@pytest.fixture
def new_database(backend, request, tmp_path_factory):
    if backend == "postgres":
        return request.getfixturevalue("cluster").new_database
    return lambda: tmp_path_factory.mktemp("database") / "diagopt.db"


@pytest.fixture
def database(new_database):
    """The location of an empty database."""
    return new_database()


@pytest.fixture(scope="session")
def shared_servers():
    servers = {}
    yield servers
    for server in servers.values():
        server.__exit__()


@pytest.fixture
def server(backend, new_database, shared_servers):
    """One real server, for the tests that only need a session of their own."""
    if backend not in shared_servers:
        shared_servers[backend] = Server(new_database()).__enter__()
    return shared_servers[backend]


@pytest.fixture
def http(server):
    return server.http


@pytest.fixture
def create(server):
    def create_session(**definition):
        return server.create(**({"id": uuid.uuid4().hex} | definition))

    return create_session


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all the imported libraries


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("DIAGOPT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipping is not allowed: {report.longrepr}"
    return report
