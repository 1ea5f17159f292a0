"""contrast and pwcompare."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from stata_cf.commands.postestimation.combinations import post_derived
from stata_cf.commands.postestimation.wald_tests import with_df
from stata_cf.commands.results.current import current_model, estimate_with_variance
from stata_cf.commands.results.reporting import TABLE_OPTIONS, table_style
from stata_cf.commands.results.storing import square_matrix
from stata_cf.core.variance import Linearised
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import resolve_equation
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.factor_contrasts import (
    Comparisons,
    Family,
    Levels,
    LinearMargins,
    crossed,
)
from stata_cf.postestimation.inference import Row, Test, coefficient_rows
from stata_cf.postestimation.scenarios import covariates_of
from stata_cf.render.contrasts import TermTests, effect_lines, heading_lines, wald_lines
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.estimation import result_table
from stata_cf.render.report import Report
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.contrast_terms import ContrastFactor, ContrastTerm, parse_contrast_terms

_SHARED = (
    "EQuation(name) MCOMPare(method) ASBALanced NOESTIMCHECK CIeffects PVeffects EFFects post "
    f"df(#) EForm or IRr {TABLE_OPTIONS}"
)
_METHODS = "NOADJust BONferroni SIDak SCHeffe"
_MAX_PAIRS = 2000
# Thirds typed to six digits still sum to zero.
_IMBALANCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Term:
    name: str
    comparisons: Comparisons
    # On the coefficients.
    weights: Array


def _margins(call: Call) -> LinearMargins:
    session = call.session
    model = current_model(session, call.command.name)
    estimate = with_df(call, estimate_with_variance(session))
    name = resolve_equation(estimate.stripes, call.options.raw("equation"))
    index = next((index for index in model.indexes if name in ("", index.name)), None)
    if index is None or index.place.stop > len(estimate.b):
        raise StataError(303, f"equation {name} not found")
    assert estimate.sample is not None
    frame, weights, levels = estimate.sample.frame, estimate.sample.weights, {}
    for source, covariate in covariates_of(estimate).items():
        named = {} if "nofvlabel" in call.options else session.data.labels_of(source.variable)
        labels = tuple(named.get(level, str(level)) for level in covariate.levels)
        counts = np.array([weights.sum(frame.values(source) == v) for v in covariate.levels])
        shares = counts / (counts.sum() or 1)
        levels[source] = Levels(source, covariate.levels, labels, shares, covariate.base)
    return LinearMargins(estimate, index, levels, "noestimcheck" not in call.options)


def _levels(call: Call, margins: LinearMargins, name: str) -> Levels:
    levels = margins.levels.get(call.source(name))
    if levels is None or not levels.values:
        raise StataError(111, f"factor {name} not found in the model")
    return levels


def _each(call: Call, margins: LinearMargins, factor: ContrastFactor) -> Comparisons:
    if factor.operator or factor.coefficients or factor.reference:
        raise StataError(198, f"{factor.names[0]} may not have a contrast operator here")
    levels = _levels(call, margins, factor.names[0])
    if set(factor.shown) - set(levels.values):
        raise StataError(198, f"{levels.source} has no such level in the model")
    kept = [j for j, value in enumerate(levels.values) if value in factor.shown or not factor.shown]
    return levels.each().rows(kept)


def _compared(call: Call, margins: LinearMargins, factor: ContrastFactor, n: int) -> Comparisons:
    """`n` numbers a contrast in braces."""
    listed = [_levels(call, margins, name) for name in factor.names]
    if factor.coefficients:
        cells = crossed([levels.each() for levels in listed])
        missing = len(cells.names) - len(factor.coefficients)
        if missing < 0:
            raise StataError(198, f"{'#'.join(factor.names)} has only {len(cells.names)} levels")
        imbalance = abs(sum(factor.coefficients)) / sum(map(abs, factor.coefficients))
        if imbalance > _IMBALANCE and "lincom" not in call.options:
            raise StataError(
                198, "the weights of a contrast must sum to zero; option lincom allows others"
            )
        name = f"u{n}." + "#".join(map(str, cells.factors))
        weights = np.pad(factor.coefficients, (0, missing))[None]
        return Comparisons(cells.factors, weights, [f"({n})"], [name])
    levels = listed[0]
    if factor.shown and not factor.operator:
        raise StataError(
            198, f"choosing levels of {levels.source} needs an operator, such as r(2 3)., or braces"
        )
    ends = {"first": levels.values[0], "last": levels.values[-1], "": levels.base}
    if factor.reference not in ends and not factor.reference.isdecimal():
        raise StataError(198, f"b({factor.reference}): give the reference level by its number")
    reference = ends[factor.reference] if factor.reference in ends else int(factor.reference[:12])
    return levels.compared(factor.operator or "r", reference, factor.shown)


def _term(
    call: Call, margins: LinearMargins, typed: ContrastTerm, cells: Comparisons, name: str
) -> _Term:
    slopes = [call.source(f.names[0]) for f in typed.compared + typed.within if f.operator == "c"]
    name += "".join(f"#c.{source}" for source in slopes)
    if len(set(cells.factors)) < len(cells.factors):
        raise StataError(198, f"a factor appears twice in {name}")
    if not all(margins.has_term([factor], slopes) for factor in cells.factors):
        raise StataError(111, f"{name} not found in the equation")
    names = [each + "".join(f"#c.{source}" for source in slopes) for each in cells.names]
    return _Term(name, replace(cells, names=names), margins.on_coefficients(cells, slopes))


def _categorical(factors: Sequence[ContrastFactor]) -> list[ContrastFactor]:
    return [factor for factor in factors if factor.operator != "c"]


def _spelled(sources: Sequence[Source]) -> str:
    return "#".join(map(str, sources))


def _family(margins: LinearMargins, term: _Term, method: str) -> Family:
    rank = int(np.linalg.matrix_rank(term.comparisons.weights))
    return Family(method, len(term.weights), rank, margins.estimate.df_residual)


def _effects(
    call: Call, margins: LinearMargins, terms: Sequence[_Term], method: str, heading: str
) -> tuple[Estimate, Matrix, list[str]]:
    """The terms' rows as an estimate, as r(table), and as a table."""
    options, style = call.options, table_style(call.session, call.options)
    names = [Parameter("", name) for term in terms for name in term.comparisons.names]
    estimate = margins.combinations(np.vstack([term.weights for term in terms]), names)
    eform = options.one_of("eform or irr")
    table, rows = result_table(estimate, style.level, bool(eform)), list[Row]()
    plain, shown = coefficient_rows(estimate, style.level), list[Row]()
    final = coefficient_rows(estimate, style.level, bool(eform))
    for term in terms:
        place = slice(len(rows), len(rows) + len(term.weights))
        own = _family(margins, term, method).adjusted(plain[place], style.level)
        for row, adjusted, label in zip(final[place], own, term.comparisons.labels, strict=True):
            lower, upper = (np.exp if eform else np.asarray)([adjusted.lower, adjusted.upper])
            parameter = Parameter(term.name, label)
            rows.append(replace(row, parameter=parameter, p=adjusted.p, lower=lower, upper=upper))
        shown += sorted(rows[place], key=lambda row: row.b) if "sort" in options else rows[place]
    values = table.values.copy()
    values[3:6] = np.transpose([[row.p, row.lower, row.upper] for row in rows])
    tests = heading != "Margin" and ("effects" in options or "pveffects" in options)
    style = replace(
        style,
        student=estimate.df_residual is not None,
        tests=tests and style.tests,
        intervals=style.intervals and (not tests or "effects" in options or "cieffects" in options),
    )
    heading = {"eform": "exp(b)", "or": "Odds ratio", "irr": "IRR"}.get(eform, heading)
    return estimate, replace(table, values=values), effect_lines(shown, style, heading, method)


def _heading(call: Call, margins: LinearMargins, title: str) -> list[str]:
    several = current_model(call.session, call.command.name).indexes[1:]
    return heading_lines(title, margins.index.name if several else "")


def _finish(call: Call, lines: list[str], estimate: Estimate, stored: dict[str, Result]) -> None:
    session, name = call.session, call.command.name
    session.out.lines(lines + [NOT_CONVERGED] * (not estimate.converged))
    stored |= {"cmd": name, "cmdline": call.line, "est_cmd": session.e.stored.get("cmd", "")}
    b = Matrix.of(estimate.b, ["y1"], estimate.stripes)
    session.r = {**stored, "b": b, "V": square_matrix(estimate, estimate.V)}
    if "post" in call.options:
        stored.pop("table")
        post_derived(session, estimate, Report(""), stored)


def _merged(terms: list[_Term]) -> _Term:
    """Several contrasts in braces on the same factors are one term."""
    parts = [term.comparisons for term in terms]
    comparisons = Comparisons(
        parts[0].factors,
        np.vstack([part.weights for part in parts]),
        [label for part in parts for label in part.labels],
        [name for part in parts for name in part.names],
    )
    return _Term(terms[0].name, comparisons, np.vstack([term.weights for term in terms]))


@command(
    "contrast",
    usage="factor | a#b | op.factor | a@b | a#c.x | {factor # # ...} ...",
    options=f"OVERall LINCom NOWALD NOEFFects NOSVYadjust {_SHARED}",
    example="bcuse card, clear\nquietly regress lwage i.south##i.black\n"
    "contrast south##black r.south@black",
)
def contrast(session: Session, call: Call) -> None:
    """Tests and contrasts of the linear prediction across factor levels, taken as balanced.

    The operators compare each level with: r. the reference, a. the next, ar. the previous, g. the
    mean, h. the later and j. the earlier levels. p. and q. give orthogonal polynomials. gw., hw.,
    jw., pw. and qw. weight by the levels' shares. mcompare() is bonferroni, sidak or scheffe.
    Weights in braces must sum to zero, unless lincom is given.

    Options:
      overall       Add a joint test of all the terms
      lincom        Allow weights in braces that do not sum to zero
      nowald        Hide the joint tests
      noeffects     Hide the table of contrasts
      nosvyadjust   Do not adjust tests for the survey's degrees of freedom
      equation      The equation to use; the first by default
      mcompare      Adjust for multiple comparisons
      asbalanced    Weight the levels of other factors equally (the default)
      noestimcheck  Do not check that each result is estimable
      cieffects     Show each difference with its interval
      pveffects     Show each difference with its test
      effects       Show each difference with both
      post          Make the results the active estimates
      df            Use the t distribution with these degrees of freedom
      eform         Show exponentiated estimates
      or            The same, as odds ratios
      irr           The same, as incidence-rate ratios
    """
    margins, options = _margins(call), call.options
    method = options.choice("mcompare", _METHODS, "")
    grouped: dict[object, list[_Term]] = {}
    layouts: dict[object, tuple[bool, list[str]]] = {}
    for typed in parse_contrast_terms(call.body):
        factors = _categorical(typed.compared)
        if not factors:
            raise StataError(198, "every term needs a factor to compare")
        custom = all(factor.coefficients for factor in factors)
        shape = tuple(replace(factor, coefficients=()) for factor in typed.compared)
        key = replace(typed, compared=shape) if custom else len(grouped)
        own = grouped.setdefault(key, [])
        compared = crossed([_compared(call, margins, f, len(own) + 1) for f in factors])
        within = crossed([_each(call, margins, f) for f in _categorical(typed.within)])
        name = "@".join(filter(None, map(_spelled, (compared.factors, within.factors))))
        own.append(_term(call, margins, typed, compared.crossed(within, "@"), name))
        singly = any(factor.operator or factor.coefficients for factor in factors)
        layouts[key] = singly, within.labels
    terms = [_merged(own) for own in grouped.values()]
    surveyed = isinstance(margins.estimate.vce, Linearised) and "nosvyadjust" not in options

    def test(weights: Array, in_part: bool = False) -> Test:
        own = margins.test(weights, in_part)
        return own.survey_adjusted() if surveyed else own

    tests: list[TermTests] = []
    for term, (singly, strata) in zip(terms, layouts.values(), strict=True):
        labels = term.comparisons.labels if singly else strata
        family = _family(margins, term, method)
        adjusts = len(labels) == len(term.weights) > 1 and method not in ("", "noadjust")
        # As in an analysis of variance, empty cells cost an interaction degrees of freedom.
        in_part = not singly and len(term.comparisons.factors) > 1
        each = [
            (text, test(term.weights[j :: len(labels)], in_part)) for j, text in enumerate(labels)
        ]
        lines = [(label, own, family.p(own) if adjusts else None) for label, own in each]
        joint = [("Joint" * (len(lines) > 1), test(term.weights, in_part), None)]
        tests.append((term.name, [*lines, *joint] if len(lines) > 1 else joint))
    weights = np.vstack([term.weights for term in terms])
    tests += [("Overall", [("", test(weights), None)])] if "overall" in options else []
    estimate, table, effects = _effects(call, margins, terms, method, "Contrast")
    asked = any(name in options for name in ("effects", "cieffects", "pveffects"))
    shown = "noeffects" not in options and (asked or any(each[0] for each in layouts.values()))
    wald = list(wald_lines(tests, estimate.df_residual, method)) * ("nowald" not in options)
    listed = [own for _, lines_of_term in tests for _, own, _ in lines_of_term]
    vectors: dict[str, list[float]] = {
        "chi2" if estimate.df_residual is None else "F": [own.statistic for own in listed],
        "df": [own.df for own in listed],
        "p": [own.p for own in listed],
    }
    stored: dict[str, Result] = {name: Matrix.of(values) for name, values in vectors.items()}
    if estimate.df_residual is not None:
        stored["df_r"] = estimate.df_residual
        stored["df2"] = Matrix.of([own.df_residual or np.nan for own in listed])
    stored |= {"k_terms": len(terms), "table": table}
    stored["L"] = Matrix.of(weights, estimate.stripes, margins.estimate.stripes)
    heading = _heading(call, margins, "Contrasts")
    _finish(call, [*heading, *wald, *effects * shown], estimate, stored)


def _pairs(term: _Term) -> _Term:
    cells = term.comparisons
    if not 0 < len(cells.names) * (len(cells.names) - 1) / 2 <= _MAX_PAIRS:
        raise StataError(198, f"{term.name} must give from 1 to {_MAX_PAIRS:,} comparisons")
    earlier, later = map(list, zip(*combinations(range(len(cells.names)), 2), strict=True))
    labels = [f"({label})" if cells.factors[1:] else label for label in cells.labels]

    def name(first: str, second: str) -> str:
        parts = zip(first.split("#"), second.split("#"), strict=True)
        return "#".join(a if a[:2] == "c." else f"{a.split('.')[0]}vs{b}" for a, b in parts)

    pairs = Comparisons(
        cells.factors,
        cells.weights[later] - cells.weights[earlier],
        [f"{labels[i]} vs {labels[j]}" for i, j in zip(later, earlier, strict=True)],
        [name(cells.names[i], cells.names[j]) for i, j in zip(later, earlier, strict=True)],
    )
    return _Term(term.name, pairs, term.weights[later] - term.weights[earlier])


@command(
    "pwcompare",
    usage="factor | a#b | a#c.x ...",
    options=f"CIMargins sort {_SHARED}",
    example="bcuse card, clear\nquietly regress lwage i.south##i.black\n"
    "pwcompare south#black, mcompare(bonferroni)",
)
def pwcompare(session: Session, call: Call) -> None:
    """Every difference in the linear prediction between two levels, with factors balanced.

    mcompare() is bonferroni, sidak, scheffe or, after regress, tukey.

    Options:
      cimargins     Show the margins themselves, with intervals
      sort          Sort the comparisons by size
      equation      The equation to use; the first by default
      mcompare      Adjust for multiple comparisons
      asbalanced    Weight the levels of other factors equally (the default)
      noestimcheck  Do not check that each result is estimable
      cieffects     Show each difference with its interval
      pveffects     Show each difference with its test
      effects       Show each difference with both
      post          Make the results the active estimates
      df            Use the t distribution with these degrees of freedom
      eform         Show exponentiated estimates
      or            The same, as odds ratios
      irr           The same, as incidence-rate ratios
    """
    margins, options, terms = _margins(call), call.options, []
    method = options.choice("mcompare", f"{_METHODS} TUKey", "noadjust")
    fitted = margins.estimate
    if method == "tukey" and not (fitted.offers(LeastSquaresFit) and fitted.vce.is_model_based):
        raise StataError(322, "mcompare(tukey) needs regress with its conventional variance")
    for typed in parse_contrast_terms(call.body):
        if typed.within:
            raise StataError(198, "@ not allowed with pwcompare")
        cells = crossed([_each(call, margins, f) for f in _categorical(typed.compared)])
        terms.append(_term(call, margins, typed, cells, _spelled(cells.factors)))
    pairs, vs_table, effects = _effects(call, margins, list(map(_pairs, terms)), method, "Contrast")
    estimate, table, levels = _effects(call, margins, terms, "", "Margin")
    asked = any(name in options for name in ("effects", "cieffects", "pveffects"))
    lines = levels + effects * asked if "cimargins" in options else effects
    stored: dict[str, Result] = {
        "k_terms": len(terms),
        "mcmethod_vs": method,
        "table": table,
        "table_vs": vs_table,
        "b_vs": Matrix.of(pairs.b, ["y1"], pairs.stripes),
        "V_vs": square_matrix(pairs, pairs.V),
    }
    _finish(call, [*_heading(call, margins, "Pairwise comparisons"), *lines], estimate, stored)
