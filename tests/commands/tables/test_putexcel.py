"""putexcel, read back with openpyxl."""

import openpyxl
import pytest
import statsmodels.api as sm

from simulated import close, matrix_of


def book(stata):
    return openpyxl.load_workbook(stata.session.folder / "out.xlsx")


def values(stata, sheet="Sheet1"):
    return [list(row) for row in book(stata)[sheet].values]


def test_expressions_keep_their_digits_and_text_is_no_formula(stata):
    stata.run("putexcel set out")
    shown = stata.run('putexcel A1 = "=1+1" B1=(1/3) C1 = 2 + 3 D1=(.) A2:B2 = "a=b" C2=(1==1)')
    assert shown == "file out.xlsx saved\n"
    assert values(stata) == [["=1+1", 1 / 3, 5], ["a=b", "a=b", 1]]
    assert book(stata).active["A1"].data_type == "s"
    stata.run("putexcel D2 = 4")
    assert book(stata).active["A1"].data_type == "s"


def test_matrices_and_tables(loaded, data):
    fit = sm.OLS(data["y"], matrix_of(data, "x")).fit()
    loaded.run("regress y x, level(90)\nputexcel set out\nputexcel A1 = etable")
    heading, *rows = values(loaded)
    assert heading == ["y", "Coefficient", "Std. err.", "t", "P>|t|", "[90% conf.", "interval]"]
    close(
        rows[0][1:],
        [fit.params[0], fit.bse[0], fit.tvalues[0], fit.pvalues[0], *fit.conf_int(0.1)[0]],
    )
    loaded.run("putexcel set out, replace\nputexcel A1 = matrix(e(b)'), names")
    heading, *rows = values(loaded)
    assert heading == [None, "y1"] and [row[0] for row in rows] == ["x", "_cons"]
    close([row[1] for row in rows], fit.params)
    loaded.run("table d\nputexcel set out, replace\nputexcel A1 = collect")
    assert values(loaded)[-2:] == [["  1", data["d"].sum()], ["  Total", 600]]


def test_sheets_are_kept_or_replaced_as_asked(stata):
    stata.run("putexcel set out, sheet(a)\nputexcel A1 = 1 B1 = 2")
    stata.fails("putexcel set out", 602, "modify or replace")
    stata.run("putexcel set out, modify sheet(b)\nputexcel A1 = 3")
    stata.run("putexcel set out, modify\nputexcel B1 = 4")
    assert (values(stata, "a"), values(stata, "b")) == ([[1, 4]], [[3]])
    stata.run("putexcel set out, sheet(a, replace)\nputexcel A1 = 5\nputexcel A2 = 6")
    assert (values(stata, "a"), values(stata, "b")) == ([[5], [6]], [[3]])
    stata.run("putexcel save")
    stata.fails("putexcel A1 = 1", 198, "putexcel set")


def test_formats_add_up(stata):
    stata.run("""
        putexcel set out
        putexcel A1:B1 = "Title", merge hcenter bold font(Arial, 14, red)
        putexcel A2 = 0.5 A3 = 1, nformat(number_d2)
        putexcel (A2:B3), border(bottom, double) italic
    """)
    sheet = book(stata).active
    font = sheet["A1"].font
    assert (font.b, font.name, font.sz, sheet["A1"].alignment.horizontal) == (
        True,
        "Arial",
        14,
        "center",
    )
    assert str(sheet.merged_cells) == "A1:B1"
    assert (sheet["A2"].value, sheet["A2"].number_format, sheet["A2"].font.i) == (0.5, "0.00", True)
    assert [sheet[cell].border.bottom.style for cell in ("A2", "B3")] == [None, "double"]


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("putexcel A1 = formula(SUM(B1))", 198, "formula()"),
        ("putexcel A1 = 2 B1 = absent", 111, "absent"),
        ("putexcel A1 =", 198, "invalid syntax"),
        ("putexcel A1 = = 2", 198, "invalid syntax"),
        ("putexcel first = 1", 198, "not a cell"),
        ("putexcel B2:A1 = 1", 198, "down and right"),
        ("putexcel A1:ZZ900000, bold", 198, "at most"),
        ("putexcel ZZZ1 = 1", 198, "columns"),
        ("putexcel A1 = 1, nformat(%9.2f)", 198, "Excel"),
        ("putexcel A1 = char(1)", 459, "control"),
        ("putexcel A1 = etable", 301, "not found"),
        ("putexcel set out.xls", 198, ".xlsx"),
    ],
)
def test_a_refusal_leaves_the_workbook(stata, line, code, cause):
    stata.run("putexcel set out\nputexcel A1 = 1")
    stata.fails(line, code, cause)
    assert values(stata) == [[1]]
