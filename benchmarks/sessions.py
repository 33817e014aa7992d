"""Sessions without a server: in a database, or only their rules."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from diagopt.sessions import Sessions
from diagopt.sessions.imports.intake import Intake
from diagopt.sessions.imports.locating import locate
from diagopt.sessions.loop import rules
from diagopt.sessions.loop.state import SessionState
from diagopt.sessions.loop.wishes import Wishes
from diagopt.sessions.schemas.imports import EarlierTrial
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.replies import TurnReply
from diagopt.sessions.schemas.requests import Ask, Result, Tell
from diagopt.storage import Database, Memory, TrialRecord

ID = "benchmark"


def new_state(rows: list[dict[str, Any]] | None = None, **definition: Any) -> SessionState:
    state = SessionState(NewSession(**definition).definition())
    if rows:
        numbered = enumerate(EarlierTrial(**row) for row in rows)
        Intake(state, locate(state.definition, state.space, numbered)).apply()
    return state


def trials(
    state: SessionState, measure: Callable[[list[float]], dict[str, Any]]
) -> Iterator[list[float]]:
    """Runs the session, yielding each setting once it is told. `measure` gives a tell's fields."""
    while trial := next(iter(state.pending.values()), None) or state.start_trial():
        state.put(trial)
        rules.tell(state, [Result(id=trial.id, **measure(trial.x))], None, 0)
        yield trial.x


@contextmanager
def stored(**definition: Any) -> Iterator[Sessions]:
    """With the one session `ID`."""
    with TemporaryDirectory() as folder, closing(Database(Path(folder, "x.db"))) as database:
        sessions = Sessions(database)
        sessions.create(NewSession.model_validate(definition | {"id": ID}))
        yield sessions


@contextmanager
def in_memory() -> Iterator[Sessions]:
    with closing(Database(Memory())) as database:
        yield Sessions(database)


def campaign(
    sessions: Sessions, measure: Callable[[dict[str, Any]], dict[str, Any]], batch: int, budget: int
) -> TurnReply:
    """Runs so many more trials. `measure` gives a tell's fields."""
    turn = sessions.ask(ID, Ask(count=min(batch, budget)))
    while turn.trials:
        results = [Result(id=out.id, **measure(out.parameters)) for out in turn.trials]
        budget -= len(results)
        turn = sessions.tell(ID, Tell(results=results, next=min(batch, budget)))
        if any(warning.code != "odd_value" for warning in turn.warnings or ()):
            raise RuntimeError(turn.warnings)
    return turn


def batches(
    state: SessionState,
    measure: Callable[[list[float]], dict[str, Any]],
    size: int = 1,
    fixed: Callable[[], dict[str, Any]] = dict,
) -> Iterator[list[TrialRecord]]:
    """As `trials`, but by the rules of an ask, and a batch at a time."""
    for now in count():
        rules.hand_out(state, "rig", size, now, wishes=Wishes(fixed()))
        if state.search.faults:
            raise state.search.faults[0].error
        if not (batch := state.held_by("rig")):
            return
        rules.tell(state, [Result(id=trial.id, **measure(trial.x)) for trial in batch], None, now)
        yield batch
