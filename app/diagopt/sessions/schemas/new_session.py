"""A definition as it is sent, and the checks that its fields fit together."""

from collections import Counter
from typing import Annotated, Any

from pydantic import Field

from diagopt.fields import MAX_CANDIDATES, MAX_PARAMETERS, Label, Number
from diagopt.reading.shapes import suggestion
from diagopt.sessions.schemas.definition import Definition, Options, Parameters, SessionId
from diagopt.sessions.schemas.objective import Objective
from diagopt.space import Parameter, parameters_from_bounds
from diagopt.space.presence import understood

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class NewSession(Options):
    """A definition as it is sent, with either `parameters` or `bounds`."""

    id: SessionId | None = None
    """Letters, digits, `-`, `_` and `.`; generated if absent."""
    parameters: Parameters | None = None
    bounds: Annotated[list[Pair], Field(min_length=1, max_length=MAX_PARAMETERS)] | None = None
    """Instead of `parameters`: `[[low, high], ...]`, named x1, x2, ..."""
    candidates: Annotated[list[Any], Field(min_length=1, max_length=MAX_CANDIDATES)] | None = None
    """Only these settings are asked, each an object by parameter name. A parameter that none of
    them names stays free."""

    def definition(
        self, source: Definition | None = None, earlier: Definition | None = None
    ) -> Definition:
        """Raises ValueError if the fields don't fit together.

        A rule may name a dropped label, if the `source` or the `earlier` definition knows it.
        """
        fields = self.model_dump(include=set(Options.model_fields), exclude_unset=True)
        if self.parameters and self.bounds:
            raise ValueError("give either 'parameters' or 'bounds', but not both")
        if source:
            fields = source.model_dump(include=self._inherited_from(source)) | fields
        if self.parameters or self.bounds:
            fields["parameters"] = self.parameters or parameters_from_bounds(self.bounds or [])
        if "parameters" not in fields:
            raise ValueError("give either 'parameters' or 'bounds'")
        definition = Definition.model_validate(fields)
        definition.related = list(dict.fromkeys(definition.related))
        ((name, uses),) = Counter(p.name for p in definition.parameters).most_common(1)
        if uses > 1:
            raise ValueError(f"duplicate parameter name '{name}': each needs its own")
        _settle_conditions(definition, earlier or source)
        if not definition.objectives and any(c.outcome == "value" for c in definition.safe_limits):
            definition.objectives = [Objective(name="value")]  # So the value is an outcome too.
        if definition.objectives:
            self._settle_objectives(definition, definition.objectives)
        if definition.strategy == "diagonal":
            _require_published(definition, bool(self.candidates))
        if definition.drift:
            self._settle_drift(definition)
        _require_whole_start(definition)
        _settle_units(definition)
        return definition

    def _settle_drift(self, definition: Definition) -> None:
        if definition.has_front:
            raise ValueError("'drift' needs one 'direction', not several 'objectives' or a 'match'")
        if "scope" in self.model_fields_set and self.scope == "global":
            raise ValueError("'drift' follows one optimum, so its 'scope' can't be 'global'")
        definition.scope = "local"
        definition.noise = "auto" if definition.noise is None else definition.noise

    def _inherited_from(self, source: Definition) -> set[str]:
        """What is said of one value doesn't pass to another."""
        first, *others = self.objectives or [source.objective]
        if self.objectives and (others or first.match is not None or source.has_front):
            return {"parameters", "constraints", *(["noise"] if source.noise == "auto" else [])}
        return {"parameters", "constraints", "objectives", "direction", "noise", "tolerance"}

    def _settle_objectives(self, definition: Definition, objectives: list[Objective]) -> None:
        """The session's `direction` and `noise` and its objectives' are made to agree."""
        names = Counter([*definition.objective_names, *(p.name for p in definition.parameters)])
        if (twice := names.most_common(1)[0])[1] > 1:
            raise ValueError(f"'{twice[0]}' names an objective, and a parameter or another too")
        first, *others = objectives
        if self.objectives:
            self._require_one_say(first, ["direction"] if others else ["direction", "noise"])
        if not others:
            definition.noise = (
                first.noise if self.noise is None and first.noise is not None else definition.noise
            )
            first.noise = None
            if first.match is None:
                first.direction = (self.objectives and first.direction) or definition.direction
        definition.direction = first.direction or "minimize"
        for objective in objectives:
            if objective.match is None and not objective.direction:
                raise ValueError(
                    f"the objective '{objective.name}' needs a 'direction' or a 'match'"
                )
        if others and definition.target is not None:
            raise ValueError("'target' is for one objective; with several, give each its 'worst'")
        low, high = first.possible
        if definition.target is not None and not low <= definition.target <= high:
            raise ValueError(f"'target' is outside the 'low' and 'high' of '{first.name}'")
        if definition.tolerance and definition.has_front:
            raise ValueError("'tolerance' is for one objective with a 'direction'; leave it out")

    def _require_one_say(self, objective: Objective, fields: list[str]) -> None:
        for name in self.model_fields_set.intersection(fields):
            own, its = getattr(self, name), getattr(objective, name)
            if None not in (own, its) and own != its:
                raise ValueError(f"'{name}' is {own}, but the objective's is {its}")


class Amendment(NewSession):
    """The fields that are given replace the old ones, a list as a whole. The rest stay."""

    loosen: bool = False
    """Needed to remove a constraint, `safe`, `max_move` or `per_batch`."""
    key: Label | None = None
    """The session's. If its `id` has since gone to another session, the request is refused."""


def _settle_units(definition: Definition) -> None:
    """An outcome has one unit, whether its objective or one of its limits names it."""
    units = definition.outcome_units
    for objective in definition.objectives or ():
        objective.unit = units[objective.name]
    for limit in definition.constraints:
        if limit.unit and (unit := units[limit.outcome or ""]) != limit.unit:
            raise ValueError(f"'{limit.outcome}' is given in both {unit} and {limit.unit}")


def _settle_conditions(definition: Definition, earlier: Definition | None) -> None:
    """Check the names and labels in the rules. Only an amendment gives a parameter a past."""
    parameters, names = definition.parameters, [p.name for p in definition.parameters]
    if earlier:
        parameters = [
            one.model_copy(update={"former_choices": earlier.labels_known(one.name)})
            for one in parameters
        ]
    for limit in definition.constraints:
        limit.forbid = limit.forbid and understood(limit.forbid, parameters, "'forbid'")
        limit.of = limit.of and list(dict.fromkeys(limit.of))
        if name := min({*(limit.of or ())} - {*names}, default=None):
            raise ValueError(
                f"'of' names '{name}', which is not a parameter; {suggestion(name, names)}"
            )

    def as_new(one: Parameter) -> Parameter:
        when = one.when and understood(one.when, parameters, f"the 'when' of '{one.name}'")
        return one.model_copy(update={"when": when, "so_far": None, "former_choices": None})

    definition.parameters = list(map(as_new, parameters))


def _require_whole_start(definition: Definition) -> None:
    if not (definition.safe_limits and (start := definition.start)):
        return
    for parameter in definition.parameters:
        is_needed = parameter.scale().axis.steps and not (parameter.context or parameter.when)
        if is_needed and parameter.name not in start:
            raise ValueError(
                f"'start' lacks '{parameter.name}', but a 'safe' limit needs a whole setting"
            )


_OF_PARAMETERS = "max_move", "per_batch", "context", "when"


def _require_published(definition: Definition, has_candidates: bool) -> None:
    features = {
        "noise": definition.noise,
        "tolerance": definition.tolerance,
        "constraints": definition.constraints,
        "match": definition.objective.match is not None,
        "start": definition.start,
        "drift": definition.drift,
        "scope": definition.scope == "local",
        **{name: any(getattr(p, name) for p in definition.parameters) for name in _OF_PARAMETERS},
        "from": definition.source,
        "candidates": has_candidates,
        "related": definition.related,
        "choices": any(parameter.choices for parameter in definition.parameters),
    }
    if definition.has_several:
        raise ValueError("the strategy 'diagonal' can't have several 'objectives': use 'hybrid'")
    if feature := next(filter(features.get, features), None):
        raise ValueError(
            f"the strategy 'diagonal' is the published one, with no '{feature}': use 'hybrid'"
        )
