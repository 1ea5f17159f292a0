"""Where an ado-file is found."""

from pathlib import Path

from stata_cf.data.names import is_name
from stata_cf.runtime.session import Session

SYSTEM_FOLDERS = ("STATA", "BASE", "SITE", "PERSONAL", "PLUS", "OLDPLACE")


def ado_path(session: Session, name: str) -> Path | None:
    settings = session.settings
    for entry in settings.ado_path if is_name(name) else ():
        if entry in SYSTEM_FOLDERS and entry not in settings.system_folders:
            continue
        folder = session.path(settings.system_folders.get(entry, entry))
        # Installed packages are filed under their first letter.
        for path in (folder / f"{name}.ado", folder / name[0].lower() / f"{name}.ado"):
            if path.is_file():
                return path
    return None
