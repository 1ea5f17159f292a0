"""Taking names and command lines apart: _ms_parse_parts, _iv_parse and their kin."""

from stata_cf.commands.language.matrices import named_matrix
from stata_cf.data.matrix import Matrix
from stata_cf.data.names import is_name
from stata_cf.design.names import NamePart, name_parts
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call, assumed_weights
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.macros.variable_lists import expand_varlist
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.clauses import parse_clauses, parse_pieces, split_at
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.words import choose, first_word, unquote


def _operator(text: str, part: NamePart) -> str:
    return text.removesuffix(part.source.variable).rstrip(".")


def _is_omitted(name: str) -> bool:
    """In 1b.group#c.age the base level has a coefficient; 1b.group#co.age has none."""
    parts = name_parts(name)
    marked = ("o" in _operator(*pair) for pair in zip(name.split("#"), parts, strict=False))
    return any(marked) or all(part.base for part in parts)


@programmers_command(
    "_ms_parse_parts", usage="name", layout="raw", example="_ms_parse_parts 3.married"
)
def ms_parse_parts(session: Session, call: Call) -> None:
    """Take a coefficient's name apart.

    r(type) is variable, factor or interaction, and r(omit) is 1 for a base or omitted column.
    r(name), r(op), r(ts_op), r(level) and r(base) are numbered for an interaction's parts.
    """
    name = unquote(call.text)
    if len(name.split()) != 1:
        raise StataError(198, "invalid syntax: one name is required")
    texts, parts = name.split("#"), name_parts(name)
    if len(texts) != len(parts) or not all(is_name(part.source.variable) for part in parts):
        raise StataError(198, f"{name} invalid name")
    found: dict[str, Result] = {"omit": float(_is_omitted(name))}
    for number, (text, part) in enumerate(zip(texts, parts, strict=True), 1):
        suffix, operator = str(number) if parts[1:] else "", _operator(text, part)
        own: dict[str, Result] = {"name": part.source.variable, "op": operator}
        own["ts_op"] = part.source.operators
        if part.level is not None:
            own |= {"level": float(part.level), "base": float(part.base)}
        if suffix:
            own["omit"] = float("o" in operator)
        found |= {key + suffix: value for key, value in own.items() if value != ""}
    if parts[1:]:
        session.r = {**found, "k_names": float(len(parts)), "type": "interaction"}
    else:
        session.r = {**found, "type": "variable" if parts[0].level is None else "factor"}


@programmers_command(
    "_ms_omit_info",
    usage="matrix",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n_ms_omit_info e(b)",
)
def ms_omit_info(session: Session, call: Call) -> None:
    """Flag a matrix's base and omitted columns in r(omit), and count them in r(k_omit)."""
    flags = [_is_omitted(stripe.name) for stripe in named_matrix(session, call.body).columns]
    session.r = {"k_omit": float(sum(flags)), "omit": Matrix.of(flags)}


@programmers_command(
    "_fv_check_depvar",
    usage="varlist",
    options="k(#)",
    example="bcuse card, clear\n_fv_check_depvar wage",
)
def fv_check_depvar(session: Session, call: Call) -> None:
    """Refuse a factor variable or an interaction as the first variable, or among the first k().

    Options:
      k  Check this many variables from the start
    """
    for term in call.terms(call.body)[: call.options.integer("k", 1, 0)]:
        if term.plain_source is None:
            kind = "an interaction" if term.factors[1:] else "a factor variable"
            raise StataError(198, f"depvar may not be {kind}")


@programmers_command(
    "_iv_parse",
    usage="depvar [varlist] (varlist = varlist) [varlist] ...",
    layout="raw",
    example="bcuse card, clear\n_iv_parse wage exper (educ = nearc2 nearc4) if south, robust",
)
def iv_parse(session: Session, call: Call) -> None:
    """Split a model into s(lhs), s(exog), s(endog) and s(inst); s(zero) is the rest of the line."""
    body = parse_clauses(call.text).body
    groups = [
        (piece, sides)
        for piece in parse_pieces(body)
        if piece.kind == "parentheses" and len(sides := split_at(piece.inside, "equals")) > 1
    ]
    if groups[1:] or any(len(sides) > 2 for _, sides in groups):
        raise StataError(198, 'syntax is "(all instrumented variables = instrument variables)"')
    outside, lists = body, ["", ""]
    for piece, sides in groups:
        if not body[: piece.start].strip():
            raise StataError(198, "the dependent variable must come first")
        outside, lists = f"{body[: piece.start]} {body[piece.end :]}", sides
    if not outside:
        raise StataError(100, "varlist required")
    if call.terms(first_word(outside)[0])[0].plain_source is None:
        raise StataError(198, "depvar may not be a factor variable")
    (lhs, *exog), endog, inst = (expand_varlist(session, t, True, True) for t in (outside, *lists))
    found = {"lhs": [lhs], "exog": exog, "endog": endog, "inst": inst}
    session.s.clear()
    session.s.update({name: " ".join(names) for name, names in found.items()})
    session.s["zero"] = call.text[len(body) :].strip()


@programmers_command(
    "_parsewt",
    usage='"weight types" text',
    layout="raw",
    example='bcuse card, clear\n_parsewt "aweight fweight" wage educ [aweight=weight], robust',
)
def parsewt(session: Session, call: Call) -> None:
    """Put a command line's weight, with its brackets, in s(weight), and the rest in s(newcmd)."""
    first = next_token(call.text, " ")
    kinds = [choose(word, "AWeight FWeight IWeight PWeight") for word in first.text.split()]
    allowed, line, weight = list(filter(None, kinds)), first.rest.strip(), ""
    if len(allowed) < len(kinds):
        raise StataError(198, f"invalid syntax: {first.text} is no list of weight types")
    if typed := parse_clauses(line).weight:
        kind = allowed[0] if allowed and typed.kind == "weight" else typed.kind
        if kind not in allowed:
            raise StataError(101, f"{kind}s not allowed")
        if kind != typed.kind:
            session.out.line(assumed_weights(kind))
        piece = next(piece for piece in parse_pieces(line) if piece.kind == "weight")
        line = f"{line[: piece.start].rstrip()} {line[piece.end :].lstrip()}".strip()
        weight = f"[{kind}={typed.expression}]"
    session.s.update(newcmd=line, weight=weight)
