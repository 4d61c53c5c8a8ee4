"""The ratchet's integrator, guide and checks, against float64 NumPy and the exact solution."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import ldtransport as ldt
from ldtransport import random, spectral
from ldtransport.model import propagate

RING = ldt.Ratchet()
DRIVEN = ldt.Ratchet(force=0.8, step=0.02)


def gradient(model, x):
    return model.potential(x + 1e-20j).imag / 1e-20


def heun(model, x, xi):
    """The displacement in one step, in double precision."""
    h = model.step
    kick = model.force * h + np.sqrt(2 * model.temperature * h) * xi
    pull = h * gradient(model, x)
    return kick - (pull + h * gradient(model, x + kick - pull)) / 2


def walkers(model, count, seed=1):
    return model.start(count, np.random.default_rng(seed)), random.streams(count, seed)


def assert_agrees(estimate, exact, slack=0.0):
    assert abs(estimate.value - exact) < 4 * estimate.error + slack


@pytest.mark.parametrize(
    "potential",
    [
        RING.potential,
        lambda x: np.sin(x + 1) + 0.3 * np.cos(2 * x),
        lambda x: 0.5 * np.cos(x) + 0.01 * np.sin(12 * x + 1),  # too wiggly for powers of cos x
        lambda x: 0 * x,
    ],
)
def test_kernel_follows_the_double_precision_path(potential):
    model, steps = replace(DRIVEN, potential=potential, step=0.01), 131
    state, streams = walkers(model, 45)
    x, noise = state[:, 0].copy(), random.normal(streams.copy(), steps)
    began = x.copy()
    for xi in noise.T:
        x += heun(model, x, xi)
    current, activity = propagate(model, state, streams, steps)[0].T
    assert current == pytest.approx(x - began, abs=5e-5)
    assert np.exp(1j * state[:, 0]) == pytest.approx(np.exp(1j * x), abs=5e-5)
    kicks = model.force * 0.01 * steps + np.sqrt(2 * 0.3 * 0.01) * noise.sum(axis=1)
    assert current + activity == pytest.approx(kicks, abs=5e-6)


def test_a_walker_does_not_depend_on_its_neighbours():
    state, streams = walkers(DRIVEN, 70)
    few = propagate(DRIVEN, state[37:40].copy(), streams[37:40].copy(), 50, slabs=3)
    assert np.array_equal(propagate(DRIVEN, state, streams, 50, slabs=3)[:, 37:40], few)


def test_weak_order_is_two():
    """The steady current of the one-step map, which the kernel follows, by quadrature."""
    x, k = np.linspace(0, 2 * np.pi, 128, endpoint=False), np.arange(-30, 31)
    xi, weights = np.polynomial.hermite_e.hermegauss(40)
    weights /= weights.sum()
    errors = []
    for step in (0.02, 0.01, 0.005):
        moves = heun(replace(DRIVEN, step=step), x[:, None], xi)
        after = np.exp(1j * k[:, None, None] * (x[:, None] + moves)) @ weights
        change = after - np.exp(1j * k[:, None] * x)
        change[k == 0] = 1  # the row of normalisation
        modes = np.exp(-1j * np.outer(x, k))
        density = (modes @ np.linalg.solve(change @ modes, k == 0)).real
        errors.append(density @ moves @ weights / step - spectral.mean_current(DRIVEN))
    assert -np.diff(np.log2(np.abs(errors))) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("force", [0.0, 0.8, -2.0])
def test_start_is_the_steady_state(force):
    model, x = RING.driven(force), np.linspace(0, 2 * np.pi, 128, endpoint=False)
    density = spectral.eigenvectors(model, (0, 0), x)[0]
    drawn = walkers(model, 100_000)[0][:, 0]
    for k in (1, 2):
        exact = np.exp(1j * k * x) @ density / density.sum()
        assert abs(np.exp(1j * k * drawn).mean() - exact) < 4 / np.sqrt(len(drawn))


def test_relaxation_time():
    assert ldt.Ratchet(lambda x: 0, temperature=0.25).relaxation_time == pytest.approx(4)
    # A cold particle relaxes at the rate set by the curvature of its well.
    cold = ldt.Ratchet(lambda x: 2 * np.cos(x), temperature=0.02)
    assert cold.relaxation_time == pytest.approx(0.5, rel=0.02)


def test_doob_weights_lose_their_variance_with_the_step():
    tilt, variances = (0.7, -0.6), []
    for step in (0.01, 0.0025):
        model = replace(DRIVEN, step=step)
        state, streams = walkers(model, 4096)
        guide = model.guide(tilt)
        guide(state, streams, round(10 / step))
        log_weights = guide(state, streams, round(5 / step))
        variances.append(log_weights.var())
        rate = np.log(np.exp(log_weights).mean()) / 5
        error = np.sqrt(log_weights.var() / 4096) / 5
        assert rate == pytest.approx(spectral.scgf(model, tilt), abs=4 * error + step**2)
    assert variances[0] < 0.05
    assert 3.4 < variances[0] / variances[1] < 5.3  # of order h, and a little h²


def test_doob_weights_are_exact_at_a_coarse_step():
    model, tilt, steps, count = replace(DRIVEN, step=0.4), (0.4, -0.5), 3, 200_000
    x = np.linspace(-np.pi, np.pi, 1025)
    right = spectral.eigenvectors(model, tilt, x)[1]
    state, streams = np.ones((count, 1)), random.streams(count, 1)
    guided = np.exp(model.guide(tilt)(state, streams, steps))
    state[:] = 1
    plain = np.exp(-propagate(model, state, streams, steps)[0] @ tilt)
    plain *= np.interp(state[:, 0], x, right) / np.interp(1, x, right)
    error = np.sqrt((guided.var() + plain.var()) / count)
    assert abs(guided.mean() - plain.mean()) < 4 * error + 1e-3  # ln r is cut at 1e-3


def test_the_grid_gives_the_eigenvector_of_the_fourier_basis():
    model, tilt = ldt.Ratchet(force=0.3), (1.0, -2.0)
    fourier, grid = model._leading(tilt)[1], model._log_right_on_a_grid(tilt)
    np.testing.assert_allclose(grid[:20], fourier[:20], atol=1e-3)


def test_sampled_mean_current():
    sampled = ldt.mean_current(DRIVEN, walkers=512, duration=500, seed=1)
    assert_agrees(sampled, spectral.mean_current(DRIVEN))
    assert sampled.error < 0.003


@pytest.mark.parametrize("guided", [True, False])
def test_sampled_scgf(guided):
    sampled = ldt.scgf(DRIVEN, (0.3, -0.2), walkers=1024, duration=200, seed=1, guided=guided)
    assert_agrees(sampled, spectral.scgf(DRIVEN, (0.3, -0.2)), slack=5e-5)  # the step's error
    assert sampled.error < (1e-4 if guided else 2e-3)


def test_sampled_cumulants_and_response():
    model, run = replace(RING, temperature=0.6, step=0.02), dict(walkers=512, duration=2e3, seed=1)
    sampled, exact = ldt.cumulants(model, 3, **run), spectral.cumulants(model, 3)
    for index in [(2, 0), (0, 2), (2, 1)]:
        assert_agrees(sampled[index], exact[index])
    sampled, exact = ldt.response(model, 2, **run), spectral.response(model, 2)
    for power in (1, 2):
        assert_agrees(sampled[power], exact[power])
    assert sampled[1].error < 0.03 * exact[1]


def test_repr_tells_potentials_apart_and_survives_pickling():
    one, same, other = (ldt.Ratchet(lambda x, a=a: a * np.sin(x)) for a in (1, 1, 2))
    assert repr(one) == repr(same) != repr(other)
    assert repr(pickle.loads(pickle.dumps(DRIVEN))) == repr(DRIVEN)
    assert RING.reversible and not DRIVEN.reversible


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (dict(temperature=-1), ValueError, "temperature must be positive"),
        (dict(force=np.nan), ValueError, "force must be finite"),
        (dict(step=0), ValueError, "step must be positive"),
        (dict(potential=1.0), TypeError, "function of position"),
        (dict(potential=lambda x: x[:3]), TypeError, "one real value each"),
        (dict(potential=lambda x: np.exp(1j * x)), TypeError, "one real value each"),
        (dict(potential=lambda x: np.where(x > 1, np.inf, 0)), ValueError, "finite"),
        (dict(potential=lambda x: np.sin(x) + 1e-6 * x), ValueError, "period 2π"),
        (dict(potential=lambda x: np.sin(x / 2)), ValueError, "period 2π"),
        (dict(potential=lambda x: np.abs(np.sin(x))), ValueError, "smooth"),
        (dict(potential=lambda x: np.cos(1024 * x)), ValueError, "smooth"),
    ],
)
def test_bad_parameters(arguments, error, message):
    with pytest.raises(error, match=message):
        ldt.Ratchet(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        dict(step=1),
        dict(force=500),
        dict(temperature=500),
        dict(potential=lambda x: np.sin(20 * x)),
    ],
)
def test_a_step_that_is_too_large_is_named(arguments):
    model = ldt.Ratchet(**arguments)
    with pytest.raises(ValueError, match=f"step={model.step} is too large"):
        propagate(model, *walkers(model, 4), 1)


def test_a_tilt_that_is_too_large_for_the_step_is_named():
    with pytest.raises(ValueError, match="is too large"):
        RING.guide((1e3, 0))
