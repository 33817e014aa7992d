"""How sessions, trials and results print: as text, and as tables in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

MOST_ROWS = 12
Shown = Mapping[str, Any]


class Listing(NamedTuple):
    title: str
    rows: Sequence[Shown]
    """Each has its cells by their headings."""

    def text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        rows = [
            "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
            for index, row in enumerate(self._cells())
            for tag in ["td" if index else "th"]
        ]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<p><b>{escape(self.title)}</b></p>" + (table and f"<table>{table}</table>")

    def _cells(self) -> list[list[str]]:
        shown = self.rows[:MOST_ROWS]
        header = list(dict.fromkeys(heading for row in shown for heading in row))
        body = [[short(row.get(heading)) for heading in header] for row in shown]
        more = [["...", *[""] * (len(header) - 1)]] if self.rows[MOST_ROWS:] else []
        return [header, *body, *more] if shown else []


class Printable:
    """Prints its `_listing`."""

    def _listing(self) -> Listing:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._listing().text()

    def _repr_html_(self) -> str:
        return self._listing().html()


def short(cell: object) -> str:
    return f"{cell:.7g}" if isinstance(cell, float) else "" if cell is None else str(cell)


def labelled(quantity: Shown) -> str:
    return f"{quantity['name']} ({quantity['unit']})" if quantity.get("unit") else quantity["name"]


def objectives_of(session: Shown) -> list[dict[str, Any]]:
    return session.get("objectives") or [{"name": "value", "direction": session["direction"]}]


def trial_row(trial: Shown) -> dict[str, Any]:
    """Return a trial's cells. An outcome that has a parameter's name is marked as measured."""
    row = {"trial": trial["id"]} | {name: trial[name] for name in ["status"] if name in trial}
    results = dict(trial.get("outcomes") or {})
    if trial.get("value") is not None and trial["value"] not in results.values():
        results = {"value": trial["value"]} | results
    row |= {f"{name} " if name in row else name: at for name, at in trial["parameters"].items()}
    row |= {f"{name} (measured)" if name in row else name: at for name, at in results.items()}
    if trial.get("standard_error") is not None:
        row["estimate"] = _estimate(trial["estimate"], trial["standard_error"])
    for name, found in (trial.get("estimates") or {}).items():
        row[f"{name} (estimate)"] = _estimate(found["mean"], found["standard_error"])
    return row


def session_row(session: Shown) -> dict[str, Any]:
    counts = session["counts"]
    measured = counts["completed"] + counts["failed"] - session.get("imported", 0)
    return {
        "id": session["id"],
        "title": session.get("title"),
        "status": session["status"],
        "trials": f"{measured} of {session['max_trials']}",
        "best": _best_result(session),
    }


def session_listing(session: Shown) -> Listing:
    row, best = session_row(session), session.get("best") or {}
    title = f"Session {row['id']}" + (f" ({row['title']})" if row["title"] else "")
    goals = ", ".join(
        f"{one.get('direction') or 'match ' + short(one.get('match')) + ' in'} {labelled(one)}"
        for one in objectives_of(session)
    )
    found = f" Best: {row['best']}, in trial {best['id']}." if best else ""
    rows = [
        {"parameter": labelled(one), "settings": _settings(one)}
        | ({"best": best["parameters"].get(one["name"])} if best else {})
        for one in session["parameters"]
    ]
    return Listing(f"{title}: {row['status']}, {row['trials']} trials. Goal: {goals}.{found}", rows)


def _best_result(session: Shown) -> str:
    if not (best := session.get("best")):
        return "none yet"
    results = []
    for index, one in enumerate(objectives_of(session)):
        measured = (best.get("outcomes") or {}).get(one["name"]) if index else best["value"]
        unit = f" {one['unit']}" if one.get("unit") else ""
        found = (best.get("estimates") or {}).get(one["name"])
        if not index and best.get("standard_error") is not None:
            found = {"mean": best["estimate"], "standard_error": best["standard_error"]}
        estimate = (
            f" (estimate {_estimate(found['mean'], found['standard_error'])})" if found else ""
        )
        results.append(f"{one['name']} {short(measured)}{unit}{estimate}")
    return ", ".join(results)


def _estimate(mean: float, error: float) -> str:
    return f"{mean:.5g} +/- {error:.2g}"  # A Windows console may have no sign for this.


def _settings(parameter: Shown) -> str:
    if options := parameter.get("choices") or parameter.get("values"):
        more = f", and {len(options) - 6} more" if options[6:] else ""
        return ", ".join(map(short, options[:6])) + more
    steps = f" in steps of {short(parameter['step'])}" if parameter.get("step") else ""
    return f"{short(parameter['low'])} to {short(parameter['high'])}{steps}"
