"""The entries of a folder that match a pattern."""

import os
from fnmatch import fnmatchcase
from pathlib import Path

from stata_cf.data.files.atomic import UNFINISHED_SUFFIX


def matching_entries(folder: Path, pattern: str, respect_case: bool = False) -> list[Path]:
    """In order of name. Case is ignored where the file system ignores it."""
    names = {name for name in os.listdir(folder) if not name.endswith(UNFINISHED_SUFFIX)}

    def matches(name: str) -> bool:
        if fnmatchcase(name, pattern):
            return True
        if respect_case or not fnmatchcase(name.lower(), pattern.lower()):
            return False
        # Asked of the folder itself, since one machine may have disks of both kinds.
        other = "".join(each.swapcase() if each.isascii() else each for each in name)
        return other not in names and os.path.lexists(folder / other)

    return [folder / name for name in sorted(names) if matches(name)]
