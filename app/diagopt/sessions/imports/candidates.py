"""A sheet's rows as candidates."""

from typing import Any

from diagopt.sessions.imports import spreadsheet
from diagopt.sessions.schemas.definition import Definition
from diagopt.sessions.schemas.imports import Skipped
from diagopt.sessions.schemas.settings import Settings
from diagopt.space import Space


def from_sheet(
    data: bytes, definition: Definition, hints: spreadsheet.Hints
) -> tuple[list[dict[str, Any]], list[Skipped]]:
    """Return the settings that can be candidates, and the rows that can't, each with its reason.

    The sheet needs the columns that the list has, or for a first list all but the contexts.
    """
    listed = definition.candidate_list.parameters if definition.candidate_list else None
    parameters = [
        parameter.model_copy(update={"so_far": None})
        for parameter in definition.parameters
        if (parameter.name in listed if listed else not parameter.context)
    ]
    own = Definition(parameters=parameters)
    free = {p.name.casefold() for p in definition.parameters if listed and p.name not in listed}
    settings, space, found, skipped = Settings(own), Space(parameters), [], []
    for number, row in spreadsheet.read(data, own, "", hints._replace(value="")).rows:
        try:
            if isinstance(row, str):
                raise ValueError(row)
            if given := [name for name in row.metadata or () if name.casefold() in free]:
                raise ValueError(f"the list leaves '{given[0]}' free, so a candidate can't set it")
            space.require_levels(x := settings.x(row))
            found.append(own.named(x))
        except ValueError as error:
            skipped.append(Skipped(row=number, reason=str(error)))
    return found, skipped
