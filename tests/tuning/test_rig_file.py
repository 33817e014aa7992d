"""A mistake in the file gets its line, and the nearest right name."""

import pytest

from diagopt.tuning import TuningError, check
from diagopt.tuning.rig_file import RigFile

RIG = """[session]  # [[knob]] in a comment
max_trials = 80
scope = "local"
constraints = [
    {outcome = "loss", max = 1.0, safe = true},
    {coefficients = {q1 = 1, q2 = 1}, max = 4},
]

[[knob]]
name = "q1"
low = -5
high = 5
driver = "tests.tuning.test_loop:Supply"

[[knob]]
name = "q2"
low = -4
high = 4
max_move = 0.5
unit = "µA"
visa = "TCPIP::127.0.0.1::1::SOCKET"
write = "CURR {}"
query = "CURR?"

[[reading]]
name = "charge"
direction = "maximize"
epics = "INJ:CHARGE"

[[reading]]
name = "loss"
noise = 0.1
epics = "INJ:LOSS"
"""


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("max_move", "maxmove", 19, "did you mean 'max_move'?"),
        ("max_trials", "trials", 2, "did you mean 'max_trials'?"),
        (
            '[[reading]]\nname = "loss"',
            '[[readings]]\nname = "loss"',
            30,
            "did you mean 'reading'?",
        ),
        ('"maximize"', '"maximise"', 27, "did you mean 'maximize'?"),
        ('outcome = "loss"', 'outcome = "Los"', 5, "did you mean 'loss'?"),
        ("q2 = 1", "q22 = 1", 6, "did you mean 'q2'?"),
        ("safe =", "save =", 5, "did you mean 'safe'?"),
        ("low = -4", "low = 14", 15, "reversed"),
        ("low = -4", 'low = "small"', 17, "not a number"),
        ("low = -4", "low = -4,5", 17, "decimal point"),
        ('"q2"', "\u201cq2\u201d", 16, "plain quotes"),
        ('name = "q2"\n', "", 15, "name: it is missing"),
        ('"charge"', '"q1"', 26, "'q1' is used twice"),
        ("CURR {}", "CURR", 15, "one place for the setting"),
        ("CURR {}", "CURR {0.real}", 15, "one place for the setting"),
        ('query = "CURR?"', "", 15, "'visa' and 'query' go together"),
        ('epics = "INJ:LOSS"', "", 30, "say where it is"),
        ('direction = "maximize"', "", 25, "needs a 'direction'"),
        ('scope = "local"', "start = {q1 = 0}", 3, "read from the machine"),
        ('scope = "local"', "candidates = [{q1 = 0}]", 3, "give a knob 'values'"),
        ('scope = "local"', 'scope = "global"\ndrift = true', 4, "'scope' can't be 'global'"),
        ('epics = "INJ:LOSS"', 'max = 1\nepics = "INJ:LOSS"', 33, "goes under [session]"),
        ('scope = "local"', "noise = -1", 3, "session noise: Input should be greater"),
        ("max = 4", "max = -40", 4, "empty region"),
        (":Supply", ":Suply", 13, "did you mean 'Supply'?"),
        ("tests.tuning.test_loop", "nowhere", 13, "No module named 'nowhere'"),
    ],
)
def test_a_mistake_is_located(tmp_path, right, wrong, line, words):
    (file := tmp_path / "rig.toml").write_text(RIG.replace(right, wrong))
    with pytest.raises(TuningError) as refusal:
        check(file)
    assert f"line {line}," in str(refusal.value)
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_from_any_editor_gives_the_same_session(tmp_path, encoding, newline):
    (file := tmp_path / "my rig.toml").write_text(RIG, encoding, newline=newline)
    definition = RigFile(file).rig.definition()
    assert definition["id"] == "my_rig"
    assert definition["parameters"][1] == {
        "name": "q2",
        "low": -4,
        "high": 4,
        "max_move": 0.5,
        "unit": "µA",
    }
    assert definition["objectives"] == [{"name": "charge", "direction": "maximize"}]
    assert (definition["noise"], definition["constraints"][0]["noise"]) == ("auto", 0.1)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(TuningError, match="No such file"):
        RigFile(file := tmp_path / "rig.toml")
    file.write_text("#" * 10**6)
    with pytest.raises(TuningError, match="limit of 256 KiB"):
        RigFile(file)
