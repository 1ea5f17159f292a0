"""Every example in `help` runs as printed, in a fresh session with an empty folder."""

from functools import cache

import pytest

from stata_cf.commands import builtin_commands
from stata_cf.commands.files import use

COMMANDS = builtin_commands().commands()
# These cannot make what they read, and their examples say so.
NEED_MORE = {
    *("import sas", "import sasxport5", "import sasxport8", "import spss", "unzipfile", "doedit"),
    *("net install", "ssc uninstall", "sysuse", "webuse"),
}
READ_ONCE = cache(use.read_wooldridge)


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
