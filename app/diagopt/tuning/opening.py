"""Before a run: the lock on its file, and its session, which is new or else must fit the file."""

import hashlib
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from textwrap import shorten

from diagopt.client import Client, ServiceError, Session
from diagopt.sessions.schemas.definition import Options
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.tuning.errors import TuningError
from diagopt.tuning.report import Named
from diagopt.tuning.rig import Rig
from diagopt.tuning.rig_file import RigFile

_log = logging.getLogger("diagopt")
_WORKER = "default"  # With one name, a rerun is known as the same machine and gets its point back.
_AMENDED = Options.model_fields.keys() - {"source", "start"}
_WIRING, _LONGEST_WIRING = "The channels of diagopt tune: ", 1800


@contextmanager
def alone(file: RigFile) -> Iterator[None]:
    """Refuse a second run of one file, since two loops would fight over its knobs."""
    with ExitStack() as stack:
        if file.path and sys.platform != "win32":
            import fcntl

            try:  # The lock is on a file of its own, since an editor may replace the rig's.
                handle = stack.enter_context(file.path.resolve().with_suffix(".lock").open("ab"))
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                detail = f"{file.path} is already being tuned. Nothing was set."
                raise TuningError(detail) from error
            except OSError:
                pass  # The folder may be read-only, and some network drives have no locks.
        yield


def session_of(rig: Rig, client: Client, here: Named, amend: bool) -> Session:
    """Create the session where the machine is, or carry on with the one that exists."""
    fields, wiring = rig.definition(), _wiring_note(rig)
    try:
        session = client.attach(fields["id"], worker=_WORKER)
    except ServiceError as error:
        if error.code != "session_not_found":
            raise
        session = client.create(**fields, worker=_WORKER, start=here)
        session.note(wiring)
        return session
    noted = [note["text"] for note in session.notes() if note["text"].startswith(_WIRING)]
    rewired = [
        f"The channels were: {text.removeprefix(_WIRING)}" for text in noted[-1:] if text != wiring
    ]
    _carry_on(rig, session, rewired, amend)
    if noted[-1:] != [wiring]:
        session.note(wiring)
    return session


def _carry_on(rig: Rig, session: Session, rewired: list[str], amend: bool) -> None:
    """Give the session the file's definition. Without `amend`, only its budget may differ."""
    given, cap = rig.definition(), session.info()["max_trials"]
    # What the file leaves out goes back to its default, as it would in a new session.
    whole = NewSession.model_validate(given).definition().model_dump()
    fields = {name: whole[name] for name in _AMENDED}
    fields |= {"max_trials": given.get("max_trials", cap), "parameters": given["parameters"]}
    changes = session.amend(**fields, loosen=True, dry_run=True)["changes"] + rewired
    is_only_the_cap = len(changes) == 1 and fields["max_trials"] != cap
    if changes and not (amend or is_only_the_cap):
        raise TuningError(
            f"The file differs from its session. {' '.join(changes)} "
            "To carry on with that, give --amend. To begin anew, give the session another id."
        )
    for change in session.amend(**fields, loosen=True)["changes"]:
        _log.warning("%s", change)


def _wiring_note(rig: Rig) -> str:
    """A note has a limited length, so the rest of a long list is given by its hash."""
    wiring = rig.wiring()
    rest = f" and more ({hashlib.sha256(wiring.encode()).hexdigest()[:8]})"
    return f"{_WIRING}{shorten(wiring, _LONGEST_WIRING, placeholder=rest)}."
