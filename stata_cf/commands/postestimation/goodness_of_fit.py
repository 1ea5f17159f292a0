"""estat gof, estat classification, and what predict offers by covariate pattern after logit."""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands.postestimation.current import (
    current_estimate,
    estimation_weights,
    not_valid_after,
)
from stata_cf.data.groups import group_codes
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Poisson
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOG, LOGIT
from stata_cf.estimators.index.regress import quadratic_form
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.binary_fit import GroupedOutcomes, quantile_groups
from stata_cf.postestimation.inference import Test
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample

PATTERN_STATISTICS = "DEviance Residuals Number Hat RStandard DBeta DX2 DDeviance"
_BINARY = ("logit", "logistic", "probit")


@dataclass(frozen=True, eq=False)
class _Fitted:
    model: IndexModel
    frame: Frame
    outcome: Array
    mean: Array
    weights: Array

    def patterns(self) -> Array:
        index = self.model.index
        offset = [index.offset.values(self.frame)] if index.offset else []
        return group_codes(*index.design.matrix(self.frame).arrays, *offset)

    def grouped(self, codes: Array) -> GroupedOutcomes:
        return GroupedOutcomes.of(codes, self.outcome, self.mean, self.weights)


def _fitted(session: Session, name: str, commands: tuple[str, ...]) -> _Fitted:
    estimate, stored = current_estimate(session), session.e.stored
    model = estimate.model
    if stored.get("cmd") not in commands or not isinstance(model, IndexModel):
        raise not_valid_after(session, name)
    if stored.get("prefix") == "svy" or stored.get("wtype", "fweight") != "fweight":
        raise StataError(101, f"{name} not allowed after svy, or with weights other than fweights")
    rows = estimation_sample(session)
    if not rows.any():
        raise StataError(459, "e(sample) does not identify the estimation sample")
    frame = Frame.of(session.data, rows)
    outcome = model.response(frame)[0]
    mean = model.family.link.mean(model.index.at(frame, estimate.all_b))
    weights = estimation_weights(session, rows).dense()
    if np.isnan(outcome + mean).any() or not weights.all():
        raise StataError(459, "the data have changed since estimation; refit the model")
    return _Fitted(model, frame, outcome, mean, weights)


def has_pattern_statistics(model: Model) -> bool:
    return isinstance(model, IndexModel) and model.dichotomised and model.family.link is LOGIT


def pattern_prediction(session: Session, statistic: str) -> tuple[str, Array]:
    """A label, and a value for each row of the data: NaN outside the estimation sample."""
    fitted = _fitted(session, f"predict, {statistic}", _BINARY)
    codes, estimate = fitted.patterns(), current_estimate(session)
    groups = fitted.grouped(codes)
    pearson, deviance = groups.pearson[codes], groups.deviance[codes]
    results = {
        "number": ("Covariate pattern", codes + 1),
        "residuals": ("Pearson residual", pearson),
        "deviance": ("Deviance residual", deviance),
    }
    if statistic not in results:
        if session.e.stored.get("vce") != "oim":
            raise StataError(198, f"option {statistic} needs a model fitted with vce(oim)")
        design = fitted.model.index.design
        variance = estimate.V[np.ix_(design.estimated, design.estimated)]
        hat = groups.variance[codes] * quadratic_form(design.matrix(fitted.frame), variance)
        results = {
            "hat": ("Leverage", hat),
            "rstandard": ("Standardized Pearson residual", pearson / np.sqrt(1 - hat)),
            "dbeta": ("Pregibon's dbeta", pearson**2 * hat / (1 - hat) ** 2),
            "dx2": ("H-L dX^2", pearson**2 / (1 - hat)),
            "ddeviance": ("H-L dD", deviance**2 / (1 - hat)),
        }
    (label, values), full = results[statistic], np.full(session.data.n_rows, np.nan)
    full[fitted.frame.rows] = values
    return label, full


def _poisson_fit(session: Session, fitted: _Fitted) -> None:
    y, mean, weights = fitted.outcome, fitted.mean, fitted.weights
    df = int(weights.sum() - len(fitted.model.index.design.active))
    deviance = Test(float(weights @ Poisson(LOG).deviance(y, mean)), df)
    pearson = Test(weights @ ((y - mean) ** 2 / mean), df)
    for name, test in (("Deviance", deviance), ("Pearson", pearson)):
        session.out.lines(
            [
                "",
                f"{'':9}{name + ' goodness-of-fit':<24} = {test.statistic:9.7g}",
                f"{'':9}{f'Prob > chi2({df})':<24} = {test.p:9.4f}",
            ]
        )
    session.r = {
        "df": df,
        "chi2_d": deviance.statistic,
        "p_d": deviance.p,
        "chi2_p": pearson.statistic,
        "p_p": pearson.p,
    }


@command("estat gof", options="Group(#)", example="quietly logit nearc4 exper black\nestat gof")
def estat_gof(session: Session, call: Call) -> None:
    """Pearson's or Hosmer and Lemeshow's test of fit, after logit, probit or poisson."""
    fitted = _fitted(session, "estat gof", (*_BINARY, "poisson"))
    if "Cns" in session.e.stored:
        raise StataError(321, "estat gof not valid after a fit with constraints")
    if not fitted.model.dichotomised:
        call.options.forbid("group", "after poisson")
        _poisson_fit(session, fitted)
        return
    if "group" in call.options:
        count = call.options.integer("group", 10, 3, fitted.frame.n_rows)
        codes, spent = quantile_groups(fitted.mean, fitted.weights, count), 2
        units, name = "groups", "Hosmer-Lemeshow"
    else:
        codes, spent = fitted.patterns(), len(fitted.model.index.design.active)
        units, name = "covariate patterns", "Pearson"
    groups, n_obs = fitted.grouped(codes), fitted.weights.sum()
    test = Test((groups.pearson**2).sum(), max(len(groups.trials) - spent, 0))
    entries = {
        "Number of observations": f"{n_obs:,.0f}",
        f"Number of {units}": f"{len(groups.trials):,}",
        f"{name} chi2({test.df})": f"{test.statistic:.2f}",
        "Prob > chi2": f"{test.p:.4f}" if test.df else ".",
    }
    width, kind = max(map(len, entries)), _model_name(fitted.model).lower()
    session.out.lines(["", f"Goodness-of-fit test after {kind} model"])
    session.out.lines([f"Variable: {fitted.model.depvar}", ""])
    session.out.lines(f"{label:>{width}} = {text:>6}" for label, text in entries.items())
    session.r = {
        "N": n_obs,
        "m": len(groups.trials),
        "df": test.df,
        "chi2": test.statistic,
        "p": test.p,
    }


def _model_name(model: IndexModel) -> str:
    return "Logistic" if model.family.link is LOGIT else "Probit"


@command(
    "estat CLASsification",
    options="CUToff(#)",
    example="quietly logit nearc4 exper black south\nestat classification",
)
def estat_classification(session: Session, call: Call) -> None:
    """Predicted against actual outcomes, after logit or probit."""
    fitted = _fitted(session, "estat classification", _BINARY)
    cutoff, depvar = call.options.real("cutoff", 0.5, 0, 1), fitted.model.depvar
    cells = 2 * (fitted.mean < cutoff) + (fitted.outcome == 0)
    table = np.bincount(cells, fitted.weights, 4).reshape(2, 2)
    (a, b), (c, d) = table
    rates = {
        "P_p1": ("Sensitivity", "Pr( +| D)", a / (a + c)),
        "P_n0": ("Specificity", "Pr( -|~D)", d / (b + d)),
        "P_1p": ("Positive predictive value", "Pr( D| +)", a / (a + b)),
        "P_0n": ("Negative predictive value", "Pr(~D| -)", d / (c + d)),
        "P_p0": ("False + rate for true ~D", "Pr( +|~D)", b / (b + d)),
        "P_n1": ("False - rate for true D", "Pr( -| D)", c / (a + c)),
        "P_0p": ("False + rate for classified +", "Pr(~D| +)", b / (a + b)),
        "P_1n": ("False - rate for classified -", "Pr( D| -)", c / (c + d)),
        "P_corr": ("Correctly classified", "", (a + d) / table.sum()),
    }

    def counts(label: str, row: Array) -> str:
        return f"{label:^11}|{row[0]:10.0f}{row[1]:14.0f}  |{row.sum():11.0f}"

    rule = "-" * 11 + "+" + "-" * 26 + "+" + "-" * 11
    lines = [
        *("", f"{_model_name(fitted.model)} model for {depvar}", ""),
        f"{'':14}-------- True --------",
        f"Classified |{'D':>10}{'~D':>14}  |{'Total':>11}",
        *(rule, counts("+", table[0]), counts("-", table[1])),
        *(rule, counts("Total", table.sum(axis=0)), ""),
        f"Classified + if predicted Pr(D) >= {f'{cutoff:g}'.replace('0.', '.')}",
        f"True D defined as {depvar} != 0",
    ]
    for number, (label, symbol, rate) in enumerate(rates.values()):
        shown = "." if np.isnan(rate) else f"{100 * rate:.2f}"
        lines += ["-" * 50] * (number % 4 == 0) + [f"{label:<32}{symbol:<9}{shown:>8}%"]
    session.out.lines([*lines, "-" * 50])
    session.r = {name: 100 * rate for name, (_, _, rate) in rates.items()}
