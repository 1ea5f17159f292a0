"""etable: a table of estimates, built as the collection ETable."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.tables.collect import show_collection
from stata_cf.commands.tables.collect_styles import CELL_OPTIONS, cell_style, starred_results
from stata_cf.commands.tables.collection import (
    COEFFICIENT_RESULTS,
    CellStyle,
    Collection,
    Collections,
    Factor,
    coefficient_items,
    statistic_items,
)
from stata_cf.commands.tables.displayed import Displayed, displayed_estimates, displayed_returns
from stata_cf.commands.tables.esttab_options import switch
from stata_cf.commands.tables.formats import Stars
from stata_cf.commands.tables.labels import Labels, dependent_variable
from stata_cf.design.names import plain_name
from stata_cf.errors import StataError
from stata_cf.postestimation.alignment import (
    Aligned,
    align,
    matches_pattern,
    order_rows,
    select_rows,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options, with_suboptions

_NAME = "ETable"
_DEFAULT_STARS = '.05 "*" .01 "**"'
_COUNTS = ("N", "N_clust", "df_m", "df_r", "rank")


def _for_results(names: Sequence[str], **settings: str) -> CellStyle:
    return CellStyle(((Factor("result", tuple(names)),),), settings)


_DEFAULT_STYLES = (
    CellStyle((), {"nformat": "2"}),
    _for_results(["_r_b", "_r_se", "_r_lb", "_r_ub", "_r_ci"], nformat="3"),
    _for_results(_COUNTS, nformat="%15.0g"),
    _for_results(["_r_se"], sformat="(%s)"),
    _for_results(["_r_ci"], sformat="[%s]"),
)


@dataclass
class _LastTable:
    """What append and replay start from."""

    models: list[tuple[str, Displayed]] = field(default_factory=list)
    options: Options = field(default_factory=lambda: Options({}))


def _merged(earlier: Options, given: Options) -> Options:
    opposites = [name[2:] if name.startswith("no") else "no" + name for name in given.names]
    kept = earlier.without(*opposites)
    return Options({name: source.each(name) for source in (kept, given) for name in source.names})


def _new_models(session: Session, options: Options) -> list[tuple[str, Displayed]]:
    if options.one_of("estimates margins") == "margins":
        if "b" not in session.r or not (shown := displayed_returns(session)).rows:
            raise StataError(301, "margins results not found")
        return [("margins", shown)]
    found = named_results(session, options.raw("estimates"))
    if not found:
        raise StataError(301, "no stored estimates found")
    return [(name, displayed_estimates(session, results)) for name, results in found.items()]


def _coefficients(models: Sequence[Displayed], options: Options) -> Aligned:
    by_name = "showeq" in options or "equations" in options
    table = align([model.rows for model in models], match_first=not by_name)
    equations = " ".join(f"{name}:" for name in options.raw("equations").split())
    table = order_rows(select_rows(table, equations), equations)
    # A factor variable's bare name stands for its levels.
    keep = " ".join(
        "i." * any(matches_pattern(stripe, "i." + word) for stripe in table) + word
        for word in options.raw("keep").split()
    )
    return order_rows(select_rows(table, keep), keep)


def _column_heading(kind: str, number: int, name: str, shown: Displayed, labels: Labels) -> str:
    stored, depvar = shown.results.stored, dependent_variable(shown.results)
    headings = {
        "depvar": depvar,
        "dvlabel": labels.variable(depvar),
        "command": stored.get("cmd"),
        "title": stored.get("title"),
        "estimates": stored.get("_estimates_name", "Active") if name == "." else name,
    }
    return str(headings.get(kind) or number)


def _gathered(
    session: Session, models: Sequence[tuple[str, Displayed]], options: Options
) -> Collection:
    table = _coefficients([shown for _, shown in models], options)
    labels = Labels.of(session.data, [shown.results for _, shown in models])
    labels = Labels(
        labels.variables if switch(options, "varlabel", True) else {},
        labels.values if switch(options, "fvlabel", True) else {},
    )
    kind = options.choice("column", "DEPvar DVLABel COMmand TItle ESTimates INDex", "depvar")
    collection, headings = Collection(bar=False), {}
    for number, (name, shown) in enumerate(models):
        items = list(statistic_items(shown.results, ("aic", "bic", "p")))
        for stripe, rows in table.items():
            if row := rows[number]:
                placed = replace(row, parameter=replace(row.parameter, equation=stripe.equation))
                items += coefficient_items(placed, shown.level)
        collection = collection.adding(items, {}, labels)
        heading = _column_heading(kind, number + 1, name, shown, labels)
        headings["cmdset", str(number + 1)] = (heading,)
    equations = tuple(dict.fromkeys(stripe.equation or "_" for stripe in table))
    names = [plain_name(stripe.name) for stripe in table]
    if "keep" not in options:
        names.sort(key=lambda name: name == "_cons")
    # Stata hides the equations even then, and leaves two intercepts that look alike.
    named = switch(options, "showeq", len(set(equations) - {"/"}) > 1)
    return replace(
        collection,
        automatic_levels={"coleq": equations, "colname": tuple(names)},
        labels={**collection.labels, **headings},
        headers={} if named else {("coleq", ""): "hide"},
    )


def _with_statistics(collection: Collection, options: Options) -> Collection:
    styles, labels, present = list(_DEFAULT_STYLES), {}, collection.levels("result")
    chosen: dict[str, list[str]] = {"cstat": [], "mstat": []}
    for option, default in (("cstat", ["_r_b", "_r_se"]), ("mstat", ["N"])):
        for text in options.each(option) or [name for name in default if name in present]:
            name, own = with_suboptions(text, CELL_OPTIONS + " LABel(text)" * (option == "mstat"))
            if name not in present or (name in COEFFICIENT_RESULTS) != (option == "cstat"):
                raise StataError(111, f"{option}({name}): none of the models has such a result")
            chosen[option].append(name)
            styles.append(cell_style([(Factor("result", (name,)),)], own))
            if "label" in own:
                labels["result", name] = (own.text("label"),)
    rows = [(Factor("coleq"), Factor("colname"), Factor("result", tuple(chosen["cstat"])))]
    foot = [(Factor("result", tuple(chosen["mstat"])),)] if chosen["mstat"] else []
    return replace(
        collection,
        rows=(*rows, *foot),
        columns=((Factor("cmdset"),),),
        styles=tuple(styles),
        labels={**collection.labels, **labels},
        typed_labels=tuple(text for (text,) in labels.values()),
        headers={**collection.headers, **{("result", name): "hide" for name in chosen["cstat"]}},
    )


def _decorated(collection: Collection, options: Options) -> Collection:
    levels, own = with_suboptions(options.raw("stars"), "attach(results)")
    noted = switch(options, "showstarsnote", False)
    starred = switch(options, "showstars", noted or "stars" in options)
    # Stars go on the coefficient or, if it is not shown, on the first result that is.
    shown = collection.rows[0][-1].levels
    attached = starred_results(own.raw("attach", "_r_b" if "_r_b" in shown else shown[0]))
    return replace(
        collection,
        stars=Stars.parse(levels or _DEFAULT_STARS, symbol_first=False),
        starred_results=attached if starred else (),
        stars_note=noted and starred,
        base_levels=switch(options, "baselevels", False),
    )


@command(
    "etable",
    options="ESTimates(names) MARGins APPend REPLAY COLumn(header) Keep(coefficients) "
    "EQuations(names) CSTat(result)... MSTat(result)... SHOWSTARS NOSHOWSTARS SHOWSTARSNote "
    "NOSHOWSTARSNote stars(level symbol ...) SHOWEQ NOSHOWEQ VARLABel NOVARLABel FVLABel "
    "NOFVLABel BASElevels NOBASElevels TItle(text) NOTE|notes(text)... EXPORT(filename)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "etable, mstat(N) mstat(r2) showstars showstarsnote",
)
def etable(session: Session, call: Call) -> None:
    """A table of the active estimates, or of those named in estimates().

    append adds columns to the last table and replay shows it again; both keep its options.
    cstat() and mstat() take a result and then nformat(), sformat() or, for mstat(), label().
    export(filename, replace) also writes the table, as collect export does.

    Options:
      estimates        The stored results to show; the active ones by default
      margins          Show the results of the last margins
      append           Add to the last table
      replay           Show the last table again
      column           What heads each column, such as depvar or estimates
      keep             Show only these coefficients
      equations        Show only these equations
      cstat            A statistic for each coefficient, such as _r_b or _r_se
      mstat            A statistic for each model, such as N or r2
      showstars        Show stars
      noshowstars      Do not
      showstarsnote    Explain the stars in a note
      noshowstarsnote  Do not
      stars            The p-values and their symbols
      showeq           Name the equations
      noshoweq         Do not
      varlabel         Show variable labels
      novarlabel       Show names, not variable labels
      fvlabel          Show levels by their value labels
      nofvlabel        Show levels as numbers
      baselevels       Show the base levels of factor variables
      nobaselevels     Hide them
      title            Title of the table
      note             A note below the table
      export           Write the table to this file
    """
    given, last = call.options, session.state(_LastTable)
    mode = given.one_of("append replay")
    if not mode or _NAME not in session.state(Collections).named:
        last = _LastTable()
    if mode == "replay":
        given.forbid("estimates margins", "with replay")
        if not last.models:
            raise StataError(301, "there is no table to replay")
    models = last.models + ([] if mode == "replay" else _new_models(session, given))
    options = _merged(last.options, given)
    collection = _decorated(_with_statistics(_gathered(session, models, options), options), options)
    show_collection(session, collection, _NAME, options)
    session.extensions[_LastTable] = _LastTable(models, options.without("export"))
