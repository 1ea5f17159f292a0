"""estpost: descriptive statistics as row vectors of e(), for esttab and estout."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from stata_cf.commands.data.arguments import complete_rows, require_observations, weighted_rows
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.commands.descriptive.tabstat import chosen_statistics, statistic_of
from stata_cf.data.display_format import macro_text
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics import association
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.numerics.t_tests import Mean, pooled_difference, unequal_difference
from stata_cf.render.posted_vectors import vector_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import post_estimates
from stata_cf.syntax.clauses import parse_clauses

_SHARED = "Quietly ESample"
_LISTWISE = f"LISTwise|CASEwise {_SHARED}"
_PERCENTILES = [f"p{percent}" for percent in (1, 5, 10, 25, 50, 75, 90, 95, 99)]
_MOST_CATEGORIES = 2_000


def _sample(call: Call, variables: Sequence[Variable], rows: Array) -> tuple[Array, Array | None]:
    listwise = "listwise" in call.options or "esample" in call.options
    rows, weights = weighted_rows(call, complete_rows(rows, variables if listwise else ()))
    return require_observations(rows), weights


def _numeric(call: Call) -> list[Variable]:
    variables = list({variable.name: variable for variable in call.variables()}.values())
    for variable in variables:
        if variable.is_string:
            raise StataError(109, f"{variable.name} is a string variable")
    return variables


def _names(call: Call, categories: Categories) -> tuple[list[str], list[str]]:
    """The names of the categories and, if their labels cannot serve as names, the labels."""
    labels = list(categories.axis(call).labels)
    usable = all(re.fullmatch(r'[^\s.:#"][^.:#"]{0,31}', label) for label in labels)
    if (
        usable
        and len({*labels, "Total", "_cons"}) == len(labels) + 2
        and "elabels" not in call.options
    ):
        return labels, []
    # Tables line models up by these names, so they depend on the category and not on its place.
    values = [x if isinstance(x, str) else macro_text(x) for x in categories.levels.tolist()]
    spelled = re.compile(r"^$|^T(?=otal$)|[^A-Za-z0-9-]")
    return [spelled.sub(lambda m: f"_{m[0].encode().hex()}_", value) for value in values], labels


def _label_macros(
    rows: tuple[list[str], list[str]], equations: tuple[list[str], list[str]]
) -> dict[str, Result]:
    def pairs(names: list[str], labels: list[str]) -> str:
        return " ".join(f'{name} `"{text}"\'' for name, text in zip(names, labels, strict=False))

    listed = " ".join(f'`"{label}"\'' for label in equations[1])
    macros = {"labels": pairs(*rows), "eqlabels": listed, "eqvalues": pairs(*equations)}
    return {name: text for name, text in macros.items() if text}


def _post(
    call: Call,
    stripes: Sequence[Stripe],
    vectors: Mapping[str, ArrayLike],
    sample: tuple[Array, Array | None],
    others: Mapping[str, Result] | None = None,
    stub: str = "",
    heading: Sequence[str] = (),
) -> None:
    session, (rows, weights) = call.session, sample
    counted = weights is not None and call.weight_kind == "fweight"
    stored: dict[str, Result] = {
        "N": float(np.sum(weights if counted and weights is not None else rows))
    }
    stored |= {"cmd": "estpost", "subcmd": call.command.name.split()[1], **(others or {})}
    if call.clauses.weight:
        stored |= {"wtype": call.weight_kind, "wexp": f"= {call.clauses.weight.expression}"}
    matrices = {name: Matrix.of(np.ravel(x), [name], stripes) for name, x in vectors.items()}
    results = EstimationResults(stored | matrices)
    post_estimates(session, results, rows if "esample" in call.options else None)
    if "quietly" not in call.options:
        session.out.lines(["", *heading] * bool(heading))
        session.out.lines(vector_lines(matrices, stub, session.out.line_size))


@command(
    "estpost SUmmarize",
    usage="[varlist] [if] [in] [weight]",
    options=f"Detail MEANonly {_LISTWISE}",
    weights="aweight fweight iweight",
    by="each",
    example="bcuse card, clear\nestpost summarize lwage educ",
)
def estpost_summarize(session: Session, call: Call) -> None:
    """Post count, sum_w, mean, Var, sd, min, max and sum; with detail, moments and percentiles.

    Options:
      detail    Add percentiles, skewness and kurtosis
      meanonly  Skip the variance
      listwise  Use only observations in which no variable is missing
      quietly   Show nothing
      esample   Mark the observations used in e(sample)
    """
    mode, variables = call.options.one_of("detail meanonly"), call.variables(default_all=True)
    if mode == "detail" and call.weight_kind == "iweight":
        raise StataError(101, "iweights not allowed with detail")
    variables = list({variable.name: variable for variable in variables}.values())
    rows, weights = sample = _sample(call, [v for v in variables if not v.is_string], call.rows())
    names = {
        "": ["Var", "sd", "min", "max", "sum"],
        "meanonly": ["min", "max", "sum"],
        "detail": ["Var", "sd", "skewness", "kurtosis", "sum", "min", "max", *_PERCENTILES],
    }[mode]
    vectors: dict[str, list[float]] = {name: [] for name in ("count", "sum_w", "mean", *names)}
    synonyms = {"Var": "variance", "sum_w": "weight"}
    synonyms["count"] = "weight" if call.weight_kind == "fweight" else "n_rows"
    for variable in variables:
        values = np.full(rows.sum(), np.nan) if variable.is_string else variable.numbers(rows)
        summary = Summaries(values, weights=weights, counts=call.weight_kind != "aweight")
        for name, vector in vectors.items():
            vector.append(statistic_of(summary, synonyms.get(name, name))[0])
    _post(call, [Stripe("", variable.name) for variable in variables], vectors, sample)


@command(
    "estpost tabstat",
    usage="varlist [if] [in] [weight]",
    options="by(varname) Statistics|STATS(names) Columns(variables|statistics) NOTotal Missing "
    f"ELabels {_LISTWISE}",
    weights="aweight fweight",
    by="each",
    example="bcuse card, clear\n"
    "estpost tabstat lwage educ, by(south) statistics(mean sd) columns(statistics)",
)
def estpost_tabstat(session: Session, call: Call) -> None:
    """Post a vector for each variable or, with columns(statistics), for each statistic.

    The groups of by() are equations, or rows if there is only one row for each.

    Options:
      by          Give the statistics for each group
      statistics  The statistics; the mean by default
      columns     What goes across the table
      nototal     Leave out the total over the groups
      missing     Count a missing by() value as a group
      elabels     Number the groups, and keep their labels in e(labels)
      listwise    Use only observations in which no variable is missing
      quietly     Show nothing
      esample     Mark the observations used in e(sample)
    """
    options, variables = call.options, _numeric(call)
    statistics, names = list(dict.fromkeys(chosen_statistics(call))), [v.name for v in variables]
    keys = [call.variable(options.raw("by"))] if "by" in options else []
    rows = complete_rows(call.rows(), keys * ("missing" not in options))
    rows, weights = sample = _sample(call, variables, rows)
    groupings: list[tuple[Array | None, int]] = [(None, 1)] * (not keys or "nototal" not in options)
    groups, labelled = ["Total" * bool(keys)] * len(groupings), (list[str](), list[str]())
    for key in keys:
        categories = Categories.of(key, rows, _MOST_CATEGORIES)
        labelled = _names(call, categories)
        groupings.insert(0, (categories.codes, len(categories)))
        groups = labelled[0] + groups
    cube = np.empty((len(groups), len(statistics), len(variables)))
    for column, variable in enumerate(variables):
        values, counts = variable.numbers(rows), call.weight_kind != "aweight"
        samples = [Summaries(values, codes, size, weights, counts) for codes, size in groupings]
        for row, name in enumerate(statistics):
            cube[:, row, column] = np.concatenate([statistic_of(each, name) for each in samples])
    across = (
        "statistics" if len(variables) == 1 or options.raw("columns") == "stats" else "variables"
    )
    if options.raw("columns") != "stats":
        across = options.choice("columns", "Variables Statistics", across)
    if across == "statistics":
        inner, vectors = names, {name: cube[:, i] for i, name in enumerate(statistics)}
    else:
        inner, vectors = statistics, {name: cube[:, :, i] for i, name in enumerate(names)}
    if clash := {"b", "V", "N", "cmd", "subcmd", "sample"} & set(vectors):
        raise StataError(110, f"e({clash.pop()}) cannot hold a variable; use columns(statistics)")
    stripes, macros = (
        [Stripe(g, name) for g in groups for name in inner],
        _label_macros(([], []), labelled),
    )
    if keys and len(inner) == 1:
        stripes, macros = [Stripe("", group) for group in groups], _label_macros(labelled, ([], []))
    heading = [
        f"Summary statistics: {' '.join(statistics)}",
        f"     for variables: {' '.join(names)}",
    ]
    heading += [f"  by categories of: {key.name}" for key in keys]
    macros |= {"byvar": keys[0].name} if keys else {}
    _post(call, stripes, vectors, sample, macros, "".join(key.name for key in keys), heading)


@command(
    "estpost ttest",
    usage="varlist [if] [in]",
    options=f"by(groupvar) UNEqual Welch {_LISTWISE}",
    by="each",
    example="bcuse card, clear\nestpost ttest lwage educ, by(south)",
)
def estpost_ttest(session: Session, call: Call) -> None:
    """Post each variable's test of equal means in two groups. e(b) is the first less the second.

    Options:
      by        Compare the two groups of this variable
      unequal   Allow unequal variances, with Satterthwaite's degrees of freedom
      welch     The same, with Welch's
      listwise  Use only observations in which no variable is missing
      quietly   Show nothing
      esample   Mark the observations used in e(sample)
    """
    variables, key = _numeric(call), call.variable(call.options.required("by"))
    rows, _ = sample = _sample(call, variables, complete_rows(call.rows(), [key]))
    groups, found = Categories.of(key, rows), []
    if len(groups) != 2:
        raise StataError(
            420, f"{'1 group' if len(groups) == 1 else 'more than 2 groups'} found, 2 required"
        )
    for variable in variables:
        one, two = (Mean.of("", variable.numbers(rows)[groups.codes == i]) for i in (0, 1))
        if not (one.n and two.n):
            raise StataError(420, f"{variable.name} is observed in fewer than 2 groups")
        difference = pooled_difference(one, two)
        if "unequal" in call.options or "welch" in call.options:
            difference = unequal_difference(one, two, "welch" in call.options)
        test = difference.test(0)
        found.append(
            (difference.value, one.n + two.n, difference.se, test.t, difference.df)
            + (test.lower, test.both, test.upper, one.n, one.value, two.n, two.value)
        )
    names = ["b", "count", "se", "t", "df_t", "p_l", "p", "p_u", "N_1", "mu_1", "N_2", "mu_2"]
    vectors = dict(zip(names, np.transpose(found), strict=True))
    _post(call, [Stripe("", v.name) for v in variables], vectors, sample, {"byvar": key.name})


@command(
    "estpost TAbulate",
    usage="varname [varname] [if] [in] [weight]",
    options=f"Missing NOLabel sort NOTOTal ELabels CHi2 LRchi2 {_SHARED}",
    weights="fweight aweight iweight",
    by="each",
    example="bcuse card, clear\nestpost tabulate south",
)
def estpost_tabulate(session: Session, call: Call) -> None:
    """Post the counts b, with pct and cumpct; for two variables, with pct, colpct and rowpct.

    Options:
      missing  Count missing values as a category
      nolabel  Use numbers, not value labels
      sort     Put the most frequent first
      nototal  Leave out the total
      elabels  Number the groups, and keep their labels in e(labels)
      chi2     Pearson's test of independence
      lrchi2   The likelihood-ratio test
      quietly  Show nothing
      esample  Mark the observations used in e(sample)
    """
    options, variables = call.options, call.variables()
    if len(variables) > 2:
        raise StataError(103, "too many variables specified")
    rows = complete_rows(call.rows(), variables * ("missing" not in options))
    rows, weights = sample = _sample(call, [], rows)
    if weights is not None and call.weight_kind == "aweight":
        weights = weights / weights.mean()
    if len(variables) == 1 or call.weight_kind not in ("", "fweight"):
        options.forbid("chi2 lrchi2", "except for counts of two variables")
    down, total = Categories.of(variables[0], rows, _MOST_CATEGORIES), "nototal" not in options
    labelled, others = _names(call, down), dict[str, Result](r=float(len(down)))
    if len(variables) == 1:
        counts = np.bincount(down.codes, weights).astype(float)
        order = np.argsort(-counts * ("sort" in options), kind="stable")
        shares = 100 * counts[order] / counts.sum()
        vectors: dict[str, ArrayLike] = {
            "b": [*counts[order], *[counts.sum()] * total],
            "pct": [*shares, *[100.0] * total],
            "cumpct": [*np.cumsum(shares), *[np.nan] * total],
        }
        stripes = [Stripe("", name) for name in [labelled[0][i] for i in order] + ["Total"] * total]
        others |= {"depvar": variables[0].name, **_label_macros(labelled, ([], []))}
        _post(call, stripes, vectors, sample, others, variables[0].name)
        return
    options.forbid("sort", "with two variables")
    across = Categories.of(variables[1], rows, _MOST_CATEGORIES // len(down))
    cells = np.bincount(down.codes * len(across) + across.codes, weights, len(down) * len(across))
    table, equations = cells.reshape(len(down), -1).astype(float), _names(call, across)
    layers, end = association.cell_statistics(table), None if total else -1
    posted = {"b": "frequency", "pct": "cell", "colpct": "column", "rowpct": "row"}
    vectors = {name: layers[layer][:end, :end].T for name, layer in posted.items()}
    totals = ["Total"] * total
    stripes = [Stripe(eq, name) for eq in equations[0] + totals for name in labelled[0] + totals]
    tests = {
        "chi2": ("", association.pearson_chi2),
        "lrchi2": ("_lr", association.likelihood_ratio_chi2),
    }
    for option, (suffix, compute) in tests.items():
        if option in options and association.independence_df(table):
            others[f"chi2{suffix}"] = statistic = compute(table)
            others[f"p{suffix}"] = association.independence_p(table, statistic)
    others |= {"c": float(len(across)), "rowvar": variables[0].name, "colvar": variables[1].name}
    _post(
        call,
        stripes,
        vectors,
        sample,
        others | _label_macros(labelled, equations),
        variables[0].name,
    )


@command(
    "estpost CORrelate",
    usage="varlist [if] [in] [weight]",
    options=f"Matrix NOHalf Bonferroni SIDak {_LISTWISE}",
    weights="aweight fweight",
    by="each",
    example="bcuse card, clear\nestpost correlate lwage educ exper, matrix",
)
def estpost_correlate(session: Session, call: Call) -> None:
    """Post pairwise correlations: of the first variable with the rest or, with matrix, of all.

    Options:
      matrix      Correlate every pair, not only the first variable with the rest
      nohalf      With matrix, keep both triangles
      bonferroni  Adjust the p-values by Bonferroni's rule
      sidak       Adjust them by Sidak's rule
      listwise    Use only observations in which no variable is missing
      quietly     Show nothing
      esample     Mark the observations used in e(sample)
    """
    options, variables = call.options, _numeric(call)
    if len(variables) < 2:
        raise StataError(102, "too few variables specified")
    rows, weights = sample = _sample(call, variables, call.rows())
    columns = np.column_stack([variable.numbers(rows) for variable in variables])
    n_obs, rho = association.pairwise_correlations(columns, weights, call.weight_kind != "aweight")
    names, every = [variable.name for variable in variables], range(len(variables))
    if "matrix" in options:
        pairs = [(i, j) for i in every for j in every if j >= i or "nohalf" in options]
    else:
        options.forbid("nohalf bonferroni sidak", "without matrix")
        pairs = [(0, j) for j in every[1:]]
    p = association.correlation_p_values(n_obs, rho, options.one_of("bonferroni sidak"))
    layers = {"b": rho, "rho": rho, "p": p, "count": n_obs}
    vectors = {name: [layer[pair] for pair in pairs] for name, layer in layers.items()}
    stripes = [Stripe(names[i] * ("matrix" in options), names[j]) for i, j in pairs]
    first = "" if "matrix" in options else names[0]
    _post(call, stripes, vectors, sample, {"depvar": first} if first else {}, first)


@command(
    "estpost margins",
    usage="[arguments of margins]",
    layout="raw",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "estpost margins, dydx(educ)",
)
def estpost_margins(session: Session, call: Call) -> None:
    """Run margins with its option post."""
    options = parse_clauses(call.text).options
    posts = any(option.name == "post" for option in options)
    joiner = " " if options or call.text.endswith(",") else ", "
    dispatch(session, f"margins {call.text}" + (joiner + "post") * (not posts))
