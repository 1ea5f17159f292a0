"""ereturn: listing e(), and posting a program's own estimates."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.commands.language.macros import macro_definition
from stata_cf.commands.language.matrices import named_matrix
from stata_cf.commands.language.returns import (
    in_program,
    matrix_definition,
    require_class,
    scalar_definition,
)
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.names import name_key, name_parts
from stata_cf.design.specification import Column, Part
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.stored_list import stored_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.functions.matrices import symmetric_values
from stata_cf.runtime.expressions.matrix_operators import conformability_error
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import listed_results, post_estimates, stored_matrix

_REPLACEMENT = re.compile(r"\s*([bV])\s*=\s*(\S+)")
_WEIGHTS = "aweight fweight iweight pweight"


@command(
    "ERETurn LIst", options="all", example="bcuse card, clear\nregress educ exper\nereturn list"
)
def ereturn_list(session: Session, call: Call) -> None:
    """Show the estimation results in e(); with all, the hidden ones too.

    Options:
      all  Show the hidden results too
    """
    has_sample = session.e.sample_key is not None
    listed = listed_results(session, "e", "all" in call.options)
    session.out.lines(stored_lines("e", listed, session.out.line_size, has_sample))


@command("ERETurn clear", example="ereturn clear")
def ereturn_clear(session: Session, call: Call) -> None:
    """Empty e()."""
    post_estimates(session, EstimationResults(), None)


def _set(session: Session, name: str, value: Result) -> None:
    require_class(session, "e")
    if name in ("b", "V", "sample"):
        raise StataError(198, f"e({name}) can be set only by ereturn post or ereturn repost")
    stored = {**session.e.stored, name: value}
    if value == "":
        del stored[name]
    session.e = replace(session.e, stored=stored, hidden=session.e.hidden - {name})


@command(
    "ERETurn SCAlar",
    usage="name = exp",
    layout="raw",
    example=in_program("eclass", "ereturn scalar n = _N"),
)
def ereturn_scalar(session: Session, call: Call) -> None:
    """Set the number e(name)."""
    _set(session, *scalar_definition(session, call.text))


@command(
    "ERETurn LOCal",
    usage="name [text | = exp | : function]",
    layout="raw",
    example=in_program("eclass", "ereturn local cmd example"),
)
def ereturn_local(session: Session, call: Call) -> None:
    """Set the text e(name)."""
    _set(session, *macro_definition(session, call.text))


@command(
    "ERETurn MATrix",
    usage="name [=] matrix",
    options="copy",
    example=in_program("eclass", "matrix A = I(2)\n    ereturn matrix identity = A"),
)
def ereturn_matrix(session: Session, call: Call) -> None:
    """Move a matrix to e(name); with copy, the original stays.

    Options:
      copy  Keep the original matrix
    """
    name, value, used_up = matrix_definition(session, call)
    _set(session, name, value)
    session.matrices.pop(used_up, None)


def _keys(stripes: tuple[Stripe, ...]) -> list[object]:
    return [(stripe.equation, name_key(stripe.name)) for stripe in stripes]


def _check(b: Matrix, variance: Matrix | None) -> None:
    if len(b.rows) != 1 or (variance and variance.values.shape != (len(b.columns),) * 2):
        raise conformability_error()
    if any(np.isnan(matrix.values).any() for matrix in (b, variance) if matrix):
        raise StataError(504, "estimates post: matrix has missing values")
    if variance is None:
        return
    if not _keys(b.columns) == _keys(variance.rows) == _keys(variance.columns):
        raise StataError(507, "name conflict: b's columns and V's rows and columns must match")
    symmetric_values(variance)


def _take_sample(session: Session, call: Call) -> Array | None:
    """The rows that esample() marks. As in Stata, the variable is used up."""
    if "esample" not in call.options:
        return None
    variable = call.variable(call.options.raw("esample"))
    sample = np.nan_to_num(variable.numbers()) != 0
    data = session.data
    session.data = replace(data.drop([variable.name]), changed=data.changed, n_rows=data.n_rows)
    return sample


def _marked_omitted(stripe: Stripe) -> Stripe:
    parts = tuple(Part(part.source, part.level, part.base) for part in name_parts(stripe.name))
    return Stripe(stripe.equation, Column(parts, "omitted").name)


def _completed(call: Call, stored: dict[str, Result]) -> dict[str, Result]:
    """With the weight and, under findomitted, o. on each zero that has no variance."""
    if weight := call.clauses.weight:
        stored = {**stored, "wtype": call.weight_kind, "wexp": f"= {weight.expression}"}
    b, variance = stored.get("b"), stored.get("V")
    if "findomitted" in call.options and isinstance(b, Matrix) and isinstance(variance, Matrix):
        kept = (b.values[0] != 0) | (np.diag(variance.values) != 0)
        names = tuple(
            stripe if keep or stripe.name == "_cons" else _marked_omitted(stripe)
            for stripe, keep in zip(b.columns, kept, strict=True)
        )
        renamed = {"b": replace(b, columns=names), "V": Matrix(variance.values, names, names)}
        stored = {**stored, **renamed}
    return stored


@command(
    "ERETurn post",
    usage="[b [V]] [weight]",
    options="DEPname(string) Obs(#) Dof(#) Esample(varname) PROPerties(string) buildfvinfo "
    "findomitted",
    weights=_WEIGHTS,
    example="matrix b = (1, 2)\nmatrix colnames b = x _cons\nereturn post b, obs(10)",
)
def ereturn_post(session: Session, call: Call) -> None:
    """Replace e() with a coefficient vector and its variance, which are moved, not copied.

    Options:
      depname      Name of the dependent variable
      obs          Number of observations
      dof          Residual degrees of freedom, for t statistics
      esample      The variable that marks e(sample)
      properties   Contents of e(properties)
      buildfvinfo  No effect
      findomitted  Mark as omitted the zero coefficients that have no variance
    """
    names, options = call.body.split(), call.options
    if len(names) > 2:
        raise StataError(198, "ereturn post takes b and V; a constraint matrix is not supported")
    matrices = [named_matrix(session, name) for name in names]
    stored: dict[str, Result] = {}
    if matrices:
        _check(matrices[0], matrices[1] if len(matrices) > 1 else None)
        matrices[0] = replace(matrices[0], rows=(Stripe("", "y1"),))
        stored.update(zip("bV", matrices, strict=False))
        stored["properties"] = " ".join(stored)
    for option, name in (("obs", "N"), ("dof", "df_r")):
        if option in options:
            stored[name] = options.real(option, 0, low=0)
    for option, name in (("depname", "depvar"), ("properties", "properties")):
        if option in options:
            stored[name] = options.text(option)
    post_estimates(
        session, EstimationResults(_completed(call, stored)), _take_sample(session, call)
    )
    for name in names:
        session.matrices.pop(name, None)


@command(
    "ERETurn repost",
    usage="[b = matrix] [V = matrix] [weight]",
    options="Esample(varname) PROPerties(string) REName resize buildfvinfo findomitted",
    weights=_WEIGHTS,
    example=in_program("eclass", "matrix V = 2 * e(V)\n    ereturn repost V = V"),
)
def ereturn_repost(session: Session, call: Call) -> None:
    """Change e(b), e(V) or e(sample) and keep the rest of e().

    After a change to e(b) or e(V) only the commands that need no more than those two work:
    the fitted model no longer agrees with them.

    Options:
      esample      The variable that marks e(sample)
      properties   Contents of e(properties)
      rename       Take the names from the new b
      resize       Allow another number of coefficients
      buildfvinfo  No effect
      findomitted  Mark as omitted the zero coefficients that have no variance
    """
    require_class(session, "e")
    options, old = call.options, stored_matrix(session, "b")
    if _REPLACEMENT.sub("", call.body).strip():
        raise StataError(198, "invalid syntax: expected ereturn repost [b = matrix] [V = matrix]")
    sources = dict(_REPLACEMENT.findall(call.body))
    given = {key: named_matrix(session, name) for key, name in sources.items()}
    b, variance = given.get("b", old), given.get("V", session.e.stored.get("V"))
    columns = b.columns if "rename" in options or "resize" in options else old.columns
    size = len(b.columns if "resize" in options else old.columns)
    if b.values.shape != (1, size):
        raise conformability_error()
    stored = {**session.e.stored, "b": (b := Matrix(b.values, old.rows, columns))}
    if isinstance(variance, Matrix):
        stored["V"] = variance = Matrix(variance.values, columns, columns)
    _check(b, variance if isinstance(variance, Matrix) else None)
    if "properties" in options:
        stored["properties"] = options.text("properties")
    stored = _completed(call, stored)
    posted = EstimationResults(stored, session.e.sample_key, hidden=session.e.hidden)
    session.e = posted if given else replace(session.e, stored=stored)
    if "esample" in options:
        post_estimates(session, session.e, _take_sample(session, call))
    for name in sources.values():
        session.matrices.pop(name, None)
