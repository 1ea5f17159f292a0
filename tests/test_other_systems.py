"""What differs on Windows and macOS, simulated."""

import os
import subprocess
import sys
from fractions import Fraction
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from stata_cf import limits
from stata_cf.data.files.atomic import atomic_output
from stata_cf.errors import StataError
from stata_cf.numerics.summaries import Summaries


@pytest.fixture
def short_long_double(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)


def exact_percentile(values, weights, percent):
    order = np.argsort(values)
    running = list(accumulate(weights[order].tolist()))
    target = Fraction(percent, 100) * running[-1]
    place = next(i for i, total in enumerate(running) if total >= target)
    return values[order][place : place + 1 + (running[place] == target)].mean()


@pytest.mark.parametrize("percent", [10, 25, 50])
def test_weighted_percentiles_of_many_groups(short_long_double, percent):
    generator = np.random.default_rng(0)
    codes = generator.permutation(np.repeat(np.arange(500), 200))
    values, weights = generator.normal(size=len(codes)), generator.integers(1, 3, len(codes))
    found = Summaries(values, codes, 501, weights * 0.1 * 1.07**codes).percentile(percent)
    expected = [
        exact_percentile(values[codes == g], weights[codes == g], percent) for g in range(500)
    ]
    np.testing.assert_allclose(found, [*expected, np.nan], rtol=1e-14)


def test_a_tie_among_a_million_weights(short_long_double):
    weights = np.repeat([0.1, 0.3], [750_000, 250_000])
    assert Summaries(np.arange(1e6), weights=weights).median == [749_999.5]


def test_the_memory_guard_asks_the_machine(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * 2**30))
    limits.require_memory(4 * 2**30, "this")
    with pytest.raises(StataError, match="8.0 GiB"):
        limits.require_memory(5 * 2**30, "this")


def test_redirected_output_is_utf8_under_any_code_page():
    command = [sys.executable, "-m", "stata_cf", "-c", "display uchar(1046) + uchar(233)"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.stdout.decode().strip() == "Жé"


def listed(stata, text):
    return stata.run(f"local found : dir . files {text}\ndisplay `\"`found'\"'").strip()


@pytest.mark.parametrize("ignores_case", [False, True])
def test_dir_follows_the_file_system_on_case(stata, tmp_path, monkeypatch, ignores_case):
    for name in ("A.DTA", "b.dta"):
        (tmp_path / name).touch()
    monkeypatch.setattr(os.path, "lexists", lambda path: ignores_case)
    assert listed(stata, '"*.dta"') == '"A.DTA" ' * ignores_case + '"b.dta"'
    assert listed(stata, '"*.dta", respectcase') == '"b.dta"'


def test_what_a_killed_save_leaves_is_not_listed(stata, tmp_path):
    with atomic_output(tmp_path / "a.dta", replace=False) as temporary:
        assert temporary.exists() and not list(tmp_path.glob("*.dta"))
        assert listed(stata, '"*"') == ""
