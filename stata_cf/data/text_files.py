"""The one place where a text file's bytes become text."""

from pathlib import Path

from stata_cf.errors import StataError


def read_text(path: Path) -> str:
    if not path.is_file():
        raise StataError(601, f"file {path.name} not found")
    return path.read_bytes().decode("utf-8-sig", errors="replace")
