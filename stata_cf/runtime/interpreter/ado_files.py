"""Where an ado-file is found, and what it keeps to itself."""

from pathlib import Path
from typing import TYPE_CHECKING

from stata_cf.data.names import is_name
from stata_cf.runtime.program import Program
from stata_cf.runtime.session import Session
from stata_cf.runtime.system_values import system_folder

if TYPE_CHECKING:
    from stata_cf.mata.workspace import Private

SYSTEM_FOLDERS = ("STATA", "BASE", "SITE", "PERSONAL", "PLUS", "OLDPLACE")


class AdoFile(dict[str, Program]):
    """The programs of a loaded file, with the Mata functions that only they can call."""

    mata: "Private | None" = None


def ado_path(session: Session, name: str) -> Path | None:
    for entry in session.settings.ado_path if is_name(name) else ():
        if not (named := system_folder(session, entry) if entry in SYSTEM_FOLDERS else entry):
            continue
        folder = session.path(named)
        # Installed packages are filed under their first letter.
        for path in (folder / f"{name}.ado", folder / name[0].lower() / f"{name}.ado"):
            if path.is_file():
                return path
    return None
