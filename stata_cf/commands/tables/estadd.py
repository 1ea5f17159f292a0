"""estadd: adding a number or a text to estimation results."""

import re
from collections.abc import Callable
from dataclasses import replace

from stata_cf.commands.language.macros import macro_definition
from stata_cf.commands.language.returns import scalar_definition
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.data.display_format import macro_text
from stata_cf.data.matrix import Matrix
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.clauses import split_at, split_prefix
from stata_cf.syntax.options import Options

_RETURNED = re.compile(r"r\((\w+)\)")


def _with_result(
    results: EstimationResults, name: str, value: float | str, options: Options
) -> EstimationResults:
    if not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if name in ("b", "V", "sample") or isinstance(results.stored.get(name), Matrix):
        raise StataError(198, f"e({name}) cannot be set by estadd")
    if name in results.stored and "replace" not in options:
        raise StataError(110, f"e({name}) already defined; option replace overwrites it")
    return replace(results, stored={**results.stored, name: value})


def _stored_twin(session: Session) -> str:
    """The name under which the active results are also stored, if they still are."""
    name = str(session.e.stored.get("_estimates_name", ""))
    twin = session.stored_estimates.get(name)
    return name if twin and twin.stored.get("b") is session.e.stored.get("b") else ""


def _add(
    session: Session, call: Call, define: Callable[[Session, str], tuple[str, float | str]]
) -> None:
    text, names = split_prefix(call.text)
    definition, *rest = split_at(text, "comma") if text else [""]
    options = Options.parse(" ".join(rest), "Replace Quietly")
    if returned := _RETURNED.fullmatch(definition):
        definition = f"{returned[1]} = {definition}"
    active, twin, changed = session.e, _stored_twin(session), {}
    for model, results in named_results(session, names or ".").items():
        # The expression sees each model's own e().
        session.e = results
        name, value = define(session, definition)
        changed[model] = _with_result(results, name, value, options)
    session.e = changed.pop(".", changed.get(twin, active))
    if twin and session.e is not active:
        changed[twin] = replace(session.e, sample_key=session.stored_estimates[twin].sample_key)
    session.stored_estimates |= changed
    if not names and "quietly" not in options:
        kind, shown = ("macro", f': "{value}"')
        if not isinstance(value, str):
            kind, shown = "scalar", f"=  {macro_text(value)}"
        session.out.lines(["", f"added {kind}:", f"{f'e({name})':>22} {shown}"])


@command(
    "estadd SCAlar",
    usage="name = exp [, replace] [: names]",
    layout="raw",
    example="summarize lwage if e(sample)\nestadd scalar ymean = r(mean)",
)
def estadd_scalar(session: Session, call: Call) -> None:
    """Add the number e(name) to the active results and their stored copy, or to those named."""
    _add(session, call, scalar_definition)


@command(
    "estadd LOCal",
    usage="name text [, replace] [: names]",
    layout="raw",
    example='estadd local controls "Yes"',
)
def estadd_local(session: Session, call: Call) -> None:
    """Add the text e(name) to the active results and their stored copy, or to those named."""
    _add(session, call, macro_definition)
