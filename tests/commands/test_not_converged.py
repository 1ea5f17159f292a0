import pytest

STOPPED = "probit d x z2, iterate(1)"


@pytest.mark.parametrize(
    "line", [STOPPED, f"{STOPPED} notable", f"{STOPPED} notable noheader", f"quietly {STOPPED}"]
)
def test_it_is_said_once_however_little_is_shown(loaded, line):
    assert loaded.run(line).count("Warning: Convergence not achieved.") == 1


def test_capture_hides_it_and_a_good_fit_is_silent(loaded):
    assert "onvergence" not in loaded.run(f"capture {STOPPED}\nquietly probit d x z2")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("estimates table good bad", "bad"),
        ("estimates stats good bad", "bad"),
        ("estat ic", "Active"),
        ("lrtest good bad", "bad"),
        ("etable, estimates(good bad)", "2"),
        ("quietly margins, dydx(x)\netable, margins", "1"),
        ("quietly margins, dydx(x) post\nestimates table", "Active"),
        ("quietly nlcom 2 * _b[x], post\nestimates table", "Active"),
        ("collect get _r_b\ncollect layout (colname) (result)", "1"),
    ],
)
def test_tables_name_the_model(loaded, line, name):
    loaded.run(f"probit d x\nestimates store good\n{STOPPED}\nestimates store bad")
    assert f"Convergence not achieved in model {name}." in loaded.run(line)
    assert "onvergence" not in loaded.run("estimates table good\netable, estimates(good)")
