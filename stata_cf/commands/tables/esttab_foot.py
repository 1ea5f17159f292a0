"""The statistics under esttab's coefficients."""

from dataclasses import dataclass

from stata_cf.commands.tables.esttab_options import listed, number_format, switch
from stata_cf.commands.tables.formats import checked_format, formatted
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import first_word, words

# By option: the result, its default format, and its label short, in full and in LaTeX.
_MEASURES = {
    "r2": ("r2", "3", "R-sq", "R-squared", r"\(R^{2}\)"),
    "ar2": ("r2_a", "3", "adj. R-sq", "Adjusted R-squared", r"Adjusted \(R^{2}\)"),
    "pr2": ("r2_p", "3", "pseudo R-sq", "Pseudo R-squared", r"Pseudo \(R^{2}\)"),
    "aic": ("aic", "a3", "AIC", "AIC", ""),
    "bic": ("bic", "a3", "BIC", "BIC", ""),
}


@dataclass(frozen=True)
class Statistic:
    name: str
    label: Cell
    pattern: str

    def cell(self, results: EstimationResults) -> Cell:
        value = model_statistic(results, self.name)
        if value is None or isinstance(value, str):
            return Cell(value or "")
        return Cell(formatted(value, self.pattern), numeric=True)


def _statistics(names: list[str], labels: list[str], patterns: list[str]) -> list[Statistic]:
    """Labels default to the names, and the last format repeats."""
    for name in names:
        if not is_name(name):
            raise StataError(198, f"'{name}' is not the name of a statistic in e()")
    if len(labels) > len(names):
        raise StataError(198, "there are more labels than statistics; quote those with blanks")
    return [
        Statistic(
            name,
            Cell(labels[i] if i < len(labels) else name),
            checked_format(patterns[min(i, len(patterns) - 1)]),
        )
        for i, name in enumerate(names)
    ]


def chosen_statistics(options: Options, b_format: str) -> list[Statistic]:
    labelled = "label" in options
    chosen = [
        Statistic(
            name,
            Cell(full if labelled else short, latex=latex),
            number_format(options, option, pattern),
        )
        for option, (name, pattern, short, full, latex) in _MEASURES.items()
        if option in options
    ]
    if "scalars" not in options:
        options.forbid("sfmt", "without scalars()")
    scalars = [first_word(word) for word in listed(options, "scalars")]
    chosen += _statistics(
        [name for name, _ in scalars],
        [label or name for name, label in scalars],
        listed(options, "sfmt") or [b_format],
    )
    if "stats" in options:
        names, own = with_suboptions(options.raw("stats"), "Fmt(formats) Labels(labels)")
        given = _statistics(words(names), listed(own, "labels"), listed(own, "fmt") or [b_format])
        chosen = given + [each for each in chosen if each.name not in words(names)]
    if not switch(options, "obs", "stats" not in options) or any(s.name == "N" for s in chosen):
        return chosen
    count = Statistic(
        "N", Cell("Observations") if labelled else Cell("N", latex=r"\(N\)"), "%18.0g"
    )
    return [*chosen, count] if "obslast" in options else [count, *chosen]
