"""Writing a file completely or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stata_cf.errors import StataError

# Not the file's own suffix, or what a killed process leaves would pass for data.
UNFINISHED_SUFFIX = ".stata-cf-part"


@contextmanager
def atomic_output(path: Path, replace: bool) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which becomes `path` if all goes well."""
    # Resolved so that a symbolic link keeps pointing at the new contents.
    target = Path(os.path.realpath(path))
    _require_writable(target, path.name, replace)
    temporary = target.with_name(f".{secrets.token_hex(8)}{UNFINISHED_SUFFIX}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _require_writable(target, path.name, replace)
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise StataError(603, f"file {path.name} could not be written: {reason}") from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def require_file_name(typed: str) -> str:
    """Refuse `results/`, as left by an empty macro, which would otherwise name results.dta."""
    if typed.endswith(("/", "\\")):
        raise StataError(603, f"file {typed} could not be opened: the name ends in a folder")
    return typed


def same_file(one: Path, other: Path) -> bool:
    """However each is spelled, and whether or not it exists yet."""
    if os.path.exists(one) and os.path.exists(other):
        # Names that differ in case are one file on Windows and macOS.
        return os.path.samefile(one, other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _require_writable(target: Path, name: str, replace: bool) -> None:
    if not os.path.isdir(target.parent):
        raise StataError(603, f"file {name} could not be opened: no folder {target.parent}")
    if not os.path.exists(target):
        return
    if not target.is_file():
        raise StataError(603, f"file {name} could not be opened: it is not an ordinary file")
    if not replace:
        raise StataError(602, f"file {name} already exists")
    if not os.access(target, os.W_OK):
        raise StataError(608, f"file {name} is read-only; cannot be modified or erased")
