"""The words and number formats that ivreg2's sections share."""

from stata_cf.core.autocorrelation import Autocorrelated, DriscollKraay, PanelHac
from stata_cf.core.variance import Clustered, Hac, Variance
from stata_cf.data.display_format import number_text
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.stock_yogo import critical_values

SOURCE = "Source: Stock-Yogo (2005)."
IID_ONLY = "NB: Critical values are for Cragg-Donald F statistic and i.i.d. errors."


def figure(value: float, width: int, decimals: int = 0) -> str:
    return number_text(value, f"%{width}.{decimals}f").rjust(width)


def underlined(title: str) -> list[str]:
    return [title, "-" * len(title)]


def f_label(test: Test) -> str:
    return f"F({test.df:3},{test.df_residual:6.0f})"


def allows_heteroskedasticity(vce: Variance) -> bool:
    return vce.is_sandwich and not isinstance(vce, Autocorrelated)


def allowances(vce: Variance) -> str:
    """What the variance is robust to."""
    names = " and ".join(vce.cluster_names)
    words = ["heteroskedasticity"] * allows_heteroskedasticity(vce)
    words += [f"clustering on {names}"] * bool(names)
    return " and ".join(words + ["autocorrelation"] * (isinstance(vce, Hac) and not names))


def kernel_name(vce: Hac) -> str:
    return "Quadratic Spectral" if vce.kernel == "quadraticspectral" else vce.kernel.title()


def variance_lines(vce: Variance, time: str, panel: str) -> list[str]:
    if not vce.is_sandwich:
        return ["Statistics consistent for homoskedasticity only"]
    lines = [f"Statistics robust to {allowances(vce)}"]
    if isinstance(vce, DriscollKraay):
        lines.append("and kernel-robust to common correlated disturbances (Driscoll-Kraay)")
    if isinstance(vce, Hac):
        lines.append(f"  kernel={kernel_name(vce)}; bandwidth={(vce.lags or 0) + 1:g}")
        lines.append(f"  time variable (t):  {time}")
        if panel and isinstance(vce, PanelHac | DriscollKraay):
            lines.append(f"  group variable (i): {panel}")
    return lines


def cluster_counts(vce: Variance) -> list[float]:
    if isinstance(vce, Clustered):
        return list(vce.counts)
    return [] if vce.design_df is None else [vce.design_df + 1]


def count_line(label: str, count: float) -> str:
    return f"{label} = ".ljust(32) + f"{count:6.0f}"


def cluster_lines(vce: Variance) -> list[str]:
    pairs = zip(vce.cluster_names, cluster_counts(vce), strict=True)
    return [count_line(f"Number of clusters ({name})", count) for name, count in pairs]


def stock_yogo_rows(estimator: str, n_endogenous: int, n_excluded: int) -> list[tuple[str, float]]:
    """None where the tables stop, and none for Fuller's or another k-class estimator."""
    bias, size, liml = critical_values(n_endogenous, n_excluded).values()
    tables = [((5, 10, 20, 30), "IV relative bias", bias), ((10, 15, 20, 25), "IV size", size)]
    if estimator not in ("2sls", "gmm"):
        tables = [((10, 15, 20, 25), "LIML size", liml)] * (estimator in ("liml", "cue"))
    return [
        (f"{percent:2}% maximal {name}", value)
        for percents, name, values in tables
        for percent, value in zip(percents, values, strict=False)
    ]
