"""outreg2's columns for one model, or for a summary of variables."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.comparison import stored_number
from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.commands.tables.formats import Stars, formatted
from stata_cf.commands.tables.labels import Labels, dependent_variable
from stata_cf.commands.tables.outreg2_appending import CONSTANT, Cells, Rows, assembled
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Stripe
from stata_cf.data.missing import is_missing
from stata_cf.design.names import name_parts, plain_name
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.postestimation.alignment import matches_pattern
from stata_cf.postestimation.inference import Row, coefficient_rows
from stata_cf.render.tables.model import Cell, Table
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.clauses import split_at
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

# Each statistic of a coefficient: its fields of a Row, and the option for its decimals.
_STATISTICS = {
    "coef": (("b",), "bdec"),
    "se": (("se",), "sdec"),
    "tstat": (("statistic",), "tdec"),
    "pval": (("p",), "pdec"),
    "ci": (("lower", "upper"), "cdec"),
    "ci_low": (("lower",), "cdec"),
    "ci_high": (("upper",), "cdec"),
}
_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


def listed(options: Options, name: str) -> list[str]:
    """The texts between an option's commas."""
    return list(map(unquote, split_at(options.raw(name), "comma"))) if options.raw(name) else []


def automatic(value: float, digits: int = 3, commas: bool = True) -> str:
    """`digits` significant digits below 1 and one more above it, but never fewer than the units."""
    if not math.isfinite(value) or is_missing(value):
        return "."
    size = abs(value)
    if size % 1 == 0 and size < (1e6 if commas else 1e15):
        return f"{int(value):{',' * commas}d}"
    if size < 1e-4 or size >= 1e6:
        return f"{value:.{digits - (size < 1)}e}"
    decimals = max(digits - (size < 1) - math.floor(math.log10(size)), 0)
    return formatted(value, f"%32.{decimals}f{'c' * commas}")


def _decimals(options: Options, name: str, position: int = 0) -> int | None:
    """An option's list gives each row in turn, and its last number the rest."""
    if name not in options:
        return None
    numbers = options.numlist(name)
    if not numbers or any(number not in range(12) for number in numbers):
        raise StataError(198, f"option {name}() takes whole numbers from 0 to 11")
    return int(numbers[min(position, len(numbers) - 1)])


def _number(value: float, options: Options, own: str, position: int = 0, usual: int = -1) -> str:
    choices = (_decimals(options, own, position), _decimals(options, "dec"), usual)
    decimals = next(choice for choice in choices if choice is not None)
    if decimals < 0:
        return automatic(value, options.integer("auto", 3, 1, 11))
    return formatted(value, f"%32.{decimals}fc")


def _shown(options: Options) -> list[str]:
    second = options.one_of("stats se nose tstat pvalue ci", "se").replace("pvalue", "pval")
    if second != "stats":
        return ["coef"] if second == "nose" else ["coef", second]
    names = options.required("stats").replace(",", " ").split()
    for name in set(names) - set(_STATISTICS):
        raise StataError(198, f"stats({name}) is not available; use {', '.join(_STATISTICS)}")
    return names


def _enclosures(options: Options) -> dict[str, str]:
    """The brackets around each statistic that has some; by default, around the second."""
    shown, found = _shown(options), {}
    options.one_of("paren noparen")
    if "noparen" not in options:
        found = dict.fromkeys(options.raw("paren").split() or shown[1:2], "()")
    if "bracket" in options:
        found |= dict.fromkeys(options.raw("bracket").split() or shown[1:2], "[]")
    for name in set(found) - set(shown):
        raise StataError(198, f"{name} cannot be enclosed: it is not among the statistics shown")
    return found


def _stars(options: Options) -> Stars:
    if "noaster" in options:
        options.forbid("alpha symbol", "with noaster")
        return Stars()
    levels = options.raw("alpha", "0.01 0.05 0.1").replace(",", " ").split()
    symbols = listed(options, "symbol") or ["*" * n for n in range(len(levels), 0, -1)]
    if len(symbols) != len(levels):
        raise StataError(198, "alpha() and symbol() must list as many levels as symbols")
    pairs = (f'{level} `"{symbol}"\'' for level, symbol in zip(levels, symbols, strict=True))
    stars = Stars.parse(" ".join(pairs), symbol_first=False)
    if [level for level, _ in reversed(stars.levels)] != levels:
        raise StataError(198, "the levels in alpha() must be in ascending order")
    return stars


def legend(options: Options, results: EstimationResults) -> list[str]:
    """What is in parentheses, and what the stars mean."""
    letter = "z" if estimate_of(results).df_residual is None else "t"
    words = {"se": "standard errors", "tstat": f"{letter}-statistics"}
    notes = []
    for name, marks in _enclosures(options).items():
        note = f"{words.get(name, name)} in {'parentheses' if marks == '()' else 'brackets'}"
        robust = results.stored.get("vcetype") == "Robust" and name != "coef"
        notes.append("Robust " + note if robust else note.replace("standard", "Standard"))
    levels = reversed(_stars(options).levels)
    stars = ", ".join(f"{symbol} p<{float(level):g}" for level, symbol in levels)
    return notes + [stars] * bool(stars)


def matcher(call: Call, word: str) -> Callable[[Stripe], bool]:
    """For a name, a pattern or a piece of a variable list, which need not be in the model."""
    try:
        # A word that picks levels, such as 2.region, names only those.
        terms = [] if re.search(r"(?:^|#)i?(?:\d+\w*|\(.*\))\.", word) else call.terms(word)
    except StataError:
        terms = []
    wanted = [
        sorted(
            (f.source, not term.plain_source and f.categorical is not False) for f in term.factors
        )
        for term in terms
    ]
    return lambda stripe: (
        matches_pattern(stripe, word)
        or sorted((part.source, part.level is not None) for part in name_parts(stripe.name))
        in wanted
    )


def _selection(call: Call, varlist: str) -> Callable[[Stripe], bool]:
    options = call.options
    keep, drop = (
        [matcher(call, word) for word in re.findall(r"(?:\([^()]*\)|\S)+", text)]
        for text in (f"{varlist} {options.raw('keep')}", options.raw("drop"))
    )

    def is_shown(stripe: Stripe) -> bool:
        kept = not keep or any(matches(stripe) for matches in keep)
        if stripe.name == "_cons":
            kept = "noconstant" not in options
        return kept and not any(matches(stripe) for matches in drop)

    return is_shown


def _chosen_equations(options: Options, names: Sequence[str]) -> list[str]:
    keep, drop = options.raw("eqkeep").split(), options.raw("eqdrop").split()
    for name in set(keep + drop) - set(names):
        raise StataError(111, f"{name} not found among the columns {' '.join(names)}")
    if not (chosen := [name for name in names if name in (keep or names) and name not in drop]):
        raise StataError(198, "no column is left to show")
    return chosen


def _headings(options: Options, above: Sequence[str], own: Sequence[str]) -> list[Cells]:
    def repeated(texts: Sequence[str], typed: bool) -> list[Cells]:
        return [(Cell(text, typed=typed),) * len(own) for text in texts]

    titles = listed(options, "ctitle")
    return [
        *repeated(listed(options, "cttop"), True),
        *repeated(above, False),
        *(repeated(titles, True) if any(titles) else [tuple(map(Cell, own))]),
    ]


def _label(name: str, labels: Labels) -> str:
    part, *others = name_parts(name)
    if others or part.source.operators or part.versus is not None:
        return name
    label = labels.variable(part.source.variable)
    if part.level is None:
        return label
    value = labels.values.get(part.source.variable, {}).get(part.level)
    return f"{label} = {part.level}" + f", {value}" * bool(value)


def _coefficient_cells(row: Row, options: Options, position: int) -> list[Cell]:
    shown, enclosures, status = _shown(options), _enclosures(options), row.parameter.status
    if status not in ("estimated", "base"):
        return [Cell("-", numeric=True), *[Cell()] * (len(shown) - 1)]
    cells = []
    for name in shown:
        fields, decimals = _STATISTICS[name]
        values = [float(getattr(row, field)) for field in fields]
        if status == "base" and name == "se":
            values = [0.0]
        text = " - ".join(_number(value, options, decimals, position) for value in values)
        marks = enclosures.get(name, "")
        stars = _stars(options).of(row.p) if name == shown[0] else ""
        cells.append(Cell(marks[:1] + text + marks[1:], stars, numeric=True))
    return cells


def _pairs(options: Options, name: str) -> list[tuple[str, str]]:
    texts = split_at(options.raw(name), "comma") if name in options else []
    names = list(map(unquote, texts[::2]))
    if len(texts) % 2 or not all(names) or (name == "addstat" and not all(texts)):
        raise StataError(198, f"option {name}() takes pairs of a name and a value, with commas")
    return list(zip(names, texts[1::2], strict=True))


def _statistics(call: Call, results: EstimationResults, width: int) -> Rows:
    options, session = call.options, call.session
    found: list[tuple[str, Cell]] = []

    def add(name: str, text: str, numeric: bool = True) -> None:
        if name in (earlier for earlier, _ in found):
            raise StataError(198, f"the table would have two rows named {name}")
        found.append((name, Cell(text, numeric=numeric, typed=not numeric)))

    def added(value: float, position: int) -> str:
        decimals = _decimals(options, "adec", position)
        if decimals is None or value % 1 == 0:
            return automatic(value, options.integer("auto", 3, 1, 11), commas=False)
        return formatted(value, str(decimals))

    own = [name for option in ("addstat", "addtext") for name, _ in _pairs(options, option)]
    fit = ("Adjusted R-squared", "r2_a") if "adjr2" in options else ("R-squared", "r2")
    if "adjr2" in options and "r2_a" not in results.stored:
        raise StataError(198, "option adjr2 not allowed: the model has no e(r2_a)")
    panels = f"Number of {results.stored.get('ivar', 'groups')}"
    usual = {"noobs": ("Observations", "N"), "nor2": fit, "noni": (panels, "N_g")}
    for option, (name, key) in usual.items():
        value = stored_number(results, key)
        if option not in options and name not in own and not np.isnan(value):
            is_fit = option == "nor2"
            add(name, _number(value, options, "rdec", 0, 3) if is_fit else f"{value:,.0f}")
    active, session.e = session.e, results
    try:
        for position, (name, expression) in enumerate(_pairs(options, "addstat")):
            add(name, added(evaluation.number(session, expression), position))
    finally:
        session.e = active
    for name in options.raw("e").split():
        if (stored := model_statistic(results, name)) is not None:
            add(
                name, stored if isinstance(stored, str) else added(stored, 0), type(stored) is float
            )
    for name, text in _pairs(options, "addtext"):
        add(name, unquote(text), numeric=False)
    return {name: [(Cell(name, typed=True), Cell(), *[c] * width)] for name, c in found if c.text}


def _tested_rows(call: Call, results: EstimationResults) -> list[Row]:
    """outreg2 tests every parameter against zero, a variance too."""
    estimate, level = estimate_of(results), confidence_level(call.session, call.options)
    plain = tuple(replace(parameter, kind="auxiliary") for parameter in estimate.parameters)
    tests = coefficient_rows(replace(estimate, parameters=plain), level)
    rows = coefficient_rows(estimate, level, "eform" in call.options)
    return [replace(r, statistic=t.statistic, p=t.p) for r, t in zip(rows, tests, strict=True)]


def model_columns(call: Call, results: EstimationResults, name: str, varlist: str) -> Table:
    """One column for each equation. `name` is that of stored results, or empty."""
    options, rows, is_shown = call.options, _tested_rows(call, results), _selection(call, varlist)
    labels, labelled = Labels.of(call.session.data, [results]), "label" in options
    every = list(dict.fromkeys(row.parameter.equation for row in rows))
    equations = _chosen_equations(options, every)
    columns = equations[:1] if "onecol" in options else equations
    coefficients: Rows = {}
    for row in rows:
        equation, term = stripe = row.parameter.stripe
        is_base = row.parameter.status == "base" and "#" not in term
        if is_base or equation not in equations or not is_shown(stripe):
            continue
        if row.parameter.status == "estimated" and "#" not in term:
            term = plain_name(term)
        texts = [CONSTANT] * 2 if term == "_cons" else [term, _label(term, labels)]
        if term == CONSTANT:
            # A variable of this name must not share the intercept's row.
            texts[0] = "c." + term
        if equation not in columns:
            texts = [f"{equation}:{text}".replace("/:", "/") for text in texts]
        cells = _coefficient_cells(row, options, len(coefficients))
        empty = [(Cell(texts[0]), Cell(texts[1] * labelled))] + [(Cell(), Cell())] * len(cells[1:])
        lines = coefficients.setdefault(texts[0], [(*s, *[Cell()] * len(columns)) for s in empty])
        at = 2 + (columns.index(equation) if equation in columns else 0)
        lines[:] = [(*old[:at], c, *old[at + 1 :]) for old, c in zip(lines, cells, strict=True)]
    own = columns if every[1:] else [dependent_variable(results) or every[0] or "y1"]
    own = [labels.variable(text) if labelled else text or "main" for text in own]
    headings = _headings(options, [name] * bool(name), own)
    return assembled(headings, coefficients, _statistics(call, results, len(columns)), labelled)


def _summary(sample: Summaries, detail: bool) -> dict[str, Array]:
    found = {"N": sample.count, "mean": sample.mean, "sd": sample.sd}
    found |= {"min": sample.min, "max": sample.max}
    if detail:
        found |= {"sum_w": sample.weight, "Var": sample.variance, "skewness": sample.skewness}
        found |= {"kurtosis": sample.kurtosis, "sum": sample.total}
        found |= {f"p{percent}": sample.percentile(percent) for percent in _PERCENTILES}
    return found


def summary_columns(
    call: Call, samples: dict[str, Summaries], detail: bool, above: Sequence[str], varlist: str
) -> Table:
    """One column for each statistic of some variables."""
    options, is_shown, labelled = call.options, _selection(call, varlist), "label" in call.options
    labels, rows, names = Labels.of(call.session.data, []), {}, []
    for name, sample in samples.items():
        if is_shown(Stripe("", name)):
            found = _summary(sample, detail)
            names = _chosen_equations(options, list(found))
            texts = (
                f"{found[n][0]:,.0f}" if n == "N" else _number(float(found[n][0]), options, "bdec")
                for n in names
            )
            stubs = Cell(name), Cell(_label(name, labels) * labelled)
            rows[name] = [(*stubs, *(Cell(text, numeric=True) for text in texts))]
    if not rows:
        raise StataError(102, "no numeric variable is left to summarize")
    # The statistics' names stay under any titles.
    plain = options.without("ctitle")
    headings = _headings(plain, above, names)
    headings[-1:-1] = [(Cell(t, typed=True),) * len(names) for t in listed(options, "ctitle")]
    return assembled(headings, rows, _statistics(call, EstimationResults(), len(names)), labelled)
