"""Find the best settings of an expensive black box."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from diagopt.client import Client
    from diagopt.local import open as open
    from diagopt.offline import minimize
    from diagopt.tuning import tune

# Without `open`, or `import *` would hide the built-in one.
__all__ = ["Client", "__version__", "minimize", "tune"]

__version__ = version("diagopt")

_HOMES = {
    "Client": "diagopt.client",
    "minimize": "diagopt.offline",
    "open": "diagopt.local",
    "tune": "diagopt.tuning",
}


def __getattr__(name: str) -> object:
    """Imports on first use, so that a rig's script loads neither SciPy nor the server."""
    if name == "integrations":
        return import_module("diagopt.integrations")
    if name not in _HOMES:
        raise AttributeError(f"module 'diagopt' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
