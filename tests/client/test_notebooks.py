"""Frames, printing, plots and typed arguments, as in a notebook."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import ANY

import nbformat
import pandas
import pytest
from nbclient import NotebookClient

import diagopt
from diagopt.client import definitions
from diagopt.sessions.schemas.new_session import NewSession
from diagopt.sessions.schemas.objective import Objective
from diagopt.space import Constraint, Parameter

NOTEBOOK = Path(__file__).parents[2] / "examples" / "campaign.ipynb"
MARKUP = "<b>gas</b>"
ETCH = {
    "objectives": [{"name": "rate", "unit": "nm/min", "direction": "maximize"}],
    "parameters": [
        {"name": "power", "low": 0, "high": 3, "unit": "W"},
        {"name": MARKUP, "choices": ["SF6", "1", "=CF4"]},
    ],
    "constraints": [{"outcome": "heat", "max": 80}],
    "noise": 0.1,
    "max_trials": 15,
}


def measure(setting):
    return {"rate": 9 - (setting["power"] - 2) ** 2 + (setting[MARKUP] == "1"), "heat": 50}


@pytest.fixture(scope="module")
def finished():
    with diagopt.open() as client:
        session = client.create("etch", **ETCH)
        while (batch := session.ask(5)).trials:
            for trial in batch:
                session.tell(trial, measure(trial.parameters), metadata={"lot": [trial.id]})
        yield client, session


@pytest.mark.soak
def test_the_example_notebook_runs_from_top_to_bottom(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("application/vnd.plotly.v1+json" in one for one in shown) == 5
    assert not any(" at 0x" in one.get("text/plain", "") for one in shown)
    assert "<td" in shown[-1]["text/html"]
    assert "32 of 32" in shown[-1]["text/plain"]


def test_a_dict_is_told_with_what_else_is_given(finished):
    first = next(finished[1].history())
    assert first["outcomes"] == measure(first["parameters"])
    assert (first["value"], first["metadata"]) == (first["outcomes"]["rate"], {"lot": [1]})


def test_a_frame_of_the_history_is_predicted_and_read_back(finished):
    client, session = finished
    frame = session.history().to_pandas()
    predicted = session.predict(frame)
    assert [one["mean"] for one in predicted] == pytest.approx(list(frame["value"]), abs=0.3)
    assert session.predict(frame.loc[3, ["power", MARKUP]].to_dict()) == pytest.approx(
        predicted[2] | {"outcomes": ANY}
    )
    copy = client.create("copy", **ETCH)
    assert copy.add_trials(frame)["added"] == 15
    kept = ["power", MARKUP, "rate", "heat", "metadata"]
    pandas.testing.assert_frame_equal(copy.history().to_pandas()[kept], frame[kept])


def test_a_frame_with_other_headings_and_a_frame_of_candidates():
    frame = pandas.DataFrame(
        {"P (W)": [1.234, 2], MARKUP: "SF6", "r": [5, None], "heat": [7, None]}
    )
    session = diagopt.open().create(**ETCH)
    reply = session.add_trials(frame, columns={"power": "P (W)", "rate": "r"})
    assert (reply["added"], reply["queued"], session.best().x) == (1, 1, [1.234, 0])
    listed = diagopt.open().create(**ETCH, candidates=pandas.DataFrame({"power": [1, 2]}))
    assert listed.candidates() == [{"power": 1}, {"power": 2}]


def test_everything_prints_usefully_and_text_stays_text(finished):
    client, session = finished
    assert "finished, 15 of 15 trials. Goal: maximize rate (nm/min)" in repr(session)
    assert f"rate {session.best().value:.7g} nm/min (estimate " in str(session)
    history, best = session.history(), session.best()
    assert str(history).splitlines()[1].split() == [
        "trial",
        "status",
        "power",
        MARKUP,
        "rate",
        "heat",
    ]
    assert len(list(history)) == 15
    assert "etch" in [one["id"] for one in client.sessions("sf6")]
    for thing in (session, best, session.history()):
        assert "&lt;b&gt;gas" in thing._repr_html_()
        assert MARKUP not in thing._repr_html_()
    gone = client.create("gone", bounds=[[0, 1]])
    client.delete("gone")
    assert "can't be read just now" in repr(gone)


def test_the_plots_show_what_the_routes_say(finished):
    session = finished[1]
    insight, values = session.insight(), [trial["value"] for trial in session.history()]
    measured, record = session.plot("history").data
    assert (list(measured.y), record.y[-1]) == (values, max(values))
    assert sorted(session.plot("importance").data[0].x) == sorted(insight["importance"].values())
    along = next(trace for trace in session.plot("effects").data if trace.name == "power")
    assert list(along.y) == [at["mean"] for at in insight["effects"]["power"]]
    surface = session.plot("surface", "power")
    assert (len(surface.data[0].z), surface.layout.xaxis.title.text) == (3, "power (W)")
    with pytest.raises(ValueError, match="Choose one of history"):
        session.plot("histroy")
    with pytest.raises(ValueError, match="several objectives"):
        session.plot("front")


def test_the_typed_fields_are_those_of_the_service():
    for typed, model, apart in [
        (definitions.Fields, NewSession, {"id", "source", "from_"}),
        (definitions.Parameter, Parameter, {"former_choices"}),
        (definitions.Objective, Objective, set()),
        (definitions.Constraint, Constraint, set()),
    ]:
        assert typed.__optional_keys__ ^ model.model_fields.keys() == apart


@pytest.mark.soak
def test_mypy_catches_a_misspelt_field(tmp_path):
    script = (
        "import diagopt\ndiagopt.Client().create(bounds=[[0, 1]], noise='auto', max_trails=9)\n"
    )
    (tmp_path / "loop.py").write_text(script)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "loop.py"]
    source = {"MYPYPATH": str(Path(diagopt.__file__).parents[1])}
    said = subprocess.run(
        command, cwd=tmp_path, env=os.environ | source, capture_output=True, text=True
    )
    assert 'Unexpected keyword argument "max_trails"' in said.stdout
    assert "Found 1 error" in said.stdout


def test_a_frame_keeps_a_value_that_equals_a_parameter():
    first, second = (diagopt.open().create(bounds=[[0, 1]] * 2, max_trials=4) for _ in range(2))
    first.optimize(lambda at: at["x1"], progress=False)
    assert second.add_trials(first.history().to_pandas())["added"] == 4


def test_a_series_with_one_entry_is_a_value():
    session = diagopt.open().create(bounds=[[0, 1]])
    (trial,) = session.ask()
    assert session.tell(trial, pandas.Series({"signal": 2.0})).value == 2


def test_a_row_of_a_frame_is_a_setting_or_a_result():
    additive = {"name": "additive", "choices": ["none", "silane"]}
    dose = {"name": "dose", "low": 0, "high": 2, "when": {"additive": ["silane"]}}
    objectives = [{"name": name, "direction": "maximize"} for name in ("yield", "purity")]
    session = diagopt.open().create(parameters=[additive, dose], objectives=objectives)
    for number, trial in enumerate(session.ask(5)):
        session.tell(trial, pandas.Series({"yield": 10 * number, "purity": 99 - number}))
    frame = session.history().to_pandas()
    assert list(frame["purity"]) == [99, 98, 97, 96, 95]
    row = frame[frame["additive"] == "none"].iloc[0]
    assert session.predict(row) == session.predict({"additive": "none"})


def test_the_importance_shows_a_parameter_that_the_best_setting_lacks():
    additive = {"name": "additive", "choices": ["none", "silane"]}
    dose = {"name": "dose", "low": 0, "high": 2, "when": {"additive": ["silane"]}}
    session = diagopt.open().create(parameters=[additive, dose], max_trials=12, noise=0.1)
    session.add_trials([{"x": [1, at / 4], "value": 5 + 10 * at} for at in range(9)])
    session.add_trials([{"x": [0, 0], "value": 0}])
    assert set(session.plot("importance").data[0].y) == {"additive", "dose"}


def test_a_history_gives_its_whole_frame_each_time(finished):
    history = finished[1].history()
    assert [len(list(history)), len(history.to_pandas()), len(history.to_pandas())] == [15] * 3


def test_rows_of_a_frame_are_taken_as_dicts_and_several_header_levels_are_refused():
    session = diagopt.open().create(parameters=[{"name": "x", "low": 0, "high": 9}])
    frame = pandas.DataFrame({"x": [1.125, 2, 3, 4], "value": [5, None, 6, 7]})
    reply = session.add_trials(frame[:2].to_dict("records"))
    assert (reply["added"], reply["queued"]) == (1, 1)
    for row in frame.iloc[2], frame.iloc[3].to_dict(), [{"x": [5], "value": 8}]:
        assert session.add_trials(row)["added"] == 1
    assert [trial["x"] for trial in session.history()] == [[1.125], [2], [3], [4], [5]]
    session.add_trials({"x": 6, "value": 1, "actual": {"x": 7}})
    assert list(session.history())[-1]["actual"] == {"x": 7}
    with pytest.raises(ValueError, match="several levels"):
        session.add_trials(frame.groupby("x").agg(["mean", "std"]))


def test_a_misspelt_objective_is_named():
    objectives = [{"name": "brightness", "direction": "maximize"}]
    session = diagopt.open().create(bounds=[[0, 1]], objectives=objectives)
    (trial,) = session.ask()
    with pytest.raises(diagopt.client.ServiceError, match="No outcome is named 'brightness'"):
        session.tell(trial, {"brightnes": 3})
