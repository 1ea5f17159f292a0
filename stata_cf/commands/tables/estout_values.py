"""The numbers that a model has for each coefficient: its tests, and any row vector of e()."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.tables.estadd_summaries import standardised
from stata_cf.commands.tables.esttab_options import flags, is_flagged
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import is_missing
from stata_cf.design.names import name_key
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.postestimation.alignment import matches_pattern
from stata_cf.postestimation.inference import Row, coefficient_row, coefficient_rows
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.clauses import adjacent_words
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import unquote

_TESTS = ("se", "var", "t", "z", "p", "ci_l", "ci_u")
# The commands whose coefficients are marginal effects already.
_LINEAR = "margins regress areg reghdfe xtreg newey ivregress ivreg2 ivreghdfe xtivreg cfregress"


@dataclass(frozen=True)
class Entry(Row):
    # By the names that cells() uses. What is absent prints as a blank, and NaN as a dot.
    values: Mapping[str, float] = field(default_factory=dict)
    # A marginal effect that is the change from 0 to 1.
    discrete: bool = False


def value_of(row: Row | None, name: str) -> float | None:
    return row.values.get(name) if isinstance(row, Entry) else None


def _vector(results: EstimationResults, element: str) -> dict[Stripe, float]:
    """`name` is a row vector of e(), and `name[2]` or `name[ul]` one row of a matrix."""
    name, _, row = element.removesuffix("]").partition("[")
    if not isinstance(matrix := results.stored.get(name), Matrix):
        return {}
    rows = {stripe.name: i for i, stripe in enumerate(matrix.rows)}
    rows |= {str(i + 1): i for i in range(len(matrix.rows))}
    if (row not in rows) if row else len(matrix.rows) != 1:
        raise StataError(503, f"e({name}) has {len(matrix.rows)} rows; name one, as in {name}[1]")
    if len(set(matrix.columns)) < len(matrix.columns):
        raise StataError(507, f"name conflict: e({name}) has two columns of one name")
    return dict(zip(matrix.columns, matrix.values[rows.get(row, 0)], strict=True))


def _key(stripe: Stripe, first: str) -> object:
    return stripe.equation or first, name_key(stripe.name)


def has_tests(results: EstimationResults, name: str) -> bool:
    return "V" in results.stored or any(
        isinstance(results.stored.get(each), Matrix) for each in ("se", name)
    )


def _marginal_effects(results: EstimationResults) -> EstimationResults:
    stored = results.stored
    if stored.get("cmd") in _LINEAR.split() and "Xmfx_dydx" not in stored:
        return results
    b, se = stored.get("Xmfx_dydx"), stored.get("Xmfx_se_dydx")
    if not isinstance(b, Matrix):
        raise StataError(321, "option margin needs the results of mfx; or use margins, post")
    posted = {"b": b, "Xmfx_dummy": stored.get("Xmfx_dummy", "")}
    posted |= {"se": replace(se, columns=b.columns)} if isinstance(se, Matrix) else {}
    return EstimationResults(posted)


def _function(session: Session, text: str) -> Callable[[float], float]:
    def at(x: float) -> float:
        typed = "." if np.isnan(x) else f"({float(x)!r})"
        value = evaluation.number(session, text.replace("@", typed))
        return np.nan if is_missing(value) else value

    return at


def _transformed(session: Session, rows: Sequence[Row], text: str, model: int) -> list[Row]:
    """transform([coefficients] f df ...): b and the limits go through f, and se is se |df(b)|."""
    text, own = with_suboptions(text, "Pattern(flags)")
    typed = list(map(unquote, adjacent_words(text)))
    rules = [typed[i : i + 3] for i in range(0, len(typed), 3)]
    if rules and len(rules[-1]) < 3:
        rules[-1] = ["*", *rules[-1], ""][:3]
    if not rules or not all("@" in f and "@" not in names for names, f, _ in rules):
        raise StataError(198, "transform() takes a function of @ and its derivative: exp(@) exp(@)")

    def changed(row: Row) -> Row:
        for names, function, derivative in rules:
            if any(matches_pattern(row.parameter.stripe, name) for name in names.split()):
                f = _function(session, function)
                slope = _function(session, derivative or ".")(row.b)
                lower, upper = sorted([f(row.lower), f(row.upper)])
                return replace(row, b=f(row.b), se=row.se * abs(slope), lower=lower, upper=upper)
        return row

    return list(map(changed, rows) if is_flagged(flags(own.raw("pattern")), model) else rows)


def _coefficients(
    session: Session, results: EstimationResults, options: Options, model: int, level: float
) -> list[Entry]:
    eform = "eform" in options and is_flagged(flags(options.raw("eform")), model)
    estimate = estimate_of(results)
    rows, first = coefficient_rows(estimate, level, eform), estimate.parameters[0].equation

    def added(name: str) -> dict[object, float]:
        """A vector of estpost or estadd takes the place of what e(V) implies."""
        found = {} if name in results.as_fitted else _vector(results, name)
        return {_key(stripe, first): value for stripe, value in found.items()}

    keys, errors, dfs = (
        [_key(row.parameter.stripe, first) for row in rows],
        added("se"),
        added("df_t"),
    )
    for i, (key, row) in enumerate(zip(keys, rows, strict=True)):
        if key in errors:
            b, df = estimate.b[i], dfs.get(key, estimate.df_residual)
            rows[i] = coefficient_row(
                row.parameter, b, errors[key] ** 2, df, level, row.exponentiated
            )
    if "transform" in options:
        rows = _transformed(session, rows, options.raw("transform"), model)
    entries, given = [], {name: added(name) for name in _TESTS[2:]}
    dummies = str(results.stored.get("Xmfx_dummy", "")).split() * ("margin" in options)
    for i, (key, row) in enumerate(zip(keys, rows, strict=True)):
        values = {"b": row.b}
        if "V" in results.stored or errors:
            tests = (row.se, row.se**2, row.statistic, row.statistic, row.p, row.lower, row.upper)
            values |= dict(zip(_TESTS, tests, strict=True))
        values |= {name: v[key] for name, v in given.items() if not np.isnan(v.get(key, np.nan))}
        discrete = dummies[i : i + 1] == ["1"] and "nodiscrete" not in options
        entries.append(
            Entry(row.parameter, exponentiated=row.exponentiated, values=values, discrete=discrete)
        )
    return entries


def model_entries(
    session: Session,
    results: EstimationResults,
    wanted: Collection[str],
    options: Options,
    model: int,
    level: float,
) -> list[Entry]:
    """The coefficients, then whatever else the wanted vectors have a column for."""
    entries, standard = [], ("b", *_TESTS) if "b" in results.stored else ()
    if set(wanted) & set(standard):
        shown = _marginal_effects(results) if "margin" in options else results
        entries = _coefficients(session, shown, options, model, level)
    first = entries[0].parameter.equation if entries else ""
    found = {_key(entry.parameter.stripe, first): entry for entry in entries}
    if len(found) < len(entries):
        raise StataError(507, "name conflict: a model has two coefficients of one name")
    if "beta" in wanted and "beta" not in results.stored and standard:
        results = replace(
            results, stored={**results.stored, "beta": standardised(session, results)}
        )
    for name in (name for name in wanted if name not in standard):
        for stripe, value in _vector(results, name).items():
            entry = found.setdefault(_key(stripe, first), Entry(Parameter(*stripe)))
            if not np.isnan(value):
                found[_key(stripe, first)] = replace(entry, values={**entry.values, name: value})
    return list(found.values())


def matrix_entries(matrix: Matrix) -> dict[Stripe, list[Row | None]]:
    """A matrix as one model, whose elements are named 0, 1 and so on."""
    table: dict[Stripe, list[Row | None]] = {}
    for stripe, numbers in zip(matrix.rows, matrix.values, strict=True):
        while stripe in table:
            # Stacked matrices repeat their row names.
            stripe = stripe._replace(name=stripe.name + " ")
        values = {str(column): value for column, value in enumerate(numbers)}
        table[stripe] = [Entry(Parameter(*stripe), values=values)]
    return table


def matrix_argument(body: str) -> tuple[str, Options] | None:
    """What `matrix(A, ...)`, `e(name)` or `r(name)` in place of the models asks for."""
    if not (match := re.fullmatch(r"(m|ma|mat|matr|matri|matrix|e|r)\((.*)\)", body, re.DOTALL)):
        return None
    name, own = with_suboptions(match[2], "Fmt(formats) Transpose")
    return f"{match[1]}({name})" if match[1] in ("e", "r") else name, own
