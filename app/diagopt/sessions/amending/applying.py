"""Shows an amendment's plan, or stores it."""

from diagopt.sessions.amending.plan import Plan, plan
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.keeping.store import Store
from diagopt.sessions.schemas.new_session import Amendment
from diagopt.sessions.schemas.replies import Amended
from diagopt.sessions.views import lists


def preview(store: Store, session_id: str, request: Amendment, adds: bool) -> Amended:
    with store.looking(session_id, request.key) as loaded:
        return _planned(store, loaded, request, adds)[1]


def apply(store: Store, session_id: str, request: Amendment, adds: bool) -> Amended:
    def act(loaded: Loaded, _: float) -> Amended:
        planned, reply = _planned(store, loaded, request, adds)
        if planned:
            planned.attachments.write(store.database, loaded.record)
            loaded.amend(planned.record, planned.editions, planned.state)
        return reply

    return store.change(session_id, request.key, act)


def _planned(
    store: Store, loaded: Loaded, request: Amendment, adds: bool
) -> tuple[Plan | None, Amended]:
    """Return the plan, or None if nothing changes, and the session as it would then be."""
    with store.database.read() as transaction:
        planned = plan(transaction, loaded.record, loaded.state, request, adds)
        if planned is None:
            shown = lists.describe(transaction, loaded.record)
            return None, Amended.model_construct(**dict(shown), changes=[])
        shown = lists.describe(transaction, planned.record, planned.editions)
    shown.warnings = planned.cautions or None
    return planned, Amended.model_construct(**dict(shown), changes=planned.changes)
