"""copy."""

import shutil
from pathlib import PurePosixPath

from stata_cf.commands.files.loading import input_file
from stata_cf.commands.files.saving import require_local
from stata_cf.data.files.atomic import atomic_output, require_file_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import words

# A web page is never what was meant by a name that ends in one of these.
_NOT_PAGES = ".dta .csv .tsv .raw .dat .xls .xlsx .zip .gz .parquet .sav .sas7bdat .xpt .do .ado"


@command(
    "copy",
    usage="file newfile",
    options="replace PUBlic Text",
    example="bcuse card, clear\nsave wages, replace\ncopy wages.dta backup.dta, replace",
)
def copy(session: Session, call: Call) -> None:
    """Copy a file or a web address, to a new name or into a folder.

    With text, line endings become those of this system.

    Options:
      replace  Overwrite an existing file
      public   No effect
      text     Convert line endings to this system's
    """
    names = words(call.body)
    if len(names) != 2:
        raise StataError(198, "invalid syntax: expected copy file newfile")
    require_local(names[1])
    target = session.path(names[1])
    named = PurePosixPath(names[0].partition("?")[0]) if target.is_dir() else target
    page_allowed = named.suffix.lower() not in _NOT_PAGES.split()
    with input_file(session, names[0], page_allowed=page_allowed) as source:
        if target.is_dir():
            target /= source.name
        else:
            require_file_name(names[1])
        with atomic_output(target, "replace" in call.options) as temporary:
            if "text" not in call.options:
                shutil.copyfile(source, temporary)
                return
            # Latin-1 passes every other byte through unchanged.
            with (
                source.open(encoding="latin-1") as old,
                temporary.open("w", encoding="latin-1") as new,
            ):
                shutil.copyfileobj(old, new)
