"""xtivreg against two-stage least squares on columns transformed by hand."""

import numpy as np
import pytest
from linearmodels import IV2SLS

from simulated import close

MODEL = "xtivreg y x (w = z z2)"
REGRESSORS, INSTRUMENTS = ["w", "x", "one"], ["z", "z2", "x", "one"]


def two_stages(y, X, Z):
    fitted = Z @ np.linalg.lstsq(Z, X)[0]
    b = np.linalg.lstsq(fitted, y)[0]
    errors = y - X @ b
    return b, errors, np.linalg.inv(fitted.T @ fitted)


def arrays(table):
    return (table[names].to_numpy() for names in ("y", REGRESSORS, INSTRUMENTS))


def test_fixed_effects_equal_indicators(xt):
    xt.run("ivregress 2sls y x i.id (w = z z2), small\ntestparm i.id")
    b, se, effects, df = xt.b[:2], xt.se[:2], xt.value("r(F)"), xt.value("e(df_r)")
    xt.run("regress w x z z2 i.id")
    slope = xt.value("_b[z]")
    xt.run(f"{MODEL}, fe small")
    close([xt.b[:2], xt.se[:2]], [b, se])
    close([xt.value("e(F_f)"), xt.value("e(df_r)")], [effects, df])
    first = xt.session.e.report.first_stages()[0][0]
    close(first.b[1], slope)


@pytest.mark.parametrize("kind", ["fe", "be", "fd"])
@pytest.mark.parametrize("robust", [False, True])
def test_against_linearmodels(xt, table, kind, robust):
    groups = table.groupby("id")
    if kind == "fd":
        earlier = table.rename(index=lambda t: t + 1, level="t")
        table = (table - earlier).dropna().assign(one=1.0)
    else:
        table = groups.mean() if kind == "be" else table - groups.transform("mean") + table.mean()
    clustered = {"cov_type": "clustered", "clusters": table.index.get_level_values("id")}
    fit = IV2SLS(table.y, table[["x", "one"]], table.w, table[["z", "z2"]]).fit(
        debiased=True, **(clustered if robust else {"cov_type": "unadjusted"})
    )
    xt.run(f"{MODEL}, {kind} {'vce(robust)' * robust}")
    uncounted = (len(groups) - 1) * (kind == "fe" and not robust)
    close(xt.b, fit.params[REGRESSORS])
    close(xt.se, fit.std_errors[REGRESSORS] * np.sqrt(fit.df_resid / (fit.df_resid - uncounted)))


@pytest.mark.parametrize("options", ["re", "nosa", "ec2sls"])
def test_random_effects(xt, table, options):
    groups = table.groupby("id")
    sizes, means = groups.size().to_numpy(), groups.transform("mean")
    n_rows, n_panels, X = len(table), len(sizes), groups.mean()[REGRESSORS].to_numpy()
    inside = (two_stages(*arrays((table - means).assign(one=1.0)))[1] ** 2).sum()
    across = sizes @ two_stages(*arrays(groups.mean()))[1] ** 2
    if options == "nosa":
        error = inside / (n_rows - n_panels)
        effect = (across - n_panels * error) / n_rows
    else:
        error = inside / (n_rows - n_panels - 2)
        trace = np.trace(np.linalg.solve(X.T * sizes @ X, X.T * sizes**2 @ X))
        effect = (across - (n_panels - 3) * error) / (n_rows - trace)
    theta = 1 - np.sqrt(error / (np.repeat(sizes, sizes) * effect + error))
    y, X, Z = arrays(table - means.mul(theta, axis=0))
    if options == "ec2sls":
        Z = np.column_stack([(table - means)[INSTRUMENTS], means[INSTRUMENTS], 1 - theta])
    b, errors, bread = two_stages(y, X, Z)
    xt.run(f"{MODEL}, {options}")
    close([xt.value("e(sigma_u)^2"), xt.value("e(sigma_e)^2")], [effect, error])
    close([xt.b, xt.se**2], [b, np.diag(bread) * (errors @ errors) / (n_rows - 3)])


def test_differences_are_predicted(xt):
    xt.run(f"{MODEL}, fd\npredict double e, e")
    xt.run("generate double byhand = D.y - _b[D.w] * D.w - _b[D.x] * D.x - _b[_cons]")
    close(xt.column("e"), xt.column("byhand"))
    xt.fails("predict u, u", 198)
