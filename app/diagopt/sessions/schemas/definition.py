"""What a session is to find. Only an amendment changes it."""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field

from diagopt.fields import (
    MAX_CONSTRAINTS,
    MAX_OBJECTIVES,
    MAX_PARAMETERS,
    MAX_RELATED,
    Deviation,
    Input,
    Label,
    Noise,
    Note,
    Number,
    Seconds,
    TrialBudget,
    Unit,
)
from diagopt.search import DEFAULT_EPSILON, DEFAULT_STRATEGY, Scope, Strategy
from diagopt.sessions.schemas.objective import Direction, Objective
from diagopt.space import Constraint, Parameter
from diagopt.space.presence import Presence

# An id of dots alone would be read as a relative path in a URL.
SESSION_ID = r"^\.*[A-Za-z0-9_-][A-Za-z0-9._-]*$"


def _valid_id(session_id: str) -> str:
    if not re.fullmatch(SESSION_ID, session_id):
        raise ValueError("use only letters, digits, '-', '_' and '.', and not only dots")
    return session_id


SessionId = Annotated[
    str, Field(max_length=100, json_schema_extra={"pattern": SESSION_ID}), AfterValidator(_valid_id)
]
Parameters = Annotated[list[Parameter], Field(min_length=1, max_length=MAX_PARAMETERS)]
SomeSettings = Annotated[dict[Label, Number | str], Field(max_length=MAX_PARAMETERS)]

_UNNAMED = Objective(name="value")


class Options(Input):
    model_config = ConfigDict(serialize_by_alias=True)

    title: Unit | None = None
    """Free text, on one line."""
    description: Note | None = None
    direction: Direction = "minimize"
    objectives: (
        Annotated[list[Objective], Field(min_length=1, max_length=MAX_OBJECTIVES)] | None
    ) = None
    """One gives the value a name and a unit. With several, the search seeks their whole front."""
    max_trials: TrialBudget = 1000
    """A hard cap on the points handed out."""
    target: Number | None = None
    """Finish once a value this good is told."""
    strategy: Strategy = DEFAULT_STRATEGY
    epsilon: Annotated[Number, Field(ge=0, le=1)] = DEFAULT_EPSILON
    """The least relative gain that a box must promise to be cut."""
    lease_seconds: Seconds = 3600
    """How long a silent worker keeps its points. Make it longer than a measurement."""
    noise: Noise | None = None
    """The standard deviation of one measurement, or `auto` if there is noise of unknown size."""
    tolerance: Deviation | None = None
    """A gain in value that is not worth a trial."""
    constraints: Annotated[list[Constraint], Field(max_length=MAX_CONSTRAINTS)] = []  # noqa: RUF012
    start: SomeSettings | None = None
    """Where the machine is now. It is asked first, and moves begin there."""
    scope: Scope = "global"
    """`local` stays with the optimum above `start`, or above the best earlier trial. It spends no
    trial far away, and so may miss a better optimum."""
    drift: bool = False
    """The machine changes by itself. Old values count for less, and `best` is the best setting now.
    It implies the scope `local`, and the noise `auto` unless that is given."""
    source: SessionId | None = Field(default=None, alias="from")
    """Begin with this session's measurements. Its parameters, direction, objectives, noise,
    tolerance and constraints are the defaults."""
    related: Annotated[list[SessionId], Field(max_length=MAX_RELATED)] = []  # noqa: RUF012
    """Other sessions, whose results so far inform the search as far as they prove alike."""


class CandidateList(Input):
    """It stands for the list, which `GET /sessions/{id}/candidates` returns."""

    count: int
    parameters: list[str]
    """Those that it gives. Any others are free."""
    digest: str
    """It differs between two lists."""


class Definition(Options):
    parameters: Parameters
    candidate_list: CandidateList | None = None
    optional_outcomes: list[str] | None = None
    """Those that an amendment added. A tell may leave them out, so that older scripts go on."""
    former_objectives: list[str] | None = None
    """Outcomes that were the value before an amendment. One of them alone is still a result."""
    _presence: tuple[object, Presence] | None = None

    @property
    def presence(self) -> Presence:
        if self._presence is None or self._presence[0] is not self.parameters:
            self._presence = self.parameters, Presence(self.parameters)
        return self._presence[1]

    @property
    def has_rules(self) -> bool:
        """Whether an earlier result within the bounds may still lie outside the space."""
        return bool(self.candidate_list) or any(limit.is_rule for limit in self.constraints)

    def space_fields(self) -> object:
        """Return all that decides where a setting lies, and whether it may be asked."""
        ignored = {"unit", "descriptors", "max_move", "per_batch", "context"}
        parameters = [parameter.model_dump(exclude=ignored) for parameter in self.parameters]
        return (
            parameters,
            [limit for limit in self.constraints if not limit.outcome],
            self.candidate_list,
        )

    @property
    def sign(self) -> int:
        """The search minimizes, so it sees each value times this."""
        return -1 if self.direction == "maximize" else 1

    def loss(self, value: float) -> float:
        """Lower is better."""
        return self.objectives[0].loss(value) if self.objectives else self.sign * value

    @property
    def has_several(self) -> bool:
        return len(self.objectives or ()) > 1

    @property
    def has_front(self) -> bool:
        """Several objectives, or one to match: the search then goes by outcomes."""
        return self.has_several or self.objective.match is not None

    @property
    def has_noise(self) -> bool:
        return bool(self.noise) or any(objective.noise for objective in self.objectives or ())

    @property
    def has_moves(self) -> bool:
        return any(parameter.max_move for parameter in self.parameters)

    @property
    def safe_limits(self) -> list[Constraint]:
        return [limit for limit in self.constraints if limit.safe]

    @property
    def objective_names(self) -> list[str]:
        return [objective.name for objective in self.objectives or ()]

    @property
    def objective_units(self) -> dict[str, str | None]:
        return {objective.name: objective.unit for objective in self.objectives or ()}

    @property
    def outcome_units(self) -> dict[str, str | None]:
        """Those of the objectives, and of the outcomes that are limited."""
        limited = {limit.outcome: limit.unit for limit in self.constraints if limit.unit}
        own = {name: unit or limited.get(name) for name, unit in self.objective_units.items()}
        return {name: unit for name, unit in limited.items() if name} | own

    def noise_of(self, objective: Objective) -> Noise:
        """Its own, or else the session's. Zero for none."""
        return (self.noise if objective.noise is None else objective.noise) or 0.0

    def result(
        self, value: float | None, outcomes: Mapping[str, float] | None
    ) -> tuple[float | None, ...]:
        """What two measurements of one setting must share to be the same."""
        return value, *map((outcomes or {}).get, self.objective_names[1:])

    @property
    def objective(self) -> Objective:
        """The one whose outcome is the value."""
        return self.objectives[0] if self.objectives else _UNNAMED

    @property
    def limited_names(self) -> list[str]:
        """The outcomes that constraints name."""
        return list(dict.fromkeys(c.outcome for c in self.constraints if c.outcome))

    @property
    def outcome_names(self) -> list[str]:
        """Those that come with a value."""
        own = self.objective_names
        return own[1:] + [name for name in self.limited_names if name not in own]

    @property
    def other_results(self) -> list[str]:
        """The outcomes that make a trial completed, even if its value was not read."""
        return list(dict.fromkeys([*self.objective_names[1:], *(self.former_objectives or ())]))

    @property
    def required_outcomes(self) -> list[str]:
        """Those that a completed trial must name, even if only as not read."""
        needed = dict.fromkeys([*self.objective_names, *self.limited_names])
        return [name for name in needed if name not in (self.optional_outcomes or ())]

    def labels_known(self, name: str) -> list[str]:
        """Return the labels that a parameter has or had, and those that its rules name."""
        rules = [*(p.when for p in self.parameters), *(limit.forbid for limit in self.constraints)]
        lists = [one[name] for one in rules if one and name in one]
        lists += [list[float | str](p.labels) for p in self.parameters if p.name == name]
        return list(
            {at for some in lists if isinstance(some, list) for at in some if isinstance(at, str)}
        )

    def named(self, x: list[float]) -> dict[str, float | str]:
        """Return a setting by names and labels, without the parameters that are absent there."""
        named = {p.name: p.shown(at) for p, at in zip(self.parameters, x, strict=True)}
        if any(parameter.when for parameter in self.parameters):
            for index in self.presence.absent(x):
                del named[self.parameters[index].name]
        return named
