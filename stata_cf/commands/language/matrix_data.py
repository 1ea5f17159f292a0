"""Between variables and matrices: mkmat, svmat, matrix accum and score, and drawnorm."""

import re
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.language.matrices import named_matrix, store_matrix
from stata_cf.core.sample import complete_rows
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import macro_text
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import from_nan, to_nan
from stata_cf.data.storage import is_storage_type, is_string_type
from stata_cf.data.variable import Variable
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.names import name_parts, resolve_equation
from stata_cf.design.terms import sources_of
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command, programmers_command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.expressions.functions.matrices import symmetric_values
from stata_cf.runtime.expressions.matrix_operators import check_matrix_size, conformability_error
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import parse_numlist
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import first_word


def _no_observations() -> StataError:
    return StataError(2000, "no observations")


@command(
    "mkmat",
    usage="varlist [if] [in]",
    options="MATrix(name) NOMISsing ROWNames(varname) ROWPREfix(string) obs",
    example="bcuse card, clear\nmkmat wage educ in 1/5, matrix(X) rownames(id)",
)
def mkmat(session: Session, call: Call) -> None:
    """Copy variables to one matrix or, without matrix(), each to a vector of its own name.

    Options:
      matrix     Make one matrix of this name
      nomissing  Leave out observations with a missing value
      rownames   Name the rows by this variable
      rowprefix  Start the row names with this
      obs        Name the rows by their observation numbers
    """
    options, variables, rows = call.options, call.variables(), call.rows()
    options.one_of("rownames obs")
    for variable in variables:
        rows &= ~np.isnan(variable.numbers()) | ("nomissing" not in options)
    if not rows.any():
        raise _no_observations()
    check_matrix_size(rows.sum(), len(variables))
    labels = list(map(str, np.flatnonzero(rows) + 1 if "obs" in options else []))
    if "rownames" in options:
        values = call.variable(options.raw("rownames")).values(rows).tolist()
        labels = [re.sub(r"[\s.:]", "_", macro_text(value))[:32] or "_" for value in values]
    prefix = options.text("rowprefix", "" if labels else "r")
    names = [f"{prefix}{label}" for label in labels or range(1, rows.sum() + 1)]
    groups = {options.raw("matrix"): variables} if "matrix" in options else {}
    for name, members in (groups or {each.name: [each] for each in variables}).items():
        table = np.column_stack([member.numbers(rows) for member in members])
        store_matrix(session, name, Matrix.of(table, names, [member.name for member in members]))


@command(
    "svmat",
    usage="[type] matrix",
    options="Names(col|eqcol|matcol|stub)",
    example="matrix A = (1, 2 \\ 3, 4)\nsvmat double A",
)
def svmat(session: Session, call: Call) -> None:
    """Copy a matrix's columns to new variables, adding observations if there are too few.

    Options:
      names  Name the variables after the columns, or with this stub
    """
    kind, name = first_word(call.body) if " " in call.body else ("float", call.body)
    if not is_storage_type(kind) or is_string_type(kind):
        raise StataError(198, f"{kind} is not a numeric storage type")
    matrix, style = named_matrix(session, name), call.options.text("names", name)
    data = session.data
    if (n_rows := len(matrix.rows)) > data.n_rows:
        data = data.extend_to(n_rows)
    for j, column in enumerate(matrix.columns):
        leads = {"col": "", "eqcol": column.equation or "_", "matcol": name}
        new_name = leads[style] + column.name if style in leads else f"{style}{j + 1}"
        values = np.append(matrix.values[:, j], np.full(data.n_rows - n_rows, np.nan))
        data = data.add(Variable.of(new_name, from_nan(values), kind))
    if data.n_rows > session.data.n_rows:
        session.out.line(f"number of observations will be reset to {data.n_rows}")
    session.data = data


def _target(call: Call) -> tuple[str, str]:
    if call.clauses.right is None:
        raise StataError(198, f"invalid syntax: expected {call.command.name} {call.command.usage}")
    return call.clauses.left, call.clauses.right


def _accumulated(call: Call, varlist: str) -> tuple[list[str], Array, Array]:
    """Names, columns and weights in the complete rows. Base and omitted columns are zeros."""
    session, terms = call.session, call.terms(varlist)
    if not terms:
        raise StataError(100, "varlist required")
    rows, _ = call.weights(call.rows() & complete_rows(session.data, sources_of(terms)))
    if not rows.any():
        raise _no_observations()
    frame, clause = Frame.of(session.data, rows), call.clauses.weight
    columns = expand(frame, terms).columns
    check_matrix_size(len(columns), len(columns))
    table = np.column_stack([column.values(frame) * column.estimated for column in columns])
    weights = evaluation.numeric_column(session, clause.expression if clause else "1", rows)
    if call.weight_kind == "aweight":
        weights = weights / weights.mean()
    return [column.name for column in columns], table, weights


def _store_count(call: Call, weights: Array) -> float:
    count = float(len(weights) if call.weight_kind == "pweight" else weights.sum())
    call.session.r = {"N": count, "sum_w": float(weights.sum())}
    return count


@command(
    "MATrix ACcum",
    usage="name = varlist [if] [in] [weight]",
    options="NOCONstant Deviations Means(name)",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nmatrix accum XX = exper age",
)
def matrix_accum(session: Session, call: Call) -> None:
    """Form the cross-product X'X of variables and a constant, over the complete observations.

    Options:
      noconstant  Add no constant
      deviations  Use deviations from the means
      means       Save the means in this vector
    """
    name, varlist = _target(call)
    names, table, weights = _accumulated(call, varlist)
    means = weights @ table / weights.sum()
    if "deviations" in call.options:
        table = table - means
    if "noconstant" not in call.options:
        table, names = np.column_stack([table, np.ones(len(table))]), [*names, "_cons"]
        means = np.append(means, 1.0)
    product = table.T @ (table * weights[:, None])
    store_matrix(session, name, Matrix.of((product + product.T) / 2, names, names))
    if "means" in call.options:
        store_matrix(session, call.options.raw("means"), Matrix.of(means, ["_cons"], names))
    session.out.line(f"(obs={_store_count(call, weights):,.0f})")


@programmers_command(
    "MATrix VECACcum",
    usage="name = depvar varlist [if] [in] [weight]",
    options="NOCONstant",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nmatrix vecaccum yX = wage exper age",
)
def matrix_vecaccum(session: Session, call: Call) -> None:
    """Form the row vector y'X of the first variable with the others and a constant.

    Options:
      noconstant  Add no constant
    """
    name, varlist = _target(call)
    if any(term.plain_source is None for term in call.terms(varlist)[:1]):
        raise StataError(198, "the first variable may not be a factor variable")
    names, table, weights = _accumulated(call, varlist)
    if "noconstant" not in call.options:
        table, names = np.column_stack([table, np.ones(len(table))]), [*names, "_cons"]
    if len(names) < 2:
        raise StataError(102, "too few variables specified")
    product = (table[:, 0] * weights) @ table[:, 1:]
    store_matrix(session, name, Matrix.of(product, names[:1], names[1:]))
    _store_count(call, weights)


def _regressor(session: Session, name: str) -> Array | float:
    product: Array | float = 1.0
    for part in name_parts(name) if name != "_cons" else ():
        values = to_nan(evaluation.numeric_column(session, str(part.source)))
        product = product * (values if part.level is None else (values == part.level) + 0 * values)
    return product


@command(
    "MATrix SCOre",
    usage="[type] newvar = vector [if] [in]",
    options="EQuation(name)",
    example="bcuse card, clear\nmatrix b = (2, 1)\nmatrix colnames b = educ _cons\n"
    "matrix score index = b",
)
def matrix_score(session: Session, call: Call) -> None:
    """Generate the sum of a row vector's entries times the variables that its columns name.

    Options:
      equation  Use this equation's entries
    """
    target, source = _target(call)
    declared, vector = parse_new_names(session.data, target), named_matrix(session, source)
    if len(declared) != 1 or is_string_type(declared[0][1] or "float"):
        raise StataError(198, "one new numeric variable is required")
    if len(vector.rows) != 1:
        raise conformability_error()
    equation = resolve_equation(vector.columns, call.options.text("equation", "#1"))
    if equation not in (column.equation for column in vector.columns):
        raise StataError(303, f"equation {equation} not found")
    total = np.where(call.rows(), 0.0, np.nan)
    for column, coefficient in zip(vector.columns, vector.values[0], strict=True):
        if column.equation == equation:
            total += coefficient * _regressor(session, column.name)
    name, kind = declared[0]
    variable = Variable.of(name, from_nan(total), kind or session.settings.type)
    session.data = session.data.add(variable)


def _numbers(session: Session, text: str) -> Array:
    """A matrix given by name, or a row of numbers."""
    named = re.match(r"[^\W\d]", text)
    return named_matrix(session, text).values if named else np.array([parse_numlist(text)])


def _vector(session: Session, call: Call, option: str, default: float, size: int) -> Array:
    if option not in call.options:
        return np.full(size, default)
    values = _numbers(session, call.options.raw(option))
    if values.size != size or 1 not in values.shape or np.isnan(values).any():
        raise StataError(503, f"{option}() needs one number for each of the {size} variables")
    return values.ravel()


def _dependence(session: Session, call: Call, option: str, size: int) -> Array:
    values = _numbers(session, call.options.raw(option))
    layout = call.options.choice("cstorage", "Full Lower Upper", "full")
    cells = np.triu_indices(size) if layout == "upper" else np.tril_indices(size)
    if values.size != (size * size if layout == "full" else len(cells[0])):
        raise StataError(503, f"{option}() does not have the size that {size} variables need")
    if layout != "full":
        given, values = values.ravel(), np.zeros((size, size))
        values[cells] = values[cells[::-1]] = given
    values = symmetric_values(Matrix.of(values.reshape(size, size)))
    if option == "corr" and not np.allclose(np.diag(values), 1, rtol=0, atol=1e-8):
        raise StataError(198, "corr() must have ones on its diagonal")
    return values


def _root(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        roots, vectors = np.linalg.eigh(covariance)
    if roots[0] < -1e-10 * abs(roots[-1]):
        raise StataError(506, "matrix not positive semidefinite")
    return vectors * np.sqrt(np.maximum(roots, 0))


@command(
    "drawnorm",
    usage="newvarlist",
    options="clear Double n(#) SDs(vector) corr(matrix) cov(matrix) CStorage(full|lower|upper) "
    "Means(vector) seed(#)",
    example="clear\ndrawnorm u v, n(100) corr(1 .5 1) cstorage(lower)",
)
def drawnorm(session: Session, call: Call) -> None:
    """Generate jointly normal variables; by default independent and standard.

    Options:
      clear     Replace the data in memory even if they are not saved
      double    Store the draws as doubles
      n         Number of observations
      sds       The standard deviations
      corr      The correlation matrix
      cov       The covariance matrix
      cstorage  Whether that matrix is typed in full or as a triangle
      means     The means
      seed      Set the random-number seed first
    """
    from scipy.special import ndtri

    options = call.options
    options.one_of("cov sds")
    data = Dataset() if "clear" in options else session.data
    n_rows = options.integer("n", session.data.n_rows, 1)
    if not n_rows:
        raise StataError(2000, "no observations: set obs, or give n()")
    if data.variables and n_rows != data.n_rows:
        if data.changed:
            raise StataError(4, "no; n() differs from _N, so unsaved data would be lost; add clear")
        data = Dataset()
    declared = parse_new_names(data, call.body)
    if not declared:
        raise StataError(100, "varlist required")
    if any(kind for _, kind in declared):
        raise StataError(198, "storage types not allowed; use option double")
    size = len(declared)
    check_matrix_size(size, size)
    limits.require_memory(40 * n_rows * size, f"{n_rows:,} observations")
    option = options.one_of("corr cov")
    root = _root(_dependence(session, call, option, size)) if option else np.eye(size)
    means, sds = _vector(session, call, "means", 0, size), _vector(session, call, "sds", 1, size)
    if (sds < 0).any():
        raise StataError(198, "sds() may not be negative")
    if "seed" in options:
        session.rng = MersenneTwister(options.integer("seed", 0, 0, 2**31 - 1))
    draws = root @ ndtri(session.rng.uniform(size * n_rows)).reshape(size, n_rows)
    kind = "double" if "double" in options else session.settings.type
    session.data = replace(data, n_rows=n_rows).add(
        *(
            Variable.of(name, from_nan(mean + sd * draw), kind)
            for (name, _), mean, sd, draw in zip(declared, means, sds, draws, strict=True)
        )
    )
    session.out.line(f"(obs {n_rows:,})")
