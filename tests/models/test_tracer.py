import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ldtransport as ldt
from ldtransport.model import propagate
from ldtransport.notebook import agree


def flow(x, y):
    x, y = 2 * np.pi * x, 2 * np.pi * y
    return np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])


def test_single_precision_follows_a_double_precision_path():
    tracer = ldt.Tracer(force=0.01, temperature=0.01)
    h, gamma, steps = tracer.step, tracer.friction, 100
    state, streams = tracer.start(40, np.random.default_rng(1)), ldt.random.streams(40, 1)
    r, v = state.T[:2].copy(), state.T[2:].copy()
    x0, v0, dragged, copy = r[0].copy(), v[0].copy(), 0, streams.copy()
    for _ in range(steps):
        p, q = ldt.random.normal(copy, 2).T
        r += v * h / 2
        target, decay = flow(*r) + [[tracer.force / gamma], [0]], np.exp(-gamma * h)
        kick = np.sqrt(tracer.temperature * (1 - decay**2) / 2) * np.array([p + q, p - q])
        v = target + decay * (v - target) + kick
        dragged += h * flow(*r)[0]
        r += v * h / 2
    current, activity = propagate(tracer, state, streams, steps // 4, 4).sum(axis=0).T
    np.testing.assert_allclose(state[:, 2:], v.T, atol=1e-4)
    np.testing.assert_allclose(current, r[0] - x0, atol=1e-4)
    np.testing.assert_allclose(activity, (v[0] - v0) / gamma - dragged, atol=1e-3)


def test_the_integrator_is_of_second_order():
    start = np.array([0.1, 0.2, 0.3, -0.1])

    def motion(_, z):
        return [*z[2:], *(0.1 * (flow(*z[:2]) - z[2:]) + [0.01, 0])]

    exact = solve_ivp(motion, (0, 4), start, rtol=1e-11, atol=1e-12).y[2:, -1]
    errors = []
    for step in (0.2, 0.1, 0.05):
        state = start[None].copy()
        cold = ldt.Tracer(force=0.01, step=step, temperature=1e-30)
        propagate(cold, state, ldt.random.streams(1, 1), round(4 / step))
        errors.append(np.linalg.norm(state[0, 2:] - exact))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.1)


def test_equipartition_when_the_noise_swamps_the_flow():
    hot = ldt.Tracer(temperature=400.0, friction=5.0, step=0.004)
    paths = ldt.trajectories(hot, walkers=2000, duration=10, interval=1, burn_in=2, seed=1)
    squares = (paths.states[:, :, 2:] ** 2).mean(axis=(0, 2))
    agree(ldt.Estimate(squares.mean(), squares.std() / np.sqrt(2000)), 400, slack=0.25)


def test_the_published_curvatures_and_mobility():
    """Gao and Limmer's Fig. 4; 31.6 is the slope of their driven runs, good to about 2%."""
    tracer = ldt.Tracer(step=0.1)
    k = ldt.cumulants(tracer, 2, walkers=512, duration=1e5, seed=1)
    agree(k[2, 0] / 2, ldt.Estimate(2.6874, 0.0015))
    agree(k[0, 2] / 2, ldt.Estimate(2.6773, 0.0013))
    agree(k[2, 0] + 2 * k[1, 1] + k[0, 2], 2 * tracer.temperature / tracer.friction)
    mobility = ldt.coefficients(tracer, k, 1)[1]
    assert mobility.error < 1.2
    agree(mobility, ldt.Estimate(31.6, 0.6))


def test_negative_differential_mobility_by_both_routes():
    tracer = ldt.Tracer(force=0.004, step=0.1)
    predicted = ldt.response(tracer, 1, walkers=512, duration=1e5, window=90, seed=1)[1]
    low, high = (
        ldt.mean_current(tracer.driven(change), walkers=256, duration=1e5, seed=seed)
        for seed, change in enumerate((-5e-4, 5e-4), start=2)
    )
    agree(predicted, (high - low) / 1e-3)
    assert predicted.value < 0


@pytest.mark.parametrize(
    "bad", [{"temperature": -1}, {"friction": 0}, {"force": np.nan}, {"step": 2.0}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ldt.Tracer(**bad)
