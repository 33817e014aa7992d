"""A unit may be written in any way that leaves the numbers as they are, and in no other."""

from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from diagopt.reading.units import is_same_unit, looks_like_unit
from tests.harness import assert_problem, ok
from tests.sessions.test_earlier_data import send, stored

# The units of one line are equal, and differ from those of every other line.
LINES = """
wt%|WT%|wt.%|wt. %|% w/w|%(w/w)|w/w %|wt-%|weight percent|% by mass|mass%|%, w/w
vol%|% v/v|Vol.-%
mol%|mol %|MOL%|mole percent
% w/v|%(w/v)
%|percent|pct
Pa·s|Pa.s|Pa s|Pa*s|Pa⋅s|Pa-s|Pas|N·s/m²|kg/(m·s)|kg m⁻¹ s⁻¹|pascal seconds
mPa·s|mPa.s|mPa s|mPas|cP
MPa·s
MPa|N/mm²|N/mm2|N/mm^2|N mm-2|N·mm⁻²|MN/m2|N per mm2|N/mm**2|megapascal
mPa
MPA
Pa|N/m²
kPa|KPa|kN/m2
mbar|hPa|millibar
Mbar
bar|BAR
g/L|mg/mL|mg/ml|kg/m³|g dm-3|ug/uL|grams per litre
mg/L|µg/mL|mcg/ml
g/cm3|g/mL|g/cc|kg/L
g/100 mL|g/dL
M|mol/L|mol/l|mol dm-3|molL-1|mmol/mL|molar
mM|mmol/L|mol/m³|millimolar
mm|millimetres
Mm
m|meter
ms|msec|milliseconds
m·s|m s|m.s
mN|millinewton
N·m|Nm|N m|m·N|J
nm
µm|um|microns|micrometer
m/s|m s-1|m·s\u22121|mm/ms
m/s²|m/s/s
Hz|1/s|s⁻¹|hz|/s
rad/s
rpm|RPM|r/min|min-1
MHz
mHz
K|kelvin
°C|degC|deg C|C|℃|ºC|degrees Celsius
°F|F
K/min|°C/min|degC/min|C/min
K/s
W/(m·K)|W/m/K|W m-1 K-1|W/mK|W/m K
mg/g|g/kg
mL/L|uL/mL
mg/kg|µg/g
ppm|PPM
mAh/g|A·h/kg|mA h g-1
kΩ|kohm|kOhms|V/mA
MΩ|Mohm
mΩ|mohm
counts/s|counts s-1
10³ rpm|10^3 rpm|1000 rpm
103 rpm
MPa m^1/2
kPa km^1/2
MPa m^0.5
(mm)2|(mm) 2
2 mm
Torr|torr
mmHg
"""
GROUPS = [line.split("|") for line in LINES.strip().splitlines()]


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group[0])
def test_equal_units_are_the_same(group):
    assert [pair for pair in product(group, group) if not is_same_unit(*pair)] == []


def test_no_others_are():
    pairs = (pair for groups in combinations(GROUPS, 2) for pair in product(*groups))
    assert [pair for pair in pairs if is_same_unit(*pair)] == []


@given(st.text("mMkPaNsgL%°²⁻^-/().· 0129", max_size=12))
def test_any_text_is_its_own_unit_and_not_a_thousand_of_it(text):
    assert is_same_unit(text, text)
    assert not is_same_unit(f"1000 {text}", text)


def test_titles_do_not_look_like_units():
    assert not any(map(looks_like_unit, ["Results", "Day 2", "Run 3", "2026", "5 min", "Mass"]))
    assert all(map(looks_like_unit, ["mPa·s", "wt.%", "N/mm²", "1/s"]))


@pytest.mark.parametrize(
    ("unit", "header", "cell"),
    [
        ("wt%", "y (WT%)", "2"),
        ("wt%", "y [% w/w]", "2 wt.%"),
        ("wt%", "y % w/w", "2%"),
        ("Pa·s", "y (Pa.s)", "2 Pa s"),
        ("Pa·s", "y_Pa_s", "2"),
        ("MPa", "y (N/mm²)", "2 N/mm2"),
        ("MPa", "y N/mm2", "2"),
        ("MPa", "y / N mm-2", "2"),
    ],
)
def test_a_sheet_in_an_equal_unit_is_read(create, unit, header, cell):
    session = create(bounds=[[0, 9]], objectives=[{"name": "y", "unit": unit}])
    assert ok(send(session, f"x1,{header}\n1,{cell}\n"))["skipped"] == []
    assert stored(session) == [[1, 2]]


@pytest.mark.parametrize("other", ["mPa·s", "mPa.s", "cP", "MPAS", "Pa·s, mPa·s"])
def test_another_unit_is_refused_and_not_offered_as_a_remark(create, other):
    session = create(bounds=[[0, 9]], objectives=[{"name": "y", "unit": "Pa·s"}])
    reply = send(session, f'x1,"y ({other})"\n1,2\n')
    assert_problem(reply, 422, "Give its numbers in Pa·s")
    assert "write (" not in reply.json()["detail"]
    assert_problem(send(session, "x1,y (cone)\n1,2\n"), 422, "write (Pa·s, cone)")
    assert session.trials() == []
