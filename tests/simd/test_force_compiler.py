import math

import numba
import numpy as np
import pytest

from ldtransport.simd.force_compiler import CompiledForce

PROBES = np.random.default_rng(1).normal(size=(4, 8, 3))
POINTS = np.random.default_rng(2).normal(size=(32, 3))


def elementary(x):
    bounded = np.sin(x) * np.cos(2 * x) - np.tanh(x) + np.tan(np.sin(x)) / np.cosh(x)
    return bounded + np.exp(-(x**2)) * np.log(1 + np.abs(x)) + np.sinh(x / 3) + np.hypot(x, 1)


def powers(x):
    r = np.sqrt(1 + x @ x)
    return [r**-7 + x[0] ** 3 + x[1] ** 0, r**1.5 - r**-0.5 + r**0.3, 2 ** x[2] + r ** +x[0]]


def wrapped(x):
    return x % 1.5 + np.floor(x) - np.ceil(x) + np.round(x) + x // 0.7 + 7 % (2 + x**2)


def pairs(x):
    f = np.zeros_like(x)
    for i in range(3):
        for j in range(i):
            push = (x[i] - x[j]) / (1 + (x[i] - x[j]) ** 2)
            f[i] += push
            f[j] -= push
    return f + np.sin(x[:, None] - x).sum(axis=1)


def whole_arrays(x):
    x -= x.mean()
    bonds = np.diff(np.concatenate([[0.0], x, [1.0]]))
    return np.diff(bonds) + np.roll(x, 1) * np.linalg.norm(x) + np.tri(3) @ x


def trivial(x):
    return x[2], 4, x[2]


@numba.njit
def already_jitted(x):
    return -np.sin(x)


def branches(x):
    f = np.zeros(3)
    for i in range(3):
        f[i] = math.atan(x[i]) if x[i] > 0 else x[i - 1]
    return f


def equality(x):
    return (0.0 if x[0] == x[0] else 1.0), x[1], x[2]


def cancelling(x):  # too delicate for a single-precision sine
    return (np.sin(x + 1e-6) - np.sin(x - 1e-6)) / 2e-6


VECTORISED = [elementary, powers, wrapped, pairs, whole_arrays, trivial, already_jitted]


@pytest.mark.parametrize("force", [*VECTORISED, branches, equality, cancelling])
def test_the_compiled_force_is_the_python_one(force):
    compiled = CompiledForce(force, PROBES)
    assert (compiled.program is not None) == (force in VECTORISED)
    python = getattr(force, "py_func", force)
    expected = [python(x.copy()) for x in POINTS]
    np.testing.assert_allclose(compiled(POINTS), expected, rtol=1e-5, atol=3e-5)


def test_far_from_the_origin_no_digits_are_lost():
    def force(x):
        return np.sin(x + np.sin(x) / 2) + np.exp(np.roll(x, 1) - x) / 100

    far = POINTS + 1e8
    expected = [force(x) for x in far]
    np.testing.assert_allclose(CompiledForce(force, PROBES)(far), expected, atol=3e-5)


def test_a_changed_variable_is_seen_by_a_new_force_only():
    def force(x):
        return stiffness * x

    stiffness = 1.0
    first = CompiledForce(force, PROBES)
    stiffness = 2.0
    second = CompiledForce(force, PROBES)
    np.testing.assert_array_equal(2 * first(POINTS), second(POINTS))
    assert first.digest != second.digest


def not_jitted(x):
    return -x if x[0] > 0 else x


@pytest.mark.parametrize(
    ("force", "error", "message"),
    [
        (3.0, TypeError, "must be a function"),
        (lambda x: x[:2], ValueError, r"shape \(3,\), got shape \(2,\)"),
        (lambda x: x.sum(), ValueError, "one number for each mass"),
        (lambda x: x[:, None], ValueError, "one number for each mass"),
        (lambda x: None, TypeError, "real numbers, got None"),
        (lambda x: 1j * x, TypeError, "real numbers"),
        (lambda x: x[5], ValueError, "fails on the initial positions.*IndexError"),
        (lambda x: x / 0, ValueError, "not finite at the initial positions"),
        (lambda x: np.random.default_rng().random(3), ValueError, "positions alone"),
        (lambda x: not_jitted(x), TypeError, "(?s)cannot be compiled.*branches.*not_jitted"),
    ],
)
def test_a_bad_force_gets_a_plain_message(force, error, message):
    with pytest.raises(error, match=message) as caught:
        CompiledForce(force, PROBES)
    assert len(str(caught.value)) < 500
