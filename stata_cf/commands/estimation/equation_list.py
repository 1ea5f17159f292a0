"""A body made of equations in parentheses: `(y1 = x) (y2 z, noconstant)`."""

from stata_cf.commands.estimation.request import Request
from stata_cf.data.names import is_variable_name
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.two_equations import EquationSpecification
from stata_cf.syntax.clauses import parse_clauses, parse_pieces, split_prefix
from stata_cf.syntax.options import Options


def parenthesised(request: Request) -> list[str]:
    """What is inside each pair; empty if the body does not start with one."""
    pieces = parse_pieces(request.call.body)
    if not pieces or pieces[0].kind != "parentheses":
        return []
    if stray := [piece.text for piece in pieces if piece.kind != "parentheses"]:
        raise StataError(198, f"invalid syntax: {stray[0]} is outside the equations' parentheses")
    return [piece.inside for piece in pieces]


def read_equation(
    request: Request, text: str, declared: str = "", named: bool = False
) -> tuple[EquationSpecification, Options]:
    """`depvar [=] varlist [, options]`, which if `named` may follow `name:`."""
    name, rest = split_prefix(text)
    if rest is not None and not (named and is_variable_name(name.strip())):
        raise StataError(198, f"invalid syntax: {name.strip()} cannot name an equation here")
    clauses = parse_clauses(text if rest is None else rest)
    if clauses.condition or clauses.range or clauses.weight or clauses.using:
        raise StataError(198, f"invalid syntax: ({text}) is not (depvar = varlist)")
    if clauses.right is not None:
        request.call.source(clauses.left)
    options = Options.match(clauses.options, declared)
    depvar, terms = request.model(
        clauses.body if clauses.right is None else f"{clauses.left} {clauses.right}"
    )
    name = str(depvar) if rest is None else name.strip()
    constant = "noconstant" not in options
    return EquationSpecification(depvar, terms, name, request.offset(options), constant), options
