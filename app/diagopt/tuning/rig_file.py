"""Reads a rig from its file, and gives each mistake its line."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from diagopt.reading.errors import FieldError, UnreadableError, sentence, without_alternatives
from diagopt.reading.shapes import Location, Shape, suggestion
from diagopt.reading.text import decode
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.space import Space
from diagopt.tuning.errors import TuningError
from diagopt.tuning.rig import Rig
from diagopt.tuning.toml_lines import line_of

Source = str | os.PathLike[str] | Mapping[str, Any]
"""A file's path, or what such a file holds."""

_MOST_BYTES = 2**18
_ELSEWHERE = {
    "start": "it is read from the machine, so leave it out",
    "parameters": "write each as a [[knob]]",
    "bounds": "write each pair as the 'low' and 'high' of a [[knob]]",
    "objectives": "write each as a [[reading]] with a 'direction' or a 'match'",
    "candidates": "a machine passes through other settings; give a knob 'values', or use 'forbid'",
}
_LIMIT_ELSEWHERE = (
    'a limit goes under [session], as in constraints = [{outcome = "loss", max = 1, safe = true}]'
)


class RigFile:
    def __init__(self, source: Source) -> None:
        """Raises TuningError for any mistake that shows without the machine."""
        self.path = None if isinstance(source, Mapping) else Path(source)
        self._text = _text_of(self.path) if self.path else ""
        try:
            tables = dict(source) if isinstance(source, Mapping) else tomllib.loads(self._text)
            self.rig = _checked(tables)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise TuningError(f"{self.path} isn't TOML: {error}.{_hint(self._text)}") from error
        except FieldError as error:
            raise self.mistake(error.location, error.reason) from error
        if not self.rig.session.id:
            stem = self.path.stem if self.path else "rig"
            self.rig.session.id = re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:100]

    @property
    def database(self) -> Path | None:
        """Where its session is kept by default."""
        return self.path and self.path.with_suffix(".db")

    def mistake(self, location: Location, reason: str) -> TuningError:
        """Return the error for what is wrong at this place in the file."""
        line = line_of(self._text, location)
        steps = (f"{step + 1}" if isinstance(step, int) else step for step in location)
        places = [self.path, line and f"line {line}", " ".join(steps)]
        text = f"{', '.join(map(str, filter(None, places)))}: {reason}"
        return TuningError(sentence(text))


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise TuningError(f"{path} is larger than the limit of {_MOST_BYTES // 1024} KiB.")
        return re.sub(r"\r\n?", "\n", decode(data))
    except OSError as error:
        raise TuningError(f"Can't read {path}: {error.strerror}.") from error
    except UnreadableError as error:
        raise TuningError(f"The encoding of {path} is unclear. Save it as UTF-8.") from error


def _hint(text: str) -> str:
    if re.search(r"=\s*[\u201c\u201d\u201e\u2018\u2019]", text):
        return ' Write plain quotes ("), not the curly ones of a word processor.'
    if "\xa0" in text:
        return " It holds a no-break space, as text from a web page may: retype that line."
    if re.search(r"=\s*-?\d+,\d+\s*$", text, re.MULTILINE):
        return " Write numbers with a decimal point, not a comma."
    if found := re.search(r"^\s*\[(knob|reading|wait_for)\]", text, re.MULTILINE):
        return f" Write [[{found[1]}]], with two brackets, above each one."
    return ""


def _checked(tables: dict[str, Any]) -> Rig:
    session = tables.get("session")
    for name, advice in _ELSEWHERE.items():
        if isinstance(session, dict) and name in session:
            raise FieldError(("session", name), advice)
    readings = tables.get("reading")
    for index, reading in enumerate(readings if isinstance(readings, list) else ()):
        if isinstance(reading, dict) and (stray := reading.keys() & {"min", "max", "safe"}):
            raise FieldError(("reading", index, min(stray)), _LIMIT_ELSEWHERE)
    try:
        rig = Rig.model_validate(Shape(Rig.model_json_schema()).fit(tables))
    except ValidationError as error:
        raise _explained(error) from error
    _require_names(rig)
    try:
        definition = NewSession.model_validate(rig.definition()).definition()
        Space(definition.parameters, definition.constraints)
    except ValidationError as error:
        raise _explained(error, ("reading",)) from error
    except ValueError as error:
        named = [name for name in re.findall(r"'(\w+)'", str(error)) if name in (session or ())]
        named += ["constraints"] * ("constraint" in str(error))
        raise FieldError(("session", *named[:1]), str(error)) from error
    return rig


def _explained(error: ValidationError, location: Location = ()) -> FieldError:
    fault, *_ = without_alternatives(error.errors())
    reason = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        reason = "it is missing"
    elif fault["type"] == "literal_error":
        words = re.findall(r"'(\w+)'", fault["ctx"]["expected"])
        reason = f"unknown word {fault['input']!r}; {suggestion(str(fault['input']), words)}"
    return FieldError(location or tuple(fault["loc"]), reason)


def _require_names(rig: Rig) -> None:
    knobs, readings = [one.name for one in rig.knob], [one.name for one in rig.reading]
    seen = Counter[object]()
    for table, names in ("knob", knobs), ("reading", readings):
        for index, name in enumerate(names):
            seen[name] += 1
            if seen[name] > 1:
                raise FieldError((table, index, "name"), f"'{name}' is used twice")
    for index, knob in enumerate(rig.knob):
        seen[sink := (knob.visa, repr(knob.driver), repr(knob.options), knob.sink)] += 1
        if seen[sink] > 1:
            raise FieldError(("knob", index), f"another knob sets '{knob.sink}' too")
    if not rig.objectives:
        raise FieldError(("reading", 0), "one reading needs a 'direction' or a 'match'")
    for index, limit in enumerate(rig.session.constraints):
        place = "session", "constraints", index
        if limit.outcome and limit.outcome not in readings:
            hint = suggestion(limit.outcome, readings)
            raise FieldError(place, f"'{limit.outcome}' is no reading; {hint}")
        if unknown := limit.parameter_names - set(knobs):
            name = min(unknown)
            raise FieldError(place, f"'{name}' is no knob; {suggestion(name, knobs)}")
