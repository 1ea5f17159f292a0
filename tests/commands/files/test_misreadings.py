"""Files from other programs that could be read wrongly without a word."""

import datetime as dt
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

DAY = 86_400.0


def spss_seconds(*parts):
    return (dt.datetime(*parts) - dt.datetime(1582, 10, 14)).total_seconds()


@pytest.mark.parametrize(
    "kind, display, stored, expected, shown",
    [
        ("spss", "TIME8", [3600, 90000, -60], "3600000, 90000000, -60000", "%12.0g"),
        ("spss", "DTIME11", [3 * DAY], "259200000", "%12.0g"),
        ("spss", "TIME11.2", [3600.25], "3600250", "%tcHH:MM:SS"),
        ("spss", "MOYR8", [spss_seconds(1959, 4, 1)], "tm(1959m4)", "%tm"),
        ("spss", "MOYR8", [spss_seconds(2020, 4, 9)], "td(9apr2020)", "%td"),
        ("spss", "QYR8", [spss_seconds(2020, 7, 1)], "tq(2020q3)", "%tq"),
        ("spss", "ADATE10", [spss_seconds(2020, 2, 29)], "td(29feb2020)", "%td"),
        ("spss", "DATE11", [spss_seconds(1960, 1, 1) + 1e8 * DAY], "1e8", "%td"),
        (
            "spss",
            "DATETIME23.2",
            [spss_seconds(2020, 1, 2, 3, 4, 5, 10000)],
            "tc(2jan2020 3:04:05.01)",
            "%tc",
        ),
        ("spss", "F8.2", [90000], "90000", "%12.0g"),
        ("sasxport5", "TIME8.", [3600, 144000], "3600000, 144000000", "%12.0g"),
        ("sasxport5", "DATE9.", [21915, 99999999], "td(1jan2020), 99999999", "%td"),
        ("sasxport5", "MMDDYY10.", [-1], "td(31dec1959)", "%td"),
        ("sasxport5", "DATETIME20.", [DAY + 1], "tc(2jan1960 0:00:01)", "%tc"),
    ],
)
def test_dates_and_durations(stata, tmp_path, kind, display, stored, expected, shown):
    write = pyreadstat.write_sav if kind == "spss" else pyreadstat.write_xport
    frame = pd.DataFrame({"x": [*stored, np.nan]})
    write(frame, str(tmp_path / "t.bin"), variable_format={"x": display})
    output = stata.run(f"import {kind} t.bin\nlist")
    values = [stata.value(each) for each in expected.split(", ")]
    np.testing.assert_array_equal(stata.column("x"), [*values, np.nan])
    assert stata.session.data["x"].format == shown
    assert ("milliseconds" in output) == ("TIME" in display and shown == "%12.0g")


def test_a_cut_letter_in_an_spss_file(stata, tmp_path):
    path = tmp_path / "t.sav"
    pyreadstat.write_sav(pd.DataFrame({"s": ["Моск"]}), str(path))
    path.write_bytes(path.read_bytes().replace("Моск".encode(), "Моск".encode()[:-1] + b" "))
    stata.run("import spss t")
    assert stata.value("s").startswith("Мос")


def workbook(tmp_path, rows, merged=(), change=lambda name, part: part, extra=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(tmp_path / "plain.xlsx")
    with ZipFile(tmp_path / "plain.xlsx") as old, ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
        for name, part in extra:
            new.writestr(name, part)


def test_excel_escapes(stata, tmp_path):
    workbook(tmp_path, [["a_x000D_"], ["_xD83D__xDE00_"], ["_x005F_x000D_"], ["_x00_"]])
    texts = ["a\r", "\U0001f600", "_x000D_", "_x00_"]
    stata.run("import excel t")
    assert stata.column("A").tolist() == texts
    stata.run("export excel u\nimport excel u, clear")
    assert stata.column("A").tolist() == texts


def test_excel_escapes_among_shared_strings(stata, tmp_path):
    def change(name, part):
        kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        if b"sharedStrings" not in part:
            entry = b'<Override PartName="/xl/sharedStrings.xml" ContentType="%b"/>' % kind
            part = part.replace(b"</Types>", entry + b"</Types>")
        return part.replace(b't="n"', b't="s"').replace(
            b"/xl/sharedStrings", b"/xl/own/sharedStrings"
        )

    table = '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    table += "<si><t>a_x000D_</t></si><si><t>_x005F_x000D_</t></si></sst>"
    workbook(tmp_path, [[0], [1]], change=change, extra=[("xl/own/sharedStrings.xml", table)])
    stata.run("import excel t")
    assert stata.column("A").tolist() == ["a\r", "_x000D_"]


def test_excel_durations(stata, tmp_path):
    workbook(tmp_path, [[dt.timedelta(hours=hours)] for hours in (8, 25.5, 40)])
    stata.run("import excel t")
    assert (stata.column("A") / 3_600_000).tolist() == [8, 25.5, 40]


def test_strict_open_xml(stata, tmp_path):
    def change(name, part):
        for family in (b"spreadsheetml", b"officeDocument"):
            usual = b"http://schemas.openxmlformats.org/%b/2006/" % family
            part = part.replace(usual, b"http://purl.oclc.org/ooxml/%b/" % family)
        return part

    workbook(tmp_path, [["x", "day"], [2.5, dt.date(1960, 1, 3)]], change=change)
    stata.run("import excel t, firstrow")
    assert (stata.value("x"), stata.value("day")) == (2.5, 2)
    stata.fails("export excel t, sheet(more)", 603, "Strict")


def test_merged_cells_get_a_note_if_they_are_read(stata, tmp_path):
    rows = [["Title"], ["state", "x"], ["Ohio", 1], [None, 2], ["Utah", 3]]
    workbook(tmp_path, rows, merged=["A1:B1", "A3:A4"])
    assert "merged cells A3:A4:" in stata.run("import excel t, firstrow")
    assert "merged cells A1:B1, A3:A4:" in stata.run("import excel t, clear")
    for cells in ("B2:B5", "A5:B5"):
        assert "merged" not in stata.run(f"import excel t, cellrange({cells}) clear")


@pytest.mark.parametrize(
    "text, options, names, rows, note",
    [
        ("# made by me, today\nx,y\n1,2\n", "", "x y", 1, "skipped: 1"),
        ('# a; b; "c\n\n# d; e; f\n#g;h;i\nx,y\n1,2\n', "", "x y", 1, "skipped: 3"),
        ("# source, year\nname,town\nAl,Leeds\n", "", "name town", 1, "skipped: 1"),
        ("# a remark\n1,2\n3,4\n", "", "v1 v2", 2, "skipped: 1"),
        ("# a remark\nx\n1\n", "", "x", 1, "skipped: 1"),
        ("# a remark\n# x,y\n1,2\n", "", "x y", 1, "row 2 starts with #"),
        ("#,name\n1,Al\n2,Bo\n", "", "v1 name", 2, "row 1 starts with #"),
        ("#FF0000,1\n#00FF00,2\nnone,3\n", "", "v1 v2", 3, "row 1 starts with #"),
        ("#FF0000,1\n#00FF00,2\n", "", "v1 v2", 2, ""),
        ('# "a\nx,y\n1,2\n', "varnames(2)", "x y", 1, ""),
        ("# a,b\n1,2\n", "varnames(nonames)", "v1 v2", 2, "row 1 starts with #"),
    ],
)
def test_leading_comment_lines(stata, tmp_path, text, options, names, rows, note):
    (tmp_path / "t.csv").write_text(text)
    assert note in stata.run(f"import delimited t, {options}")
    assert (stata.session.data.names, stata.session.data.n_rows) == (names.split(), rows)
