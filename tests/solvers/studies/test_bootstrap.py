import math

import numpy as np
import pytest

from solvers.studies.bootstrap import Resamples


@pytest.mark.parametrize(("quantile", "rank"), [(0, 0), (0.7, 27), (1, 39)])
def test_the_products_agree_with_resampling_row_by_row(quantile, rank):
    returns = np.random.default_rng(0).normal(0.01, 0.05, (25, 4))
    resamples = Resamples(25, 1 / 25, 40, seed=3)
    drawn = np.array(
        [np.repeat(returns, np.rint(25 * shares).astype(int), axis=0) for shares in resamples.shares]
    )
    means = np.sort(np.abs(drawn.mean(axis=1) - returns.mean(axis=0)), axis=0)
    variances = np.sort(np.abs(drawn.var(axis=1, ddof=1) - returns.var(axis=0, ddof=1)), axis=0)
    np.testing.assert_allclose(resamples.mean_errors(returns, quantile, math.inf), means[rank])
    np.testing.assert_allclose(resamples.variance_errors(returns, quantile, math.inf), variances[rank])
