import numpy as np
import pandas as pd
import pytest
from scipy import special

from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.resamples import Units, stata_counts

from simulated import close, matrix_of

MODEL = "cfregress y x (d = z2, probit)"


def test_the_draw_follows_its_description():
    uniforms = MersenneTwister(5).uniform(400).reshape(2, 200)
    frame = pd.DataFrame({"bin": (200 * uniforms[0]).astype(int), "rank": uniforms[1]})
    runs = frame.sort_values(["bin", "rank"]).groupby("bin")
    expected = np.zeros(200)
    expected[runs.tail(1).index] = runs.size()
    assert (stata_counts(MersenneTwister(5), 200) == expected).all()


def test_whole_clusters_are_drawn_within_strata():
    clusters = np.repeat(np.arange(12), 3)
    for counts in Units(36, clusters, clusters // 4).bootstrap(MersenneTwister(1), 20):
        by_cluster = counts.reshape(12, 3)
        assert (by_cluster == by_cluster[:, :1]).all()
        assert by_cluster[:, 0].reshape(3, 4).sum(axis=1).tolist() == [4, 4, 4]


def test_saved_replicates_give_the_errors_and_intervals(loaded, tmp_path):
    loaded.run("regress y x, vce(bootstrap, reps(200) seed(3) saving(draws))\nestat bootstrap, all")
    draws = pd.read_stata(tmp_path / "draws.dta")["_b_x"].to_numpy(dtype=float)
    close(loaded.se[0], draws.std(ddof=1))

    def percentiles(shares):
        return np.percentile(draws, 100 * shares, method="averaged_inverted_cdf")

    close(loaded.matrix("e(ci_percentile)")[:, 0], percentiles(np.array([0.025, 0.975])))
    bias = special.ndtri((draws <= loaded.b[0]).mean())
    close(
        loaded.matrix("e(ci_bc)")[:, 0],
        percentiles(special.ndtr(2 * bias + special.ndtri([0.025, 0.975]))),
    )
    loaded.fails("bootstrap, saving(draws): regress y x", 602)


@pytest.mark.parametrize(
    "prefix", ["bootstrap, reps(400) seed(1)", "bayesboot, reps(400) rseed(1)", "jackknife"]
)
def test_resampling_agrees_with_the_sandwich(loaded, prefix):
    loaded.run(f"{MODEL}, vce(robust)")
    sandwich = loaded.se
    loaded.run(f"{prefix}: {MODEL}")
    close(loaded.se, sandwich, rtol=0.12)


def test_the_jackknife_by_hand(loaded, data):
    columns = matrix_of(data, "x")
    fits = np.array(
        [
            np.linalg.lstsq(columns[data["cl"] != c], data["y"][data["cl"] != c], rcond=None)[0]
            for c in range(40)
        ]
    )
    loaded.run("jackknife, cluster(cl) double: regress y x")
    close(loaded.matrix("e(V)"), 39 * np.cov(fits.T, ddof=0))
    assert loaded.value("e(df_r)") == 39
    loaded.run("replace y = . in 1/100\njackknife r(mean), double: summarize y")
    close([loaded.se[0], loaded.value("e(N)")], [data["y"][100:].std(ddof=1) / np.sqrt(500), 500])


def test_failed_replicates_are_counted_and_shown(loaded):
    output = loaded.run("generate rare = _n == 1\nbootstrap, reps(40) seed(1): regress y x rare")
    n_failed = loaded.value("e(N_misreps)")
    assert 0 < n_failed == 40 - loaded.value("e(N_reps)")
    assert output.split("x: Error")[0].count("x") == n_failed
    assert f"could not be estimated in {n_failed:.0f} bootstrap" in " ".join(output.split())


def test_a_program_gets_fresh_cluster_numbers_and_leaves_the_data_alone(loaded):
    loaded.run(
        "program distinct, rclass\nlevelsof fresh\nreturn scalar n = r(r)\nsummarize y\n"
        "return scalar m = r(mean)\ndrop x\nend"
    )
    before = loaded.column("x")
    loaded.run("bootstrap n=r(n) m=r(m), reps(10) cluster(cl) idcluster(fresh): distinct")
    assert (loaded.b[0], loaded.se[0]) == (40, 0)
    assert loaded.se[1] > 0
    assert (loaded.column("x") == before).all()


def bootstrap_variance(stata, setting):
    stata.run(f"set parallel {setting}\nbootstrap, reps(24) seed(7) double: {MODEL}")
    return stata.matrix("e(V)")


def test_results_are_identical_for_any_number_of_workers(loaded):
    assert (bootstrap_variance(loaded, "off") == bootstrap_variance(loaded, 2)).all()


def test_a_dask_cluster_gives_the_same_results(loaded):
    from distributed import LocalCluster, get_task_stream

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        with cluster.get_client() as client, get_task_stream(client) as stream:
            on_cluster = bootstrap_variance(loaded, f"dask {cluster.scheduler_address}")
        assert stream.data
    assert (on_cluster == bootstrap_variance(loaded, "off")).all()


def test_statsby_rolling_and_simulate(loaded, data):
    def slope(rows):
        return np.polyfit(data["x"][rows], data["y"][rows], 1)[0]

    loaded.run("preserve\nstatsby _b n=e(N), by(g) clear: regress y x if d")
    close(
        loaded.column("_b_x"),
        [slope((data["g"] == g) & (data["d"] == 1)) for g in (1, 2, 3)],
        rtol=1e-6,
    )
    loaded.run("restore\ntsset t")
    loaded.fails("rolling _b, window(300): regress y x", 4)
    loaded.run("rolling _b, window(300) stepsize(150) clear: regress y x")
    close(loaded.column("end"), [299, 449, 599])
    close(
        loaded.column("_b_x"),
        [slope(slice(start, start + 300)) for start in (0, 150, 300)],
        rtol=1e-6,
    )
    loaded.run(
        "program draw, rclass\nreturn scalar u = runiform()\nend\n"
        "simulate u=r(u), reps(5) seed(9) double: draw"
    )
    close(loaded.column("u"), MersenneTwister(9).uniform(5))


@pytest.mark.parametrize(
    ("command", "code", "cause"),
    [
        ("bootstrap: regress y x [aw=pw]", 101, "aweights"),
        ("jackknife: regress y x [aw=pw]", 101, "aweights"),
        ("bootstrap, reps(1): regress y x", 198, "reps"),
        ("bootstrap r(nothing): summarize y", 322, "missing"),
        ("bootstrap, cluster(cl): regress y x if cl == 1", 460, "one cluster"),
        ("bootstrap: regress y x, vce(jackknife)", 198, "prefix"),
        ("svy: regress y x", 119, "svyset"),
    ],
)
def test_refusals(loaded, command, code, cause):
    loaded.fails(command, code, cause)


def test_a_replicate_that_omits_a_named_coefficient_fails(loaded):
    loaded.run("generate rare = t < 1\nbootstrap, reps(20) seed(1): regress y x rare")
    se, n_failed = loaded.value("_se[rare]"), loaded.value("e(N_misreps)")
    loaded.run("bootstrap effect = _b[rare], reps(20) seed(1): regress y x rare")
    assert loaded.value("e(N_misreps)") == n_failed > 0
    assert loaded.value("e(exp1)") == "_b[rare]"
    close(loaded.se, se, 1e-6)


def test_ratios_can_be_asked_of_the_prefix(loaded):
    assert "Odds ratio" in loaded.run("bootstrap, reps(3) or: logit yes x")
    assert "IRR" in loaded.run("svyset cl\nsvy, irr: poisson visits x")


def test_bootstrapped_margins_do_not_claim_the_variance_of_the_model(loaded):
    loaded.run("program effect\nlogit yes x\nmargins, dydx(x) post\nend")
    assert "Model VCE" not in loaded.run("bootstrap, reps(3): effect")
