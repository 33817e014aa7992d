"""Gives each entry of a rig its driver. Entries on one connection share it."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from diagopt.reading.shapes import Location, suggestion
from diagopt.tuning.drivers.interface import Driver
from diagopt.tuning.errors import TuningError
from diagopt.tuning.rig import Wired
from diagopt.tuning.rig_file import RigFile

_log = logging.getLogger("diagopt")


@contextmanager
def drivers_of(file: RigFile) -> Iterator[dict[int, Driver]]:
    """Yield the drivers by the `id` of their entries, and close those that were made here."""
    groups: dict[object, list[tuple[Location, Wired]]] = {}
    for table in "knob", "reading", "wait_for":
        for index, entry in enumerate(getattr(file.rig, table)):
            groups.setdefault(_connection(entry), []).append(((table, index), entry))
    drivers: dict[int, Driver] = {}
    with ExitStack() as stack:
        for group in groups.values():
            entries = [entry for _, entry in group]
            try:
                driver = _new(entries, file)
            except Exception as error:
                way = next(way for way in ("driver", "visa", "epics") if getattr(entries[0], way))
                reason = str(error) if isinstance(error, TuningError) else repr(error)
                raise file.mistake((*group[0][0], way), reason) from error
            if driver is not entries[0].driver and hasattr(driver, "close"):
                stack.callback(_close, driver)
            drivers |= {id(entry): driver for entry in entries}
        yield drivers


def _close(driver: Any) -> None:
    """The run is over by now, so a failure here must not hide how it went."""
    try:
        driver.close()
    except Exception as error:
        _log.warning("Closing the driver %s raised %r.", type(driver).__name__, error)


def _connection(entry: Wired) -> object:
    if entry.driver is None:
        return entry.visa or "epics"
    return entry.driver if isinstance(entry.driver, str) else id(entry.driver), repr(entry.options)


def _new(entries: list[Wired], file: RigFile) -> Any:
    first, timeout = entries[0], max(entry.timeout for entry in entries)
    options = {name: option for entry in entries for name, option in entry.options.items()}
    if any(options[name] != option for entry in entries for name, option in entry.options.items()):
        raise TuningError("the entries at this address have contradicting 'options'")
    if first.epics:
        return _built_in("epics").Epics(timeout)
    if first.visa:
        return _built_in("visa").Visa(first.visa, timeout, **options)
    driver = _named(first.driver, file) if isinstance(first.driver, str) else first.driver
    driver = driver(**options) if isinstance(driver, type) else driver
    if not callable(getattr(driver, "get", None)):
        raise TuningError(
            "a driver needs the method get(channel), and for knobs set(channel, value)"
        )
    return driver


def _built_in(extra: str) -> Any:
    try:
        return import_module(f"diagopt.tuning.drivers.{extra}")
    except ImportError as error:
        advice = f"in diagopt's folder, run: pip install '.[{extra}]'"
        raise TuningError(f"this needs {error.name}; {advice}") from error


def _named(name: str, file: RigFile) -> Any:
    """Return the class `module:Class`. The module is looked for beside the rig's file first."""
    module_name, _, class_name = name.partition(":")
    if not (module_name and class_name):
        raise TuningError('name a class as in driver = "my_module:MyDriver"')
    if file.path and (folder := str(file.path.resolve().parent)) not in sys.path:
        sys.path.insert(0, folder)
    module = import_module(module_name.removesuffix(".py"))
    classes = [name for name, thing in vars(module).items() if isinstance(thing, type)]
    if module_name in sys.stdlib_module_names and not hasattr(module, class_name):
        raise TuningError(f"Python has its own module {module_name}, so give yours another name")
    if not hasattr(module, class_name):
        raise TuningError(f"{module_name} has no '{class_name}'; {suggestion(class_name, classes)}")
    return getattr(module, class_name)
