"""The condition in a URL, under which an insight or a front is shown."""

from typing import Annotated

from fastapi import Depends, Query, Request

from diagopt.api.routing import explaining_unreadable
from diagopt.reading.body import parse_json
from diagopt.reading.errors import MisfitError


def _as_json(
    fixed: Annotated[
        str | None,
        Query(description='Settings to hold, as `{"humidity": 40}`. `?humidity=40` works too.'),
    ] = None,
) -> dict[str, str]:
    return json_option("fixed", fixed, "settings")


def json_option(option: str, text: str | None, things: str) -> dict[str, str]:
    """Return an option of a URL that holds numbers or texts by name."""
    with explaining_unreadable():
        given = parse_json(text) if text else {}
        if not isinstance(given, dict) or not all(
            type(at) in (int, float, str) for at in given.values()
        ):
            raise MisfitError(f"{option}: it must be a JSON object of {things} by name")
    return {name: str(at) for name, at in given.items()}


FixedAsJson = Annotated[dict[str, float | str], Depends(_as_json)]


def other_options(request: Request, *own: str) -> dict[str, float | str]:
    """Return the URL's options but for `fixed` and the route's own. They may name parameters."""
    return {name: at for name, at in request.query_params.items() if name not in ("fixed", *own)}


def _condition(request: Request, fixed: FixedAsJson) -> dict[str, float | str]:
    return other_options(request, "objective", "across", "up") | fixed


Fixed = Annotated[dict[str, float | str], Depends(_condition)]
