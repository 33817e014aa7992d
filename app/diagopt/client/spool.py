"""Results on the local disk, one file each, until the server has them.

Processes share the folder without locks: a file appears whole or not at all, under a name of its
own, and the server stores a result once however many of them send it.
"""

import json
import logging
import os
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from diagopt.client.reports import Payload

_log = logging.getLogger("diagopt")
_REFUSED = "refused"
_FILE_NAME = re.compile(r"trial-(\d+)\.([\w-]+)\.[0-9a-f]+\.(.+)\.json")

Location = str | os.PathLike[str] | bool | None


@dataclass
class Measurement:
    """A finished measurement, with all that a person needs to enter it by hand."""

    url: str
    session: str
    key: str
    worker: str
    trial: int
    parameters: dict[str, Any] | None
    report: Payload
    measured_at: str
    token: str
    """Tells two measurements of one trial apart, and orders those of one batch."""
    refusal: str | None = None
    """The last that the user was shown."""
    database: str | None = None
    """The mark of the database that it was measured for."""
    path: Path | None = None

    def __str__(self) -> str:
        setting = f" at {self.parameters}" if self.parameters else ""
        value = self.report.get("value", self.report)
        outcomes = f" with {self.report['outcomes']!s:.500}" if "outcomes" in self.report else ""
        return f"{value!r:.500}{outcomes} for trial {self.trial} of {self.session}{setting}"


class Spool:
    def __init__(self, location: Location = None) -> None:
        """A folder; False or "off" for none; else `DIAGOPT_SPOOL`, or the user's state folder."""
        if location in (None, True, ""):
            location = os.environ.get("DIAGOPT_SPOOL")
        self._folder: Path | None = None
        self._has_warned = False
        try:
            if not isinstance(location, bool) and location != "off":
                self._folder = Path(location or _state_folder()).expanduser().absolute()
        except (OSError, RuntimeError) as error:  # the latter for a user without a home
            self._warn_once(error)

    def keep(self, result: Measurement) -> None:
        """Until it is discarded. `result.path` says where, if it could be written."""
        self._write(result, ".")

    def set_aside(self, result: Measurement) -> None:
        """For a person to look at: it won't be sent again."""
        self._write(result, _REFUSED)

    def discard(self, result: Measurement) -> None:
        _remove(result.path)
        result.path = None

    def waiting(self, is_wanted: Callable[[str, str, int], bool]) -> list[Measurement]:
        """Results by their session, key and trial, in the order of measuring."""
        try:
            paths = list(self._folder.iterdir()) if self._folder else []
        except OSError:
            return []
        results = []
        for path in paths:
            name = _FILE_NAME.fullmatch(path.name)
            if name and is_wanted(name[3], name[2], int(name[1])) and (result := _read(path)):
                results.append(result)
        # The times are all ISO text in UTC, which sorts as they do.
        return sorted(results, key=lambda result: (str(result.measured_at), str(result.token)))

    def _write(self, result: Measurement, subfolder: str) -> None:
        if self._folder is None:
            return
        name = f"trial-{result.trial}.{result.key}.{result.token}.{result.session}.json"
        path = self._folder / subfolder / name
        stored = {name: part for name, part in vars(result).items() if name != "path"}
        try:
            _write_durably(path, json.dumps(stored) + "\n")
        except OSError as error:
            self._warn_once(error)
            return
        former, result.path = result.path, path
        if former != path:
            _remove(former)

    def _warn_once(self, error: Exception) -> None:
        if not self._has_warned:
            self._has_warned = True
            _log.warning(
                "The spool can't be written (%s), so a result that the server doesn't get is only "
                "printed. Name another folder in DIAGOPT_SPOOL.",
                error,
            )


def _state_folder() -> Path:
    base = Path(os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".local" / "state") / "diagopt" / "spool"


def _write_durably(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        _remove(draft)
    if sys.platform != "win32":
        with suppress(OSError):  # some network file systems can't sync a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _read(path: Path) -> Measurement | None:
    try:
        stored = {"database": None, **json.loads(path.read_bytes())}  # older files have none
        result = Measurement(
            *(stored[part.name] for part in fields(Measurement) if part.name != "path")
        )
        if not isinstance(result.report, dict) or not isinstance(result.trial, int):
            raise TypeError("it holds no result")
    except FileNotFoundError:  # another process has just sent it
        return None
    except OSError as error:
        _log.warning("A spool file can't be read: %s", error)
        return None
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        with suppress(OSError):
            (path.parent / _REFUSED).mkdir(exist_ok=True)
            path = path.replace(path.parent / _REFUSED / path.name)
        _log.warning("The spool file %s is damaged (%r), and is not sent.", path, error)
        return None
    result.path = path
    return result


def _remove(path: Path | None) -> None:
    """A file that stays is only sent once more."""
    if path:
        with suppress(OSError):
            path.unlink()
