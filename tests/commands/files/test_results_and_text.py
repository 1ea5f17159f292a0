"""postfile and file."""

import os

import numpy as np
import pandas as pd
import pytest


def test_a_monte_carlo_loop_posts_rows_and_leaves_the_data_alone(stata, tmp_path):
    stata.load(x=[1, 2, 6])
    stata.run("""
        tempname sim
        postfile `sim' str4 name int rep double(mean third) rough using results
        forvalues i = 1/3 {
            quietly summarize x in 1/`i'
            post `sim' ("a (`i'cut") (`i') (r(mean))(1/3) (r(sd))
        }
        postclose `sim'
    """)
    assert stata.session.data.names == ["x"]
    table = pd.read_stata(tmp_path / "results.dta")
    assert table.name.tolist() == ["a (1", "a (2", "a (3"]
    assert table["mean"].tolist() == [1, 1.5, 3]
    assert table.third[0] == 1 / 3
    assert table.rough.dtype == np.float32 and np.isnan(table.rough[0])


def test_every_writes_before_postclose(stata):
    stata.run("postfile p a using f, every(2) double\npost p (1)\npost p (2)\npost p (3)\nuse f")
    assert stata.column("a").tolist() == [1, 2]
    assert stata.session.data["a"].storage == "double"


def test_bad_posts_add_nothing(stata):
    stata.run("postfile p a str3 s using f")
    stata.fails("post p (1)", 198, "2 expressions expected")
    stata.fails('post p 1 ("a")', 198, "parentheses")
    stata.fails("post p (1) (2)", 109, "s is")
    stata.fails('post q (1) ("a")', 111)
    stata.fails("postfile p b using g", 110)
    stata.fails("postfile q b using f, replace", 603)
    stata.run("postclose p\nuse f")
    assert stata.value("_N") == 0
    stata.fails("postfile p a using f", 602)
    stata.fails("postclose p", 111)


@pytest.mark.parametrize(
    ("directives", "text"),
    [
        (r'"b & " %7.3f (1/3) " \\" _n', "b &   0.333 \\\\\n"),
        ('(2/3) _tab ("a" + "b") _n (1) _n(2)', ".66666667\tab\n1\n\n"),
        ('"ab" _col(5) _dup(3) "-" _skip(2) _char(36)', "ab  ---  $"),
        ('`"say "é""\' %4s ("x")"{hline}"', 'say "é"   x{hline}'),
    ],
)
def test_file_write(stata, tmp_path, directives, text):
    stata.run(f"file open out using t.txt, write text\nfile write out {directives}")
    assert (tmp_path / "t.txt").read_bytes() == text.encode()


def test_a_file_is_overwritten_only_with_replace(stata, tmp_path):
    path = tmp_path / "t.txt"
    path.write_text("old\n")
    stata.fails("file open out using t.txt, write", 602)
    stata.run('file open out using t.txt, write append\nfile write out "new" _n')
    stata.fails('file write out "half" (nothing)', 111)
    stata.fails("file write out 3", 198)
    stata.fails("file open out using u.txt, write", 110)
    stata.run("file close out")
    stata.fails('file write out "x"', 111)
    assert path.read_text() == "old\nnew\n"
    stata.run("file open out using t.txt, write replace\nfile close _all")
    assert path.read_text() == ""


def test_file_read(stata, tmp_path):
    (tmp_path / "t.txt").write_bytes(b"one\r\n\r\nthree")
    shown = stata.run("""
        file open in using t.txt, read
        file read in line
        while r(eof) == 0 {
            display "<`line'>"
            file read in line
        }
    """)
    assert shown.split() == ["<one>", "<>", "<three>"]
    stata.fails('file write in "x"', 198, "not open for writing")
    stata.fails("file open other using absent.txt, read", 601)


def test_copy_describe_using_and_use_with_replace(stata):
    stata.load(x=[1, 2]).run("save a\ncopy a.dta b.dta\ngenerate y = 1")
    stata.fails("copy a.dta b.dta", 602)
    stata.run("describe using b, varlist")
    assert (stata.value("r(N)"), stata.value("r(varlist)"), stata.value("c(k)")) == (2, "x", 2)
    stata.run("use b, replace")
    assert stata.session.data.names == ["x"]


@pytest.mark.parametrize(
    "command",
    [
        "save out/, replace",
        "export delimited using out/, replace",
        "export excel using out/, replace",
        "export parquet using out/, replace",
        "postfile p a using out/, replace",
        "file open f using out/, write replace",
        "log using out/, replace",
        "copy source.txt out/, replace",
    ],
)
def test_a_name_that_ends_in_a_slash_writes_nothing(stata, tmp_path, command):
    (tmp_path / "source.txt").touch()
    stata.load(x=[1]).fails(command, 603, "ends in a folder")
    assert [path.name for path in tmp_path.iterdir()] == ["source.txt"]


def test_one_file_under_two_spellings_is_not_opened_twice(stata):
    stata.run("mkdir d\npostfile p a using f\nlog using f")
    stata.fails("postfile q a using d/../f, replace", 603)
    stata.fails("log using d/../f, replace name(second)", 604)


def test_a_post_that_could_not_be_written_adds_no_row(stata):
    stata.run("mkdir d\npostfile p a using d/f, every(1)\nerase d/f.dta\nrmdir d")
    stata.fails("post p (1)", 603)
    stata.run("mkdir d\npost p (1)\npostclose p\nuse d/f")
    assert stata.column("a").tolist() == [1]


def test_a_format_needs_a_value(stata):
    stata.run("file open f using f.txt, write")
    stata.fails("file write f (1/3) %5.2f _n", 198, "%5.2f")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_log_on_a_full_disk_is_closed_with_a_message(stata, tmp_path):
    (tmp_path / "full.log").symlink_to("/dev/full")
    stata.fails("log using full.log, append", 603, "no space")
    assert stata.run("log query") == "(closed)\n"
