"""The manual agrees with the product."""

import re
import runpy
from pathlib import Path

import pytest

from stata_cf.errors import StataError

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "do_examples/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_command_reference_is_the_text_of_help():
    folder = ROOT / "docs" / "commands"
    written = {page.name: page.read_text(encoding="utf-8") for page in folder.glob("*.md")}
    expected = runpy.run_path(str(folder / "generate.py"))["pages"]()
    assert written == expected, "run python docs/commands/generate.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_to_sections_lead_to_a_heading(page):
    links = re.findall(r"\]\(([\w./]+\.md)?#([^)]+)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        text = (page.parent / (name or page.name)).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.+)", text, re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [p.name for p in (ROOT / "docs").glob("*.md") if f"(docs/{p.name})" not in readme] == []


def test_the_commands_of_absent_subjects_are_absent(stata):
    page = (ROOT / "docs" / "absent.md").read_text(encoding="utf-8")
    names = re.findall(r"`(\w+)`", page.split("## Whole subjects")[1].split("##")[0])
    assert names
    for name in names:
        with pytest.raises(StataError, match="unrecognized"):
            stata.run(name)
