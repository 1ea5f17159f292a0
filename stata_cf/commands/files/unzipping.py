"""unzipfile."""

import re
from collections import Counter

from stata_cf.commands.files.loading import input_file
from stata_cf.data.files.archives import unpack
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options

_REPORTS = {
    "extracted": "    inflating: {}",
    "exists": "     skipping: {}, which exists; see replace",
}


def _pattern(options: Options, name: str) -> re.Pattern[str] | None:
    try:
        return re.compile(options.text(name)) if name in options else None
    except re.error as error:
        raise StataError(198, f"invalid regular expression in {name}(): {error}") from None


@command(
    "unzipfile",
    usage="filename",
    options="replace IFILTER(regex) EFILTER(regex)",
    example="* This needs a file of your own.\nunzipfile replication.zip, replace",
)
def unzipfile(session: Session, call: Call) -> None:
    """Unpack a zip archive into the working folder. Only replace overwrites files.

    ifilter() takes only the names that match as a whole, and efilter() leaves such names out.
    An archive is refused if a member would leave the folder, or if it holds over 16 GiB.

    Options:
      replace  Overwrite an existing file
      ifilter  Unpack only the names that match
      efilter  Leave out the names that match
    """
    included, excluded = (_pattern(call.options, name) for name in ("ifilter", "efilter"))

    def wanted(name: str) -> bool:
        if excluded and excluded.fullmatch(name):
            return False
        return not included or bool(included.fullmatch(name))

    outcomes: Counter[str] = Counter()
    with input_file(session, call.filename, ".zip") as path:
        for name, outcome in unpack(path, session.folder, "replace" in call.options, wanted):
            outcomes[outcome] += 1
            if outcome in _REPORTS:
                # Control characters would drive the terminal.
                session.out.line(_REPORTS[outcome].format(re.sub(r"[\0-\x1f\x7f-\x9f]", ".", name)))
    total, extracted = outcomes.total(), outcomes["extracted"]
    counts = {"processed": total, "skipped": total - extracted, "extracted": extracted}
    session.out.line(f"successfully unzipped {path.name} to current directory")
    session.out.lines(f"{'total ' + word:>15}:  {count}" for word, count in counts.items())
    session.r = {word: float(count) for word, count in counts.items()}
