"""What can be read of a session without changing it: results, predictions and plots."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, overload
from urllib.parse import urlencode

from diagopt.client import plots
from diagopt.client.connection import Connection, ServiceError, UnreachableError
from diagopt.client.display import Listing, Printable, session_listing
from diagopt.client.frames import as_settings, is_frame, is_row
from diagopt.client.replies import Best, Front, History, as_best, best_in
from diagopt.client.reports import plain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class SessionReader(Printable):
    def __init__(self, connection: Connection, shown: dict[str, Any]) -> None:
        self.id: str = shown["id"]
        self.key: str | None = shown.get("key")
        self._connection, self._path = connection, f"/sessions/{self.id}"

    __repr__ = Printable.__str__

    def _listing(self) -> Listing:
        try:  # Printing must not wait for a server that is away.
            return session_listing(self._connection.request("GET", self._path, patience=0))
        except (UnreachableError, ServiceError, RuntimeError) as error:
            return Listing(f"Session {self.id}, which can't be read just now: {error}", [])

    def info(self) -> dict[str, Any]:
        """The reply of `GET /sessions/{id}`."""
        return dict(self._connection.request("GET", self._path))

    def best(self) -> Best | None:
        return best_in(self.info())

    def front(self, fixed: Mapping[str, Any] | None = None) -> list[Best]:
        """With several objectives: the trials that no other beats, of those at `fixed` settings."""
        return Front(map(as_best, self._listed("front", "trials", **_condition(fixed))))

    def hypervolume(self) -> float:
        return float(self._get("front", limit=1)["hypervolume"])

    def history(self) -> History:
        """Every trial so far, as `GET /sessions/{id}/trials` lists it."""
        return History(self._listed("trials"), lambda: self._listed("trials"))

    def candidates(self) -> list[dict[str, Any]]:
        return list(self._listed("candidates"))

    def notes(self) -> list[dict[str, Any]]:
        return list(self._listed("notes"))

    @overload
    def predict(self, settings: Mapping[str, Any]) -> dict[str, Any]: ...

    @overload
    def predict(self, settings: Iterable[Any]) -> list[dict[str, Any]]: ...

    def predict(self, settings: Any) -> Any:
        """For each dict of parameters, the true value's `mean` and `standard_error`.

        It also takes the rows of a frame. One dict or row alone gets one answer.
        """
        if is_row(settings):
            return self.predict(settings.to_frame().T)[0]
        if isinstance(settings, Mapping):
            return self.predict([settings])[0]
        if is_frame(settings):
            settings = as_settings(settings, {one["name"] for one in self.info()["parameters"]})
        trials = [{"parameters": dict(setting)} for setting in settings]
        return list(self._post("predict", trials=trials)["predictions"])

    def plot(
        self,
        kind: plots.Kind = "history",
        *axes: str,
        objective: str | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """A Plotly figure. `axes` name a surface's parameters, or a front's objectives."""
        source = plots.Source(self.info(), self._get, objective, _condition(fixed), axes)
        return plots.figure(kind, source)

    def insight(
        self, objective: str | None = None, *, fixed: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The `importance` and `effects` of the parameters, the model's `fit`, and `advice`.

        With `fixed` settings, such as a context, its `best` is the best setting under them.
        """
        query = _condition(fixed) | ({"objective": objective} if objective else {})
        return dict(self._get("insight", **query))

    def _listed(
        self, route: str, entries: str | None = None, **query: str
    ) -> Iterator[dict[str, Any]]:
        after = 0
        while after is not None:
            page = self._get(route, after=after, **query)
            yield from page[entries or route]
            after = page.get("next_after")

    def _get(self, route: str, **query: object) -> Any:
        return self._connection.request("GET", f"{self._path}/{route}?{urlencode(query)}")

    def _post(self, route: str, patience: float | None = None, **body: object) -> Any:
        """With the key, so that nothing reaches a later session of the same id."""
        guard = {"key": self.key} if self.key else {}
        return self._connection.request("POST", f"{self._path}/{route}", body | guard, patience)


def _condition(fixed: Mapping[str, Any] | None) -> dict[str, str]:
    return {"fixed": json.dumps(plain(fixed))} if fixed else {}
