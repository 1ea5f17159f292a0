"""describe, ds and lookfor."""

from dataclasses import replace
from fnmatch import fnmatchcase

from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.render.variables import dataset_lines, name_columns, variable_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.varlist import parse_names
from stata_cf.syntax.words import choose, first_word, words


@command(
    "Describe",
    usage="[varlist] [using filename]",
    options="Short SImple Fullnames VARList",
    example="bcuse card, clear\ndescribe educ-motheduc",
)
def describe(session: Session, call: Call) -> None:
    """Show the size of the data, and each variable's type, format and labels.

    Options:
      short      Show only the size of the data
      simple     Show only the names
      fullnames  Do not shorten names
      varlist    Store the names in r(varlist)
    """
    data = session.data
    if call.clauses.using is not None:
        from stata_cf.commands.files.loading import load_dta

        data = replace(load_dta(session, call.filename), changed=False)
    names = parse_names(data, call.body, session.settings.varabbrev) if call.body else data.names
    variables = [data[name] for name in names]
    width, full_names = session.out.line_size, "fullnames" in call.options
    if "simple" in call.options:
        session.out.lines(name_columns([variable.name for variable in variables], width))
    elif "short" in call.options:
        session.out.lines(dataset_lines(data, [], width, full_names))
    elif call.body:
        session.out.lines(variable_lines(variables, width, full_names))
    else:
        session.out.lines(dataset_lines(data, variables, width, full_names))
    results: dict[str, Result] = {
        "N": float(data.n_rows),
        "k": float(len(data.variables)),
        "width": float(data.row_width),
        "changed": float(data.changed),
        "datalabel": data.label,
    }
    if "varlist" in call.options:
        results["varlist"] = " ".join(variable.name for variable in variables)
        results["sortlist"] = " ".join(data.sorted_by)
    session.r = results


def _has_property(variable: Variable, specification: str) -> bool:
    typed, rest = first_word(specification)
    kind = choose(typed, "Type VARLabel VALlabel Format")
    if kind == "type" and rest:
        family = "string" if variable.is_string else "numeric"
        return any(
            word == variable.storage or choose(word, "STRing NUMeric") == family
            for word in rest.split()
        )
    texts = {"varlabel": variable.label, "vallabel": variable.value_label}
    if (text := (texts | {"format": variable.format}).get(kind or "")) is not None:
        return bool(text) and any(fnmatchcase(text, pattern) for pattern in words(rest) or "*")
    raise StataError(198, f"{specification} not allowed; use type, format, varlabel or vallabel")


@command(
    "ds",
    usage="[varlist]",
    options="not[(spec)] has(spec) Alpha",
    example="bcuse card, clear\nds, has(type numeric)",
)
def ds(session: Session, call: Call) -> None:
    """List variable names, and store them in r(varlist).

    Options:
      not    List the other variables, or those without this property
      has    List the variables with this property, such as type numeric
      alpha  Sort the names alphabetically
    """
    data, options = session.data, call.options
    names = call.names(default_all=True)
    if "not" in options and not options.raw("not"):
        names = [name for name in data.names if name not in names]
    for option in ("has", "not"):
        if wanted := options.raw(option):
            names = [n for n in names if _has_property(data[n], wanted) == (option == "has")]
    names = sorted(names) if "alpha" in options else names
    session.out.lines(name_columns(names, session.out.line_size))
    session.r = {"varlist": " ".join(names)}


@command(
    "lookfor",
    usage="text [text ...]",
    layout="raw",
    example='bcuse card, clear\nlookfor wage "4 yr college"',
)
def lookfor(session: Session, call: Call) -> None:
    """Describe the variables whose name or label holds any of the texts, in either case."""
    wanted = [word.casefold() for word in words(call.text)]
    if not wanted:
        raise StataError(198, "nothing to look for")
    found = [
        variable
        for variable in session.data.variables.values()
        if any(word in f"{variable.name}\n{variable.label}".casefold() for word in wanted)
    ]
    if found:
        session.out.lines(variable_lines(found, session.out.line_size, False))
    session.r = {"varlist": " ".join(variable.name for variable in found)}
