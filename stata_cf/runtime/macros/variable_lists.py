"""Variable lists written out in full, as `syntax`, `unab` and `foreach` hand them to macros."""

from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.runtime.session import Session
from stata_cf.syntax.varlist import parse_terms


def _factor_text(factor: Factor, interacted: bool) -> str:
    operator = "c" if interacted else ""
    if factor.categorical:
        levels, base = factor.levels, factor.base
        if levels and len(levels) == 1 and base in (None, "none", levels[0]):
            operator = f"{levels[0]}{'' if base is None else 'bn' if base == 'none' else 'b'}"
        else:
            operator = f"i({' '.join(map(str, levels))})" if levels else "i"
            if base is not None:
                named = "n" if base == "none" else f"({base})"
                operator += f"b{base if isinstance(base, int) else named}"
    operator += "o" * factor.omitted + factor.source.operators
    return f"{operator}.{factor.source.variable}" if operator else factor.source.variable


def term_text(term: Term) -> str:
    """A spelling that reads back as the same term."""
    return "#".join(_factor_text(factor, len(term.factors) > 1) for factor in term.factors)


def checked_terms(session: Session, text: str, time_series: bool, factors: bool) -> list[Term]:
    terms = parse_terms(session.data, text, session.settings.varabbrev)
    lagged = any(factor.source.operators for term in terms for factor in term.factors)
    if (lagged and not time_series) or (not factors and not all(t.plain_source for t in terms)):
        kinds = ["factor-variable"] * (not factors) + ["time-series"] * (not time_series)
        raise StataError(101, f"{' and '.join(kinds)} operators not allowed")
    return terms


def expand_varlist(
    session: Session, text: str, time_series: bool = False, factors: bool = False
) -> list[str]:
    return [term_text(term) for term in checked_terms(session, text, time_series, factors)]
