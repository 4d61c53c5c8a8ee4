import numpy as np
import pytest
from scipy import stats

from ldtransport.sampling.moments import Increment, Moments, accumulate


def test_streamed_cumulants_equal_those_of_the_stored_windows():
    totals = np.random.default_rng(1).exponential(size=(60, 5, 2))  # 30 slabs of two pieces
    a, b = Increment(0, 0, 3), Increment(1, 1, 2)
    wanted = [(a, a, a, a), (a, a, b), (b,)]
    moments = Moments(wanted)
    running, history = np.zeros((5, 2)), np.zeros((5, 4, 2))
    sums = np.zeros((5, 2, len(moments.position)))
    for first, last in [(0, 7), (7, 8), (8, 60)]:
        arrays = np.eye(2), np.zeros(2), running, history, sums
        accumulate(totals[first:last], first, *arrays, moments.factors, moments.recipes, 2, 28)
    found = moments.cumulants(sums, wanted)

    slabs = totals[::2] + totals[1::2]
    x, y = (slabs[2:] + slabs[1:-1] + slabs[:-2])[..., 0], slabs[1:-1, :, 1]
    assert found[b,][0] == pytest.approx(y.mean())
    assert found[a, a, b][0] == pytest.approx(np.mean((x - x.mean()) ** 2 * (y - y.mean())))
    assert found[a, a, a, a][0] == pytest.approx(stats.kurtosis(x, axis=None) * x.var() ** 2)
    assert found[b,][1] == pytest.approx((y.sum() - y[:14, 0].sum()) / (y.size - 14))
