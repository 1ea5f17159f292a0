"""_get_diopts and mlopts, which pick their own options out of a program's."""

import re

from stata_cf.commands.estimation.maximize_options import MAXIMIZE_OPTIONS
from stata_cf.commands.results.reporting import TABLE_OPTIONS, confidence_level, table_style
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options

_USAGE = "name [restname]"
_SEARCH_OPTIONS = " ".join(
    option for option in MAXIMIZE_OPTIONS.split() if not option.startswith(("from", "NOLOg", "LOg"))
)


def _hand_out(call: Call) -> None:
    """The declared options to the first macro, and any others to the second."""
    names, options = call.body.split(), call.options
    if not re.fullmatch(r"\w{1,31}(?:\s+\w{1,31})?", call.body):
        raise StataError(198, f"invalid syntax: expected {call.command.name} {_USAGE}")
    if len(names) == 1:
        Options.match(options.others, "")
    own = (f"{name}({text})" if (text := options.raw(name)) else name for name in options.names)
    lists = " ".join(own), " ".join(map(str, options.others))
    call.session.scope.locals.update(zip(names, lists, strict=False))


@programmers_command(
    "_get_diopts",
    usage=_USAGE,
    options=f"{TABLE_OPTIONS} NOCNSReport *",
    example="_get_diopts shown others, vsquish mine(3)",
)
def get_diopts(session: Session, call: Call) -> None:
    """Put the display options in one local macro, and the others in a second or refuse them.

    Options:
      nocnsreport  Passed on with the display options
    """
    table_style(session, call.options)
    _hand_out(call)
    session.s["level"] = f"{confidence_level(session, call.options):g}"


@programmers_command(
    "mlopts",
    usage=_USAGE,
    options=f"{_SEARCH_OPTIONS} CONSTraints(list) COLlinear vce(type) *",
    example="mlopts search others, iterate(5) mine(3)",
)
def mlopts(session: Session, call: Call) -> None:
    """Put the maximisation options in one local macro, and the others in a second or refuse them.

    s(constraints), s(technique) and s(collinear) repeat those three.
    """
    options = call.options
    options.integer("iterate", 0, 0)
    _hand_out(call)
    session.s.update(constraints=options.raw("constraints"), technique=options.raw("technique"))
    session.s["collinear"] = "collinear" * ("collinear" in options)
