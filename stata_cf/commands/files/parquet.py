"""import parquet and export parquet."""

from stata_cf.commands.files import loading
from stata_cf.commands.files.saving import data_to_export, output_file
from stata_cf.data.missing import MISSING
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "import parquet",
    usage="filename | [varlist] [if] [in] using filename",
    options="clear",
    example="bcuse card, clear\nexport parquet wages, replace\nimport parquet wages, clear",
)
def import_parquet(session: Session, call: Call) -> None:
    """Load a Parquet file. Categories become labelled numbers, and dates %td or %tc.

    Options:
      clear  Replace the data in memory even if they are not saved
    """
    from stata_cf.data.files.parquet import read_parquet

    loading.import_selection(session, call, ".parquet", lambda path: (read_parquet(path), []))


@command(
    "export parquet",
    usage="[[varlist] using] filename [if] [in]",
    options="replace",
    example="bcuse card, clear\nexport parquet using wages.parquet, replace",
)
def export_parquet(session: Session, call: Call) -> None:
    """Write the data as a Parquet file, from which `import parquet` also restores the labels.

    Options:
      replace  Overwrite an existing file
    """
    from stata_cf.data.files.parquet import write_parquet

    data = data_to_export(session, call)
    with output_file(session, call.filename, ".parquet", "replace" in call.options) as path:
        write_parquet(data, path)
    for name, variable in data.variables.items():
        if not variable.is_string and (variable.values() > MISSING).any():
            session.out.line(f"note: {name}: .a to .z were written as plain missing values")
