"""_estimates: setting the user's results aside while a program fits models of its own."""

from dataclasses import replace

from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.session import EstimationResults, Session


def _held_name(session: Session, name: str) -> str:
    if name not in session.held_estimates:
        raise StataError(111, f"held estimates {name} not found")
    return name


@programmers_command(
    "_ESTimates Hold",
    usage="name",
    options="Copy Restore NULlok",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "_estimates hold users, restore nullok",
)
def hold(session: Session, call: Call) -> None:
    """Move e() and e(sample) aside; with copy they also stay active.

    restore brings them back when the program ends, even in an error. nullok allows an empty e().

    Options:
      copy     Leave the results active too
      restore  Bring them back when the program ends
      nullok   Allow an empty e()
    """
    name, results, held = call.body, session.e, session.held_estimates
    if not is_name(name) or name == "_all":
        raise StataError(198, f"{name} invalid name".strip())
    if not results.stored and "nullok" not in call.options:
        raise StataError(301, "last estimates not found")

    def restore() -> None:
        if held.get(name) is results:
            session.e = held.pop(name)

    held[name] = results
    if "restore" in call.options:
        session.scope.cleanup.callback(restore)
    if "copy" not in call.options:
        session.e = EstimationResults()


@programmers_command(
    "_ESTimates Unhold",
    usage="name",
    options="not",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "_estimates hold users\n_estimates unhold users",
)
def unhold(session: Session, call: Call) -> None:
    """Make held results the active ones again; not only cancels their hold's restore.

    Options:
      not  Only cancel the hold's restore
    """
    held, name = session.held_estimates, _held_name(session, call.body)
    if "not" in call.options:
        # A copy is not the object that `restore` is waiting for.
        held[name] = replace(held[name])
    else:
        session.e = held.pop(name)


@programmers_command("_ESTimates dir", example="_estimates dir")
def held_dir(session: Session, call: Call) -> None:
    """List the held results."""
    session.out.lines(f"  {name}" for name in session.held_estimates)
    session.r = {"names": " ".join(session.held_estimates)}


@programmers_command("_ESTimates drop", usage="names | _all", example="_estimates drop _all")
def held_drop(session: Session, call: Call) -> None:
    """Forget held results."""
    if not call.body:
        raise StataError(100, "name the results to drop")
    typed = session.held_estimates if call.body == "_all" else call.body.split()
    for name in {_held_name(session, each) for each in typed}:
        del session.held_estimates[name]


@programmers_command("_ESTimates clear", example="_estimates clear")
def held_clear(session: Session, call: Call) -> None:
    """Forget every held result."""
    session.held_estimates.clear()
