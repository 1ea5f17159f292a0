"""Every example in `help` runs as printed, in a fresh session with an empty folder."""

from functools import cache

import pytest

from stata_cf.commands import builtin_commands
from stata_cf.commands.files import use
from stata_cf.commands.manual.sections import entries, split_description
from stata_cf.syntax.options import declare_options

COMMANDS = builtin_commands().commands()
# These cannot make what they read, and their examples say so.
NEED_MORE = {
    *("import sas", "import sasxport5", "import sasxport8", "import spss", "unzipfile", "doedit"),
    *("net install", "ssc uninstall", "sysuse", "webuse"),
}
READ_ONCE = cache(use.read_wooldridge)


def listed(command, heading):
    """The names in a section: those of its entries, or a bare list of them."""
    section = entries(split_description(command.description)[1].get(heading, ""))
    lists = (name or text * (not text.endswith(".")) for name, text in section)
    return {word.partition("(")[0] for names in lists for word in names.split()}


def check_what_follows(stata, command):
    results = stata.session.e
    assert listed(command, "Stored") <= set(results.stored)
    assert {f"estat {name}" for name in listed(command, "Estat")} <= {c.name for c in COMMANDS}
    if statistics := listed(command, "Predict") - {"stdp", "scores"}:
        assert statistics <= {s.name for s in declare_options(results.estimate.model.statistics)}


def test_an_example_that_cannot_stand_alone_says_so():
    assert {c.name for c in COMMANDS if c.example.startswith("* This ")} == NEED_MORE


@pytest.mark.parametrize(
    "command", [c for c in COMMANDS if c.name not in NEED_MORE], ids=lambda command: command.name
)
def test_example(stata, monkeypatch, command):
    monkeypatch.setattr(use, "read_wooldridge", READ_ONCE)
    assert "onvergence not achieved" not in stata.run(command.example)
    if command.estimator and command.layout != "prefix" and not command.for_programmers:
        assert stata.value("e(cmd)") == command.name
        check_what_follows(stata, command)
