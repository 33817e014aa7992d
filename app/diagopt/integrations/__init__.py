"""Adapters for other optimizers' hosts. Each imports its host only when it is itself imported."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


def __getattr__(name: str) -> object:
    if name not in ("gest", "optuna"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


@contextmanager
def needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"This adapter needs the extra diagopt[{extra}]. Run pip install '.[{extra}]' in "
            f"diagopt's folder, or pip install {str(error.name).replace('_', '-')} anywhere.",
            name=error.name,
        ) from error
