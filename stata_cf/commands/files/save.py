"""save and saveold."""

from collections.abc import Iterator
from dataclasses import replace

from stata_cf.commands.files.loading import show_notes, shown_name
from stata_cf.commands.files.saving import output_file
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.dta import write_dta
from stata_cf.data.files.dta_writer import timestamp_now
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

# The .dta release that each older version of Stata reads.
_RELEASES = {11: 114, 12: 115, 13: 117}


@command(
    "SAve",
    usage="[filename]",
    options="replace NOLabel Orphans EMPTYok",
    example="bcuse card, clear\nsave wages, replace",
)
def save(session: Session, call: Call) -> None:
    """Save the data as a .dta file that Stata 14 and later can read.

    Without a name, the file last used or saved is meant. An existing file is overwritten only
    with the option replace. Value labels that no variable uses are kept, as with orphans.

    Options:
      replace  Overwrite an existing file
      nolabel  Leave out the value labels
      orphans  No effect: unused value labels are always kept
      emptyok  Save even a dataset without variables
    """
    _save(session, call, 118)


@command(
    "saveold",
    usage="[filename]",
    options="replace NOLabel Version(#)",
    example="bcuse card, clear\nsaveold wages, version(12) replace",
)
def saveold(session: Session, call: Call) -> None:
    """Save the data for an older Stata: by default 13, or from 11 on as version() says.

    Stata 11 and 12 hold no text over 244 bytes long.

    Options:
      replace  Overwrite an existing file
      nolabel  Leave out the value labels
      version  The Stata that must read the file; 13 by default
    """
    version = call.options.integer("version", 13, low=11, high=19)
    _save(session, call, _RELEASES.get(version, 118))
    if version in _RELEASES:
        show_notes(session, _older_text_notes(session.data, version))


def _older_text_notes(data: Dataset, version: int) -> Iterator[str]:
    variables = data.variables.values()
    labels = [data.label, *(variable.label for variable in variables)]
    texts = [labels, data.names, *(each.values() for each in data.value_labels.values())]
    texts += [variable.stored.tolist() for variable in variables if variable.is_string]
    if not all(all(map(str.isascii, group)) for group in texts):
        yield f"text was saved in UTF-8, whose accented letters Stata {version} shows wrongly"
    if any(len(label[:80].encode(errors="replace")) > 80 for label in labels):
        yield "labels over 80 bytes long were cut short in the file"


def _save(session: Session, call: Call, release: int) -> None:
    data, options = session.data, call.options
    if not data.variables and "emptyok" not in options:
        raise StataError(111, "no variables defined")
    name = call.filename if call.body else data.filename
    if not name:
        raise StataError(198, "invalid file specification: the data have no file name yet")
    unlabelled = options.one_of("nolabel orphans") == "nolabel"
    with output_file(session, name, ".dta", "replace" in options) as path:
        write_dta(replace(data, value_labels={}) if unlabelled else data, path, release)
    filename = shown_name(name, session.path(name, ".dta"))
    session.data = replace(data, filename=filename, timestamp=timestamp_now(), changed=False)
