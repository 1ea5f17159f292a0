"""What `set trace on` shows of the programs and blocks that run."""

from collections.abc import Iterator
from contextlib import contextmanager

from stata_cf.runtime.session import Session


def _show(session: Session, text: str) -> None:
    depth = sum(bool(scope.program_class) for scope in session.scopes)
    if session.settings.trace and depth <= session.settings.trace_depth:
        indent = "  " * depth
        with session.out.hushed(quiet=False):
            session.out.end_line()
            session.out.line(indent + text)


def trace_line(session: Session, typed: str, expanded: str | None = None) -> None:
    """The line as typed or, once it is given and differs, with its macros expanded."""
    if expanded != typed:
        _show(session, f"- {typed}" if expanded is None else f"= {expanded}")


@contextmanager
def traced_program(session: Session, name: str) -> Iterator[None]:
    if not session.settings.trace:
        yield
        return
    _show(session, f" begin {name} ---".rjust(60, "-"))
    try:
        yield
    finally:
        _show(session, f" end {name} ---".rjust(60, "-"))
