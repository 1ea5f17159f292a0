"""Pointers, structures, associative arrays, and what an ado-file keeps to itself."""

import numpy as np
import pytest

POINT = """
struct point {
    real scalar x, y
    string scalar name
}
struct path {
    struct point scalar start
    struct point vector stops
    pointer(struct path scalar) scalar next
}
"""


@pytest.mark.parametrize(
    ("lines", "expression", "expected"),
    [
        ("x = 1; p = &x; y = x\n*p = 5", "x, y", [5, 1]),
        ("x = 1, 2; p = &x; y = x; (*p)[2] = 7; (*p)[1]++", "x, y", [2, 7, 1, 2]),
        ("x = 1 \\ 2; p = &x", "*p', *p' * *p, 2 * *p'", [1, 2, 5, 2, 4]),
        ("x = 3; p = &x; q = &p", "**q, *p^2, -*p", [3, 9, -3]),
        ("p = J(1, 3, NULL); for (i = 1; i < 3; i++) p[i] = &(i * 2)", "*p[1], *p[2]", [2, 4]),
        ("x = y = 1; p = &x, &y, NULL", "p :== &x, p[3] == NULL, p[1] != p[2]", [1, 0, 0, 1, 1]),
        ("function f(x) return(x + 1)\np = &f()", "(*p)(2), p == &f()", [3, 1]),
        ("pointer(real) scalar f(x) {\nk = x\nreturn(&k)\n}", "*f(1), *f(2)", [1, 2]),
        (
            'p = crexternal("g"); *p = 4',
            'g, crexternal("g") == NULL, *findexternal("g")',
            [4, 1, 4],
        ),
        ('g = 1; rmexternal("g")', 'findexternal("g") == NULL', [1]),
        (POINT + "a = point(); a.x = 1; b = a; b.x = 2", "a.x, b.x, a.y", [1, 2, np.nan]),
        (POINT + "a = path(); a.start.x = 1; b = a; b.start.x++", "a.start.x, b.start.x", [1, 2]),
        (POINT + "v = J(1, 2, point()); v[1].x = 1; v[2].x = 2", "v[1].x, v[2].x", [1, 2]),
        (POINT + "a = point(); a.x = 1; v = a, a; v[2] = a; v[2].x = 3", "a.x, v[1].x", [1, 1]),
        (POINT + "a = path(); a.stops = point(3); a.stops[3].y = 4", "a.stops[3].y", [4]),
        (POINT + "a = b = path(); a.next = &b; a.next->start.x = 6", "b.start.x", [6]),
        (
            POINT + "void f(struct point scalar p) p.x = 8\nvoid g(z) z = 9\n"
            "v = point(2); f(v[2]); g(v[2].y)",
            "v[1].x, v[2].x, v[2].y",
            [np.nan, 8, 9],
        ),
        (
            'A = asarray_create(); asarray(A, "k", 1); B = A; asarray(B, "k", 2)\n'
            'asarray(B, "j", 3); asarray_remove(A, "k"); asarray_notfound(A, -1)',
            'asarray(A, "k"), asarray(B, "k"), asarray_elements(B), rows(asarray_keys(A))',
            [-1, 2, 2, 0],
        ),
        (
            'A = asarray_create("real", 2); asarray(A, (1, 2), 10)\n'
            "asarray(A, (3, 4), 20)\nt = 0, 0\n"
            "for (at = asarray_first(A); at != NULL; at = asarray_next(A, at)) {\n"
            "t = t + asarray_key(A, at) * asarray_contents(A, at)\n}",
            "t",
            [70, 100],
        ),
    ],
)
def test_values(mata, lines, expression, expected):
    mata.run(lines)
    np.testing.assert_array_equal(mata(expression), [expected])


@pytest.mark.parametrize(
    ("lines", "code", "mentioning"),
    [
        ("p = NULL; *p", 3010, "NULL"),
        ("x = 1; *x", 3257, "nonpointer"),
        ("x = 1; x.y", 3259, "nonstruct"),
        ("x = 1; p = &x; (*p)(1)", 3011, "function required"),
        ("x = 1; &x + 1", 3250, "mismatch"),
        ("x = 1; &x, 1", 3250, "mismatch"),
        ("&rows()", 3000, "built-in"),
        (POINT + "point().z", 3000, "z not found in struct point"),
        (POINT + "void f(struct path scalar p) {}\nf(point())", 3250, "struct path required"),
        ("struct a {\nstruct a scalar b\n}\na()", 3000, "contains itself"),
        (POINT + "point(1e6, 1e6)", 3900, "allocate"),
        ("asarray(asarray_create(), 1)", 3254, "string"),
        ("mata mlib create lmine", 198, "compiled libraries"),
        ("mm_quantile(1)", 3499, "compiled libraries"),
        ("st_framecreate(1)", 3499, "not in the Mata subset"),
    ],
)
def test_refusals(mata, lines, code, mentioning):
    mata.fails(lines, code, mentioning)


def test_pointers_and_structures_can_be_shown_but_not_put_in_the_data(mata):
    shown = mata.run(POINT + "a = point(); a\nNULL\nNULL, &a\nmata describe")
    assert all(part in shown for part in ("struct point[1,1]", "0x0", "struct scalar"))
    mata.stata.fails("getmata a", 109, "structures")


def write_ado(folder, name, code):
    text = f"program {name}\nmata: inner()\nend\nmata:\n{code}\nend\n"
    (folder / f"{name}.ado").write_text(text)


def test_an_ado_files_functions_are_its_own(stata, tmp_path):
    for number, name in enumerate(("one", "other"), 1):
        write_ado(
            tmp_path,
            name,
            f"mata set matastrict on\nfunction mean() return({number})\n"
            'void inner() st_numscalar("seen", mean())',
        )
    stata.run('mata: void inner() st_numscalar("seen", loose = 0)')
    for line, seen in (
        ("one", 1),
        ("other", 2),
        ("mata: inner()", 0),
        ("mata: mata clear\none", 1),
        ("clear mata\nother", 2),
        ("clear all\none", 1),
        ('mata: function loose() return(x = 7)\nmata: st_numscalar("seen", loose())', 7),
    ):
        stata.run(line)
        assert stata.value("seen") == seen, line
    stata.fails("mata: inner()", 3499, "inner() not found")


def test_matastrict_neither_enters_nor_leaves_an_ado_file(stata, tmp_path):
    write_ado(tmp_path, "lax", "void inner() x = 1")
    write_ado(tmp_path, "strict", "mata set matastrict on\nvoid inner() x = 1")
    stata.fails("strict", 3000, "undeclared")
    stata.run("mata set matastrict on\nlax")
    stata.fails("mata: void f() x = 1", 3000, "undeclared")


def test_a_pointer_carries_a_private_function_out_of_its_file(mata, tmp_path):
    write_ado(
        tmp_path,
        "lends",
        "function base() return(2)\nfunction twice(x) return(base() * x)\n"
        "void inner() {\nexternal p\np = &twice()\n}",
    )
    mata.stata.run("lends")
    assert mata("(*p)(4)") == 8


def test_what_a_program_defines_as_it_runs_is_shared(stata, tmp_path):
    lines = "capture mata: mata drop made()\nmata: function made() return(3)"
    (tmp_path / "maker.ado").write_text(f"program maker\n{lines}\nend\n")
    assert stata.run("maker\nmaker\nmata: made()").strip() == "3"


def test_star_comments_in_an_ado_file(stata, tmp_path):
    write_ado(
        tmp_path,
        "starred",
        "*! 1.0\n*****\nvoid inner() {\n* it's a remark (\n*another remark\np = &x\n*p = (2\n* 3)\n"
        'st_numscalar("seen", x)\n}',
    )
    stata.run("starred")
    assert stata.value("seen") == 6
