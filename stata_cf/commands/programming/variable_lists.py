"""Variable lists as the columns of a model: fvexpand, fvrevar, tsrevar, _rmcoll and _rmdcoll."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from stata_cf.core.sample import complete_rows
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design, Part
from stata_cf.design.terms import Factor, Term, sources_of
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import programmers_command
from stata_cf.runtime.macros.variable_lists import checked_terms, term_text
from stata_cf.runtime.session import Session
from stata_cf.runtime.temporaries import temporary_name

_WEIGHTS = "aweight fweight iweight pweight"


def _has_factors(terms: list[Term]) -> bool:
    return any(term.plain_source is None for term in terms)


def _expanded(call: Call, terms: list[Term]) -> Design:
    """With the levels that an estimation command would find."""
    data = call.session.data
    numeric = [source for source in sources_of(terms) if not data[source.variable].is_string]
    rows = call.rows() & complete_rows(data, numeric)
    if not rows.any() and any(factor.categorical for term in terms for factor in term.factors):
        raise StataError(2000, "no observations")
    return expand(Frame.of(data, rows), terms)


def _names(design: Design, terms: list[Term]) -> list[str]:
    """As in e(b), and with bn on the first level of a factor that was told to have no base."""
    unmarked = {f.source for term in terms for f in term.factors if f.base == "none"}
    names = []
    for column in design.columns:
        pieces = column.name.split("#")
        for j, part in enumerate(column.parts):
            if part.level is not None and part.source in unmarked and column.estimated:
                pieces[j] = part.spelling("bn")
                unmarked.remove(part.source)
        names.append("#".join(pieces))
    return names


@programmers_command(
    "fvexpand", usage="[varlist] [if] [in]", example="bcuse card, clear\nfvexpand educ i.married"
)
def fvexpand(session: Session, call: Call) -> None:
    """Write out a list with one name for each column of a model, in r(varlist).

    The levels are those of the observations in which none of the variables is missing.
    """
    terms = call.terms(call.body)
    found = {
        "tsops": "true" * any(source.operators for source in sources_of(terms)),
        "fvops": "true" * _has_factors(terms),
        "varlist": " ".join(_names(_expanded(call, terms), terms)),
    }
    session.r = {name: text for name, text in found.items() if text}


def _stand_ins(call: Call, columns: list[Column]) -> list[str]:
    """The name of a variable that holds each column, made if there is none."""
    session, rows, names = call.session, call.rows(), []
    frame, stub, n_made = Frame.of(session.data, rows), call.options.text("stub"), 0
    for column in columns:
        first, *others = column.parts
        if column.estimated and not others and first == Part(Source(first.source.variable)):
            names.append(first.source.variable)
            continue
        n_made += 1
        name = session.data.require_new(f"{stub}{n_made}") if stub else temporary_name(session)
        values = np.full(len(rows), np.nan)
        values[rows] = column.values(frame) * column.estimated
        kind = "double" if any(part.level is None for part in column.parts) else "byte"
        notes = dict.fromkeys(("fvrevar", "tsrevar"), column.name)
        made = Variable.of(name, from_nan(values + 0.0), kind)
        session.data = session.data.add(replace(made, characteristics=notes))
        names.append(name)
    return names


def _with_lags_replaced(call: Call, terms: list[Term]) -> list[str]:
    sources = sources_of(terms)
    names = _stand_ins(call, [Column((Part(source),)) for source in sources])
    plain = dict(zip(sources, map(Source, names), strict=True))
    return [
        term_text(Term(tuple(replace(f, source=plain[f.source]) for f in term.factors)))
        for term in terms
    ]


def _revar(call: Call, terms: list[Term]) -> None:
    call.options.one_of("list substitute")
    if "list" in call.options:
        call.options.forbid("stub", "with list")
        names = list(dict.fromkeys(source.variable for source in sources_of(terms)))
    elif "tsonly" in call.options:
        names = _with_lags_replaced(call, terms)
    else:
        names = _stand_ins(call, list(_expanded(call, terms).columns))
    call.session.r = {"varlist": " ".join(names)}


@programmers_command(
    "fvrevar",
    usage="[varlist] [if] [in]",
    options="SUBstitute TSonly List stub(name)",
    example="bcuse card, clear\nfvrevar i.married c.educ#c.exper",
)
def fvrevar(session: Session, call: Call) -> None:
    """Make a temporary variable for each column that has an operator; r(varlist) names them.

    That of a base level is zero. list names the underlying variables instead, tsonly replaces
    only lags and differences, and stub() makes lasting variables.

    Options:
      substitute  Make temporary variables (the default)
      tsonly      Replace only lags and differences
      list        Name the underlying variables instead
      stub        Make lasting variables with this prefix
    """
    _revar(call, call.terms(call.body))


@programmers_command(
    "tsrevar",
    usage="[varlist] [if] [in]",
    options="SUBstitute List",
    example="bcuse phillips, clear\ntsset year\ntsrevar L.unem",
)
def tsrevar(session: Session, call: Call) -> None:
    """Make a temporary variable for each lag or difference; r(varlist) names them.

    list names the underlying variables instead.

    Options:
      substitute  Make temporary variables (the default)
      list        Name the underlying variables instead
    """
    _revar(call, checked_terms(session, call.body, time_series=True, factors=False))


def _as_term(columns: list[Column]) -> Term:
    factors = []
    for parts in zip(*(column.parts for column in columns), strict=True):
        levels = tuple(sorted({part.level for part in parts if part.level is not None}))
        base = next((part.level for part in parts if part.base), "none" if levels[1:] else None)
        factors.append(Factor(parts[0].source, bool(levels), base, levels or None))
    return Term(tuple(factors))


def _compact(design: Design, terms: list[Term]) -> list[str]:
    """A term with nothing omitted as one word, such as i(1 2 3)b1.group."""
    names, words, rewritten = iter(_names(design, terms)), [], []
    for _, group in groupby(
        design.columns, lambda column: [(p.source, p.level is None) for p in column.parts]
    ):
        columns = list(group)
        own, term = [next(names) for _ in columns], _as_term(columns)
        whole = all(column.status in ("estimated", "base") for column in columns)
        # The levels of a word are crossed, so a choice of cells has no such spelling.
        crossed = len(columns) == np.prod([len(f.levels or [0]) for f in term.factors])
        if whole and crossed and columns[1:]:
            rewritten.append(term)
            own = [term_text(term)]
        words += own
    bases = {(f.source, f.base) for term in (*rewritten, *terms) for f in term.factors}
    named = [source for source, base in bases if base == "none" or isinstance(base, int)]
    return words if len(named) == len(set(named)) else _names(design, terms)


def _sample(call: Call, terms: list[Term]) -> tuple[Frame, Array | None]:
    data = call.session.data
    rows, weights = call.weights(call.rows() & complete_rows(data, sources_of(terms)))
    if not rows.any():
        raise StataError(2000, "no observations")
    return Frame.of(data, rows), weights.values


def _remove_collinear(call: Call, terms: list[Term], frame: Frame, weights: Array | None) -> Design:
    """Stores the list, and returns its columns with any constant."""
    options, design = call.options, expand(frame, terms)
    size, dropping = len(design), "forcedrop" in options
    if dropping and _has_factors(terms):
        raise StataError(101, "factor variables not allowed with option forcedrop")
    design = design.with_constant("noconstant" not in options)
    if "collinear" not in options and "normcoll" not in options and design.labels:
        (design,), notes = omit_collinear(frame, [design], weights)
        call.session.out.lines(notes)
    own = design[:size]
    if dropping:
        names = own.labels
    else:
        names = _names(own, terms) if "expand" in options else _compact(own, terms)
    call.session.r = {"k_omitted": float(size - len(own.active)), "varlist": " ".join(names)}
    return design


@programmers_command(
    "_rmcoll",
    usage="[varlist] [if] [in] [weight]",
    options="NOCONStant COLlinear EXPand FORCEdrop",
    weights=_WEIGHTS,
    example="bcuse card, clear\n_rmcoll educ exper i.married, expand",
)
def rmcoll(session: Session, call: Call) -> None:
    """Mark collinear variables with o. in r(varlist) or, with forcedrop, leave them out.

    They are those that regress would omit. r(k_omitted) counts them and the base levels.

    Options:
      noconstant  The model has no constant
      collinear   Keep collinear variables
      expand      Write factor variables out level by level
      forcedrop   Leave collinear variables out of the list
    """
    terms = call.terms(call.body)
    _remove_collinear(call, terms, *_sample(call, terms))


@programmers_command(
    "_rmdcoll",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="NOCONStant COLlinear EXPand NORMCOLL",
    weights=_WEIGHTS,
    example="bcuse card, clear\n_rmdcoll wage educ exper",
)
def rmdcoll(session: Session, call: Call) -> None:
    """Do what _rmcoll does for the regressors, and refuse an outcome that they span.

    Options:
      noconstant  The model has no constant
      collinear   Keep collinear variables
      expand      Write factor variables out level by level
      normcoll    The regressors are known not to be collinear
    """
    terms = call.terms(call.body)
    if not terms:
        raise StataError(100, "varlist required")
    if (depvar := terms[0].plain_source) is None:
        raise StataError(198, "depvar may not be a factor variable")
    frame, weights = _sample(call, terms)
    design = _remove_collinear(call, terms[1:], frame, weights)
    (_, outcome), _ = omit_collinear(frame, [design, expand(frame, terms[:1])], weights)
    if not outcome.active:
        others = " ".join(column.label for column in design.active)
        raise StataError(459, f"{depvar} collinear with {others}")
