"""merge and append."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import new_names
from stata_cf.commands.data.duplicates import not_unique
from stata_cf.commands.files.loading import load_dta
from stata_cf.data import combining, storage
from stata_cf.data.conversion import blank_like, with_value_label
from stata_cf.data.dataset import Dataset
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.data_reports import merge_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.varlist import parse_names
from stata_cf.syntax.words import choose, first_word, words

_OUTCOMES = ("Master only", "Using only", "Matched", "Missing updated", "Nonmissing conflict")
_OUTCOME_WORDS = {"masters": 1, "usings": 2, "matches": 3, "matched": 3}
_OUTCOME_WORDS |= {"match_updates": 4, "match_conflicts": 5}
_OUTCOME_SPELLINGS = "MASters USings MATches MATched MATCH_UPdates MATCH_CONflicts"


def reconciled(call: Call, master: Dataset, using: Dataset, keys: Sequence[str] = ()) -> Dataset:
    """The using data, with no variable that is text on one side and numeric on the other."""
    for name in (name for name in using.names if name in master):
        ours, theirs = master[name], using[name]
        types = f"variable {name} is {ours.storage} in master but {theirs.storage} in using data"
        if ours.is_string == theirs.is_string:
            if (kind := storage.common_type(ours.storage, theirs.storage)) != ours.storage:
                note = f"was {ours.storage}, now {kind} to accommodate using data's values"
                call.session.out.line(f"(variable {name} {note})")
        elif name in keys:
            raise StataError(106, f"key {types}")
        elif "force" in call.options:
            call.session.out.line(f"(note: {types}; its values there become missing)")
            using = using.update(blank_like(ours, using.n_rows))
        else:
            hint = "\n    Option force would make the latter missing."
            raise StataError(106, types + hint * ("force" in call.command.options))
    return using


def _notes(characteristics: Mapping[str, str]) -> list[str]:
    numbered = (key for key in characteristics if re.fullmatch(r"note[1-9]\d{0,5}", key))
    return [characteristics[key] for key in sorted(numbered, key=lambda key: int(key[4:]))]


def with_descriptions(call: Call, data: Dataset, using: Dataset) -> Dataset:
    """With the using data's value labels and notes, where the master's do not stand."""
    if "nolabel" not in call.options:
        for name in (name for name in using.value_labels if name in data.value_labels):
            call.session.out.line(f"(label {name} already defined)")
        data = replace(data, value_labels={**using.value_labels, **data.value_labels})
    if "nonotes" not in call.options and (theirs := _notes(using.characteristics)):
        texts = list(dict.fromkeys(_notes(data.characteristics) + theirs))
        stale = {key: "" for key in data.characteristics if re.fullmatch(r"note\d+", key)}
        numbered = {f"note{number}": text for number, text in enumerate(texts, 1)}
        data = data.with_characteristics(stale | numbered | {"note0": str(len(texts))})
    return data


def _outcomes(call: Call, option: str) -> list[int]:
    codes = []
    for word in call.options.required(option).split():
        code = int(word) if word in list("12345") else None
        code = code or _OUTCOME_WORDS.get(choose(word, _OUTCOME_SPELLINGS) or "")
        if code is None:
            raise StataError(198, f"{option}({word}) not allowed; use master, using or match")
        codes.append(code)
    return codes


def _pairs(kind: str, master: Dataset, using: Dataset, keys: list[str]) -> tuple[Array, Array]:
    sides = combining.shared_keys(master, using, keys)
    for side, letter, name in zip(sides, kind.split(":"), ("master", "using"), strict=True):
        if letter == "1" and (side.sizes > 1).any():
            raise not_unique(keys, f"observations in the {name} data")
    return combining.pair_rows(*sides)


def using_data(
    call: Call, keys: list[str], filename: str = "", option: str = "keepusing"
) -> Dataset:
    using = load_dta(call.session, filename or call.filename)
    for key in keys:
        if key not in using:
            raise StataError(111, f"variable {key} not found in the using data")
    if option in call.options:
        wanted = {*keys, *parse_names(using, call.options.required(option))}
        using = using.keep(name for name in using.names if name in wanted)
    return using


def _with_outcome(data: Dataset, name: str, outcome: Array) -> Dataset:
    labels = {float(code): f"{text} ({code})" for code, text in enumerate(_OUTCOMES, 1)}
    variable = Variable.of(name, outcome, "byte", "Matching result from merge")
    data = with_value_label(data, "_merge", labels)
    return data.add(replace(variable, value_label="_merge", format="%23.0g"))


def _older_pairs(
    call: Call, master: Dataset, using: Dataset, keys: list[str]
) -> tuple[Array, Array]:
    given = set(call.options.names)
    # sort implies unique, unless one side is named.
    both = "unique" in given or given & {"sort", "uniqmaster", "uniqusing"} == {"sort"}
    sides = combining.shared_keys(master, using, keys)
    for side, name in zip(sides, ("master", "using"), strict=True):
        if (side.sizes > 1).any():
            repeated = not_unique(keys, f"observations in the {name} data")
            if both or f"uniq{name}" in given:
                raise repeated
            call.session.out.line(repeated.message)
    pairs = combining.pair_rows(*sides)
    limits.require_memory(len(pairs[0]) * (master.row_width + using.row_width), "the merged data")
    return pairs


def _older_merge(session: Session, call: Call) -> None:
    """The syntax before Stata 11: keys may repeat, and keep() names variables."""
    options, data, files = call.options, session.data, words(call.clauses.using or "")
    options.forbid(
        "keepusing generate nogenerate noreport force assert sorted", "without 1:1, m:1 or 1:m"
    )
    if not call.body:
        options.forbid("unique uniqmaster uniqusing sort", "without key variables")
    if files[1:]:
        options.forbid("update", "with several files")
    keys = list(dict.fromkeys(call.names())) if call.body else []
    name = data.require_new(options.text("_merge", "_merge"))
    session.out.line("(you are using old merge syntax; see help merge for new syntax)")
    # For the master and then each file, whether it has a part in each row.
    present = [np.ones(data.n_rows, dtype=bool)]
    for filename in files:
        using = reconciled(call, data, using_data(call, keys, filename, "keep"), keys)
        ours, theirs = pairs = _older_pairs(call, data, using, keys)
        present = [*(np.append(each, False)[ours] for each in present), theirs >= 0]
        data, outcome = combining.join_rows(
            data, using, pairs, "update" in options, "replace" in options
        )
        data = with_descriptions(call, data, using)
    if files[1:]:
        outcome = np.where(np.sum(present, axis=0) > 1, 3, 2 - present[0])
        for number, each in enumerate(present[1:] * ("nosummary" not in options), 1):
            data = data.add(Variable.of(f"{name}{number}", each, "byte"))
    data = replace(data.add(Variable.of(name, outcome, "byte")), sorted_by=())
    session.data = data.take(present[0]) if "nokeep" in options else data


@command(
    "MERge",
    usage="[1:1|m:1|1:m|m:m] varlist using filename",
    options="KEEPUSing(varlist) GENerate(newvar) NOGENerate NOLabel NONOTEs update replace "
    "NOREPort force assert(results) keep(results) sorted "
    "UNIQue UNIQMaster UNIQUSing sort NOKeep NOSummary _merge(newvar)",
    example="bcuse card, clear\ncollapse (mean) typical = wage, by(south)\n"
    "save means, replace\nbcuse card, clear\nmerge m:1 south using means, keep(master match)",
)
def merge(session: Session, call: Call) -> None:
    """Join a file's variables to the observations with the same keys.

    _merge is 1 for master only, 2 for using only and 3 for matched. A variable in both keeps
    the master's values, unless update fills missing ones or update replace overwrites them.
    `merge 1:1 _n` joins by observation number.

    Without 1:1 or its kin, the syntax is that before Stata 11: keep() names variables, nokeep
    drops what is only in the using files, and unique, uniqmaster and uniqusing check the keys.

    Options:
      keepusing   Take only these variables from the file
      generate    Name for the variable _merge
      nogenerate  Do not create _merge
      nolabel     Do not copy the file's value labels
      nonotes     Do not copy the file's notes
      update      Fill missing values from the file
      replace     With update, overwrite values that are not missing too
      noreport    Hide the table of matches
      force       Allow a variable to be text in one and numeric in the other
      assert      Stop unless every result is among these: master, using, match
      keep        Keep only these results: master, using, match
      sorted      No effect on the result
      unique      Old syntax: the keys must be unique in both
      uniqmaster  Old syntax: the keys must be unique in the data
      uniqusing   Old syntax: the keys must be unique in the file
      sort        Old syntax: as unique, unless uniqmaster or uniqusing is given
      nokeep      Old syntax: drop what is only in the file
      nosummary   Old syntax: no _merge variable for each of several files
      _merge      Name for the variable _merge
    """
    master, options = session.data, call.options
    kind, varlist = first_word(call.body)
    kind = kind.replace("n", "m")
    if call.clauses.using is None:
        raise StataError(100, "using required")
    if "update" not in options:
        options.forbid("replace", "without update")
    if ":" not in call.body:
        _older_merge(session, call)
        return
    if kind not in ("1:1", "m:1", "1:m", "m:m"):
        raise StataError(198, "merge needs 1:1, m:1, 1:m or m:m before the key variables")
    options.forbid("unique uniqmaster uniqusing sort nokeep nosummary _merge", f"with merge {kind}")
    keys = [] if (kind, varlist) == ("1:1", "_n") else list(dict.fromkeys(call.names(varlist)))
    silent = options.one_of("generate nogenerate") == "nogenerate"
    name = "" if silent else master.require_new(options.text("generate", "_merge"))
    using = reconciled(call, master, using_data(call, keys), keys)
    if name in using:
        raise StataError(110, f"variable {name} already defined in the using data")
    pairs = _pairs(kind, master, using, keys)
    limits.require_memory(len(pairs[0]) * (master.row_width + using.row_width), "the merged data")
    data, outcome = combining.join_rows(
        master, using, pairs, "update" in options, "replace" in options
    )
    if "assert" in options and (odd := ~np.isin(outcome, _outcomes(call, "assert"))).any():
        found = (
            f"{odd.sum():,} not {options.raw('assert')}, such as {_OUTCOMES[outcome[odd][0] - 1]}"
        )
        raise StataError(9, f"merge: after merge, not all observations as asserted ({found})")
    data = with_descriptions(call, data, using)
    data = _with_outcome(data, name, outcome) if name else data
    kept = np.isin(outcome, _outcomes(call, "keep") if "keep" in options else range(6))
    in_order = not kept[master.n_rows :].any()
    session.data = replace(data if kept.all() else data.take(kept), sorted_by=(*keys,) * in_order)
    if "noreport" not in options:
        counts = np.bincount(outcome[kept], minlength=6)
        session.out.lines(merge_lines(counts, name, "update" in options))


@command(
    "APpend",
    usage="using filename [filename ...]",
    options="GENerate(newvar) keep(varlist) NOLabel NONOTEs force",
    example="bcuse card, clear\nsave first, replace\nappend using first, generate(source)",
)
def append(session: Session, call: Call) -> None:
    """Add the observations of files below the data. generate() numbers their source, from 0.

    Options:
      generate  Number each observation's source, from 0
      keep      Take only these variables from the files
      nolabel   Do not copy the file's value labels
      nonotes   Do not copy the file's notes
      force     Allow a variable to be text in one and numeric in the other
    """
    if call.clauses.using is None or call.body:
        raise StataError(100, "using required, as in append using filename")
    data, sizes = session.data, [session.data.n_rows]
    for filename in words(call.clauses.using):
        using = load_dta(session, filename)
        if "keep" in call.options:
            using = using.keep(parse_names(using, call.options.required("keep")))
        using = reconciled(call, data, using)
        data = with_descriptions(call, combining.append_rows(data, using), using)
        sizes.append(using.n_rows)
    if "generate" in call.options:
        (name,) = new_names(call, "generate", 1)
        data = data.add(Variable.of(name, np.repeat(np.arange(len(sizes)), sizes)))
    session.data = data
