"""matrix: defining, naming, listing and dropping matrices."""

import re
from dataclasses import replace

import numpy as np

from stata_cf.data.display_format import parse_format
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import MISSING, from_nan, to_nan
from stata_cf.data.names import is_name
from stata_cf.design.names import find_stripe, split_equation
from stata_cf.errors import StataError, suggestion
from stata_cf.render.matrix_list import matlist_lines, matrix_list_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.expressions.functions.matrices import symmetric_values
from stata_cf.runtime.expressions.matrix_operators import conformability_error
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_result
from stata_cf.syntax.clauses import split_at
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import quoted_words, unquote

_TARGET = re.compile(r"(\w+)\s*(?:\[(.*)\])?", re.DOTALL)
_ASSIGNMENT = re.compile(r"(\w+\s*(?:\[.*?\])?)\s*=(?!=)(.*)", re.DOTALL)
_STORED = re.compile(r"([er]|return)\((\w+)\)")


def named_matrix(session: Session, name: str) -> Matrix:
    """A user's matrix, or one of e() or r()."""
    stored = _STORED.fullmatch(name)
    found = stored_result(session, *stored.groups()) if stored else session.matrices.get(name)
    if not name:
        raise StataError(198, "invalid syntax: a matrix name is required")
    if not isinstance(found, Matrix):
        raise StataError(111, f"matrix {name} not found{suggestion(name, session.matrices)}")
    return found


def store_matrix(session: Session, name: str, matrix: Matrix) -> None:
    if not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if not matrix.values.size:
        raise conformability_error()
    if not (np.abs(matrix.values) < MISSING).all():
        matrix = replace(matrix, values=to_nan(from_nan(matrix.values)))
    session.matrices[name] = matrix
    # Scalars and matrices share one set of names.
    session.scalars.pop(name, None)


def _position(session: Session, stripes: tuple[Stripe, ...], text: str) -> int:
    index = evaluation.scalar(session, text)
    position = find_stripe(stripes, index, False) if isinstance(index, str) else int(index) - 1
    if position is None or not 0 <= position < len(stripes):
        raise conformability_error()
    return position


def _with_block(session: Session, matrix: Matrix, subscripts: str, block: Matrix) -> Matrix:
    indexes = split_at(subscripts, "comma")
    if len(indexes) != 2:
        raise StataError(198, "invalid syntax: a matrix takes two subscripts")
    top = _position(session, matrix.rows, indexes[0])
    left = _position(session, matrix.columns, indexes[1])
    values = matrix.values.copy()
    window = values[top : top + len(block.rows), left : left + len(block.columns)]
    if window.shape != block.values.shape:
        raise conformability_error()
    window[:] = block.values
    return replace(matrix, values=values)


@command(
    "MATrix|MATrix DEFine",
    usage="name[[row, column]] = matrix_exp",
    layout="raw",
    example="matrix A = (1, 2 \\ 3, 4)\nmatrix B = inv(A' * A)",
)
def matrix(session: Session, call: Call) -> None:
    """Define a matrix. With subscripts, overwrite the element or block that starts there."""
    match = _ASSIGNMENT.fullmatch(call.text)
    target = _TARGET.fullmatch(match[1].strip()) if match else None
    if not match or not target:
        raise StataError(198, "invalid syntax: expected matrix name = expression, or a subcommand")
    name, subscripts = target.groups()
    value = evaluation.matrix(session, match[2])
    if subscripts is not None:
        value = _with_block(session, named_matrix(session, name), subscripts, value)
    store_matrix(session, name, value)


@command(
    "MATrix INput",
    usage="name = (#, # ... \\ #, # ...)",
    layout="raw",
    example="matrix input A = (1 2 \\ 3 4)",
)
def matrix_input(session: Session, call: Call) -> None:
    """Define a matrix from literal numbers, which commas or blanks separate."""
    match = re.fullmatch(r"(\w+)\s*=\s*\((.*)\)", call.text)
    if not match:
        raise StataError(198, "invalid syntax: expected matrix input name = (numbers)")
    rows = [[read_number(x) for x in row.replace(",", " ").split()] for row in match[2].split("\\")]
    if any(None in row for row in rows):
        raise StataError(198, "invalid syntax: matrix input takes only numbers")
    if len(set(map(len, rows))) > 1:
        raise conformability_error()
    store_matrix(session, match[1], Matrix.of(to_nan(np.array(rows, dtype=float))))


def _numeric_format(call: Call, default: str) -> str:
    pattern = call.options.text("format", default)
    if parse_format(pattern).kind == "s":
        raise StataError(120, f"invalid %format {pattern}: a numeric one is required")
    return pattern


@command(
    "MATrix List",
    usage="name",
    options="NOBlank NOHAlf NOHeader NONames Format(%fmt) TItle(string)",
    example="matrix A = I(2)\nmatrix list A, format(%5.2f)",
)
def matrix_list(session: Session, call: Call) -> None:
    """Show a matrix; of a symmetric one, the lower triangle.

    Options:
      noblank   No blank line first
      nohalf    Show a symmetric matrix in full
      noheader  Hide the matrix's name and size
      nonames   Hide the row and column names
      format    Format of the entries
      title     A title
    """
    options = call.options
    lines = matrix_list_lines(
        named_matrix(session, call.body),
        call.body,
        session.out.line_size,
        _numeric_format(call, "%10.0g"),
        half="nohalf" not in options,
        header="noheader" not in options,
        names="nonames" not in options,
        title=options.text("title"),
    )
    if "noblank" not in options:
        session.out.line()
    session.out.lines(lines)


@command(
    "matlist",
    usage="matrix_exp",
    options="NOBlank NOHAlf FORmat(%fmt) TITle(string) ROWtitle(string) TWidth(#)",
    example="matlist I(2), format(%5.2f)",
)
def matlist(session: Session, call: Call) -> None:
    """Show a matrix as a ruled table.

    Options:
      noblank   No blank line first
      nohalf    Show a symmetric matrix in full
      format    Format of the entries
      title     A title
      rowtitle  Heading of the row names
      twidth    Width of the row names
    """
    options = call.options
    lines = matlist_lines(
        evaluation.matrix(session, call.body),
        session.out.line_size,
        _numeric_format(call, "%9.0g"),
        "nohalf" not in options,
        options.integer("twidth", 12, 4, 80),
        options.text("rowtitle"),
    )
    if "noblank" not in options:
        session.out.line()
    if "title" in options:
        session.out.lines([options.text("title"), ""])
    session.out.lines(lines)


def _stripe(word: str, old: Stripe) -> Stripe:
    """`name` keeps the old equation, `eq:` keeps the old name, and `_:` clears the equation."""
    text = unquote(word)
    if ":" not in text and not text.startswith("/"):
        return Stripe(old.equation, text)
    if text.startswith("/") or "(" in text:
        equation, name = split_equation(text)
    else:
        equation, name = map(unquote, text.split(":", 1))
    return Stripe("" if equation == "_" else equation, name or old.name)


def _rename(session: Session, call: Call, side: str, equations: bool) -> None:
    name, equals, text = call.text.partition("=")
    name = name.strip()
    if not equals or not text.strip() or not is_name(name):
        raise StataError(198, f"invalid syntax: expected {call.command.name} name = names")
    target = named_matrix(session, name)
    stripes, given = list(getattr(target, side)), quoted_words(text)
    if len(given) > len(stripes):
        raise conformability_error()
    # As in Stata, the last name is repeated if there are too few.
    given += given[-1:] * (len(stripes) - len(given))
    for i, word in enumerate(given):
        if equations:
            equation = unquote(word).removesuffix(":")
            stripes[i] = Stripe("" if equation == "_" else equation, stripes[i].name)
        else:
            stripes[i] = _stripe(word, stripes[i])
    rows = tuple(stripes) if side == "rows" else target.rows
    columns = tuple(stripes) if side == "columns" else target.columns
    session.matrices[name] = Matrix(target.values, rows, columns)


_NAMING = {"usage": "name = names", "layout": "raw"}


@command("MATrix ROWNames", example="matrix A = I(2)\nmatrix rownames A = a b", **_NAMING)
def matrix_rownames(session: Session, call: Call) -> None:
    """Name a matrix's rows, each as name or equation:name."""
    _rename(session, call, "rows", equations=False)


@command("MATrix COLNames", example="matrix A = I(2)\nmatrix colnames A = a b", **_NAMING)
def matrix_colnames(session: Session, call: Call) -> None:
    """Name a matrix's columns, each as name or equation:name."""
    _rename(session, call, "columns", equations=False)


@command("MATrix ROWEq", example="matrix A = I(2)\nmatrix roweq A = first", **_NAMING)
def matrix_roweq(session: Session, call: Call) -> None:
    """Set the equation names of a matrix's rows; _ clears one."""
    _rename(session, call, "rows", equations=True)


@command("MATrix COLEq", example="matrix A = I(2)\nmatrix coleq A = first", **_NAMING)
def matrix_coleq(session: Session, call: Call) -> None:
    """Set the equation names of a matrix's columns; _ clears one."""
    _rename(session, call, "columns", equations=True)


def _own(session: Session, name: str) -> Matrix:
    if name not in session.matrices:
        raise StataError(111, f"matrix {name} not found{suggestion(name, session.matrices)}")
    return session.matrices[name]


@command("MATrix drop", usage="names | _all", example="matrix drop _all")
def matrix_drop(session: Session, call: Call) -> None:
    """Forget matrices."""
    if not call.body:
        raise StataError(198, "invalid syntax: name the matrices to drop, or _all")
    names = session.matrices if call.body == "_all" else call.body.split()
    for name in {name: _own(session, name) for name in names}:
        del session.matrices[name]


@command(
    "MATrix REName",
    usage="oldname newname",
    options="replace",
    example="matrix A = I(2)\nmatrix rename A B",
)
def matrix_rename(session: Session, call: Call) -> None:
    """Give a matrix another name.

    Options:
      replace  Overwrite one of that name
    """
    if len(call.body.split()) != 2:
        raise StataError(198, "invalid syntax: expected matrix rename oldname newname")
    old, new = call.body.split()
    if new in session.matrices and "replace" not in call.options:
        raise StataError(110, f"matrix {new} already defined")
    store_matrix(session, new, _own(session, old))
    if old != new:
        del session.matrices[old]


@command("MATrix Dir", example="matrix dir")
def matrix_dir(session: Session, call: Call) -> None:
    """List the matrices and their sizes."""
    session.out.lines(
        f"{name:>13}[{len(each.rows)},{len(each.columns)}]"
        for name, each in reversed(session.matrices.items())
    )


@command(
    "MATrix SYMEigen",
    usage="vectors values = matrix",
    example="matrix A = (2, 1 \\ 1, 2)\nmatrix symeigen X v = A",
)
def matrix_symeigen(session: Session, call: Call) -> None:
    """Find a symmetric matrix's eigenvectors, as columns, and eigenvalues, largest first."""
    names = call.clauses.left.split()
    if len(names) != 2 or call.clauses.right is None or not all(map(is_name, names)):
        raise StataError(198, "invalid syntax: expected matrix symeigen vectors values = matrix")
    source = named_matrix(session, call.clauses.right)
    roots, vectors = (each[..., ::-1] for each in np.linalg.eigh(symmetric_values(source)))
    labels = [f"e{number}" for number in range(1, len(roots) + 1)]
    vectors = vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)
    store_matrix(session, names[0], Matrix.of(vectors, source.rows, labels))
    store_matrix(session, names[1], Matrix.of(roots, None, labels))
