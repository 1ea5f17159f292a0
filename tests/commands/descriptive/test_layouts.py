import numpy as np
import pytest

LAYOUTS = {
    "summarize x name": """
    Variable |        Obs        Mean    Std. dev.       Min        Max
-------------+---------------------------------------------------------
           x |          2        2.25     1.06066        1.5          3
        name |          0
""",
    "list, sepby(g)": """
     +------------------+
     | name     g     x |
     |------------------|
  1. |  Ann    no   1.5 |
     |------------------|
  2. |   Bo   yes     . |
  3. |   Cy   yes     3 |
     +------------------+
""",
    "list g in 1, clean noobs nolabel": """
    g
    0
""",
    "describe g": """
Variable      Storage   Display    Value
    name         type    format    label      Variable label
-------------------------------------------------------------------------------
g               double  %10.0g     answer     Owns a bicycle
""",
    "tabulate g, sort": """
     Owns a |
    bicycle |      Freq.     Percent        Cum.
------------+-----------------------------------
        yes |          2       66.67       66.67
         no |          1       33.33      100.00
------------+-----------------------------------
      Total |          3      100.00
""",
    "tabulate x g, row nofreq": """
           |    Owns a bicycle
         x |        no        yes |     Total
-----------+----------------------+----------
       1.5 |    100.00       0.00 |    100.00
         3 |      0.00     100.00 |    100.00
-----------+----------------------+----------
     Total |     50.00      50.00 |    100.00
""",
    "tabulate name, summarize(g) nostandard, in 2/3": """
            |    Summary of Owns a
            |         bicycle
       name |        Mean       Freq.
------------+------------------------
         Bo |           1           1
         Cy |           1           1
------------+------------------------
      Total |           1           2
""",
    "tabstat x g, statistics(n max) format(%4.1f)": """
   Stats |         x         g
---------+--------------------
       N |       2.0       3.0
     Max |       3.0       1.0
------------------------------
""",
}


@pytest.fixture
def people(stata):
    stata.load(name=["Ann", "Bo", "Cy"], g=[0, 1, 1], x=[1.5, np.nan, 3])
    stata.run('label define answer 0 no 1 yes\nlabel values g answer\nlabel var g "Owns a bicycle"')
    return stata


@pytest.mark.parametrize("typed", LAYOUTS)
def test_layout(people, typed):
    assert people.run(typed) == LAYOUTS[typed]


def test_wide_tables_wrap_without_losing_values(stata):
    stata.load(**{f"column{i}": [1000 + i, 2000 + i] for i in range(20)})
    shown = stata.run("list")
    assert all(str(value) in shown for value in [*range(1000, 1020), *range(2000, 2020)])
    assert (
        max(map(len, (shown + stata.run("correlate") + stata.run("tabstat *")).split("\n"))) <= 79
    )


def test_inventories(people):
    assert people.run("ds, has(type numeric)").split() == ["g", "x"]
    assert people.run("codebook x, compact").splitlines()[3].split() == [
        "x",
        "2",
        "2",
        "2.25",
        "1.5",
        "3",
    ]
    people.run("misstable summarize")
    assert (people.value("r(N_eq_dot)"), people.value("r(N_lt_dot)")) == (1, 2)
