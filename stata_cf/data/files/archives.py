"""Unpacking a zip archive into a folder, and nowhere else."""

import os
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from zipfile import ZipFile, ZipInfo

from stata_cf import limits
from stata_cf.data.files.atomic import atomic_output
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.errors import StataError

_ENCRYPTED = 1


def unpack(
    path: Path, folder: Path, replace: bool, wanted: Callable[[str], bool]
) -> Iterator[tuple[str, str]]:
    """Each file's name, and "extracted", "exists" or "filtered".

    Names and sizes are all checked before anything is written.
    """
    folder = Path(os.path.realpath(folder))
    with reading_as(path, "a zip archive"):
        archive = ZipFile(path)
    with archive:
        members = [member for member in archive.infolist() if wanted(member.filename)]
        _require_room(members, folder, path.name)
        targets = {member: _target(member, folder) for member in members}
        for member in archive.infolist():
            target = targets.get(member)
            if member.filename.endswith(("/", "\\")):
                if target:
                    _make_folder(target)
            elif target is None:
                yield member.filename, "filtered"
            elif target.exists() and not replace:
                yield member.filename, "exists"
            else:
                _make_folder(target.parent)
                with (
                    reading_as(path, "a zip archive"),
                    archive.open(member) as source,
                    atomic_output(target, replace) as temporary,
                    temporary.open("wb") as file,
                ):
                    shutil.copyfileobj(source, file)
                yield member.filename, "extracted"


def _require_room(members: Sequence[ZipInfo], folder: Path, name: str) -> None:
    # zipfile stops each member at its declared size, so the sizes cannot understate.
    size = sum(member.file_size for member in members)
    if size > limits.MAX_UNZIPPED_BYTES or len(members) > limits.MAX_UNZIPPED_FILES:
        raise StataError(
            693,
            f"file {name} holds {size / 2**30:,.1f} GiB in {len(members):,} files; the limits are "
            f"{limits.MAX_UNZIPPED_BYTES / 2**30:,.0f} GiB and {limits.MAX_UNZIPPED_FILES:,} files",
        )
    if size > shutil.disk_usage(folder).free:
        raise StataError(699, f"insufficient disk space: {name} holds {size / 2**30:,.1f} GiB")


def _target(member: ZipInfo, folder: Path) -> Path:
    # Read as Windows would, which knows both kinds of slash and drive letters.
    name = PureWindowsPath(member.filename)
    # Resolved, since a link that is already in the folder may lead out of it.
    target = Path(os.path.realpath(folder.joinpath(*name.parts)))
    if name.anchor or ".." in name.parts or not target.is_relative_to(folder):
        problem = "would be written outside the working folder"
    elif stat.S_ISLNK(member.external_attr >> 16):
        problem = "is a symbolic link"
    elif member.flag_bits & _ENCRYPTED:
        problem = "needs a password"
    else:
        return target
    raise StataError(693, f"nothing was unzipped: {ascii(member.filename)} {problem}")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StataError(693, f"could not create directory {folder}: {error.strerror}") from None
