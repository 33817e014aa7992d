"""A definition as it is sent, and the checks that its fields fit together."""

from collections import Counter
from typing import Annotated

from pydantic import Field

from diagopt.fields import MAX_PARAMETERS, Number
from diagopt.sessions.schemas.definition import Definition, Options, Parameters, SessionId
from diagopt.space import parameters_from_bounds

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class NewSession(Options):
    """A definition as it is sent, with either `parameters` or `bounds`."""

    id: SessionId | None = None
    """Letters, digits, `-`, `_` and `.`; generated if absent."""
    parameters: Parameters | None = None
    bounds: Annotated[list[Pair], Field(min_length=1, max_length=MAX_PARAMETERS)] | None = None
    """Instead of `parameters`: `[[low, high], ...]`, named x1, x2, ..."""

    def definition(self, source: Definition | None = None) -> Definition:
        """Raises ValueError if the fields don't fit together."""
        fields = self.model_dump(include=set(Options.model_fields), exclude_unset=True)
        if self.parameters and self.bounds:
            raise ValueError("give either 'parameters' or 'bounds', but not both")
        fields |= self._said_by_objective()
        if source:
            fields = source.model_dump(include=_INHERITED) | fields
        if self.parameters or self.bounds:
            fields["parameters"] = self.parameters or parameters_from_bounds(self.bounds or [])
        if "parameters" not in fields:
            raise ValueError("give either 'parameters' or 'bounds'")
        definition = Definition.model_validate(fields)
        ((name, uses),) = Counter(p.name for p in definition.parameters).most_common(1)
        if uses > 1:
            raise ValueError(f"duplicate parameter name '{name}': each needs its own")
        for objective in definition.objectives or []:
            objective.direction = definition.direction
            if any(objective.name == parameter.name for parameter in definition.parameters):
                raise ValueError(f"'{objective.name}' names both a parameter and an objective")
        if definition.strategy == "diagonal":
            _require_published(definition)
        return definition

    def _said_by_objective(self) -> dict[str, object]:
        if not (direction := self.objectives and self.objectives[0].direction):
            return {}
        if "direction" in self.model_fields_set and direction != self.direction:
            raise ValueError(f"'direction' is {self.direction}, but the objective's is {direction}")
        return {"direction": direction}


_INHERITED = {"parameters", "direction", "objectives", "noise", "tolerance", "constraints"}


def _require_published(definition: Definition) -> None:
    features = {
        "noise": definition.noise,
        "tolerance": definition.tolerance,
        "constraints": definition.constraints,
        "from": definition.source,
        "choices": any(parameter.choices for parameter in definition.parameters),
    }
    for feature in filter(features.get, features):
        raise ValueError(
            f"the strategy 'diagonal' is the published one, with no '{feature}': use 'hybrid'"
        )
