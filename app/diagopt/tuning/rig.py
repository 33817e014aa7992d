"""What a rig's file holds: a session, and the channels of its knobs, readings and conditions."""

import re
from string import Formatter
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from diagopt.fields import MAX_CONSTRAINTS, MAX_PARAMETERS, MAX_READINGS, Input, Number, Unit
from diagopt.sessions.schemas.definition import Options, SessionId
from diagopt.sessions.schemas.objective import Objective
from diagopt.space import Constraint, Parameter
from diagopt.space.conditions import require_ends

Text = Annotated[str, Field(min_length=1, max_length=1000)]


class Wired(Input):
    """Where a quantity is: at `epics`, at `visa`, or at a `channel` of the user's own `driver`."""

    epics: Text | None = None
    visa: Text | None = None
    query: Text | None = None
    driver: Any = None
    """`module:Class`. From Python it may also be a class or an object."""
    channel: Text | None = None
    options: dict[str, Any] = {}  # noqa: RUF012
    """Keyword arguments for the driver's class, or for opening a VISA resource."""
    timeout: Annotated[Number, Field(gt=0, le=1e6)] = 10

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if sum(way is not None for way in (self.epics, self.visa, self.driver)) != 1:
            raise ValueError("say where it is, with one of 'epics', 'visa' and 'driver'")
        if (self.visa is None) != (self.query is None):
            raise ValueError("'visa' and 'query' go together, as in query = \"MEAS:POW?\"")
        if self.channel and self.driver is None:
            raise ValueError("'channel' is for a 'driver' of your own")
        if self.driver is not None and not (self.channel or hasattr(self, "name")):
            raise ValueError("'driver' needs a 'channel'")
        if self.epics and self.options:
            raise ValueError("'epics' takes no 'options': its EPICS_CA_ variables configure it")
        return self

    @property
    def source(self) -> str:
        """What its driver is asked for."""
        return self.epics or self.query or self.channel or str(getattr(self, "name", ""))


class Knob(Wired, Parameter):
    write: Text | None = None
    """With `visa`: the command, with `{}` for the setting."""
    readback: Text | None = None
    """Another channel of the same driver, which shows the setting that is really reached."""
    settle: Annotated[Number, Field(ge=0)] | None = None
    """A move is over once the readback is this close to the setting."""
    delay: Annotated[Number, Field(ge=0, le=1e6)] = 0
    """Seconds to wait after each move."""

    @model_validator(mode="after")
    def _check_knob(self) -> Self:
        if self.when:
            raise ValueError("a knob always has some setting, so it has no 'when'; use 'forbid'")
        if self.context and (self.write or self.readback or self.settle):
            raise ValueError("a 'context' is only read, so it has no write, readback or settle")
        if (self.write is None) != (self.visa is None or self.context):
            raise ValueError("a knob's 'visa' and 'write' go together, as in write = \"CURR {}\"")
        if self.write and not _has_one_place(self.write, "A" if self.choices else 1.5):
            raise ValueError(
                "'write' needs one place for the setting, such as {}, {:.3f} or {:.0f}"
            )
        if self.settle and self.max_move and self.settle >= self.max_move:
            raise ValueError("'settle' must be less than 'max_move'")
        if self.settle and self.choices:
            raise ValueError("'choices' are either reached or not, so they have no 'settle'")
        return self

    @property
    def sink(self) -> str:
        """What its driver is told to set."""
        return self.write or self.source

    def as_sent(self, setting: float) -> float:
        """Return the setting, rounded as the `write` command rounds it."""
        formats = [spec for _, _, spec, _ in Formatter().parse(self.write or "") if spec]
        return float(format(setting, formats[0])) if formats and not self.choices else setting


class Reading(Wired, Objective):
    """With a `direction` or a `match` it is an objective, and otherwise an outcome."""

    average: Annotated[int, Field(ge=1, le=MAX_READINGS)] = 1
    fresh: bool = True
    """Wait for a time stamp that is later than the move, if the channel has any."""

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        stray = self.model_fields_set & {"worst", "weight", "low", "high"}
        if stray and not self.is_objective:
            raise ValueError(
                f"'{min(stray)}' is for an objective, which has a 'direction' or a 'match'; a "
                "limit goes into the session's 'constraints'"
            )
        return self

    @property
    def is_objective(self) -> bool:
        return self.direction is not None or self.match is not None


class WaitFor(Wired):
    """While it doesn't hold, nothing is set or told."""

    min: Number | None = None
    max: Number | None = None
    unit: Unit | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        require_ends("a 'wait_for'", self.min, self.max)
        return self

    def holds(self, value: float) -> bool:
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)


class SessionTable(Options):
    id: SessionId | None = None


class Rig(Input):
    session: SessionTable = SessionTable()
    knob: Annotated[list[Knob], Field(min_length=1, max_length=MAX_PARAMETERS)]
    reading: Annotated[list[Reading], Field(min_length=1, max_length=MAX_CONSTRAINTS)]
    wait_for: Annotated[list[WaitFor], Field(max_length=MAX_CONSTRAINTS)] = []  # noqa: RUF012

    @property
    def objectives(self) -> list[Reading]:
        return [reading for reading in self.reading if reading.is_objective]

    @property
    def safe_limits(self) -> list[Constraint]:
        return [limit for limit in self.session.constraints if limit.safe]

    def wiring(self) -> str:
        """Return which channels stand for the knobs and the readings, in words."""

        def place(entry: Knob | Reading) -> str:
            driver = entry.driver if isinstance(entry.driver, str) else None
            channels = (entry.sink, entry.readback) if isinstance(entry, Knob) else (entry.source,)
            return " ".join(filter(None, [driver, entry.visa, *channels]))

        entries = sorted(
            list[Knob | Reading]([*self.knob, *self.reading]), key=lambda entry: entry.name
        )
        return "; ".join(f"{entry.name} is {place(entry)}" for entry in entries)

    def definition(self) -> dict[str, Any]:
        """Return the fields of `POST /sessions`, but for `start`. Machines are taken as noisy."""
        fields = self.session.model_dump(exclude_unset=True)
        fields["parameters"] = [_only(Parameter, knob) for knob in self.knob]
        fields["objectives"] = [_only(Objective, reading) for reading in self.objectives]
        if self.objectives[1:] or self.objectives[0].noise is None:
            fields.setdefault("noise", "auto")
        readings = {reading.name: reading for reading in self.reading}
        for limit in fields.get("constraints", []):
            for field in "noise", "unit":
                if own := getattr(readings.get(limit.get("outcome")), field, None):
                    limit.setdefault(field, own)
        return fields


def _only(kind: type[Input], entry: Input) -> dict[str, Any]:
    return entry.model_dump(include=set(kind.model_fields), exclude_unset=True)


def _has_one_place(command: str, example: float | str) -> bool:
    try:
        command.format(example)
    except (ValueError, LookupError, AttributeError, TypeError):
        return False
    return len(re.findall(r"\{0?(?::[^{}%,]*)?\}", command)) == 1 == command.count("{")
