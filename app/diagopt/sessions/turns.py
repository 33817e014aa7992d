"""Ask and tell as requests: a told value is stored, whatever becomes of the search."""

import logging
import threading
from contextlib import suppress
from functools import partial

from diagopt.sessions.errors import RefusalError
from diagopt.sessions.keeping.deposit import deposit
from diagopt.sessions.keeping.loaded import Loaded
from diagopt.sessions.keeping.store import PATIENCE_SECONDS, Store
from diagopt.sessions.keeping.watchdog import Watchdog
from diagopt.sessions.loop import rules, summary
from diagopt.sessions.loop.state import SearchError
from diagopt.sessions.loop.wishes import Wishes
from diagopt.sessions.schemas.replies import Caution, TurnReply
from diagopt.sessions.schemas.requests import Ask, Tell
from diagopt.storage import BusyError, DatabaseUnavailableError

_log = logging.getLogger("diagopt")

_DEPOSIT_SECONDS = 0.1
_TELLING_SECONDS = 2  # a tell that wants no points has little to wait for
_SEARCH_FAILED = Caution(
    code="search_failed",
    detail="The search failed, so there are no new settings; the server's log has the cause. All "
    "results are stored.",
)


class Turns:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._watchdog = Watchdog(_DEPOSIT_SECONDS)

    def ask(self, session_id: str, request: Ask) -> TurnReply:
        return self._take_turn(session_id, request, request.count)

    def tell(self, session_id: str, request: Tell) -> TurnReply:
        """Values and new points normally share one commit, which saves a third of a cycle.

        If that takes long or fails, the values are deposited alone.
        """
        store_alone = partial(deposit, self._store.database, session_id, request)

        def rescue() -> None:
            with suppress(RefusalError, DatabaseUnavailableError):  # the request will meet them too
                store_alone()

        try:
            with self._watchdog.watching(rescue):
                return self._take_turn(session_id, request, request.next)
        except BusyError:
            turn = store_alone()
            threading.Thread(target=self._settle, args=[session_id], daemon=True).start()
            return turn
        except (RefusalError, DatabaseUnavailableError):
            raise
        except Exception:
            _log.exception("Session %s could not take in its results.", session_id)
            turn = store_alone()
            turn.warnings = [*(turn.warnings or []), _SEARCH_FAILED]
            return turn

    def _settle(self, session_id: str) -> None:
        """Bring the stored summary up to date with a deposit, even if nobody asks again."""
        with suppress(RefusalError, DatabaseUnavailableError):
            self._store.change(session_id, None, lambda *_: None)

    def _take_turn(self, session_id: str, request: Ask | Tell, count: int) -> TurnReply:
        def act(loaded: Loaded, now: float, may_search: bool = True) -> TurnReply:
            state, cautions = loaded.state, []
            if isinstance(request, Tell):
                cautions = rules.tell(state, request.batch(), request.teller, now)
            is_refused = False
            try:
                cautions += rules.hand_out(state, request.worker, count, now, may_search, wishes)
            except RefusalError as error:
                if isinstance(request, Ask):
                    raise
                is_refused = True  # a fault in `fixed` must not cost the results
                cautions.append(Caution(code=error.code, detail=f"{error} All results are stored."))
            loaded.save(self._store.database)  # first, since a deposit may complete a held point
            cautions += _passed_over(loaded) if may_search else [_SEARCH_FAILED]
            if is_refused:
                return TurnReply.wait(loaded.record.uid, summary.best(state), cautions)
            return rules.turn(state, loaded.record.uid, request.worker, count, now, cautions)

        wishes = Wishes(request.fixed)
        if isinstance(request, Ask):
            wishes = Wishes(request.fixed, request.start, request.lease_seconds)
        patience = PATIENCE_SECONDS if count else _TELLING_SECONDS
        try:
            return self._store.exclusively(session_id, request.key, act, patience)
        except SearchError:
            _log.exception("The search of session %s failed.", session_id)
            return self._store.exclusively(session_id, request.key, partial(act, may_search=False))


def _passed_over(loaded: Loaded) -> list[Caution]:
    faults = {fault.proposer: fault.error for fault in loaded.state.search.faults}
    loaded.state.search.faults.clear()
    for name, error in faults.items():
        _log.error("Session %s passed over its %s.", loaded.record.id, name, exc_info=error)
    detail = "A part of the search ({}) failed and was passed over; the server's log has the cause."
    return [Caution(code="search_fault", detail=detail.format(name)) for name in faults]
