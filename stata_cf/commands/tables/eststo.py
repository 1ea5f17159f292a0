"""eststo: storing estimates for esttab."""

from dataclasses import dataclass, field, replace
from itertools import count

from stata_cf.commands.postestimation.estimates import named_results, store_results
from stata_cf.commands.tables.estadd import check_addition
from stata_cf.data.display_format import number_text
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import By, EstimationResults, Session
from stata_cf.syntax.clauses import adjacent_words
from stata_cf.syntax.options import with_suboptions
from stata_cf.syntax.words import unquote

# The macro of e() that marks a title as made from the dataset's labels, and not typed.
GROUP_TITLE = "_estimates_group"


@dataclass
class _Stored:
    names: list[str] = field(default_factory=list)


def eststo_names(session: Session) -> list[str]:
    """The session's own list of what eststo stored, less whatever has been dropped since."""
    names = session.state(_Stored).names
    names[:] = [name for name in names if name in session.stored_estimates]
    return names


def _group_title(session: Session, by: By | None) -> str:
    if by is None or by.current is None:
        return ""
    data, row = session.data, by.groups.bounds[by.current : by.current + 1]
    return ", ".join(value_texts(data, data[n], data[n].values(row))[0] for n in by.groups.names)


def _added_scalars(session: Session, call: Call) -> dict[str, float]:
    text, own = with_suboptions(call.options.raw("addscalars"), "Replace")
    typed = list(map(unquote, adjacent_words(text)))
    if len(typed) % 2:
        raise StataError(198, "option addscalars() takes pairs of a name and an expression")
    for name in typed[::2]:
        check_addition(session.e, name, False, "replace" in own)
    pairs = zip(typed[::2], typed[1::2], strict=True)
    return {name: evaluation.number(session, expression) for name, expression in pairs}


def _inside_prefix(session: Session, call: Call) -> EstimationResults:
    raise StataError(
        198, "eststo must come first, as in eststo: bootstrap: ...; here it would store a replicate"
    )


@command(
    "eststo",
    usage="[name] [: estimation command]",
    options="Title(text) Prefix(name) NOEsample Addscalars(name exp ...)",
    layout="prefix",
    compound=True,
    by="each",
    estimator=_inside_prefix,
    example="bcuse card, clear\neststo: regress lwage educ\neststo full: regress lwage educ exper",
)
def eststo(session: Session, call: Call) -> None:
    """Store estimates for esttab: the active ones, or those of the command after the colon.

    Without a name they are called est1, est2 and so on. After by, each group's are stored.

    Options:
      title       A title for the results
      prefix      Start of automatic names; est by default
      noesample   Do not keep e(sample)
      addscalars  Add these scalars to the stored results
    """
    prefix = call.options.text("prefix", "est")
    name = prefix + call.body if "prefix" in call.options else call.body
    if not is_name(name or prefix + "1") or name == "_all":
        raise StataError(7, f"'{name}' found where a name is expected")
    if call.by and (call.body or not call.inner):
        raise StataError(190, "after by, eststo takes a command and no name; see option prefix()")
    if call.statement.block is not None:
        raise StataError(198, "eststo does not take a block in braces")
    title = call.options.text("title") or _group_title(session, call.by)
    if call.inner:
        before = session.e, session.r
        dispatch(session, call.inner, by=call.by)
        # A replay leaves r(table). margins without post does too, but with an r(b) of its own.
        replayed = session.r is not before[1] and "table" in session.r and "b" not in session.r
        if session.e is before[0] and not replayed:
            session.r = before[1]
            raise StataError(
                301, "the command left no new estimates to store; margins and nlcom need post"
            )
    added = _added_scalars(session, call)
    group = {GROUP_TITLE: title} if title and "title" not in call.options else {}
    if session.e.stored and (added or group):
        session.e = replace(session.e, stored={**session.e.stored, **added, **group})
    names = eststo_names(session)
    if not call.body:
        numbered = (f"{prefix}{number}" for number in count(len(names) + 1))
        name = next(candidate for candidate in numbered if candidate not in names)
    store_results(session, name, title)
    if "noesample" in call.options:
        session.stored_estimates[name] = replace(session.e, sample_key=None)
    if name not in names:
        names.append(name)
    session.out.lines(
        f"(e({each}) = {number_text(value, '%10.0g')} added)" for each, value in added.items()
    )
    if not call.body:
        session.out.line(f"({name} stored)")


@command("eststo clear", example="eststo clear")
def eststo_clear(session: Session, call: Call) -> None:
    """Forget every result that eststo stored."""
    for name in eststo_names(session):
        del session.stored_estimates[name]
    session.state(_Stored).names.clear()


@command(
    "eststo drop",
    usage="names | numbers",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\neststo first\n"
    "eststo drop first",
)
def eststo_drop(session: Session, call: Call) -> None:
    """Forget some of the results that eststo stored. 2 stands for est2."""
    if not call.body:
        raise StataError(100, "name the results to drop")
    typed = ("est" * word.isdigit() + word for word in call.body.split())
    names = eststo_names(session)
    dropped = [name for name in named_results(session, " ".join(typed)) if name in names]
    if not dropped:
        raise StataError(111, f"{call.body} not stored by eststo")
    for name in dropped:
        del session.stored_estimates[name]
        names.remove(name)
        session.out.line(f"({name} dropped)")


@command(
    "eststo dir",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\neststo\neststo dir",
)
def eststo_dir(session: Session, call: Call) -> None:
    """List the results that eststo stored."""
    if names := eststo_names(session):
        dispatch(session, "estimates dir " + " ".join(names))
