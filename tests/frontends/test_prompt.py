"""The prompt, in a real pseudo-terminal."""

import os
import sys

import pytest

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

# The editor switches bracketed paste on when it is ready for a command.
_READY = "\x1b[?2004h"
UP, TAB, CTRL_C, CTRL_D, CTRL_R = "\x1b[A", "\t", "\x03", "\x04", "\x12"


class Terminal:
    def __init__(self, folder):
        settings = {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "STATA_CF_HISTORY": "history"}
        environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | settings
        self.child = pexpect.spawn(
            sys.executable, ["-m", "stata_cf"], cwd=folder, env=environment, encoding="utf-8"
        )
        self.child.delaybeforesend = None
        self.press("", _READY)

    def press(self, keys, awaited):
        self.child.send(keys)
        self.child.expect_exact(awaited, timeout=60)
        return self.child.before

    def enter(self, keys):
        """Everything shown up to the next prompt."""
        return self.press(keys + "\r", _READY)

    def leave(self, keys):
        self.press(keys, pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def terminal(tmp_path):
    opened = Terminal(tmp_path)
    yield opened
    opened.child.close(force=True)


def test_blocks_completion_highlighting_and_errors(terminal):
    assert "1331" in terminal.enter("forvalues i = 11/11 {\rdisplay `i'^3\r}")
    terminal.enter("set obs 1")
    terminal.enter("generate horsepower = 12")
    assert "34;1mdisplay" in terminal.press("display hors" + TAB, "horsepower")
    assert "1728" in terminal.enter("^3")
    assert "Did you mean display?" in terminal.enter("dispaly 1")
    assert "Syntax" in terminal.enter("help display")
    assert "r(4);" in terminal.enter("exit")
    assert terminal.leave("exit, clear\r") == 0


def test_ctrl_c_stops_the_command_and_keeps_the_data(terminal):
    terminal.enter("set obs 37")
    terminal.enter("generate x = 1")
    terminal.press("while 1 {\rif `++i' == 9 display 111 * 111\rcapture local j 1\r}\r", "12321")
    assert "--Break--" in terminal.press(CTRL_C, _READY)
    terminal.press("half a line" + CTRL_C, _READY)
    assert "1369" in terminal.enter("display _N^2 * x")
    assert "unsaved" in terminal.press(CTRL_D, _READY)
    assert terminal.leave(CTRL_D) == 0


def test_history_is_searched_and_outlasts_the_session(terminal, tmp_path):
    terminal.enter("log using typed.log")
    terminal.enter("display 123 * 2")
    terminal.enter("display 456 * 2")
    assert terminal.leave(CTRL_D) == 0
    assert ". display 123 * 2\n246\n" in (tmp_path / "typed.log").read_text()
    again = Terminal(tmp_path)
    try:
        again.press("d", "456")
        again.press(CTRL_C, _READY)
        again.press("di", "456")
        again.press("\x15" + UP, "456")
        assert "912" in again.enter("")
        again.press("d", "456")
        again.press("\x15" + CTRL_R + "123", "123")
        assert "246" in again.enter("\r")
    finally:
        again.child.close(force=True)


def test_browse_scrolls_through_millions_of_rows_but_not_in_a_do_file(terminal, tmp_path):
    terminal.enter("set obs 3000000")
    terminal.enter("generate long id = _n * 7")
    terminal.enter('generate str4 s = char(27) + "[5m" in 1')
    terminal.enter("forvalues i = 1/30 {\rgenerate byte column_`i' = 1\r}")
    first = terminal.press("browse\r", "q leaves")
    assert ".[5m" in first and "\x1b[5m" not in first and "3,000,000" in first
    assert "column_30" not in first
    terminal.press("\x1b[F", "21000000")
    terminal.press("q", "\x1b[?1049l")
    terminal.press("edit id column_30 if id > 20999990\r", "column_30")
    terminal.press("", "2 observations")
    terminal.press("\x1b[C", "column_30")
    terminal.press("q", "\x1b[?1049l")
    (tmp_path / "look.do").write_text("browse\n")
    assert "q leaves" not in terminal.press("do look\r", "end of do-file")
    terminal.press("!echo 12 | sed s/2/2321/\r", "12321")
