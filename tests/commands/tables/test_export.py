import csv
import re
from html.parser import HTMLParser

import docx
import openpyxl
import pytest


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.rows, self.tags, self.in_cell = [], set(), False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self.in_cell:
            self.rows[-1][-1] += data


def read(path):
    """The table's cells, as a reader would see them."""
    if path.suffix == ".xlsx":
        values = openpyxl.load_workbook(path).active.values
        return [["" if x is None else str(x) for x in row] for row in values]
    if path.suffix == ".docx":
        return [[cell.text for cell in row.cells] for row in docx.Document(path).tables[0].rows]
    text = path.read_text(encoding="utf-8")
    lines = text.splitlines()
    if path.suffix == ".html":
        return Page(text).rows
    if path.suffix == ".csv":
        return [[re.sub(r'^="(.*)"$', r"\1", x) for x in row] for row in csv.reader(lines)]
    if path.suffix == ".md":
        rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in lines if line.startswith("|"))
        return [[re.sub(r"\\(.)", r"\1", x.strip()) for x in row] for row in rows]
    if path.suffix == ".rtf":
        return [re.findall(r" \{(.*?)\}", line) for line in lines if "trowd" in line]
    rows = (line[:-2].split("&") for line in lines if line.endswith("\\\\"))
    return [[re.sub(r"\\sym|[{}\\]", "", x).strip() for x in row] for row in rows]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "docx", "html", "md", "tex", "rtf"])
@pytest.mark.parametrize(
    "command",
    [
        "esttab using t.{}, b(6) se(6)",
        "etable, cstat(_r_b, nformat(%9.6f)) cstat(_r_se, nformat(%9.6f)) novarlabel export(t.{})",
    ],
)
def test_files_hold_the_estimates(stata, tmp_path, command, suffix):
    stata.run("regress y x w\n" + command.format(suffix))
    rows = read(tmp_path / f"t.{suffix}")
    start = [row[0] for row in rows].index("x")
    numbers = [float(row[1].strip("()*")) for row in rows[start : start + 6]]
    assert numbers[::2] == pytest.approx(stata.b, abs=1e-6)
    assert numbers[1::2] == pytest.approx(stata.se, abs=1e-6)
    assert rows[start + 6][1] == "200"


def export_labelled(stata, path, label):
    stata.run(f'regress y x\nlocal label `"{label}"\'')
    stata.run(f"esttab using {path.name}, coeflabels(x `\"`label'\"') title(`\"`label'\"') replace")
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "docx", "html", "csv"])
def test_awkward_labels_come_back_unchanged(stata, tmp_path, suffix):
    label = '<b>a, "b" & é</b> | 50%'
    assert label in [
        row[0] for row in read(export_labelled(stata, tmp_path / f"t.{suffix}", label))
    ]


def test_markup_is_escaped(stata, tmp_path):
    def text(suffix, label):
        return export_labelled(stata, tmp_path / f"t.{suffix}", label).read_text(encoding="utf-8")

    assert r"{}[1] 5\% \& a\_b \emph{x} \#&" in text("tex", r"[1] 5% & a_b \emph{x} #")
    assert r"| a\|b \*c\* &lt;i&gt; " in text("md", "a|b *c* <i>")
    assert "script" not in Page(text("html", "<script>x</script>")).tags
    assert r"{\{\\b\} \u233?\u-10187?\u-8441?}" in text("rtf", "{\\b} é𝜇")


@pytest.mark.parametrize("label", ["=1+1", "+x", "-x", "@SUM(A1)"])
def test_labels_never_become_formulas(stata, tmp_path, label):
    sheet = openpyxl.load_workbook(export_labelled(stata, tmp_path / "t.xlsx", label)).active
    found = [cell.data_type for row in sheet.iter_rows() for cell in row if cell.value == label]
    assert found == ["s", "s"]
    rows = read(export_labelled(stata, tmp_path / "t.csv", label))
    assert [row[0] for row in rows].count("'" + label) == 2


@pytest.mark.parametrize("suffix", ["xlsx", "docx"])
def test_control_characters_become_blanks(stata, tmp_path, suffix):
    rows = read(export_labelled(stata, tmp_path / f"t.{suffix}", "a\x01b"))
    assert "a b" in [row[0] for row in rows]


def test_a_spreadsheet_cannot_take_parentheses_for_a_minus(posted, tmp_path):
    posted.run("esttab est1 using a.csv\nesttab est1 using b.csv, plain")
    shielded, plain = (
        list(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("a.csv", "b.csv")
    )
    assert ["", '="(2.72)"'] in shielded and ["w", "-49.51"] in shielded
    assert ["w", "-49.51222"] in plain


def test_latex_variants(posted):
    text = posted.run(r"esttab, booktabs title(Prices\label{tab:p}) mgroups(Both, span)")
    assert r"\caption{Prices\label{tab:p}}" in text and r"\cmidrule(lr){2-3}" in text
    assert r"&       1.747\sym{**} &      0.0123\sym{***}\\" in text and r"\hline" not in text
    assert re.findall(r"\\begin\{(\w+)", text) == ["table", "tabular"]
    assert re.findall(r"\\begin\{(\w+)", posted.run("esttab, tex longtable")) == ["longtable"]
    assert "begin" not in posted.run("esttab, tex fragment")


def test_replace_and_append(posted, tmp_path):
    assert posted.run("esttab est1 using t, rtf") == "(output written to t.rtf)\n"
    first = (tmp_path / "t.rtf").read_text()
    posted.fails("esttab using t.rtf", 602, "already exists")
    posted.fails("esttab using t.rtf, replace keep(nothing)", 111)
    posted.fails("esttab using t.docx, append", 198, "append")
    assert (tmp_path / "t.rtf").read_text() == first
    posted.run("esttab est2 using t.rtf, append")
    both = (tmp_path / "t.rtf").read_text()
    assert "price" in both and "cost" in both
    assert both.count(r"\rtf1") == 1 and both.count("{") == both.count("}")
    posted.run("esttab est2 using t.rtf, replace")
    assert "price" not in (tmp_path / "t.rtf").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["t.rtf"]


def test_labels_typed_for_etable_and_collect_are_markup(stata, tmp_path):
    stata.run('label variable x "\\emph{x}"\nregress y x w')
    stata.run(r'etable, mstat(r2, label("\(R^2\)"))')
    stata.run('collect label levels colname w "\\emph{w}", modify\ncollect export t.tex')
    text = (tmp_path / "t.tex").read_text()
    assert r"\(R^2\) &" in text and r"\emph{w} &" in text and r"\emph{x}" not in text
