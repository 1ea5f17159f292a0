"""Every shipped do-file runs."""

import os
import re
from pathlib import Path

import pytest
from pdflatex import compiled_text

from stata_cf.errors import StataError

from simulated import close

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "do_examples").glob("*.do"))


def run_example(stata, name):
    return stata.run(f'do "{ROOT / "do_examples" / name}"')


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_do_file_whose_data_is_at_hand(stata, monkeypatch, path):
    monkeypatch.setenv("STATA_CF_DATA", os.environ.get("STATA_CF_EXAMPLE_DATA", ""))
    try:
        output = run_example(stata, path.name)
    except StataError as error:
        if "STATA_CF_OFFLINE" in error.message:
            pytest.skip("its data must be downloaded; name a folder that has it in STATA_CF_DATA")
        raise
    assert "Convergence not achieved" not in output
    assert stata.session.e.stored["N"] > 0


def test_the_readme_shows_what_its_commands_print(stata):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    shown = re.search(r"```text\n(.*?)```", readme, re.DOTALL)[1].splitlines()
    printed = stata.run("\n".join(line[2:] for line in shown if line.startswith(". ")))
    assert {line for line in shown if not line.startswith(". ")} <= set(printed.splitlines())


def test_the_manual_shows_what_the_study_prints(stata):
    page = (ROOT / "docs" / "study.md").read_text(encoding="utf-8")
    printed = run_example(stata, "study.do")
    source = (ROOT / "do_examples" / "study.do").read_text(encoding="utf-8")
    blocks = re.findall(r"```(stata|text)\n(.*?)```", page, re.DOTALL)
    assert {kind for kind, _ in blocks} == {"stata", "text"}
    for kind, block in blocks:
        assert block in (source if kind == "stata" else printed)


def test_the_study_compiles_into_one_pdf(stata, tmp_path):
    run_example(stata, "study.do")
    text = " ".join(compiled_text((tmp_path / "study.tex").read_text(), tmp_path).split())
    assert "Years of schooling 12.70 13.53 13.26" in text
    assert "Years of schooling 0.075 0.132 (0.004) (0.054)" in text
    assert "Grew up near a college 0.320 (0.085)" in text
    assert "Wages and schooling" in text
    assert "The return, with 95% intervals" in text


def test_the_birthweight_study_by_hand_equals_the_one_line_version(stata):
    run_example(stata, "birthweight_by_hand.do")
    stata.run(
        "tsri bwghtlbs parity white male (cigs = fatheduc motheduc faminc cigtax, twopart), "
        "link(log) vce(acse)"
    )
    close(stata.matrix("corrected")[[0, 1, 2, 3, 5, 4], :2].T, [stata.b, stata.se], rtol=1e-6)
