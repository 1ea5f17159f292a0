"""egen functions that are programs named _gNAME."""

from dataclasses import replace

from stata_cf.commands.data.generate import add_generated
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.interpreter.execution import dispatch, find_program
from stata_cf.runtime.interpreter.programs import entered, preserve_order
from stata_cf.runtime.session import Scope
from stata_cf.runtime.temporaries import temporary_name


def egen_by_program(call: Call, function: str, arguments: str, name: str, kind: str | None) -> bool:
    """False if there is no such program. It may sort the data, whose order is then restored."""
    session, clauses, program = call.session, call.clauses, f"_g{function}"
    if find_program(session, program) is None:
        return False
    by = call.options.raw("by")
    if call.by:
        call.options.forbid("by", "with the by prefix")
        by = " ".join(call.by.groups.names)
    options = " ".join([*[f"by({by})"] * bool(by), *map(str, call.options.others)])
    typed = {"if": clauses.condition, "in": clauses.range, ",": options}
    rest = " ".join(f"{keyword} {text}" for keyword, text in typed.items() if text)
    with entered(session, Scope(neighbours=session.scope.neighbours)):
        preserve_order(session)
        scratch = temporary_name(session)
        told = {"EGEN_Varname": name, "EGEN_SVarname": session.scope.locals["_sortindex"]}
        session.globals.update(told)
        try:
            dispatch(
                session,
                f"{program} {kind or session.settings.type} {scratch} = ({arguments}) {rest}",
            )
        finally:
            for macro in told:
                session.globals.pop(macro, None)
        if scratch not in session.data:
            raise StataError(111, f"{program} did not create the variable")
        made = replace(session.data[scratch], name=name)
        add_generated(session, made)
    return True
