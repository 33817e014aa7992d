"""What a release's docs, examples or `__all__` named still imports from the same place."""

from importlib import import_module
from importlib.metadata import entry_points

import pytest

OFFERED = {
    "diagopt": "Client __version__ minimize tune",
    "diagopt.client": "Best Client History ServiceError Session Trial Turn UnreachableError",
    "diagopt.integrations.gest": "Generator",
    "diagopt.integrations.optuna": "Sampler",
    "diagopt.search": """DEFAULT_EPSILON DEFAULT_STRATEGY FAILED STRATEGIES Axis DiagonalSearch
        HybridSearch LabelAxis Lattice LogAxis Origin Point Proposal Reading Search Strategy""",
    "diagopt.sessions": "Sessions",
    "diagopt.space": "Constraint Parameter Space parameters_from_bounds",
    "diagopt.storage": """Database DatabaseUnavailableError SessionRecord Transaction TrialRecord
        TrialStatus UnusableDatabaseError back_up""",
}
METHODS = {
    ("diagopt.sessions", "Sessions"): """add_trials all_trials ask bound boxes correct create delete
        diagram get history page pause pending release resume stop tell totals trials""",
    ("diagopt.client", "Session"): """add_trials ask best correct history holding info optimize
        pause release resume stop tell front hypervolume insight note notes predict worklist
        amend repeat add_candidates candidates plot tell_all""",
}


@pytest.mark.parametrize("module", OFFERED)
def test_every_name_imports(module):
    package = import_module(module)
    assert [name for name in OFFERED[module].split() if not hasattr(package, name)] == []
    assert set(OFFERED[module].split()) <= set(package.__all__)


@pytest.mark.parametrize(("module", "name"), METHODS)
def test_every_method_is_there(module, name):
    assert set(METHODS[module, name].split()) <= set(dir(getattr(import_module(module), name)))


def test_importing_everything_leaves_the_built_in_open_alone():
    exec("from diagopt import *", names := {})
    assert "open" not in names


def test_the_command_is_where_installed_scripts_look_for_it():
    (script,) = entry_points(group="console_scripts", name="diagopt")
    assert script.value == "diagopt.cli:cli"
    assert callable(script.load())
