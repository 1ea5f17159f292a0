"""Whatever is typed ends in a result or a return code, never in a Python exception."""

import contextlib
import os
import random
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stata_cf.commands import builtin_commands
from stata_cf.errors import StataError
from stata_cf.runtime.expressions.functions import function_names
from stata_cf.runtime.interpreter.failures import INTERNAL_ERROR_CODE
from stata_cf.runtime.interpreter.signals import Signal
from stata_cf.syntax.options import declare_options

from support import Stata

# These leave the temporary folder, use the download cache or name a scheduler.
_REACH_OUTSIDE = ("cd", "chdir", "webuse", "sysuse", "set parallel")
# No word starts with a slash or a tilde or holds two dots, so no file name leaves the folder.
_WORDS = """x y g s new A k 0 1 2 -1 .5 1e300 . .a 1/3 i.g c.x#g L.x x* _all _n "a" "" `k' $k
    ( ) [ ] , = == : + - * # " ' ` { } if in using of local [aw=x] [fw=g] (x=y) x[1] A[1,1]
    r(N) e(b) %9.2f byte str5 é ²"""
_VALUES = ["0", "1", "2", "-1", ".5", "1e300", ".", '"a"', '""', '"("', "x", "s", "A", "A[1,1]"]
_CHARACTERS = st.sampled_from([*"xyA019 \t\n()[]{}\"`'$,.:;=+-*^!&|<>#%_é²\0", " // ", " /* "])


@pytest.fixture(autouse=True)
def _temporary_files_stay_here(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    # Arbitrary text may start with ! or shell, and must never reach a real one.
    monkeypatch.setattr("stata_cf.commands.language.outside._run_outside", lambda *_: 0)


def survives(text):
    stata = Stata()
    stata.load(x=[1, 2, 3, 5, np.nan], y=[0, 1, 0, 1, 1], g=[1, 1, 2, 2, 2], s=list("abcab"))
    stata.run("matrix A = (2, 1 \\ 1, 2)\nlocal k 1")
    with contextlib.closing(stata.session):
        try:
            with contextlib.suppress(Signal):
                stata.run(text)
        except StataError as error:
            assert error.code != INTERNAL_ERROR_CODE, text
        except Exception as error:
            pytest.fail(f"{text!r} raised {error!r}")


@settings(max_examples=200)
@given(st.text(st.characters(exclude_characters="/\\~"), max_size=30))
def test_arbitrary_text(text):
    survives(text)


@settings(max_examples=500)
@given(
    st.sampled_from(["display ", "local a ", "local a : ", "matrix B = ", "if ", "syntax ", ""]),
    st.lists(_CHARACTERS, max_size=12).map("".join),
)
def test_arbitrary_punctuation(lead, text):
    survives(lead + text)


def _rounds(default):
    return range(int(os.environ.get("STATA_CF_FUZZ_ROUNDS", default)))


@pytest.mark.parametrize("name", [n for n in builtin_commands().names if n not in _REACH_OUTSIDE])
def test_random_arguments_after_every_command(name):
    rng, words = random.Random(name), _WORDS.split()
    command = builtin_commands().find(name)[0]
    options = [spec for spec in declare_options(command.options) if "parallel" not in spec.name]
    for _ in _rounds(12):
        text = " ".join([name, *rng.choices(words[: rng.choice([7, 99])], k=rng.randrange(5))])
        if options and rng.random() < 0.5:
            spec = rng.choice(options)
            text += f", {spec.name}" + (f"({rng.choice(words)})" if spec.placeholder else "")
        survives(text)


def test_random_arguments_to_every_function():
    rng = random.Random(1)
    for name in function_names():
        for _ in _rounds(5):
            call = f"{name}({', '.join(rng.choices(_VALUES, k=rng.randrange(5)))})"
            survives(rng.choice(["display ", "generate z = ", "matrix B = "]) + call)
