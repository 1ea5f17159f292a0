"""Writing a table to the file that a command names."""

from pathlib import Path

from stata_cf.data.files.atomic import atomic_output
from stata_cf.data.files.downloads import is_url
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Table
from stata_cf.render.tables.targets import KIND_OF_SUFFIX, Target, write_table
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options


def kind_of_file(name: str, otherwise: str = "") -> str:
    """The target that a file's suffix, or the suffix alone, stands for."""
    suffix = Path(name).suffix[1:].lower()
    # Plain text under one of these names would pass for a damaged file.
    if suffix in KIND_OF_SUFFIX or (otherwise and suffix not in ("xls", "doc", "pdf", "smcl")):
        return KIND_OF_SUFFIX.get(suffix, otherwise)
    problem = f"tables cannot be written as .{suffix}" if suffix else "the file needs a suffix"
    raise StataError(198, f"{problem}; use one of {', '.join(KIND_OF_SUFFIX)}")


def save_table(session: Session, table: Table, target: Target, name: str, options: Options) -> str:
    """Honours the options replace and append, and returns the name with its suffix."""
    if is_url(name):
        raise StataError(633, f"may not write files over Internet: {name}")
    mode = options.one_of("replace append")
    if target.kind in ("xlsx", "docx") or target.extent == "document":
        options.forbid("append", f"with a whole {target.kind} document")
    path = session.path(name, "." + target.kind.replace("scsv", "csv"))
    with atomic_output(path, bool(mode)) as temporary:
        earlier = path.read_bytes() if mode == "append" and path.exists() else b""
        write_table(table, target, temporary, earlier)
    return name if name.endswith(path.suffix) else name + path.suffix
