"""What users wrote and stored with release 0.1.0. Change the library to suit these, not them."""

import pickle
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ldtransport as ldt
from ldtransport import notebook as nb
from ldtransport.book.execute import execute
from ldtransport.generator import Generator
from ldtransport.study import Study

DATA = Path(__file__).parent / "data"


class HopGenerator(Generator):
    """One state, and two kinds of jump that lead back to it."""

    def __init__(self, rates):
        self.rates = rates

    def matrix(self, weights, directions=()):
        # A jump adds ±1 to tJ and 1 to tQ₁; Q₁ also has -k₊, which is the third observable.
        jumps, dwell = np.array([[1, 1, 0], [-1, 1, 0]]), self.rates[0] * np.array([0, -2, 1])
        terms = self.rates * np.exp(jumps @ weights)
        for direction in directions:
            terms = terms * (jumps @ direction)
        rest = [dwell @ weights - self.rates.sum(), *(dwell @ d for d in directions[:1]), 0]
        return np.array([[terms.sum() + rest[min(len(directions), 2)]]])

    def constant(self):
        return np.ones(1)

    def basis(self, points):
        return np.ones((*np.shape(points), 1))


@dataclass(frozen=True)
class Hopper(ldt.Model):
    """Jumps forwards at the rate exp(drive) and backwards at the rate 1: J = exp(drive) - 1."""

    drive: float = 0.0
    step = 1.0
    relaxation_time = 1.0
    observables = 3

    @property
    def rates(self):
        return np.array([np.exp(self.drive), 1.0])

    def start(self, walkers, rng):
        return np.zeros((walkers, 1))

    def advance(self, state, streams, steps, totals):
        from scipy.stats import poisson

        for total in totals:
            ahead, back = poisson.ppf(ldt.random.uniform(streams, 2) + 2**-25, steps * self.rates).T
            state[:, 0] += ahead - back
            total[:, 0] += ahead - back
            total[:, 1] += ahead + back - 2 * self.rates[0] * steps
            total[:, 2] += self.rates[0] * steps

    def action(self, order):
        rows = np.zeros((order, 4))
        rows[:, 2] = -1 / np.cumprod(np.arange(1.0, order + 1))
        rows[0] = 0.5, 0.5, 0, 0
        return rows

    def driven(self, change):
        return replace(self, drive=self.drive + change)

    def generator(self):
        return HopGenerator(self.rates)


def test_a_users_generator_is_solved():
    found = ldt.spectral.response(Hopper(0.5), 3)
    rate = np.exp(0.5)
    assert found == pytest.approx({0: rate - 1, 1: rate, 2: rate / 2, 3: rate / 6})
    psi = rate * np.expm1(-0.3) + np.expm1(0.3)
    assert ldt.spectral.scgf(Hopper(0.5), (0.3, 0)) == pytest.approx(psi)


@pytest.mark.filterwarnings("error")
def test_a_users_model_is_sampled():
    model, run = Hopper(0.5), {"walkers": 256, "duration": 200}
    rate = np.exp(0.5)
    nb.agree(ldt.mean_current(model, **run, seed=1), rate - 1)
    nb.agree(ldt.cumulants(model, 2, **run, seed=2)[2, 0], rate + 1)
    nb.agree(ldt.response(model, 1, **run, seed=3)[1], rate)
    nb.agree(ldt.scgf(model, (0.3, 0), **run, seed=4), ldt.spectral.scgf(model, (0.3, 0)), sigmas=5)
    assert ldt.trajectories(model, walkers=2, duration=5, interval=1, seed=5).totals.shape == (
        6,
        2,
        3,
    )
    assert ldt.check_action(model, walkers=128, duration=2)


def test_a_released_chapter_runs_without_a_warning(tmp_path):
    path = Path(shutil.copy(DATA / "your-model.ipynb", tmp_path))
    cells = execute([path])[path].cells
    assert "running-time" in str(cells[-1].outputs)


def test_a_version_1_file_opens_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results").mkdir()
    raw = xr.load_dataset(shutil.copyfile(DATA / "version-1.nc", "results/walk.nc"))
    sweep = Study("walk", 1).stored("driving")
    assert (sweep.origin, sweep.parameters["walkers"]) == ("stored full run", 200)
    assert sweep.command == raw.attrs["command"]
    assert sweep.points() == [{"drift": drift} for drift in (0.0, 0.5, 1.0)]
    for i, point in enumerate(sweep.points()):
        assert sweep.cpu_time(**point) == pytest.approx(float(raw["driving.cpu_time"][i].sum()))
        assert sweep.warnings(**point) == []
        for r, found in enumerate(sweep.replicas(**point)):
            assert [found[key].value for key in (1, 2)] == raw["driving.value"][
                i, r
            ].values.tolist()
            (a, b), (_, d) = raw["driving.covariance"][i, r].values
            assert (found[1] - found[2]).error ** 2 == pytest.approx(a - 2 * b + d)
            assert (found[1] - found[2]).systematic == pytest.approx(0.003)
    assert Study("walk", 1).stored("resting").at().diagnostics == {"walkers": 200}


def test_pickled_models_and_results_open():
    models, (a, b), paths = pickle.loads((DATA / "objects-0.1.0.pickle").read_bytes())
    assert models[:3] == [ldt.Ratchet(force=0.5), ldt.FPUTChain(sites=4), ldt.Tracer()]
    for model in models:
        ldt.trajectories(model, walkers=1, duration=1, interval=1, seed=1, burn_in=0)
    assert ((a - b).error, (a - b).systematic) == pytest.approx((2**0.5, 0.1))
    assert paths.states.shape == (2, 1, 4)
