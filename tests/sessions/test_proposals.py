"""A sheet proposes parameters, and columns with other names are matched."""

import io
import json

import openpyxl
import pytest

from tests.harness import assert_problem, ok

ROWS = [["Run", "Solvent", "T (°C)", "Time", "Yield"]] + [
    [number, solvent, heat, time, share]
    for number, (solvent, heat, time, share) in enumerate(
        [
            ("ethyl acetate", 20.5, 1, 0.4),
            ("water", 61, 2, 0.55),
            ("water", 35, 1, 0.7),
            ("water", 44, 2, 0.1),
        ]
    )
]
EXPECTED = [
    {"name": "Run", "role": "other", "low": 0, "high": 3},
    {"name": "Solvent", "role": "parameter", "choices": ["ethyl acetate", "water"]},
    {"name": "T", "unit": "°C", "role": "parameter", "low": 20.5, "high": 61},
    {"name": "Time", "role": "parameter", "values": [1, 2]},
    {"name": "Yield", "role": "result", "low": 0.1, "high": 0.7},
]


def as_text(rows, delimiter=",", mark="."):
    return "".join(delimiter.join(str(c).replace(".", mark) for c in row) + "\n" for row in rows)


def as_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append([None, *row])
    book.save(file)
    return file.getvalue()


def proposed(http, content, **options):
    reply = ok(http.post("/sessions/propose", content=content, params=options))
    return [{k: v for k, v in one.items() if k != "heading"} for one in reply["columns"]]


@pytest.mark.parametrize(
    "content",
    [
        as_text(ROWS),
        as_text(
            [["Screening of May"], [], *ROWS, ["Mean", "", 40, 1.5, 0.44], ["", "All under argon"]],
            ";",
            ",",
        ).encode("cp1252"),
        as_text([ROWS[0], ["", "", "°C", "-", ""], *ROWS[1:3], ROWS[0], *ROWS[3:]], "\t").encode(
            "utf-16"
        ),
        as_workbook(ROWS),
    ],
    ids=["plain", "a title, commas and a mean", "units and a second header", "a workbook"],
)
def test_a_sheet_as_people_save_it_proposes_the_same(http, content):
    assert proposed(http, content) == EXPECTED


def test_an_unknown_unit_and_two_spellings_of_a_label(http):
    thickener, gloss = proposed(http, "Thickener,Gloss (GU)\nHEC,61\nhec ,65 GU\nclay,40\n")
    assert (thickener["choices"], gloss["unit"], gloss["high"]) == (["HEC", "clay"], "GU", 65)


def test_candidates_come_with_their_cells(http):
    sheet = "compound,dose\nsodium chloride,5 mg\nurea,7 mg\ntris base,2 g\nwater,3 mg\n"
    compound, dose = proposed(http, sheet, candidates=True)
    assert compound["cells"] == ["sodium chloride", "urea", "tris base", "water"]
    assert (dose["role"], dose["unit"], dose["cells"]) == ("parameter", "mg", [5, 7, None, 3])


@pytest.mark.parametrize(
    ("content", "mention"),
    [
        ("", "no row of names"),
        ("1,2\n3,4\n", "no row of names"),
        ("a;b\n1,234;5\n", "ambiguous"),
        ("a,A\n1,2\n", "2 columns"),
    ],
)
def test_a_doubt_is_named(http, content, mention):
    assert_problem(http.post("/sessions/propose", content=content), 422, mention)


def test_columns_with_other_names_are_matched_with_their_units(create):
    heat = {"name": "heat", "low": 0, "high": 100, "unit": "°C"}
    session = create(parameters=[heat], constraints=[{"outcome": "smell", "max": 1}])

    def send(header, **columns):
        options = {"columns": json.dumps(columns)}
        return session.http.post(
            f"{session.path}/trials", content=f"{header}\n40,7,0.5\n", params=options
        )

    assert_problem(send("T (K),y,s", heat="T (K)", value="y"), 422, "is in K")
    assert_problem(send("heat,y,s", value="Y"), 422, "did you mean 'y'")
    assert_problem(send("T,y,s", haet="T"), 422, "did you mean 'heat'")
    assert_problem(send("T,y,s", heat="T", value="T"), 422, "two names")
    ok(send("T [°C],y,s", heat="T [°C]", value="y", smell="s"))
    assert [(t["x"], t["value"], t["outcomes"]) for t in session.trials()] == [
        ([40], 7, {"smell": 0.5})
    ]
