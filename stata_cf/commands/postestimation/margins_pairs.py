"""The pwcompare option of margins."""

from dataclasses import replace

from stata_cf.commands.results.reporting import show_results
from stata_cf.commands.results.storing import square_matrix
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import name_parts
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.postestimation.contrasts import pairwise_differences
from stata_cf.render.report import Report
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import EstimationResults, Result
from stata_cf.syntax.options import Options


def _shown_name(later: Parameter, earlier: Parameter, report: Report) -> Parameter:
    def cell(parameter: Parameter) -> str:
        texts = []
        for part in name_parts(parameter.name):
            label = report.value_labels.get(part.source.variable, {}).get(part.level or 0, "")
            # A row's name is read as a coefficient's, where these signs have a meaning.
            texts.append(label if label and not set(label) & set(".#@") else str(part.level))
        return texts[0] if len(texts) == 1 else f"({' '.join(texts)})"

    term = "#".join(str(part.source) for part in name_parts(later.name))
    heading = f"{later.equation}: {term}" if later.equation else term
    return Parameter(heading, f"{cell(later)} vs {cell(earlier)}")


def show_pairs(call: Call, margins: Estimate, report: Report) -> dict[str, Result]:
    """Print every difference between two margins of a term, and return what r() gains."""
    wanted = Options.parse(call.options.raw("pwcompare"), "CIeffects PVeffects EFFects")
    differences, pairs = pairwise_differences(margins)
    names = tuple(_shown_name(later, earlier, report) for later, earlier in pairs)
    tests = "effects" in wanted or "pveffects" in wanted
    table = replace(report, heading="Contrast", shows_tests=tests)
    named = replace(differences, parameters=names, converged=margins.converged)
    shown = EstimationResults(estimate=named, report=table)
    show_results(call.session, shown, call.options)
    rows = call.session.r["table"]
    assert isinstance(rows, Matrix)
    return {
        "b_vs": Matrix.of(differences.b, ["y1"], differences.stripes),
        "V_vs": square_matrix(differences, differences.V),
        "table_vs": Matrix.of(rows.values, rows.rows, differences.stripes),
    }
