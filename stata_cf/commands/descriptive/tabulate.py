"""tabulate, tab1 and tab2: frequencies. Tables of means are in `tabulate_summary`."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import complete_rows, weighted_rows
from stata_cf.commands.data.generate import spread
from stata_cf.commands.descriptive.categories import Categories, store_matrix
from stata_cf.commands.descriptive.tabulate_summary import tabulate_summary
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics import association
from stata_cf.numerics.arrays import Array
from stata_cf.render import frequency_tables as layout
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.options import Options

_COMMON = "Missing NOLabel NOFreq"
_TESTS = "CHi2 LRchi2 V Exact"
_TWO_WAY = f"{_TESTS} Row COlumn CEll EXPected NOKEY NOLOg"
_SUMMARY = "SUmmarize(varname) Means NOMEans STandard NOSTandard Freq OBS NOObs"
_WEIGHTS = "fweight aweight iweight"


def _read_capital_v(call: Call) -> None:
    """Option V is typed in capitals, which a declaration cannot say."""
    given = [o._replace(name="v") if o.name == "V" else o for o in call.clauses.options]
    call.options = Options.match(given, call.command.options.removesuffix("*"))


def _sample(call: Call, variables: list[Variable]) -> tuple[Array, Array | None]:
    rows = complete_rows(call.rows(), [] if "missing" in call.options else variables)
    rows, weights = weighted_rows(call, rows)
    if weights is not None and call.weight_kind == "aweight" and len(weights):
        weights = weights / weights.mean()
    return rows, weights


def _add_indicators(call: Call, categories: Categories, rows: Array) -> None:
    stub, session = call.options.required("generate"), call.session
    limits.require_memory(len(categories) * len(rows), "the indicator variables")
    session.data = session.data.add(
        *(
            Variable.of(
                f"{stub}{code + 1}",
                spread((categories.codes == code) * 1.0, rows),
                "byte",
                f"{categories.variable.name}=={label}"[:80],
            )
            for code, label in enumerate(categories.axis(call).labels)
        )
    )


def _one_way(session: Session, call: Call, variable: Variable) -> None:
    rows, weights = _sample(call, [variable])
    if not rows.any():
        session.out.line("no observations")
        session.r = {"N": 0.0, "r": 0.0}
        return
    categories = Categories.of(variable, rows, limit=12_000)
    counts = np.bincount(categories.codes, weights).astype(float)
    order = np.argsort(-counts, kind="stable") if "sort" in call.options else np.arange(len(counts))
    if "generate" in call.options:
        _add_indicators(call, categories, rows)
    categories.store_levels(call, "matrow", order)
    store_matrix(call, "matcell", counts[order, None])
    if "nofreq" not in call.options and not session.out.quiet:
        session.out.lines(
            layout.frequency_lines(categories.axis(call, order), counts[order].tolist())
        )
    session.r = {"N": _total(call, counts), "r": float(len(counts))}


def _total(call: Call, counts: Array) -> float:
    return float(counts.sum().round() if call.weight_kind == "aweight" else counts.sum())


def _cross_table(call: Call, down: Categories, across: Categories, table: Array) -> Iterator[str]:
    options = call.options
    layers = {
        name: values
        for name, values in association.cell_statistics(table).items()
        if ("nofreq" not in options if name == "frequency" else name in options)
    }
    axes, width = (down.axis(call), across.axis(call)), call.session.out.line_size
    yield from layout.cross_table_lines(*axes, layers, "nokey" not in options, width)


def _tests(options: Options, table: Array) -> dict[str, float]:
    results: dict[str, float] = {}
    for option, suffix, compute in (
        ("chi2", "", association.pearson_chi2),
        ("lrchi2", "_lr", association.likelihood_ratio_chi2),
    ):
        if option in options:
            results[f"chi2{suffix}"] = statistic = compute(table)
            results[f"p{suffix}"] = association.independence_p(table, statistic)
    if "v" in options:
        results["CramersV"] = association.cramers_v(table)
    if "exact" in options:
        if table.shape != (2, 2):
            raise StataError(198, "option exact is available only for 2 x 2 tables")
        results["p_exact"], results["p1_exact"] = association.fisher_exact(table)
    return results


def _two_way(session: Session, call: Call, variables: list[Variable]) -> None:
    if call.weight_kind not in ("", "fweight"):
        call.options.forbid(_TESTS.lower(), f"with {call.weight_kind}s")
    rows, weights = _sample(call, variables)
    if not rows.any():
        session.out.line("no observations")
        session.r = {"N": 0.0, "r": 0.0, "c": 0.0}
        return
    down, across = Categories.of(variables[0], rows, 3000), Categories.of(variables[1], rows, 1200)
    cells = np.bincount(down.codes * len(across) + across.codes, weights, len(down) * len(across))
    table = cells.reshape(len(down), len(across)).astype(float)
    df = association.independence_df(table)
    tests = _tests(call.options, table) if df else {}
    down.store_levels(call, "matrow")
    across.store_levels(call, "matcol")
    store_matrix(call, "matcell", table)
    session.out.lines(_cross_table(call, down, across, table))
    session.out.lines(layout.association_lines(tests, df))
    sizes: dict[str, Result] = {
        "N": _total(call, table),
        "r": len(down) * 1.0,
        "c": len(across) * 1.0,
    }
    session.r = {**sizes, **tests}


@command(
    "TAbulate",
    usage="varname [varname] [if] [in] [weight]",
    options=f"{_COMMON} sort Generate(stub) matcell(name) matrow(name) matcol(name) "
    f"{_TWO_WAY} {_SUMMARY} *",
    weights=_WEIGHTS,
    by="each",
    example="bcuse card, clear\ntabulate married south, row chi2",
)
def tabulate(session: Session, call: Call) -> None:
    """Show a one-way or two-way table of frequencies or, with summarize(), of means.

    generate() makes an indicator variable for each row of a one-way table.

    Options:
      missing     Count missing values as a category
      nolabel     Use numbers, not value labels
      nofreq      Hide the frequencies
      sort        Put the most frequent first
      generate    Make an indicator for each row of a one-way table
      matcell     Save the frequencies in this matrix
      matrow      Save the rows' values in this matrix
      matcol      Save the columns' values in this matrix
      summarize   Show this variable's mean and standard deviation in each cell
      means       With summarize(), show means
      nomeans     Hide them
      standard    With summarize(), show standard deviations
      nostandard  Hide them
      freq        With summarize(), show frequencies
      obs         With summarize(), show numbers of observations
      noobs       Hide them
    """
    _read_capital_v(call)
    variables, options = call.variables(), call.options
    if len(variables) > 2:
        raise StataError(103, "too many variables specified")
    if call.by:
        options.forbid("generate", "with by")
    if "summarize" in options:
        options.forbid(
            f"sort generate matcell matrow matcol {_TWO_WAY.lower()}", "with summarize()"
        )
        tabulate_summary(call, variables)
        return
    options.forbid("means nomeans standard nostandard freq obs noobs", "without summarize()")
    if len(variables) == 1:
        options.forbid(f"matcol {_TWO_WAY.lower()}", "in a one-way table")
        _one_way(session, call, variables[0])
    else:
        options.forbid("sort generate", "in a two-way table")
        _two_way(session, call, variables)


@command(
    "tab1",
    usage="varlist [if] [in] [weight]",
    options=f"{_COMMON} sort",
    weights=_WEIGHTS,
    by="each",
    example="bcuse card, clear\ntab1 married south",
)
def tab1(session: Session, call: Call) -> None:
    """Show a one-way table of each variable.

    Options:
      missing  Count missing values as a category
      nolabel  Use numbers, not value labels
      nofreq   Hide the frequencies
      sort     Put the most frequent first
    """
    for variable in call.variables():
        session.out.lines(["", f"-> tabulation of {variable.name}"])
        _one_way(session, call, variable)


@command(
    "tab2",
    usage="varlist [if] [in] [weight]",
    options=f"{_COMMON} {_TWO_WAY} *",
    weights=_WEIGHTS,
    by="each",
    example="bcuse card, clear\ntab2 married south black",
)
def tab2(session: Session, call: Call) -> None:
    """Show a two-way table of each pair of variables.

    Options:
      missing  Count missing values as a category
      nolabel  Use numbers, not value labels
      nofreq   Hide the frequencies
    """
    _read_capital_v(call)
    variables = call.variables()
    if len(variables) < 2:
        raise StataError(102, "too few variables specified")
    for down, across in combinations(variables, 2):
        session.out.lines(["", f"-> tabulation of {down.name} by {across.name}"])
        _two_way(session, call, [down, across])
