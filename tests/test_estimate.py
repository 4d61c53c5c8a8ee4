import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldtransport import Estimate
from ldtransport.estimate import correlated, covariance


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 2**32))
def test_linear_combinations_carry_the_covariance(seed):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.uniform(-12, 6, 4)
    root = scales[:, None] * rng.normal(size=(4, 4))
    estimates = correlated(scales, root @ root.T)
    weights = rng.normal(size=4) / scales
    total = sum(w * e for w, e in zip(weights, estimates, strict=True))
    assert total.value == pytest.approx(weights @ scales)
    assert total.error == pytest.approx(np.linalg.norm(weights @ root))
    np.testing.assert_allclose(covariance(estimates), root @ root.T, rtol=1e-8)


def test_products_and_ratios():
    a, b = Estimate(2.0, 0.06), Estimate(-4.0, 0.16)
    for result, value in [(a * b, -8), (a / b, -0.5), (1 / (a * b), -0.125)]:
        assert result.value == pytest.approx(value)
        assert result.error == pytest.approx(0.05 * abs(value))
    assert (a * a).error == pytest.approx((a**2).error)
    assert (3 - a + a).error == 0


def test_systematic_errors_cancel_within_a_run_and_add_between_runs():
    a, b = correlated([1, 2], np.eye(2), shifts=[0.3, 0.2])
    assert (a - b).systematic == pytest.approx(0.1)
    assert (a - Estimate(0, 1, systematic=0.3)).systematic == pytest.approx(0.6)


def test_correlations_survive_pickling():
    a = Estimate(1.0, 0.5)
    assert (pickle.loads(pickle.dumps(a)) - a).error == 0


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(31.84, 0.213, "31.84 ± 0.21"), (-2.54e-3, 7e-5, "(-2.540 ± 0.070)e-3"), (0, 0, "0 ± 0")],
)
def test_text(value, error, text):
    assert str(Estimate(value, error)) == text
