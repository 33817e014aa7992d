"""The digits that the dashboard shows keep the promise of `max_move`."""

import math
import random
from fractions import Fraction
from itertools import pairwise

from playwright.sync_api import expect

from tests.dashboard.using import press, region

MOVING = [
    {"name": "wide", "low": 0, "high": 1000, "max_move": 0.6},
    {"name": "ratio", "low": 1e-3, "high": 1e6, "log": True, "max_move": 0.07},
    {"name": "tiny", "low": 1e-12, "high": 9e-9, "max_move": 3e-13},
    {"name": "huge", "low": -1e15, "high": 1e15, "max_move": 7e5},
]
EXACT = [
    {"name": "stepped", "low": 1000.00001, "high": 1000.001, "step": 1e-5, "max_move": 3e-5},
    {"name": "listed", "values": [0.123456789, 0.123456799, 0.123456809]},
]
START = {"wide": 500.123, "ratio": 54321.987, "tiny": 4.4e-9, "huge": 1.2345e14}


def test_shown_settings_are_one_move_apart(visit, server, create):
    session = create(parameters=MOVING + EXACT, start=START | {"stepped": 1000.0005})
    page = visit(server, f"/#/sessions/{session.id}")
    press(page, "Ask for a batch")
    rows = region(page, "Measure a batch").locator("tbody tr")
    expect(rows).to_have_count(8)
    shown = [list(map(Fraction, text.split()[1:])) for text in rows.all_inner_texts()]
    asked = [[Fraction(repr(at)) for at in x] for x in session.points()]
    for index, parameter in enumerate(MOVING + EXACT):
        move = Fraction(repr(parameter.get("max_move", 1)))
        slack = move / 100 if parameter in MOVING else 0
        assert all(abs(a[index] - b[index]) <= slack for a, b in zip(shown, asked, strict=True))
        assert all(abs(a[index] - b[index]) <= move for a, b in pairwise(shown))

    session.tell(id=1, value=1)
    for name in ("Measure by hand", "Best setting"):
        settings = region(page, name).locator("dd")
        expect(settings).to_have_count(6)
        texts = [Fraction(text) for text in settings.all_inner_texts()]
        assert texts == shown[0]


def test_rounding_takes_at_most_a_hundredth_of_any_move(visit, server):
    generator, cases = random.Random(0), []
    for _ in range(2000):
        size = 10 ** generator.uniform(-290, 290)
        is_log, low = generator.random() < 0.5, size * generator.random()
        high = low + size * 10 ** generator.uniform(-9, 9)
        low = low if is_log else generator.choice([low, 0, -high])
        at = min(low + (high - low) * generator.random() ** generator.choice([1, 30]), high)
        move = (high - low) * 10 ** generator.uniform(-12, 0)
        cases.append([{"low": low, "high": high, "log": is_log, "max_move": move}, at])
    texts = visit(server, "/").evaluate(
        """async (cases) => {
            const { dial } = await import("./dashboard/format.js");
            return cases.map(([parameter, at]) => dial(parameter, at));
        }""",
        cases,
    )
    for (parameter, at), text in zip(cases, texts, strict=True):
        assert parameter["low"] <= float(text) <= parameter["high"]
        assert math.fabs(float(text) - at) <= parameter["max_move"] / 100
