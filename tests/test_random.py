"""The generator against SciPy's distributions. Each bound is crossed about once in 10⁴ seeds."""

import numpy as np
import pytest
from scipy import stats

from ldtransport import random


@pytest.fixture(scope="module")
def normals():
    return random.normal(random.streams(1000, 1), 8000)


def test_the_recurrence_has_full_period():
    """Its matrix over GF(2), read off the kernel, must have order 2¹²⁸ - 1."""
    streams = np.packbits(np.eye(128, dtype=np.uint8), axis=1).view(np.uint32)
    random.uniform(streams)
    matrix = np.unpackbits(streams.view(np.uint8), axis=1).astype(float)
    squares = [matrix]
    for _ in range(127):
        squares.append(squares[-1] @ squares[-1] % 2)

    def returns(power):
        result = np.eye(128)
        for bit, square in enumerate(squares):
            result = result @ square % 2 if power >> bit & 1 else result
        return np.array_equal(result, np.eye(128))

    primes = [3, 5, 17, 257, 641, 65537, 274177, 6700417, 67280421310721]
    assert np.prod(primes, dtype=object) == 2**128 - 1
    assert returns(2**128 - 1)
    assert not any(returns((2**128 - 1) // prime) for prime in primes)


def test_distributions(normals):
    uniforms = random.uniform(random.streams(1000, 2), 1000).ravel()
    assert 0 <= uniforms.min() and uniforms.max() < 1
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
    assert stats.kstest(normals[:, :1000].ravel(), "norm").pvalue > 1e-4
    assert abs(normals.var() - 1) < 4 * np.sqrt(2 / normals.size)


@pytest.mark.parametrize("edge", [-4.5, -3.5, 3.0, 4.0])
def test_tails(normals, edge):
    beyond = int(np.sum(np.sign(edge) * normals > abs(edge)))
    assert stats.binomtest(beyond, normals.size, stats.norm.sf(abs(edge))).pvalue > 1e-4


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("lag", [(0, 1), (0, 2), (1, 0), (32, 0), (1, 1)])
def test_independence_along_and_between_streams(normals, power, lag):
    x = normals[:, :2000] ** power
    correlation = np.corrcoef(x.ravel(), np.roll(x, lag, (0, 1)).ravel())[0, 1]
    assert abs(correlation) < 4.5 / np.sqrt(x.size)


def test_no_two_streams_are_alike(normals):
    correlations = np.corrcoef(normals[:200])[np.triu_indices(200, 1)] * np.sqrt(8000)
    assert stats.kstest(correlations, "norm").pvalue > 1e-4
    assert np.abs(correlations).max() < 6


def test_a_stream_does_not_depend_on_its_neighbours():
    streams = random.streams(70, 3)
    alone = random.normal(streams[41:42].copy(), 5)
    np.testing.assert_array_equal(random.normal(streams, 5)[41:42], alone)


def test_wrong_streams_are_refused():
    with pytest.raises(TypeError, match="uint32"):
        random.normal(np.zeros((3, 4)))
