"""estat gof, estat classification, and what predict offers by covariate pattern after logit."""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands.results.current import current_estimate, estimation_weights, not_valid_after
from stata_cf.data.groups import group_codes
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOGIT
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation import goodness_of_fit as fit
from stata_cf.postestimation.binary_fit import GroupedOutcomes, quantile_groups
from stata_cf.render import goodness_of_fit as layout
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample

PATTERN_STATISTICS = "DEviance Residuals Number Hat RStandard DBeta DX2 DDeviance"
_BINARY = ("logit", "logistic", "probit")
_LABELS = {
    "number": "Covariate pattern",
    "residuals": "Pearson residual",
    "deviance": "Deviance residual",
    "hat": "Leverage",
    "rstandard": "Standardized Pearson residual",
    "dbeta": "Pregibon's dbeta",
    "dx2": "H-L dX^2",
    "ddeviance": "H-L dD",
}


@dataclass(frozen=True, eq=False)
class _Fitted:
    model: IndexModel
    frame: Frame
    outcome: Array
    mean: Array
    weights: Array

    @property
    def title(self) -> str:
        return "Logistic" if self.model.family.link is LOGIT else "Probit"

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
    results = {
        "number": codes + 1,
        "residuals": groups.pearson[codes],
        "deviance": groups.deviance[codes],
    }
    if statistic not in results:
        if session.e.stored.get("vce") != "oim":
            raise StataError(198, f"option {statistic} needs a model fitted with vce(oim)")
        index_variance = fitted.model.index.variance(fitted.frame, estimate.covariance)
        results = fit.pregibon_diagnostics(groups, codes, index_variance)
    full = np.full(session.data.n_rows, np.nan)
    full[fitted.frame.rows] = results[statistic]
    return _LABELS[statistic], full


@command(
    "estat gof",
    options="Group(#) Table",
    example="bcuse card, clear\nquietly logit nearc4 exper black\nestat gof",
)
def estat_gof(session: Session, call: Call) -> None:
    """Pearson's or Hosmer and Lemeshow's test of fit, after logit, probit or poisson.

    Options:
      group  Hosmer and Lemeshow's test, with this many groups
      table  Show observed and expected counts by group
    """
    fitted = _fitted(session, "estat gof", (*_BINARY, "poisson"))
    if "Cns" in session.e.stored:
        raise StataError(321, "estat gof not valid after a fit with constraints")
    sample = fitted.outcome, fitted.mean, fitted.weights
    n_parameters, n_obs = len(fitted.model.index.design.active), fitted.weights.sum()
    n_parameters += current_estimate(session).n_absorbed
    if not fitted.model.dichotomised:
        call.options.forbid("group table", "after poisson")
        deviance, pearson = fit.poisson_tests(*sample, n_parameters)
        session.out.lines(layout.poisson_fit_lines(deviance, pearson))
        session.r = {
            "df": deviance.df,
            "chi2_d": deviance.statistic,
            "p_d": deviance.p,
            "chi2_p": pearson.statistic,
            "p_p": pearson.p,
        }
        return
    if by_quantile := "group" in call.options:
        count = call.options.integer("group", 10, 3, fitted.frame.n_rows)
        test, n_groups = fit.hosmer_lemeshow_test(*sample, count)
    else:
        groups = fitted.grouped(fitted.patterns())
        test, n_groups = fit.pearson_test(groups, n_parameters), len(groups.trials)
    table = []
    if "table" in call.options:
        codes = quantile_groups(*sample[1:], count) if by_quantile else fitted.patterns()
        counts, examples = fit.fit_table(*sample, codes)
        columns = [column for column in fitted.model.index.design.active if column.parts]
        patterns = {column.label: column.values(fitted.frame)[examples] for column in columns}
        table = layout.group_table_lines(counts, None if by_quantile else patterns)
    session.out.lines(
        layout.binary_fit_lines(
            fitted.title, str(fitted.model.depvar), test, n_obs, n_groups, by_quantile, table
        )
    )
    session.r = {"N": n_obs, "m": n_groups, "df": test.df, "chi2": test.statistic, "p": test.p}


@command(
    "estat CLASsification",
    options="CUToff(#)",
    example="bcuse card, clear\nquietly logit nearc4 exper black south\nestat classification",
)
def estat_classification(session: Session, call: Call) -> None:
    """Predicted against actual outcomes, after logit or probit.

    Options:
      cutoff  Probability from which a success is predicted; .5 by default
    """
    fitted = _fitted(session, "estat classification", _BINARY)
    cutoff, depvar = call.options.real("cutoff", 0.5, 0, 1), str(fitted.model.depvar)
    table = fit.classification_table(fitted.outcome, fitted.mean, fitted.weights, cutoff)
    rates = fit.classification_rates(table)
    session.out.lines(layout.classification_lines(fitted.title, depvar, cutoff, table, rates))
    session.r = {**rates}
