"""An axis: what a variable gives it by default, and the options that change it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.cosmetics import Notes, label_lines, lines_of, split_suboptions
from stata_cf.commands.graphs.styles import LINE_OPTIONS, stroke_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import parse_format
from stata_cf.data.missing import is_missing
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Axis, ReferenceLine, Stroke, Text
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_options
from stata_cf.syntax.numlist import parse_numlist, read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose, quoted_words, unquote

_DATE = re.compile(r'"[^"]*"|\b\d{4}([wmqh])\d\d?\b|\b\d\d?[a-zA-Z]{3}\d{4}\b')
_DAILY = "d"
_MOST_TICKS = 500
_MOST_LABELLED_VALUES = 15
_REFERENCE = Stroke((0.3, 0.3, 0.3, 1), 0.9, (5, 3))
_ANGLES = {"horizontal": 0.0, "vertical": 90.0, "rvertical": 270.0, "forty_five": 45.0}


def source_label(data: Dataset, source: Source) -> str:
    """The variable's label or, if it has none or is gone, its name."""
    label = data[source.variable].label if source.variable in data else ""
    if not label:
        return str(source)
    return f"{label}, {source.operators}" if source.operators else label


def variable_axis(data: Dataset, source: Source, values: Array | None = None) -> Axis:
    """Value labels replace the numbers when each of a few `values` has one."""
    axis = Axis(Text(source_label(data, source)))
    # A difference of dates or of codes is a plain number.
    if source.variable not in data or source.differences:
        return axis
    pattern, labels = data[source.variable].format, data.labels_of(source.variable)
    axis = replace(axis, value_labels=labels, format=pattern * (parse_format(pattern).kind == "t"))
    if labels and values is not None:
        levels = np.unique(values[~np.isnan(values)]).tolist()
        if 0 < len(levels) <= _MOST_LABELLED_VALUES and all(each in labels for each in levels):
            return replace(axis, ticks=tuple(levels), tick_labels=labels)
    return axis


def category_axis(labels: Mapping[float, str], title: str = "", room: float = 0.4) -> Axis:
    ends = (min(labels) - room, max(labels) + room)
    return Axis(Text(title), include=ends, ticks=tuple(labels), tick_labels=labels)


def shared_axis(axes: Sequence[Axis]) -> Axis:
    """What overlaid plots agree on: one variable's labels must not describe another's values."""
    first, titles = axes[0], {axis.title for axis in axes if axis.title.content}
    labelled = all(axis.value_labels == first.value_labels for axis in axes)
    ticks = tuple(sorted({tick for axis in axes for tick in axis.ticks or ()}))
    return Axis(
        titles.pop() if len(titles) == 1 else Text(),
        ticks=ticks if labelled and ticks else None,
        tick_labels=first.value_labels if labelled and ticks else {},
        value_labels=first.value_labels,
        format=next((axis.format for axis in axes if axis.format), ""),
    )


def titled(title: Text, name: str, options: Options, notes: Notes, size: float = 11) -> Text:
    """Apply title(), xtitle() or the like. With suboptions alone the words stay."""
    for argument in options.each(name):
        text, rest = split_suboptions(argument)
        inner = notes.suboptions(name, rest, "SIze(size) Color(color)")
        if text or not rest:
            title = replace(title, content=lines_of(text))
        title = notes.font(title, inner.text("size"), inner.raw("color"), size)
    return title


def _listed_ticks(text: str, name: str) -> tuple[list[float], dict[float, str]]:
    """A number list in which a quoted label may follow any number."""
    ticks: list[float] = []
    labels, pending = {}, []
    for word in quoted_words(text):
        if word == unquote(word):
            pending.append(word)
            continue
        if not pending:
            raise StataError(198, f"{name}(): the label {word} needs a value before it")
        ticks += parse_numlist(" ".join(pending))
        pending = []
        if ticks:
            labels[ticks[-1]] = label_lines(word)
    return ticks + parse_numlist(" ".join(pending)), labels


def _with_ticks(axis: Axis, name: str, rule: str, add: bool, data: Array) -> Axis:
    if match := re.fullmatch(r"#(\d{1,2})", rule):
        count = int(match[1])
        return replace(axis, ticks=None, tick_count=count) if count else replace(axis, ticks=())
    if rule in ("none", "minmax"):
        return replace(axis, ticks=() if rule == "none" else (data.min(), data.max()))
    ticks, labels = _listed_ticks(rule, name)
    if len(ticks) > _MOST_TICKS:
        raise StataError(198, f"{name}() asks for more than {_MOST_TICKS} labels")
    ticks += axis.ticks or () if add else ()
    return replace(axis, ticks=tuple(sorted({*ticks})), tick_labels={**axis.tick_labels, **labels})


def _labelled(axis: Axis, name: str, argument: str, notes: Notes, data: Array) -> Axis:
    rule, rest = split_suboptions(argument)
    inner = notes.suboptions(
        name,
        rest,
        "ANGle(angle) LABSize(size) LABColor(color) Format(%fmt) VALuelabels grid NOGRID add",
    )
    if "valuelabels" in inner:
        axis = replace(axis, tick_labels={**axis.value_labels, **axis.tick_labels})
    if "add" in inner and axis.ticks is None:
        notes.add(f"add in {name}() keeps only the labels that were listed")
    if rule:
        axis = _with_ticks(axis, name, rule, "add" in inner, data)
    if "format" in inner and parse_format(inner.text("format")).kind == "s":
        raise StataError(120, f"{name}() needs a numeric or date format")
    if typed := inner.text("angle"):
        named = choose(typed, "Horizontal Vertical RVertical forty_five")
        angle = notes.known(_ANGLES[named] if named else read_number(typed), 0, "angle", typed)
        axis = replace(axis, angle=(angle + 180) % 360 - 180)
    return replace(
        axis,
        format=inner.text("format", axis.format),
        font=notes.font(axis.font, inner.text("labsize"), inner.raw("labcolor")),
        grid="nogrid" not in inner and (axis.grid or "grid" in inner),
    )


def _scaled(axis: Axis, name: str, argument: str, notes: Notes) -> Axis:
    # A slip here would leave the wrong scale, so only the known cosmetic suboptions pass.
    inner = Options.parse(
        argument, "log NOLOG REVerse NOREVerse Range(numlist)... off on AXis(#) *"
    )
    for option in inner.others:
        if not choose(
            option.name, "alt fill line NOLIne extend NOEXtend fextend TITLEGap OUTERGap"
        ) and not choose(option.name, "LColor LWidth LPattern LSTYle"):
            raise StataError(198, f"option {option.name} not allowed in {name}()")
    notes.suboptions(name, [*inner.others, *parse_options(f"axis({inner.raw('axis', '1')})")], "")
    ends = parse_numlist(" ".join(inner.each("range")), missing_allowed=True)
    return replace(
        axis,
        log="nolog" not in inner and (axis.log or "log" in inner),
        reverse="noreverse" not in inner and (axis.reverse or "reverse" in inner),
        visible="off" not in inner and (axis.visible or "on" in inner),
        include=(*axis.include, *(end for end in ends if not is_missing(end))),
    )


def options_of_axis(options: Options, which: int) -> Options:
    """With only those y options that axis(), by default 1, gives to this y axis."""
    given = {name: options.each(name) for name in options.names}
    for name in {"ytitle", "ylabel", "yscale", "yline"} & set(given):
        given[name] = []
        for argument in options.each(name):
            text, rest = (
                ("", parse_options(argument)) if name == "yscale" else split_suboptions(argument)
            )
            inner = Options.match(rest, "AXis(#) *")
            if inner.integer("axis", 1, 1, 2) == which and (text or inner.others or not rest):
                others = " ".join(map(str, inner.others))
                given[name].append(
                    f"{text}, {others}" if others and name != "yscale" else text + others
                )
    return Options(given)


def with_dates_read(session: Session, argument: str) -> str:
    """2001q3 or 15jan2001, in tline() and its kin, as the number that stands for it."""

    def value(match: re.Match[str]) -> str:
        if match[0].startswith('"'):
            return match[0]
        return f"{number(session, f't{match[1] or _DAILY}({match[0]})'):.15g}"

    return _DATE.sub(value, argument)


def is_label_rule(argument: str) -> bool:
    try:
        _labelled(Axis(), "tlabel", argument, Notes(), np.zeros(1))
    except StataError:
        return False
    return True


def adjusted_axis(axis: Axis, letter: str, options: Options, notes: Notes, data: Array) -> Axis:
    """Apply the title, label, scale and line options that begin with x, or with y."""
    axis = replace(axis, title=titled(axis.title, f"{letter}title", options, notes))
    for argument in options.each(f"{letter}label"):
        axis = _labelled(axis, f"{letter}label", argument, notes, data)
    for argument in options.each(f"{letter}scale"):
        axis = _scaled(axis, f"{letter}scale", argument, notes)
    for argument in options.each(f"{letter}line"):
        values, rest = split_suboptions(argument)
        stroke = stroke_of(notes.suboptions(f"{letter}line", rest, LINE_OPTIONS), _REFERENCE, notes)
        added = (ReferenceLine(value, stroke) for value in parse_numlist(values))
        axis = replace(axis, lines=(*axis.lines, *added))
    return axis
