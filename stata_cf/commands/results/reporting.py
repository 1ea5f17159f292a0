"""The reporting options that every table takes, and showing a result with them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.data.display_format import parse_format
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.render.coefficient_table import TableStyle
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.estimation import Display, estimation_lines, result_table
from stata_cf.render.report import Eform
from stata_cf.render.row_labels import Labelling
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options

TABLE_OPTIONS = (
    "Level(#) noci NOPValues NOOMITted OMITted vsquish NOEMPTYcells EMPTYcells BASElevels "
    "NOBASElevels ALLBASElevels NOFVLABel FVLABel fvwrap(#) fvwrapon(word|width) cformat(%fmt) "
    "pformat(%fmt) sformat(%fmt) nolstretch lstretch COEFLegend"
)
REPORTING_OPTIONS = TABLE_OPTIONS + " NOHEader NOTABle"


def confidence_level(session: Session, options: Options) -> float:
    return options.real("level", session.settings.level, 10, 99.99)


def _numeric_format(options: Options, name: str, default: str, widest: int) -> str:
    pattern = options.text(name, default)
    form = parse_format(pattern)
    if form.kind not in "gfe" or form.width > widest:
        raise StataError(198, f"option {name}() needs a numeric format at most {widest} wide")
    return pattern


def table_style(session: Session, options: Options) -> TableStyle:
    shown_bases = "all" if "allbaselevels" in options else "main" * ("baselevels" in options)
    return TableStyle(
        level=confidence_level(session, options),
        line_size=session.out.line_size,
        intervals="noci" not in options,
        tests="nopvalues" not in options,
        legend="coeflegend" in options,
        stretch="nolstretch" not in options,
        coefficient_format=_numeric_format(options, "cformat", "%9.0g", 9),
        statistic_format=_numeric_format(options, "sformat", "%8.2f", 8),
        p_format=_numeric_format(options, "pformat", "%5.3f", 5),
        labelling=Labelling(
            base_levels=shown_bases,
            omitted="noomitted" not in options,
            empty_cells="noemptycells" not in options,
            blank_lines="vsquish" not in options,
            wrap_lines=max(options.integer("fvwrap", 1, 0), 1),
            wrap_on_words=options.choice("fvwrapon", "WOrd WIdth", "word") == "word",
        ),
    )


def display_of(session: Session, options: Options) -> Display:
    return Display(
        table_style(session, options),
        header="noheader" not in options,
        table="notable" not in options,
        constraints="nocnsreport" not in options,
        first_stages="first" in options,
        value_labels="nofvlabel" not in options and options.integer("fvwrap", 1) > 0,
    )


EFORM_OPTIONS = "eform or irr hr rrr tratio"


def chosen_eform(options: Options, allowed: Mapping[str, Eform]) -> Eform | None:
    name = options.one_of(EFORM_OPTIONS)
    if not name:
        return None
    if name == "eform" and options.text(name):
        return Eform(options.text(name))
    if name != "eform" and name not in allowed:
        raise StataError(198, f"option {name} not allowed with this model")
    return allowed.get(name, Eform("exp(b)"))


class _TableResults(Mapping[str, Result]):
    """r(level) and r(table). Few replicates look at the table, so it is built on demand."""

    def __init__(self, level: float, table: Callable[[], Matrix]) -> None:
        self._level, self._build = level, table

    @cached_property
    def _results(self) -> dict[str, Result]:
        with np.errstate(all="ignore"):
            return {"level": self._level, "table": self._build()}

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)


def show_results(session: Session, results: EstimationResults, options: Options) -> None:
    """Print the estimates and leave r(table)."""
    if results.estimate is None or results.report is None:
        raise StataError(301, "last estimates not found")
    estimate, report = estimate_of(results), report_of(results)
    eform = (
        chosen_eform(options, report.eforms)
        or ("coef" not in options and report.default_eform)
        or None
    )
    display = replace(display_of(session, options), eform=eform)
    if "beta" in options:
        if not report.standardised:
            raise StataError(198, "option beta not allowed with these results")
        display = replace(display, style=replace(display.style, standardised=report.standardised))
    session.out.lines(estimation_lines(estimate, report, display))
    if session.out.quiet and not estimate.converged:
        # Like an error, it is hidden by capture alone.
        session.out.line(NOT_CONVERGED, "error")
    level = display.style.level
    session.r = _TableResults(level, partial(result_table, estimate, level, eform is not None))
    if not session.replicating:
        session.r = dict(session.r)
