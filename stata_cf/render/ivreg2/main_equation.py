"""What ivreg2 shows above and below its table."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from stata_cf.core.moment_variance import IndefiniteCovariance
from stata_cf.data.display_format import number_text
from stata_cf.design.specification import Column
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.iv_diagnostics import IvDiagnostics
from stata_cf.render.ivreg2 import wording
from stata_cf.render.ivreg2.wording import figure
from stata_cf.render.report import TABLE_WIDTH
from stata_cf.render.ruled import rule
from stata_cf.render.text import hanging

RULE = rule(TABLE_WIDTH)
_LEAD = 22
_TITLES = {"2sls": "IV (2SLS)", "gmm": "2-Step GMM", "cue": "CUE", "kclass": "k-class"}
_SHORT_OF_RANK = (
    "Warning: estimated covariance matrix of moment conditions not of full rank.",
    "         Tests that need its inverse are not reported. There may be fewer",
    "         clusters than instruments, an indicator of a single observation, or a",
    "         negative eigenvalue from two-way clustering. Option partial() may help.",
)
_INDEFINITE = (
    "Warning: the variance matrix has negative eigenvalues, which margins and nlcom",
    "         take as zero.",
)
_AFTER_PARTIALLING = (
    "nb: total SS, model F and R2s are after partialling-out;",
    "    any small-sample adjustments include partialled-out",
    "    variables in regressor count K",
)


def is_least_squares(fit: ExtendedIv) -> bool:
    """Without endogenous regressors, only GMM has a use for excluded instruments."""
    uses_surplus = fit.method.is_efficient and fit.moments.n_overidentifying
    return not (len(fit.moments.endogenous) or uses_surplus)


def title_of(fit: ExtendedIv) -> str:
    return f"{'OLS' if is_least_squares(fit) else _TITLES.get(fit.method.name, 'LIML')} estimation"


def header_lines(
    found: IvDiagnostics,
    totals: tuple[SumsOfSquares, SumsOfSquares],
    root_mse: float,
    variance: Sequence[str],
) -> list[str]:
    """`totals` has the sums of squares about the mean, then about zero."""
    fit, test, (centred, raw) = found.fit, found.model_test, totals
    vce, method = fit.sample.vce, fit.method
    lines = wording.underlined(title_of(fit))
    lines += [f"k               ={fit.solution.kappa:7.5f}"] * method.is_k_class
    if found.liml_root is not None:
        lines.append(f"lambda          ={found.liml_root:7.5f}")
    lines += [f"Fuller parameter={method.constant:g}"] * (method.name == "fuller")
    efficient = "homoskedasticity only"
    if method.is_efficient and vce.is_sandwich:
        efficient = f"arbitrary {wording.allowances(vce)}"
    lines += ["", f"Estimates efficient for {efficient}", *variance, ""]

    def squares(label: str, value: float) -> str:
        return f"{label:<24}= {number_text(value, '%12.0g'):>12}"

    counts = [
        f"Number of obs = {raw.n_obs:8.0f}",
        f"{wording.f_label(test)} = {figure(test.statistic, 8, 2)}",
        f"Prob > F      = {figure(test.p, 8, 4)}",
    ]
    rows = [
        *zip_longest(wording.cluster_lines(vce), counts, fillvalue=""),
        (
            squares("Total (centered) SS", centred.total),
            f"Centered R2   = {figure(centred.r2, 8, 4)}",
        ),
        (squares("Total (uncentered) SS", raw.total), f"Uncentered R2 = {figure(raw.r2, 8, 4)}"),
        (
            squares("Residual SS", raw.residual),
            f"Root MSE      = {number_text(root_mse, '%8.4g'):>8}",
        ),
    ]
    return lines + [f"{left:<53} {right}" for left, right in rows]


def _statistic(label: str, value: float) -> str:
    return f"{label + ':':<70}{figure(value, 8, 3)}"


def _tested(label: str, test: Test) -> list[str]:
    second = f"{'':51}Chi-sq({test.df}) P-val =".ljust(70) + figure(test.p, 8, 4)
    exact = "(equation exactly identified)".rjust(TABLE_WIDTH)
    return [_statistic(label, test.statistic), second if test.df else exact]


def _listed(lead: str, columns: Sequence[Column]) -> list[str]:
    return hanging(f"{lead}:".ljust(_LEAD), " ".join(c.label for c in columns), TABLE_WIDTH)


def _weak_identification(found: IvDiagnostics, robust_f: float) -> Iterator[str]:
    fit = found.fit
    robust, lead = fit.variance.is_sandwich, "Stock-Yogo weak ID test critical values:"
    yield _statistic("Weak identification test (Cragg-Donald Wald F statistic)", found.cragg_donald)
    if robust:
        yield _statistic(f"{'':25}(Kleibergen-Paap rk Wald F statistic)", robust_f)
    counts = len(fit.moments.endogenous), len(fit.moments.excluded)
    rows = wording.stock_yogo_rows(fit.method.name, *counts)
    for j, (label, value) in enumerate(rows):
        yield f"{'' if j else lead:<41}{label:<31}{value:6.2f}"
    if rows:
        yield from [wording.SOURCE] + [wording.IID_ONLY] * robust
    else:
        yield lead.ljust(63) + "<not available>"


def _identification(found: IvDiagnostics) -> Iterator[list[str]]:
    first, tests = [], found.rank_tests
    if tests:
        name = "Kleibergen-Paap rk" if found.fit.variance.is_sandwich else "Anderson canon. corr."
        first += _tested(f"Underidentification test ({name} LM statistic)", tests.lm)
    if found.redundancy:
        label = "IV redundancy test (LM test of redundancy of specified instruments)"
        first += ["-redundant- option:", *_tested(label, found.redundancy)]
        first += _listed("Instruments tested", found.suspects.redundant)
    yield first
    if tests:
        yield list(_weak_identification(found, tests.f))


def _overidentification(found: IvDiagnostics) -> Iterator[str]:
    endogenous, _, excluded = found.roles
    robust = wording.allows_heteroskedasticity(found.fit.sample.vce)
    name = "Hansen J statistic" if robust else "Sargan statistic"
    purpose = "overidentification test of all instruments"
    if not found.has_full_rank:
        yield from _SHORT_OF_RANK
        yield from _INDEFINITE * isinstance(found.fit.covariance, IndefiniteCovariance)
    elif endogenous:
        yield from _tested(f"{name} ({purpose})", found.overidentification)
    elif excluded:
        label = f"{name} (Lagrange multiplier test of excluded instruments)"
        yield from _tested(label, found.overidentification)
    if found.orthogonality:
        rest, difference = found.orthogonality
        yield "-orthog- option:"
        if found.overidentification.df < difference.df:
            yield "C statistic not calculated: without these instruments nothing is identified."
        else:
            yield from _tested(f"{name} (eqn. excluding suspect orthog. conditions)", rest)
            label = "C statistic (exogeneity/orthogonality of suspect instruments)"
            yield from _tested(label, difference)
        yield from _listed("Instruments tested", found.suspects.orthogonal)
    if found.endogeneity:
        yield "-endog- option:"
        yield from _tested("Endogeneity test of endogenous regressors", found.endogeneity)
        yield from _listed("Regressors tested", found.suspects.endogenous)
    if (tests := found.liml_overidentification) and not found.fit.variance.is_sandwich:
        yield from (RULE, *_tested(f"Anderson-Rubin statistic ({purpose})", tests[0]))


def statistics_lines(found: IvDiagnostics) -> list[str]:
    blocks = [*_identification(found), list(_overidentification(found))]
    return [line for block in blocks if block for line in (*block, RULE)]


def lists_footer(lists: dict[str, Sequence[str]]) -> list[tuple[str, str]]:
    """The variables in each role, as a report's footer."""
    footer = []
    for lead, names in lists.items():
        footer += [(f"{lead}:".ljust(_LEAD), " ".join(names))] * bool(names)
        if names and lead == "Partialled-out":
            footer += [(" " * _LEAD + line, "") for line in _AFTER_PARTIALLING]
    return [*footer, (RULE, "")] if footer else []


def panel_lines(title: str, n_groups: int, sizes: tuple[float, float, float]) -> list[str]:
    """xtivreg2's heading; `sizes` are the least, mean and greatest."""
    return [
        *wording.underlined(title),
        f"Number of groups = {n_groups:9}".ljust(48) + f"Obs per group: min = {sizes[0]:9.0f}",
        f"{'':63}avg = {sizes[1]:9.1f}",
        f"{'':63}max = {sizes[2]:9.0f}",
    ]
