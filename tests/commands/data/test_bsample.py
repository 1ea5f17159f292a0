import numpy as np
import pytest

from simulated import close


@pytest.mark.parametrize("design", ["", "cluster(cl)", "strata(g)"])
def test_a_loop_over_bsample_is_the_bootstrap_prefix(loaded, design):
    loaded.run(f"bootstrap r(mean), reps(4) seed(7) double {design}: summarize y")
    expected, means = loaded.se, []
    loaded.run("set seed 7")
    for _ in range(4):
        loaded.run(f"preserve\nbsample, {design}\nsummarize y\nrestore")
        means.append(loaded.value("r(mean)"))
    close(np.std(means, ddof=1), expected)


def test_sizes_counts_and_new_cluster_numbers(loaded):
    loaded.run("bsample 10 if d, strata(g) weight(fw)")
    assert list(np.bincount(loaded.column("g").astype(int), loaded.column("fw"))) == [0, 10, 10, 10]
    loaded.fails("bsample 601", 498)
    loaded.fails("bsample, idcluster(new)", 198)
    loaded.run("bsample, cluster(cl) idcluster(new)\nisid new t")
    assert len(set(loaded.column("new"))) == 40


def test_the_seed_also_fixes_what_a_program_draws_on_its_first_run(loaded):
    loaded.run("program noisy, rclass\nreturn scalar u = runiform()\nend")
    line = "bootstrap r(u), reps(3) seed(1): noisy"
    assert loaded.run(line) == loaded.run(line)


def test_eststo_belongs_outside_a_prefix(loaded):
    loaded.fails("bootstrap _b, reps(3): eststo: regress y x", 198, "must come first")
