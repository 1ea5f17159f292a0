import numpy as np

from stata_cf.numerics.random import MersenneTwister


def test_the_ten_thousandth_output_is_the_one_that_the_cpp_standard_requires():
    expected = ((9981545732273789042 >> 12) + 0.5) / 2**52
    assert MersenneTwister(5489).uniform(10_000)[-1] == expected


def test_the_stream_does_not_depend_on_how_it_is_cut():
    sizes, rng = [0, 1, 311, 1, 0, 312, 623, 1, 1000], MersenneTwister(7)
    pieces = np.concatenate([rng.uniform(size) for size in sizes])
    assert np.array_equal(pieces, MersenneTwister(7).uniform(sum(sizes)))
