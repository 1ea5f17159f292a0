"""The header of a generalised linear model."""

from stata_cf.data.display_format import number_text
from stata_cf.estimators.index.families import ExponentialFamily, KnownNegativeBinomial


def variance_formula(family: ExponentialFamily) -> str:
    """V(u), with the negative binomial's k written out."""
    if isinstance(family, KnownNegativeBinomial):
        return family.variance_formula.replace("k", number_text(family.k, "%6.0g"))
    return family.variance_formula


def glm_header(
    family: ExponentialFamily,
    has_trials: bool,
    criterion: str,
    stored: dict[str, float],
    irls: bool,
) -> list[str]:
    """`stored` holds the fit statistics, and `criterion` names the likelihood."""

    def pair(left: str, label: str, key: str, pattern: str = "%9.0g") -> str:
        return f"{left:<50}{label:<16}= {number_text(stored[key], pattern):>10}"

    def total(label: str, key: str) -> str:
        return f"{label:<16} = {number_text(stored[key], '%12.0g'):>12}"

    method = "MQL Fisher scoring" if irls else "ML"
    title = "Binomial" if has_trials else family.title
    return [
        pair("Generalized linear models", "Number of obs", "N", "%10.0gc"),
        pair(f"Optimization     : {method}", "Residual df", "df", "%10.0gc"),
        pair(f"{'':19}(IRLS EIM)" * irls, "Scale parameter", "phi"),
        pair(total("Deviance", "deviance"), "(1/df) Deviance", "dispers"),
        pair(total("Pearson", "deviance_p"), "(1/df) Pearson", "dispers_p"),
        "",
        f"Variance function: V(u) = {variance_formula(family):<24}[{title}]",
        f"Link function    : g(u) = {family.link.formula:<24}[{family.link.title}]",
        "",
        pair("", "AIC", "aic"),
        pair(total(criterion, "ll"), "BIC", "bic"),
    ]
