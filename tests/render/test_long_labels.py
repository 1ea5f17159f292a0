import re

import pytest


@pytest.fixture
def labelled(loaded):
    loaded.run(
        'label define g 1 "Managers and officials" 2 "Professional or technical" 3 "Sales #3"\n'
        'label define d 0 "South" 1 "North"\nlabel values g g\nlabel values d d\n'
        "regress y i.g#i.d"
    )
    return loaded


@pytest.mark.parametrize("line", ["regress", "estimates table", "margins g#d"])
def test_each_level_of_a_long_cell_has_a_line(labelled, line):
    output = labelled.run(line)
    assert re.search(r"Profess\S* ?\S*\.\. #\|.*\n +South  \| +-?[\d.]+", output)
    assert re.search(r"Profess\S* ?\S*\.\. #\|.*\n +North  \| +-?[\d.]+", output)


def test_a_long_contrast_keeps_both_sides(labelled):
    assert re.search(r"\(Profess.*\n +vs .*\n *Managers", labelled.run("margins r.g"))
