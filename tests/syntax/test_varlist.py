import pytest


@pytest.fixture
def data(stata):
    return stata.load(alpha=[1], also=[1], b1=[1], b2=[1], g=[1])


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("alp b?", "alpha b1 b2"),
        ("also-b2", "also b1 b2"),
        ("a*", "alpha also"),
        ("a~a", "alpha"),
        ("_all", "alpha also b1 b2 g"),
        ("g##c.b1", "i.g b1 i.g#c.b1"),
        ("i.(b1 b2)", "i.b1 i.b2"),
        ("ib2.g ibn.g ib(last).g 2.g i(1/2).g", "ib2.g ibn.g ib(last).g 2.g i(1 2).g"),
        ("L(0/2).g LD.g F.L.g", "g L.g L2.g LD.g g"),
        ("g#c.L.b1", "i.g#cL.b1"),
    ],
)
def test_lists_are_written_out_in_a_form_that_reads_back(data, typed, written):
    data.run(f"fvunab once : {typed}\nfvunab twice : `once'")
    assert data.session.scope.locals == {"once": written, "twice": written}


@pytest.mark.parametrize(
    ("typed", "code"),
    [("al", 111), ("z*", 111), ("b2-b1", 111), ("i.g", 101), ("L.g", 101), ("1x", 198), ("", 100)],
)
def test_refusals(data, typed, code):
    data.fails(f"unab x : {typed}", code)


def test_abbreviations_can_be_switched_off(data):
    data.run("set varabbrev off")
    data.fails("unab x : alp", 111)
    data.fails("display alp", 111)


def test_only_a_variables_whole_name_may_touch_a_group(data):
    assert data.run('fvunab both : also(g)\ndisplay "`both\'"') == "also g\n"
    data.run("generate exp = 1")
    for name in ("alp", "exp"):
        data.fails(f"fvunab both : {name}(g)", 198, "may not hold functions")
