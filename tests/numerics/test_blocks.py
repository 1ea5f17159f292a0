import numpy as np

from stata_cf.numerics.blocks import BLOCK_ROWS, one_thread
from stata_cf.numerics.columns import Columns, ones

from simulated import close


def test_blocked_products_match_dense_ones_and_do_not_depend_on_threads():
    n = 25 * BLOCK_ROWS + 17
    rng = np.random.default_rng(0)
    values, weights = rng.normal(50, 1, (10, n)), rng.uniform(size=n)
    columns = Columns.of([*values, ones(n)], n, constant=10).centred()
    dense = np.column_stack([*values, np.ones(n)]) @ columns.basis.to_reported
    threaded = columns.cross(weights)
    close(threaded, dense.T @ (dense * weights[:, None]), atol=1e-6)
    close(columns.dot(np.arange(11.0)), dense @ np.arange(11.0), atol=1e-9)
    with one_thread():
        assert (columns.cross(weights) == threaded).all()
