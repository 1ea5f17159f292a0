"""Checking the files of a command line, and listing what was found."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stata_cf.frontends.checking.reading import FileReader, Finding, Findings
from stata_cf.frontends.guard import run_reporting
from stata_cf.render.text import counted, printable
from stata_cf.runtime.interpreter.execution import running
from stata_cf.runtime.session import Session


def _lines(finding: Finding, folder: Path) -> Iterator[str]:
    path = finding.path.relative_to(folder) if finding.path.is_relative_to(folder) else finding.path
    first, *hints = finding.message.splitlines()
    yield f"{path}{f':{finding.line}' * bool(finding.line)}: {'note: ' * finding.is_note}{first}"
    yield from hints


def check_files(session: Session, names: Sequence[str]) -> int:
    """The exit status: 1 if anything is lacking or a named file cannot be read."""
    findings, folder = Findings(session), session.folder

    def read() -> None:
        with running(), session.out.hushed():
            for name in names:
                session.folder = folder
                FileReader(findings, session.path(name, ".do").resolve()).read()

    if run_reporting(session, read):
        return 1
    found = findings.standing()
    session.out.lines(printable(line) for each in found for line in _lines(each, folder.resolve()))
    n_lines = len({(each.path, each.line) for each in found if not each.is_note})
    verdict = (
        f"{counted(n_lines, 'line needs', 'lines need')} what stata-cf lacks"
        if n_lines
        else "found nothing that stata-cf lacks"
    )
    session.out.line(f"Checked {counted(len(findings.files), 'file')}: {verdict}.")
    return int(n_lines > 0)
