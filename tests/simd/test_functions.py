"""The polynomial functions against NumPy."""

import numba
import numpy as np
import pytest

from ldtransport.simd import functions
from ldtransport.simd.lanes import WIDTH, load, store


def applied(function, x):
    @numba.njit
    def apply(rows):
        for row in range(len(rows)):
            store(rows, row, function(load(rows, row)))

    rows = x.reshape(-1, WIDTH).copy()
    apply(rows)
    return rows.ravel()


@pytest.mark.parametrize(("name", "exact"), [("sin_turns", np.sin), ("cos_turns", np.cos)])
def test_trigonometry(name, exact):
    x = np.linspace(-0.5, 0.5, 4096 * WIDTH, dtype=np.float32)
    found = applied(getattr(functions, name), x)
    assert np.abs(found - exact(2 * np.pi * x.astype(float))).max() < 1e-6


def test_logarithm_keeps_its_relative_accuracy_near_one_and_far_from_it():
    x = np.r_[np.geomspace(1e-30, 1e30, 2048 * WIDTH), np.linspace(0.5, 2, 2048 * WIDTH)]
    x = x.astype(np.float32)
    np.testing.assert_allclose(applied(functions.log, x), np.log(x.astype(float)), rtol=5e-7)


def test_nearest_rounds_and_passes_nan_on():
    x = np.random.default_rng(1).uniform(-1e5, 1e5, 64 * WIDTH).astype(np.float32)
    x[:3] = 0.5, -1.5, np.nan
    np.testing.assert_array_equal(applied(functions.nearest, x), np.rint(x))
