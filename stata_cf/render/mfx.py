"""The layout of mfx."""

from collections.abc import Iterator, Mapping

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.estimators.estimate import Parameter
from stata_cf.postestimation.inference import coefficient_row
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate


def mfx_lines(stored: Mapping[str, float | str | Matrix], level: float) -> Iterator[str]:
    """From the entries of e() that mfx adds."""
    effect, options = str(stored["Xmfx_type"]), stored.get("Xmfx_predict")
    effects, point, errors = (stored.get(f"Xmfx_{n}") for n in (effect, "X", f"se_{effect}"))
    prediction = stored["Xmfx_y"]
    assert isinstance(effects, Matrix) and isinstance(point, Matrix)
    assert isinstance(prediction, float)
    table, symbol = RuledTable((11, 12, 8, 8, 10, 9, 10), stub=8), f"{effect[:2]}/{effect[2:]}"
    dummies, rows = str(stored["Xmfx_dummy"]).split(), []
    for j, stripe in enumerate(effects.columns):
        se = errors.values[0, j] if isinstance(errors, Matrix) else np.nan
        row = coefficient_row(Parameter(*stripe), effects.values[0, j], se**2, None, level)
        cells = table.cells(
            row.b,
            ".00000" if row.se < 5e-6 else number_text(round(row.se, 5), "%8.0g"),
            number_text(row.statistic, "%7.2f"),
            number_text(row.p, "%5.3f"),
            *(number_text(x, "%8.0g") for x in (row.lower, row.upper, point.values[0, j])),
        )
        label = abbreviate(stripe.name, 8)
        rows.append(table.line(f"{label:>8}*" if dummies[j] == "1" else label, cells))
    title = "Marginal effects" if effect == "dydx" else "Elasticities"
    yield from ("", f"{title} after {stored.get('cmd', '')}")
    yield f"      y  = {stored['Xmfx_label_p']} (predict{f', {options}' if options else ''})"
    yield f"         = {number_text(prediction, '%10.0g'):>10}"
    heading = f"{symbol:>11}    Std. Err.     z    P>|z|  [{level:6g}% C.I.   ]      X"
    yield from table.boxed([table.line("variable", heading)], rows)
    if "1" in dummies:
        yield "(*) dy/dx is for discrete change of dummy variable from 0 to 1"
    yield from [NOT_CONVERGED] * (stored.get("converged") == 0)
