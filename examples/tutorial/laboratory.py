"""Stands in for the tutorial's laboratory: fills a worklist in with the published yields.

    python laboratory.py arylation-worklist.xlsx

The yields are those of Shields et al., Nature 590, 89 (2021).
"""

import csv
import io
import sys
import zipfile
from pathlib import Path

import openpyxl

TABLES = Path(__file__).resolve().parents[2] / "benchmarks" / "lab" / "tables.zip"
NAMES = ["base", "ligand", "solvent", "concentration", "temperature"]


def published_yields() -> dict[tuple[str, ...], float]:
    text = zipfile.ZipFile(TABLES).read("direct_arylation.csv").decode()
    rows = csv.DictReader(io.StringIO(text))
    return {tuple(row[name] for name in NAMES): float(row["yield"]) for row in rows}


def fill_in(path: str) -> None:
    yields, book = published_yields(), openpyxl.load_workbook(path)
    header, *rows = book.worksheets[0].iter_rows()
    names = [str(cell.value).split(" (")[0].lower() for cell in header]
    if missing := {*NAMES, "yield"} - set(names):
        sys.exit(f"{path} has no column '{min(missing)}'. Name things as the tutorial does.")
    for row in rows:
        cells = dict(zip(names, row, strict=True))
        setting = tuple(str(cells[name].value) for name in NAMES)
        if setting not in yields:
            sys.exit(f"Nobody has published {setting}. Check the lists against the tutorial's.")
        cells["yield"].value = yields[setting]
        print(f"Trial {cells['id'].value}: {', '.join(setting)} gives {yields[setting]}%")
    book.save(path)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_file():
        sys.exit("Give the path of the worklist, such as ~/Downloads/arylation-worklist.xlsx.")
    fill_in(sys.argv[1])
