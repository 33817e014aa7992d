"""Brings loosely typed data to the shape that a JSON Schema asks for.

Only what has one possible meaning is converted. The rest passes through unchanged, for the strict
models to refuse.
"""

from difflib import get_close_matches
from typing import Any

from diagopt.fields import MAX_BATCH
from diagopt.reading.body import parse_json
from diagopt.reading.errors import FieldError, UnreadableError
from diagopt.reading.numbers import read_number, with_plus_restored

Schema = dict[str, Any]
Location = tuple[str | int, ...]

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_KINDS: dict[type, str] = {dict: "object", list: "array", str: "string"}


class Shape:
    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._chosen: dict[tuple[int, str | None], Schema] = {}

    def fit(self, data: Any) -> Any:
        return self._fit(data, self._schema, ())

    def _fit(self, data: Any, schema: Schema, path: Location) -> Any:
        if data is None:
            return None
        if "anyOf" in schema and (word := _word_among(data, schema["anyOf"])):
            return word
        schema = self._alternative(data, schema)
        kind = schema.get("type")
        if kind is None:
            return data
        try:
            if isinstance(data, str) and kind in ("array", "object") and data[:1] in ("[", "{"):
                data = parse_json(data)  # JSON inside a form field
            while kind != "array" and isinstance(data, list) and len(data) == 1:  # R
                data = data[0]
            if kind not in ("array", "object"):
                return None if data is None else _scalar(data, schema)
        except UnreadableError as error:
            raise FieldError(path, str(error)) from error
        return (self._array if kind == "array" else self._object)(data, schema, path)

    def _alternative(self, data: Any, schema: Schema) -> Schema:
        """Remembers each choice, since the rows of an import all need the same ones."""
        kind = "object" if isinstance(data, str) and data[:1] == "{" else _KINDS.get(type(data))
        if (key := (id(schema), kind)) not in self._chosen:
            self._chosen[key] = self._choose(kind, schema)
        return self._chosen[key]

    def _choose(self, kind: str | None, schema: Schema) -> Schema:
        """Among alternatives, the one of the data's own kind, else the first that is no object."""
        if "anyOf" in schema:
            options = [self._choose(kind, option) for option in schema["anyOf"]]
            options = [o for o in options if o.get("type") != "null" and "const" not in o]
            return min(options, key=lambda o: (o.get("type") != kind, o.get("type") == "object"))
        if "$ref" in schema:
            return dict(self._schema["$defs"][schema["$ref"].rpartition("/")[2]])
        return schema

    def _array(self, data: Any, schema: Schema, path: Location) -> Any:
        items = schema["items"]
        is_one_row = items.get("type") == "array" and data and isinstance(data, list)
        if not isinstance(data, list) or (is_one_row and not isinstance(data[0], list)):  # MATLAB
            data = [data]
        if len(data) > (limit := schema.get("maxItems", MAX_BATCH)):
            raise FieldError(path, f"has {len(data)} entries, and the limit is {limit}")
        return [self._fit(item, items, (*path, index)) for index, item in enumerate(data)]

    def _object(self, data: Any, schema: Schema, path: Location) -> Any:
        if not isinstance(data, dict):
            return {} if data == [] else data  # R and MATLAB have one word for "empty"
        fields, others = schema.get("properties", {}), schema.get("additionalProperties", True)
        fitted = {}
        for name, item in data.items():
            place = (*path, name[:60])
            if name not in fields and others is False:
                raise FieldError(
                    place, f"unknown field; {suggestion(name, list(fields), 'fields')}"
                )
            inner = fields.get(name, others)
            if item is not None or inner is True or inner.get("default") is None:
                fitted[name] = item if inner is True else self._fit(item, inner, place)
        return fitted


def _word_among(data: Any, options: list[Schema]) -> str | None:
    """A fixed word that may stand where a number is due, such as `auto`."""
    text = data[0] if isinstance(data, list) and len(data) == 1 else data
    word = text.strip().lower() if isinstance(text, str) else None
    return word if word and any(option.get("const") == word for option in options) else None


def _scalar(data: Any, schema: Schema) -> Any:
    kind = schema["type"]
    if isinstance(data, (bool, list, dict)):
        return data
    if kind == "boolean":
        return _TRUTHS.get(str(data).strip().lower().removesuffix(".0"), data)
    if kind == "string":
        text = data if isinstance(data, str) else str(data).removesuffix(".0")
        return text.strip().lower() if "enum" in schema else text
    number = read_number(with_plus_restored(data)) if isinstance(data, str) else data
    return int(number) if kind == "integer" and number % 1 == 0 else number


def suggestion(name: str, known: list[str], kind: str = "names") -> str:
    """Return the end of a message about an unknown name: the nearest known one, or else all."""
    folded = {one.lower(): one for one in known}
    nearest = get_close_matches(name[:60].strip().lower(), folded, n=1, cutoff=0.5)
    return (
        f"did you mean '{folded[nearest[0]]}'?" if nearest else f"the {kind} are {', '.join(known)}"
    )
