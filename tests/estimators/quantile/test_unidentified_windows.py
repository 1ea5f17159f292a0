import numpy as np

from simulated import close


def test_windows_without_variation_are_reported_or_left_out(stata):
    rng = np.random.default_rng(0)
    rank = np.repeat([0.2, 0.4, 0.6, 0.8], 50)
    x = np.where(rank == 0.2, 1.0, rng.normal(size=200))
    y = 10 * rank * x + rng.normal(size=200)
    slopes = [np.polyfit(x[rank == r], y[rank == r], 1)[0] for r in (0.4, 0.6, 0.8)]
    stata.load(x=x, y=y, r=rank, z=rng.normal(size=200))
    command = "ivcrc y (x = z), userank(r) bandwidth(.05)"
    assert "toward zero" in " ".join(stata.run(command).split())
    close([stata.value("_b[x]"), stata.value("e(unidentified)")], [sum(slopes) / 4, 0.25])
    assert "left out" in " ".join(stata.run(f"{command} identified").split())
    close([stata.value("_b[x]"), stata.value("e(unidentified)")], [sum(slopes) / 3, 0.25])
    stata.run(f"{command} identified average(0(0).5, .51(0)1, report)")
    close(stata.value("_b[set1:x]"), slopes[0])
    close(stata.matrix("e(unidentified_shares)")[0], [0.25, 0.5, 0])
