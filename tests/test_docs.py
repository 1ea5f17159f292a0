"""The manual agrees with the product."""

import re
import runpy
from pathlib import Path

import pytest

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


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [p.name for p in (ROOT / "docs").glob("*.md") if f"(docs/{p.name})" not in readme] == []
