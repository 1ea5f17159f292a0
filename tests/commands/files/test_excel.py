import datetime as dt

import numpy as np
import openpyxl
import pytest

from stata_cf.data.missing import MISSING

ROWS = [
    ["ID", "Hourly wage", "born", "name"],
    [123456789012, 0.1, dt.date(1960, 1, 3), "Ann"],
    [123456789013, "NA", None, "Bo"],
]
TABLE = {
    "ID": [123456789012, 123456789013],
    "Hourlywage": [0.1, MISSING],
    "born": [2, MISSING],
    "name": ["Ann", "Bo"],
}


@pytest.fixture
def write(tmp_path):
    def write(rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "t.xlsx")

    return write


def columns(stata):
    return {name: v.values().tolist() for name, v in stata.session.data.variables.items()}


@pytest.mark.parametrize(
    "rows",
    [ROWS, [["Wages"], [], *ROWS], [*ROWS[:2], [], ROWS[2]], [[None, *row] for row in ROWS]],
)
def test_layouts(stata, write, rows):
    write(rows)
    assert stata.run("import excel t, firstrow").endswith("(4 vars, 2 obs)\n")
    assert columns(stata) == TABLE
    assert stata.session.data["born"].format == "%td"


def test_options(stata, write):
    write(ROWS)
    stata.run("import excel t, cellrange(A2:B2)")
    assert columns(stata) == {"A": [123456789012], "B": [0.1]}
    stata.run("import excel t, clear firstrow allstring case(lower) cellrange(:B2)")
    assert columns(stata) == {"id": ["123456789012"], "hourlywage": ["0.1"]}
    stata.run("import excel t, describe")
    assert stata.value("r(range_1)") == "A1:D3"


def test_the_bare_grid_keeps_its_empty_rows(stata, write):
    write([[1], [], [3]])
    stata.run("import excel t")
    assert columns(stata) == {"A": [1, MISSING, 3]}


def test_numbers_typed_as_text_are_read_only_if_unambiguous(stata, write):
    write([["a", "b"], [1, 1], ["2.5", "1.200"]])
    assert '"1.200" in cell B3' in stata.run("import excel t, firstrow")
    assert columns(stata) == {"a": [1, 2.5], "b": ["1", "1.200"]}


def test_refusals(stata, write, tmp_path):
    write([["a"], ["=1+1"]])
    stata.fails("import excel t", 459, "cell A2 holds a formula")
    write([*ROWS, [], ["Source: census"]])
    stata.fails("import excel t, firstrow", 198, "cellrange(A1:D3)")
    stata.fails('import excel t, sheet("Other")', 601, "worksheet Other not found")
    stata.fails("import excel t, cellrange(B2:A1)", 198, "ends before")
    (tmp_path / "t.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:900])
    stata.fails("import excel t", 610, "could not be read")


def test_export_keeps_text_as_text_and_every_digit(stata, tmp_path):
    stata.load(s=["=1+1", "007", "#N/A"], x=[0.1 + 0.2, np.nan, 1e300])
    before = columns(stata)
    stata.run("export excel t, firstrow(variables)\nimport excel t, firstrow clear")
    assert columns(stata) == before
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [cell.data_type for cell in sheet["A"]] == ["s"] * 4


def test_dates_are_exported_as_dates(stata, write, tmp_path):
    moments = [dt.datetime(2020, 2, 29), dt.datetime(2020, 2, 29, 13, 30, 5)]
    write([moments])
    stata.run("import excel t\nexport excel u")
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "u.xlsx").active[1]] == moments


def test_sheets_are_added_and_changed_only_as_asked(stata, tmp_path):
    stata.load(x=[1, 2]).run('export excel t\nexport excel t, sheet("More")')
    stata.fails("export excel t", 602, "already exists")
    stata.fails('export excel t, sheet("more")', 602, "worksheet more already exists")
    stata.run('export excel t in 2, sheet("More", modify) cell(B1)')
    stata.run('export excel t in 2, sheet("Sheet1", replace)')
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert [list(sheet.values) for sheet in book] == [[(2,)], [(1, 2), (2, None)]]
    stata.load(s=["bell\a"]).fails("export excel u", 459, "control character")
    assert [file.name for file in tmp_path.iterdir()] == ["t.xlsx"]
