"""Arguments as NumPy, pandas and xarray hand them over mean what the plain numbers mean."""

import numpy as np
import pytest
import xarray as xr

import ldtransport as ldt
from ldtransport import validate

FORWARD = np.roll(np.eye(3), 1, axis=1)
WRAPPERS = pytest.mark.parametrize("wrap", [np.array, xr.DataArray, np.float32])


@WRAPPERS
@pytest.mark.parametrize(
    "make",
    [
        lambda x: ldt.Ratchet(force=x(0.5), temperature=x(0.25)),
        lambda x: ldt.Tracer(force=x(2.0**-8), step=x(0.0625)),
        lambda x: ldt.FPUTChain(sites=x(4), delta_t=x(2.0**-5), mass_ratio=x(2)),
        lambda x: ldt.Langevin(np.sin, [1], drive=x(0.5), temperature=x(2)),
        lambda x: ldt.JumpNetwork(FORWARD + FORWARD.T, FORWARD, drive=x(0.5)),
    ],
)
def test_a_model_keeps_plain_numbers(make, wrap):
    assert repr(make(wrap).driven(wrap(2.0**-8))) == repr(make(float).driven(2.0**-8))


@WRAPPERS
def test_every_argument_of_a_call(wrap):
    def results(x):
        ring = ldt.Ratchet(temperature=1.0)
        run = {"walkers": x(64), "duration": x(200), "seed": x(3), "burn_in": x(4)}
        return [
            ldt.mean_current(ring, **run),
            ldt.scgf(ring, (x(0.5), x(0)), interval=x(1), threshold=x(0.5), **run),
            ldt.response(ring, x(1), window=x(8), **run),
            ldt.trajectories(ring, interval=x(50), **run).totals.tolist(),
            str(ldt.check_action(ring, change=x(0.25), duration=x(0.5), walkers=x(128))),
            ldt.spectral.response(ring, x(2)),
            ldt.random.normal(ldt.random.streams(x(2), x(3)), x(2)).tolist(),
        ]

    assert results(wrap) == results(float)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_count_may_be_off_by_round_off_alone(dtype):
    counts = np.geomspace(8, 512, 7, dtype=dtype)
    assert [validate.count("walkers", n) for n in counts] == [8 * 2**n for n in range(7)]
    assert validate.count("seed", np.int64(2**63 - 1)) == 2**63 - 1
    for bad in (dtype(64.001), 1e9 + 0.5):
        with pytest.raises(ValueError, match="whole number"):
            validate.count("walkers", bad)


@pytest.mark.parametrize("bad", [True, np.array(True), "1", [1], np.ones(2), 1j, np.ma.masked])
def test_what_is_not_a_number_is_named(bad):
    with pytest.raises(TypeError, match="force must be a number"):
        validate.finite("force", bad)


def test_seeds():
    def current(seed):
        return ldt.mean_current(ldt.Ratchet(temperature=1.0), walkers=32, duration=50, seed=seed)

    rng = np.random.default_rng(7)
    assert current(7) == current(np.random.SeedSequence(7)) == current([7]) == current(rng)
    assert current(rng) != current(7)


@pytest.mark.parametrize("potential", [lambda x: np.abs(np.sin(x)), lambda x: np.cos(x / 2)])
def test_a_ratchet_names_the_model_for_other_potentials(potential):
    with pytest.raises(ValueError, match="Langevin"):
        ldt.Ratchet(potential)
