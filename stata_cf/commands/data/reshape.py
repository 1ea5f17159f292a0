"""reshape."""

import re
from dataclasses import replace

from stata_cf.data import reshaping
from stata_cf.data.dataset import Dataset
from stata_cf.data.reshaping import Shape
from stata_cf.errors import StataError
from stata_cf.render.data_reports import reshape_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import parse_integers
from stata_cf.syntax.words import first_word, words

_DECLARATION = {"usage": "[stubs]", "options": "i(varlist) j(varname) String"}


def _remembered(call: Call) -> Shape:
    stored = call.session.data.characteristics
    if call.options.names or not all(key in stored for key in ("ReS_Xij", "ReS_i", "ReS_j")):
        raise StataError(111, "data have not been reshaped yet; give the stubs, i() and j()")
    stubs = tuple(stub if "@" in stub else stub + "@" for stub in stored["ReS_Xij"].split())
    return Shape(
        stubs, tuple(stored["ReS_i"].split()), stored["ReS_j"], stored.get("ReS_str") == "1"
    )


def _shape(call: Call, from_long: bool) -> Shape:
    if not call.session.data.n_rows:
        raise StataError(2000, "no observations")
    if not call.body:
        return _remembered(call)
    stubs = []
    for word in call.body.split():
        if word.count("@") > 1 or not (from_long or re.fullmatch(r"[\w@]+", word)):
            raise StataError(198, f"{word} invalid stub")
        names = call.names(word) if from_long and "@" not in word else [word]
        stubs += [name if "@" in name else name + "@" for name in names]
    i = tuple(dict.fromkeys(call.names(call.options.required("i"))))
    j = first_word(call.options.raw("j"))[0] or "_j"
    j = call.variable(j).name if from_long else j
    shape = Shape(tuple(dict.fromkeys(stubs)), i, j, "string" in call.options)
    roles = [*i, j, *shape.long_names()]
    if len(set(roles)) < len(roles):
        raise StataError(198, "the stubs, i() and j() must all be different variables")
    return shape


def _typed_suffixes(call: Call, shape: Shape) -> list[str]:
    typed = first_word(call.options.raw("j"))[1]
    if shape.string:
        return sorted(set(words(typed)))
    return list(map(str, sorted(set(parse_integers(re.sub(r"(?<=\d)-(?=\d)", "/", typed))))))


def _store(session: Session, data: Dataset, shape: Shape) -> None:
    session.data = data.with_characteristics(
        {
            "ReS_i": " ".join(shape.i),
            "ReS_j": shape.j,
            "ReS_Xij": " ".join(stub.removesuffix("@") for stub in shape.stubs),
            "ReS_str": str(int(shape.string)),
        }
    )


@command(
    "reshape long",
    example="bcuse wagepan, clear\nkeep nr year lwage\nreshape wide lwage, i(nr) j(year)\n"
    "reshape long lwage, i(nr) j(year)",
    **_DECLARATION,
)
def reshape_long(session: Session, call: Call) -> None:
    """Turn variables such as inc80 and inc81 into rows. @ in a stub marks where j appears.

    Without arguments it undoes the last reshape wide.

    Options:
      i       The variables that identify a row of the wide data
      j       The variable that holds the suffixes
      string  The suffixes are text
    """
    before, shape = session.data, _shape(call, from_long=False)
    suffixes = _typed_suffixes(call, shape) or reshaping.wide_suffixes(before, shape)
    data = reshaping.to_long(before, shape, suffixes)
    stored = before.characteristics
    if stored.get("ReS_j") == shape.j and not shape.string:
        data = data.update(replace(data[shape.j], value_label=stored.get("ReS_jlabel", "")))
    wanted = (name for names in shape.wide_names(suffixes) for name in names)
    session.out.lines(f"(variable {name} not found)" for name in wanted if name not in before)
    session.out.lines(reshape_lines(before, data, shape, suffixes, to_long=True))
    _store(session, data, shape)


@command(
    "reshape wide",
    example="bcuse wagepan, clear\nkeep nr year lwage\nreshape wide lwage, i(nr) j(year)",
    **_DECLARATION,
)
def reshape_wide(session: Session, call: Call) -> None:
    """Turn rows into variables such as inc80 and inc81. Others must be constant within i().

    Without arguments it undoes the last reshape long.

    Options:
      i       The variables that identify a row of the wide data
      j       The variable that holds the suffixes
      string  The suffixes are text
    """
    before, shape = session.data, _shape(call, from_long=True)
    suffixes = reshaping.long_suffixes(before, shape)
    if (typed := _typed_suffixes(call, shape)) and typed != suffixes:
        raise StataError(198, f"the values in j() are not those that {shape.j} takes")
    data = reshaping.to_wide(before, shape, suffixes)
    session.out.lines(reshape_lines(before, data, shape, suffixes, to_long=False))
    _store(session, data.with_characteristics({"ReS_jlabel": before[shape.j].value_label}), shape)
