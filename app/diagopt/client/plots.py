"""A session's plots as Plotly figures, from the same routes that the dashboard draws."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from diagopt.client.display import Shown, labelled, objectives_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Kind = Literal["history", "importance", "effects", "surface", "front"]
Drawing = tuple[list[dict[str, Any]], dict[str, Any]]
"""Traces, and a layout."""

_BLUE, _GREY, _RED, _BAND = "#1f5fbf", "#7b8696", "#b42332", "rgba(31, 95, 191, 0.2)"
_MOST_EFFECTS, _COLUMNS = 12, 3
_RULED_OUT = "beyond a limit or a range"
_UNRELIABLE = "The model can't be trusted yet, so this may mislead"
_AROUND_AN_AIM = [[0, "#7f2704"], [0.5, "#fde725"], [1, "#3b528b"]]  # The aim is brightest.


class Source(NamedTuple):
    session: Shown
    get: Callable[..., Any]
    """It takes one of the session's routes, and options for its URL."""
    objective: str | None
    condition: dict[str, str]
    axes: Sequence[str]

    def chosen(self) -> dict[str, Any]:
        objectives = objectives_of(self.session)
        return _named(objectives, self.objective) if self.objective else objectives[0]

    def modelled(self, route: str, **query: object) -> Any:
        return self.get(route, objective=self.chosen()["name"], **self.condition, **query)

    def measured(self, trial: Shown, name: str) -> Any:
        is_value = name == objectives_of(self.session)[0]["name"]
        return trial["value"] if is_value else (trial.get("outcomes") or {}).get(name)


def figure(kind: Kind, source: Source) -> "Figure":
    from plotly.graph_objects import Figure  # It takes a while, and a rig's script never needs it.

    if kind not in _DRAWERS:
        raise ValueError(f"There is no plot {kind!r}. Choose one of {', '.join(_DRAWERS)}.")
    traces, layout = _DRAWERS[kind](source)
    return Figure(traces, {"template": "plotly_white"} | layout)


def _history(source: Source) -> Drawing:
    objective, trials = source.chosen(), source.get("history")["trials"]
    read = [
        t | {"y": y} for t in trials if (y := source.measured(t, objective["name"])) is not None
    ]
    counted = [trial for trial in read if _counts(source.session, trial)]
    records = counted[:1]
    for trial in counted:
        is_better = _loss(objective, trial["y"]) < _loss(objective, records[-1]["y"])
        records.append(trial if is_better else records[-1] | {"id": trial["id"]})
    ids = {trial["id"] for trial in counted}
    groups: list[tuple[str, list[Any], dict[str, Any]]] = [
        ("measured", counted, _dots(_BLUE)),
        (_RULED_OUT, [t for t in read if t["id"] not in ids], _dots(_RED)),
        ("best so far", [] if source.session.get("drift") else records[1:], _line("black", "hv")),
    ]
    traces = [
        {"name": name, "x": [t["id"] for t in some], "y": [t["y"] for t in some]} | style
        for name, some, style in groups
        if some
    ]
    limits = list(_limits(source.session, objective, "y"))
    return traces, {"xaxis": _axis({"name": "trial"}), "yaxis": _axis(objective), "shapes": limits}


def _importance(source: Source) -> Drawing:
    insight = source.modelled("insight")
    ranked = [
        one
        for one in _by_importance(source.session, insight)
        if _has_effect(insight, one) or insight["importance"][one["name"]]
        if one["name"] not in insight.get("never_varied", ())
    ]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [insight["importance"][one["name"]] for one in ranked],
        "y": [_plain(one["name"]) for one in ranked],
    }
    share = _axis({"name": f"share of the change in {insight['objective']}"}, tickformat=".0%")
    names = {"autorange": "reversed", "type": "category"}
    return [bars], {"xaxis": share, "yaxis": names} | _caveat(insight["fit"])


def _effects(source: Source) -> Drawing:
    insight, traces = source.modelled("insight"), list[dict[str, Any]]()
    ranked = _ranked(source.session, insight)[:_MOST_EFFECTS]
    rows = -(-len(ranked) // _COLUMNS)
    grid = {"rows": max(rows, 1), "columns": _COLUMNS, "pattern": "independent", "ygap": 0.4}
    layout: dict[str, Any] = {"grid": grid, "height": 120 + 260 * rows, "showlegend": False}
    for number, parameter in enumerate(ranked, start=1):
        along = insight["effects"][parameter["name"]]
        curve = {
            "name": _plain(parameter["name"]),
            "x": [_plain(at["setting"]) for at in along],
            "y": [at["mean"] for at in along],
            "error_y": {"array": [2 * at["standard_error"] for at in along], "color": _BAND},
            "xaxis": f"x{number}",
            "yaxis": f"y{number}",
        }
        traces.append(curve | (_dots(_BLUE) if "choices" in parameter else _line(_BLUE)))
        if beyond := [(at["setting"], at["mean"]) for at in along if at.get("beyond_limit")]:
            traces.append(_crosses(beyond) | {"xaxis": f"x{number}", "yaxis": f"y{number}"})
        layout[f"xaxis{number}"] = _axis(parameter)
        is_first = number % _COLUMNS == 1
        layout[f"yaxis{number}"] = {"matches": "y"} | (_predicted(source) if is_first else {})
    return traces, layout | _caveat(insight["fit"])


def _surface(source: Source) -> Drawing:
    parameters = source.session["parameters"]
    pair = [_named(parameters, name) for name in source.axes]
    if len(pair) < 2:
        pair += [p for p in _ranked(source.session, source.modelled("insight")) if p not in pair]
    if len(pair) < 2:
        raise ValueError("A surface needs two parameters that vary.")
    across, up = pair[:2]
    surface = source.modelled("surface", across=parameters.index(across), up=parameters.index(up))
    heatmap = {
        "type": "heatmap",
        "x": list(map(_plain, surface["across"])),
        "y": list(map(_plain, surface["up"])),
        "z": surface["means"],
        "colorscale": "Viridis",
        "reversescale": source.chosen().get("direction") != "maximize",
        "colorbar": _predicted(source),
    }
    if (aim := source.chosen().get("match")) is not None:
        heatmap |= {"colorscale": _AROUND_AN_AIM, "zmid": aim}
    beyond = [
        (x, y)
        for y, row in zip(surface["up"], surface.get("beyond_limit") or (), strict=False)
        for x in compress(surface["across"], row)
    ]
    traces = [heatmap, _crosses(beyond)] if beyond else [heatmap]
    return traces, {"xaxis": _axis(across), "yaxis": _axis(up)} | _caveat(surface)


def _front(source: Source) -> Drawing:
    if len(objectives := objectives_of(source.session)) < 2:
        raise ValueError("A front needs several objectives. Try plot('history').")
    front = source.get("front", **source.condition)
    pair = [_named(objectives, name) for name in source.axes]
    across, up, *_ = *pair, *(one for one in objectives if one not in pair)
    ids = {trial["id"] for trial in front["trials"]}
    others = [trial for trial in source.get("history")["trials"] if trial["id"] not in ids]
    groups = [
        ("others", [one for one in others if _counts(source.session, one)], _GREY),
        (_RULED_OUT, [one for one in others if not _counts(source.session, one)], _RED),
        ("front", front["trials"], _BLUE),
    ]

    def place(trial: Shown, objective: Shown) -> Any:
        estimate = (trial.get("estimates") or {}).get(objective["name"])
        return estimate["mean"] if estimate else source.measured(trial, objective["name"])

    traces = [
        {
            "name": name,
            "x": [place(trial, across) for trial in trials],
            "y": [place(trial, up) for trial in trials],
            "text": [f"trial {trial['id']}" for trial in trials],
        }
        | _dots(colour)
        for name, trials, colour in groups
        if trials or name != _RULED_OUT
    ]
    limits = [*_limits(source.session, across, "x"), *_limits(source.session, up, "y")]
    return traces, {"xaxis": _axis(across), "yaxis": _axis(up), "shapes": limits}


_DRAWERS: dict[Kind, Callable[[Source], Drawing]] = {
    "history": _history,
    "importance": _importance,
    "effects": _effects,
    "surface": _surface,
    "front": _front,
}


def _named(things: list[dict[str, Any]], name: str) -> dict[str, Any]:
    if found := [one for one in things if one["name"] == name]:
        return found[0]
    raise ValueError(f"{name!r} is not one of {[one['name'] for one in things]}.")


def _ranked(session: Shown, insight: Shown) -> list[dict[str, Any]]:
    """Return the parameters that vary at the best setting, the most important first."""
    return [one for one in _by_importance(session, insight) if _has_effect(insight, one)]


def _by_importance(session: Shown, insight: Shown) -> list[dict[str, Any]]:
    return sorted(session["parameters"], key=lambda one: -insight["importance"][one["name"]])


def _has_effect(insight: Shown, parameter: Shown) -> bool:
    return len(insight["effects"][parameter["name"]]) > 1


def _counts(session: Shown, trial: Shown) -> bool:
    """Return whether the trial could be the best."""
    has_limits = any("outcome" in limit for limit in session["constraints"])
    return (trial["feasible"] or not has_limits) and not trial.get("outside")


def _loss(objective: Shown, at: float) -> float:
    if "match" in objective:
        return float(abs(at - objective["match"]))
    return -at if objective["direction"] == "maximize" else at


def _limits(session: Shown, objective: Shown, axis: str) -> Iterator[dict[str, Any]]:
    own = [limit for limit in session["constraints"] if limit.get("outcome") == objective["name"]]
    ends = [objective.get("worst"), *(limit.get(end) for limit in own for end in ("min", "max"))]
    other = "x" if axis == "y" else "y"
    for at in ends:
        if at is not None:
            places = {f"{axis}0": at, f"{axis}1": at, f"{other}0": 0, f"{other}1": 1}
            style = {"type": "line", "line": {"color": _RED, "dash": "dash"}}
            yield places | style | {f"{other}ref": "paper", "label": {"text": "limit"}}


def _axis(quantity: Shown, **options: object) -> dict[str, Any]:
    kind = "category" if "choices" in quantity else "log" if quantity.get("log") else "linear"
    return {"title": {"text": _plain(labelled(quantity))}, "type": kind} | options


def _predicted(source: Source) -> dict[str, Any]:
    return {"title": {"text": _plain(f"predicted {labelled(source.chosen())}")}}


def _caveat(fit: Shown) -> dict[str, Any]:
    return {} if fit["reliable"] else {"title": {"text": _UNRELIABLE}}


def _crosses(places: list[tuple[Any, Any]]) -> dict[str, Any]:
    return {
        "name": "probably beyond a limit",
        "x": [_plain(x) for x, _ in places],
        "y": [_plain(y) for _, y in places],
        "mode": "markers",
        "marker": {"symbol": "x-thin", "line": {"color": _RED, "width": 1.5}},
    }


def _dots(colour: str) -> dict[str, Any]:
    return {"mode": "markers", "marker": {"color": colour}}


def _line(colour: str, shape: str = "linear") -> dict[str, Any]:
    return {"mode": "lines", "line": {"color": colour, "shape": shape}}


def _plain(setting: Any) -> Any:
    """Plotly reads a subset of HTML in its labels."""
    return escape(setting, quote=False) if isinstance(setting, str) else setting
