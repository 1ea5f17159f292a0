"""save."""

from dataclasses import replace

from stata_cf.commands.files.loading import shown_name
from stata_cf.commands.files.saving import output_file
from stata_cf.data.files.dta import write_dta
from stata_cf.data.files.dta_writer import timestamp_now
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "SAve",
    usage="[filename]",
    options="replace NOLabel Orphans EMPTYok",
    example="save cars, replace",
)
def save(session: Session, call: Call) -> None:
    """Save the data as a .dta file that Stata 14 and later can read.

    Without a name, the file last used or saved is meant. An existing file is overwritten only
    with the option replace. Value labels that no variable uses are kept, as with orphans.
    """
    data, options = session.data, call.options
    if not data.variables and "emptyok" not in options:
        raise StataError(111, "no variables defined")
    name = call.filename if call.body else data.filename
    if not name:
        raise StataError(198, "invalid file specification: the data have no file name yet")
    unlabelled = options.one_of("nolabel orphans") == "nolabel"
    with output_file(session, name, ".dta", "replace" in options) as path:
        write_dta(replace(data, value_labels={}) if unlabelled else data, path)
    filename = shown_name(name, session.path(name, ".dta"))
    session.data = replace(data, filename=filename, timestamp=timestamp_now(), changed=False)
