"""filefilter."""

from stata_cf import limits
from stata_cf.commands.files.loading import input_file
from stata_cf.commands.files.saving import require_local
from stata_cf.data.files.atomic import atomic_output, require_file_name, same_file
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.byte_patterns import read_byte_pattern
from stata_cf.syntax.words import words


@command(
    "FILEFilter",
    usage="oldfile newfile",
    options="From(pattern) To(pattern) Replace",
    example='file open out using raw.csv, write replace\nfile write out "1;2" _n\n'
    'file close out\nfilefilter raw.csv clean.csv, from(";") to(",") replace',
)
def filefilter(session: Session, call: Call) -> None:
    r"""Copy a file, replacing every occurrence of a pattern.

    \BS is a backslash, \Q a double quote, \LQ and \RQ the single quotes, \$ a dollar sign and \t
    a tab. \n or \U, \r or \M, and \W end a line. \065d, \101o and \41h give a byte by its number.

    Options:
      from     The pattern to find
      to       What replaces it
      replace  Overwrite an existing file
    """
    names, options = words(call.body), call.options
    if len(names) != 2:
        raise StataError(198, "invalid syntax: expected filefilter oldfile newfile")
    old, new = (read_byte_pattern(options.text(name)) for name in ("from", "to"))
    if not old or "to" not in options:
        raise StataError(198, f"option {'to' if old else 'from'}() required")
    require_local(names[1])
    target = session.path(require_file_name(names[1]))
    with input_file(session, names[0], page_allowed=True) as source:
        if same_file(source, target):
            raise StataError(198, "the old and the new file must differ")
        size = source.stat().st_size
        limits.require_memory(size, f"file {source.name}")
        contents = source.read_bytes()
    count = contents.count(old)
    limits.require_memory(2 * size + count * len(new), f"file {target.name}")
    with atomic_output(target, "replace" in options) as temporary:
        temporary.write_bytes(contents.replace(old, new))
    found = {"occurrences": count, "bytes_from": len(old), "bytes_to": len(new)}
    session.r = {name: float(value) for name, value in found.items()}
