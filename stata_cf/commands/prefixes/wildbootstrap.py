"""wildbootstrap."""

from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.postestimation.boottest import LAWS
from stata_cf.commands.postestimation.wald_tests import hypothesis_forms
from stata_cf.commands.postestimation.weak_instruments import interval_matrix
from stata_cf.commands.prefixes.repeated import apply_seed
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.core.variance import Clustered
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import locate
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.panel.absorbed import as_ordinary
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.postestimation.restrictions import positions_of_terms
from stata_cf.postestimation.wild_bootstrap import WildBootstrap, restrictions_of, wild_statistics
from stata_cf.postestimation.wild_draws import enumerates, wild_draws
from stata_cf.postestimation.wild_totals import Clustering
from stata_cf.render.wild_bootstrap import wildbootstrap_header, wildbootstrap_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import post_estimates, stored_matrix
from stata_cf.syntax.clauses import Option, split_at
from stata_cf.syntax.words import choose, first_word

_SIZES = ("N_clust", "min_c", "avg_c", "max_c")


def _fit(session: Session, call: Call) -> EstimationResults:
    options, name = call.options, choose(first_word(call.body)[0], "REGress areg xtreg")
    if name is None:
        raise StataError(198, "wildbootstrap must be followed by regress, areg or xtreg")
    cluster = options.raw("cluster") or (name == "xtreg" and TimeSettings.of(session.data).panel)
    cluster = call.variable(cluster or options.required("cluster")).name
    passed = [flag for flag in ("noconstant", "hascons", "fe") if flag in options]
    passed += [str(Option("absorb", options.raw("absorb")))] * ("absorb" in options)
    passed += ["fe"] * (name == "xtreg")
    model = split_at(call.text, "comma")[0]
    inner = find_call(session, f"{model}, vce(cluster {cluster}) {' '.join(passed)}")
    if inner is None or inner.command.estimator is None:
        raise StataError(199, f"command {name} is unrecognized")
    return inner.command.estimator(session, inner.parse())


def _constraints(call: Call, estimate: Estimate) -> list[LinearForm]:
    options, positions = call.options, list(estimate.tested)
    if "coefficients" in options:
        typed = options.required("coefficients")
        words = [word for word in typed.split() if word != "_cons"]
        positions = (
            positions_of_terms(estimate, call.terms(" ".join(words)), typed) if words else []
        )
        if len(words) < len(typed.split()):
            positions.append(locate(estimate.stripes, "_cons"))
    elif "test" in options:
        positions = []
    forms = [LinearForm.of_parameter(j, len(estimate.b)) for j in positions]
    for text in options.each("test"):
        forms += hypothesis_forms(call, estimate, text)
    if not forms:
        raise StataError(111, "the model has no coefficients to test")
    return forms


def _show(session: Session) -> None:
    stored = session.e.stored
    table, counts = (
        stored_matrix(session, "wboot"),
        [stored.get(x) for x in ("N", *_SIZES, "level")],
    )
    n_obs, *sizes, level = (x if isinstance(x, float) else np.nan for x in counts)
    title, cluster, law = (str(stored.get(x, "")) for x in ("title2", "clustvar", "weight"))
    names = [str(stored.get(f"test{j + 1}", "")) for j in range(len(table.values))]
    session.out.lines(wildbootstrap_header(title, cluster, law, n_obs, sizes))
    session.out.lines(wildbootstrap_lines(str(stored.get("depvar")), names, table.values, level))
    session.r = {"level": level, "table": table}


@command(
    "WILDBOOTstrap",
    usage="regress|areg|xtreg depvar [indepvars] [if] [in] [weight]",
    options="CLuster(varname) COEFficients(varlist) test(specs)... Reps(#) rseed(#) "
    "ERRORWeight(rademacher|mammen|webb|normal|gamma) PTYpe(equal|symmetric) Level(#) "
    "NOCONStant Hascons Absorb(varname) fe NOLOg",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\n"
    "wildbootstrap regress lwage educ exper, cluster(age) coefficients(educ) rseed(1)",
)
def wildbootstrap(session: Session, call: Call) -> None:
    """A linear regression with p-values and intervals from the wild cluster bootstrap.

    Each coefficient, or each constraint of test(), is tested with its null imposed. The defaults
    are 1,000 draws of Rademacher weights and equal tails. e(wboot) has a row for each: the
    estimate, t, p and the ends of the interval. e(V) is the usual clustered variance.

    Options:
      cluster       The clusters
      coefficients  Test only these coefficients
      test          Test these linear constraints
      reps          Number of draws; 1,000 by default
      rseed         Set the random-number seed first
      errorweight   Distribution of the wild weights; rademacher by default
      ptype         Kind of p-value; equal tails by default
      noconstant    Leave out the constant
      hascons       The regressors already span a constant
      absorb        areg's absorbed variable
      fe            xtreg's fixed effects
      nolog         No effect
    """
    options = call.options
    if not call.body:
        if session.e.stored.get("cmd") != "wildbootstrap":
            raise StataError(301, "last estimates not found")
        options.forbid(" ".join(options.names), "when replaying results")
        _show(session)
        return
    reps = options.integer("reps", 1000, 1, limits.MAX_WILD_DRAWS)
    law, level = (
        options.choice("errorweight", LAWS, "rademacher"),
        confidence_level(session, options),
    )
    ptype = options.choice("ptype", "EQual SYMmetric", "equal")
    results = _fit(session, call)
    estimate = results.estimate and as_ordinary(results.estimate)
    assert estimate and estimate.sample and isinstance(vce := estimate.sample.vce, Clustered)
    forms = _constraints(call, estimate)
    apply_seed(session, options, "rseed")
    # As in Stata, absorbed effects are removed once, and not again from each draw.
    clustering = Clustering(vce, vce.groups[0], None)
    draws, rows = wild_draws(law, clustering.n_flipped, reps, session.rng), []
    for form in forms:
        matrix, values = restrictions_of(estimate, [form])
        statistics = wild_statistics(estimate, matrix, clustering, draws, False)
        bootstrap = WildBootstrap(statistics, "equaltail" if ptype == "equal" else ptype)
        b, se = (
            form.weights @ estimate.b,
            np.sqrt(estimate.covariance.combined(matrix).matrix[0, 0]),
        )
        ends = interval_matrix(bootstrap.confidence_set(level, se, np.empty(0))).values
        rows.append([b, (b - values[0]) / se, bootstrap.test(values).p, ends[0, 0], ends[-1, 1]])
    weights, names = estimate.sample.weights, [form.describe(estimate.stripes) for form in forms]
    sizes = np.bincount(vce.groups[0], weights.values if weights.kind == "fweight" else None)
    labels = [name.removesuffix(" = 0") for name in names]
    labels = [x if " " not in x else f"test{j}" for j, x in enumerate(labels, 1)]
    stored: dict[str, Result] = {
        **results.stored,
        **dict(
            zip(_SIZES, map(float, (len(sizes), min(sizes), sizes.mean(), max(sizes))), strict=True)
        ),
        **{f"test{j}": name for j, name in enumerate(names, 1)},
        "wboot": Matrix.of(np.array(rows), labels, ["b", "t", "pvalue", "ll", "ul"]),
        "N_wbreps": float(draws.shape[1]),
        "level": level,
        "cmd": "wildbootstrap",
        "cmd0": results.stored["cmd"],
        "cmdline": call.line,
        "title2": results.stored.get("title", ""),
        "weight": law,
        "ptype": ptype,
    }
    post_estimates(session, replace(results, stored=stored), estimate.sample.frame.rows)
    if enumerates(law, len(draws), reps):
        session.out.line(f"note: each of the {draws.shape[1]:,} patterns of signs is used once.")
    _show(session)
