"""Where another number could have been meant, the user is shown which was read."""

import pytest

from diagopt.program import Program


def warnings_for(caplog, *outputs, outcomes=(), objectives=()):
    command = ["printf", "%s", "{text}"]
    program = Program(command, ["text"], outcomes, None, 0, False, objectives=objectives)
    for output in outputs:
        program({"text": output})
    return [message.partition("}, ")[2] for message in caplog.messages]


@pytest.mark.parametrize(
    ("output", "number", "line"),
    [
        ("power = 9.75 mW\nDone in 0.4 s\n", "0.4", "Done in 0.4 s"),
        ("value=9.75\r\nelapsed: 0.4\r\nBye\r\n", "0.4", "elapsed: 0.4"),
        ("9.75 mW at 532 nm", "532", "9.75 mW at 532 nm"),
        ("value = 9.75 mW at 532 nm", "532", "value = 9.75 mW at 532 nm"),
        ("9.75\n0\n", "0", "0"),
        ("Done in 0.4 s", "0.4", "Done in 0.4 s"),
        ("9.75\n10%\r\x1b[32m100%\x1b[0m\n", "100", "100%"),
        ("9.75\ndrift: nan", "nan", "drift: nan"),
        ("0.5,-2.5", "-2.5", "0.5,-2.5"),
    ],
)
def test_the_number_and_its_line_are_shown(caplog, output, number, line):
    (warning,) = warnings_for(caplog, output)
    assert f"read as {number}, from the line {line!r}" in warning


@pytest.mark.parametrize(
    "output", ["9.75", " -1.5e3 mW\n", "Ready\npower = 9.75 mW\nBye", "step 1\nValue: 9.75 mW"]
)
def test_a_plain_value_raises_no_warning(caplog, output):
    assert warnings_for(caplog, output, output) == []


def test_outcomes_and_a_named_objective_leave_no_doubt(caplog):
    assert warnings_for(caplog, "9.75 heat=3", "heat=4\n9.5", outcomes=["heat"]) == []
    assert warnings_for(caplog, "power = 9.75 mW\nDone in 0.4 s", objectives=["power"]) == []


def test_an_objective_that_is_printed_under_another_name(caplog):
    output = "P = 9.75\nheat=3, done in 0.4 s"
    (warning,) = warnings_for(caplog, output, outcomes=["heat"], objectives=["power"])
    assert "0.4, from the line 'heat=3, done in 0.4 s'" in warning
    assert "power=" in warning


def test_each_kind_of_line_is_shown_once_and_only_a_few_kinds(caplog):
    usual = [f"step 1\nP = {value} mW" for value in ("9.75", "-1e-3", "  12")]
    _, late = warnings_for(caplog, *usual, "P = 9.5 mW\nLamp has 40 h left", *usual)
    assert "read as 40, from the line 'Lamp has 40 h left'" in late
    caplog.clear()
    assert len(warnings_for(caplog, *(f"1\nsample {name}: 2" for name in "abcdefghij"))) == 5


def test_a_long_line_is_cut_around_the_number(caplog):
    (warning,) = warnings_for(caplog, "1 word " * 500 + "then 0.4 s" + " word" * 500)
    assert "then 0.4 s" in warning
    assert len(warning) < 500
