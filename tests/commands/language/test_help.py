"""help and search, and that what they say agrees with the declarations."""

import pytest

from stata_cf.commands import builtin_commands
from stata_cf.commands.manual.meanings import groups_of, option_meanings, own_meanings
from stata_cf.commands.manual.overview import SYSTEMS, TASKS
from stata_cf.commands.manual.shared_options import FAMILIES, GROUPS
from stata_cf.syntax.options import declare_options

COMMANDS = builtin_commands().commands()


def declared(command):
    return {s.name for s in declare_options(command.options) if s.placeholder != "refused"}


def found(stata, words):
    lines = stata.run(f"search {words}").splitlines()
    return [line[4:28].strip() for line in lines if line.startswith("    ") and line[4] != " "]


def test_help_alone_starts_with_the_five_systems_and_names_every_command(stata):
    shown = stata.run("help")
    assert all(name in shown.split("\n\n")[0] for name in " ".join(SYSTEMS).split())
    families = {name.split()[0] for name in builtin_commands().listed_names}
    assert families <= set(shown.split())
    placed = " ".join([*SYSTEMS, *(names for tasks in TASKS.values() for names in tasks.values())])
    assert set(placed.split()) <= families
    assert {c.name for c in COMMANDS if c.estimator and not c.for_programmers} <= {*placed.split()}


def test_search(stata):
    assert found(stata, "control function")[:2] == ["cfprobit", "cfregress"]
    assert "estat weakrobust" in found(stata, "WEAK instrument")
    assert found(stata, "probit, all")[0] == "probit"
    assert "The nearest here is streg" in stata.run("search stcox")
    assert "No command matches" in stata.run("search zzz(*")
    stata.fails("search", 198, "needs a word")


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.name)
def test_a_group_is_named_by_its_commands_and_listed_once(stata, group):
    first, _, *_ = (command for command in COMMANDS if group in groups_of(command))
    assert group.name in stata.run(f"help {first.name}")
    listing = " ".join(stata.run(f"help {group.name}").split())
    assert all(meaning in listing for meaning in group.meanings.values())


def test_help_shows_meanings_and_folds_shared_options(stata):
    shown = " ".join(stata.run("help cfregress").split())
    assert "mainonly(varlist) Regressors of the main equation" in shown
    assert "vsquish" not in shown


def test_no_meaning_is_left_without_its_option():
    assert [(c.name, n) for c in COMMANDS for n in own_meanings(c) if n not in declared(c)] == []
    assert [f for f in FAMILIES if sum(f.keys() <= declared(c) for c in COMMANDS) < 2] == []


def test_every_option_of_a_model_has_a_meaning():
    models = [command for command in COMMANDS if command.estimator]
    assert [(c.name, n) for c in models for n in declared(c) - option_meanings(c).keys()] == []
