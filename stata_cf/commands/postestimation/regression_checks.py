"""estat hettest, estat ovtest and estat vif."""

import numpy as np

from stata_cf.commands.postestimation.averaging import estimation_order
from stata_cf.commands.postestimation.wald_tests import returned_test
from stata_cf.commands.results.current import current_estimate, not_valid_after
from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LinearModel
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import diagonal_scale, generalised_inverse
from stata_cf.postestimation.inference import Test, testable
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample


def _regression(session: Session, name: str) -> tuple[Estimate, LinearModel, Sample]:
    estimate = current_estimate(session)
    model, sample = estimate.model, estimate.sample
    if session.e.stored.get("cmd") != "regress" or not (isinstance(model, LinearModel) and sample):
        raise not_valid_after(session, name)
    if not model.index.design.has_constant:
        raise StataError(301, f"{name} needs a regression with a constant")
    return estimate, model, sample


def _for_plain_weights(sample: Sample, name: str) -> None:
    if sample.weights.kind not in ("", "fweight"):
        raise StataError(101, f"{name} not allowed after weights other than fweights")


def _slopes(model: LinearModel, sample: Sample) -> list[Array]:
    return [column.values(sample.frame) for column in model.index.design.active if column.parts]


def _unexplained(sample: Sample, outcome: Array, regressors: list[Array]) -> tuple[float, int]:
    """The residual sum of squares on these and a constant, and how many of them counted."""
    weights, n_rows = sample.weights, sample.frame.n_rows
    centred = [values - weights.mean(values) for values in regressors]
    kept = testable(Columns.of(centred, n_rows).cross(weights.values)) if centred else []
    residuals = outcome - weights.mean(outcome)
    if kept:
        columns = Columns.of([centred[j] for j in kept], n_rows)
        residuals = least_squares(columns, residuals, weights.values).residuals
    return weights.sum_of_squares(residuals), len(kept)


def _test_lines(test: Test) -> list[str]:
    labels = f"chi2({test.df})", "Prob > chi2"
    if test.df_residual is not None:
        labels = f"F({test.df}, {test.df_residual:.0f})", "Prob > F"
    width = max(map(len, labels))
    return [
        "",
        f"{labels[0]:>{width}} = {test.statistic:6.2f}",
        f"{labels[1]:>{width}} = {test.p:6.4f}",
    ]


@command(
    "estat HETtest",
    usage="[varlist]",
    options="Rhs NOrmal Iid Fstat",
    example="quietly regress lwage educ exper\nestat hettest, rhs iid",
)
def estat_hettest(session: Session, call: Call) -> None:
    """The Breusch-Pagan test for heteroskedasticity, after regress."""
    estimate, model, sample = _regression(session, "estat hettest")
    _for_plain_weights(sample, "estat hettest")
    if sample.vce.is_sandwich:
        raise StataError(498, "estat hettest is not appropriate after a robust variance")
    frame, kind = sample.frame, call.options.one_of("normal iid fstat", "normal")
    regressors = _slopes(model, sample) if "rhs" in call.options else []
    if call.body:
        now = Frame.of(session.data, estimation_sample(session))
        order = np.searchsorted(np.flatnonzero(now.rows), estimation_order(call, estimate))
        regressors += [c.values(now)[order] for c in expand(now, call.terms(call.body)).active]
    described = "All independent variables " * ("rhs" in call.options) + call.body
    regressors = regressors or [model.index.at(frame, estimate.b)]
    if any(np.isnan(values).any() for values in regressors):
        raise StataError(416, "missing values encountered in the estimation sample")
    squares, n_obs = model.residuals(frame, estimate.b) ** 2, sample.n_obs
    squares /= sample.weights.mean(squares)
    (total, _), (left, df) = (_unexplained(sample, squares, chosen) for chosen in ([], regressors))
    if not df:
        raise StataError(498, "estat hettest needs a variable that varies")
    test, assumption = {
        "normal": (Test((total - left) / 2, df), "Normal"),
        "iid": (Test(n_obs * (1 - left / total), df), "i.i.d."),
        "fstat": (Test((total / left - 1) * (n_obs - df - 1) / df, df, n_obs - df - 1), "i.i.d."),
    }[kind]
    session.out.lines(
        [
            *("", "Breusch-Pagan/Cook-Weisberg test for heteroskedasticity"),
            f"Assumption: {assumption} error terms",
            f"Variable{'s' * (df > 1)}: {described.strip() or f'Fitted values of {model.depvar}'}",
            *("", "H0: Constant variance", *_test_lines(test)),
        ]
    )
    session.r = returned_test(test)


@command("estat OVTest", example="quietly regress lwage educ exper\nestat ovtest")
def estat_ovtest(session: Session, call: Call) -> None:
    """Ramsey's RESET test on powers of the fitted values, after regress."""
    estimate, model, sample = _regression(session, "estat ovtest")
    _for_plain_weights(sample, "estat ovtest")
    fitted, slopes = model.index.at(sample.frame, estimate.b), _slopes(model, sample)
    fitted = (fitted - fitted.mean()) / (fitted.std() or 1)
    outcome, powers = sample.frame.values(model.depvar), [fitted**power for power in (2, 3, 4)]
    (before, few), (after, many) = (
        _unexplained(sample, outcome, chosen) for chosen in (slopes, slopes + powers)
    )
    df, df_residual = many - few, sample.n_obs - many - 1
    if not df or df_residual < 1:
        raise StataError(499, "powers of the fitted values are collinear with the regressors")
    test = Test((before / after - 1) * df_residual / df, df, df_residual)
    session.out.lines(
        [
            *("", "Ramsey RESET test for omitted variables"),
            f"Omitted: Powers of fitted values of {model.depvar}",
            *("", "H0: Model has no omitted variables", *_test_lines(test)),
        ]
    )
    session.r = returned_test(test)


@command("estat vif", example="quietly regress lwage educ exper\nestat vif")
def estat_vif(session: Session, call: Call) -> None:
    """Variance inflation factors, after regress."""
    _, model, sample = _regression(session, "estat vif")
    columns, weights = [c for c in model.index.design.active if c.parts], sample.weights
    if not columns:
        raise StataError(102, "too few variables specified: the model has no regressors")
    centred = [values - weights.mean(values) for values in _slopes(model, sample)]
    products = Columns.of(centred, sample.frame.n_rows).cross(weights.values)
    factors = np.diag(generalised_inverse(products)) * diagonal_scale(products) ** 2
    plain = all(len(c.parts) == 1 and c.parts[0].level is None for c in columns)
    order = np.argsort(-factors, kind="stable") if plain else np.arange(len(columns))
    rule, shown = "-" * 13 + "+" + "-" * 22, [(columns[j].label, factors[j]) for j in order]
    session.out.lines(["", "    Variable |       VIF       1/VIF", rule])
    session.out.lines(f"{abbreviate(n, 12):>12} |{vif:10.2f}{1 / vif:12.6f}" for n, vif in shown)
    session.out.lines([rule, f"    Mean VIF |{factors.mean():10.2f}"])
    session.r = {
        key: value
        for number, (name, vif) in enumerate(shown, 1)
        for key, value in ((f"name_{number}", name), (f"vif_{number}", vif))
    }
