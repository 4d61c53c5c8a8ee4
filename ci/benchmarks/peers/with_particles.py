"""Cloning on the chain by the `particles` package, with the dynamics in NumPy.

See ../peer.py for the protocol. The estimate is ψ at the tilt given there.
"""

import json
import math
import sys
import time
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import particles

P = SimpleNamespace(**json.loads(sys.argv[1]))
STEPS = round(P.INTERVAL / P.CHAIN_STEP)
BATCHES = 20


class Chain(particles.FeynmanKac):
    """A particle is a row: displacements, velocities, and the log-weight of its last interval."""

    def __init__(self, intervals: int, precision: str, seed: int) -> None:
        super().__init__(intervals)
        self.rng, self.precision = np.random.default_rng(seed), precision
        self.masses = np.linspace(1, P.MASS_RATIO, P.SITES)

    def M0(self, N: int) -> np.ndarray:
        v = self.rng.normal(size=(N, P.SITES)) * np.sqrt(2 * P.CHAIN_T / self.masses)
        return self.M(0, np.hstack([0 * v, v, np.zeros((N, 1))]).astype(self.precision))

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        h, walkers = P.CHAIN_STEP, len(xp)
        kicks = (h / self.masses[:, None]).astype(xp.dtype)
        v = xp[:, P.SITES : -1].T.copy()
        walled = np.zeros((P.SITES + 2, walkers), xp.dtype)
        x = walled[1:-1]
        x[:] = xp[:, : P.SITES].T  # it lags by half a step

        # All collisions of the interval, in order of time. Those of one end in one step count as
        # one, which leaves J as it is.
        hits = self.rng.random((STEPS, 2, walkers), np.float32) < -math.expm1(-P.RATE * h)
        when, end, walker = np.nonzero(hits)
        site, side = end * (P.SITES - 1), 1 - 2 * end
        fresh = self.rng.normal(0, np.sqrt((P.CHAIN_T + side * P.DELTA_T) / self.masses[site]))
        old, slots = np.empty_like(fresh), site * walkers + walker
        bounds = np.searchsorted(when, np.arange(STEPS + 1))
        flat_x, flat_v = x.reshape(-1), v.reshape(-1)
        for step in range(STEPS):
            x += h * v
            stretch = walled[1:] - walled[:-1]
            tension = stretch * stretch
            tension *= P.ANHARMONICITY
            tension += 1
            tension *= stretch
            force = tension[1:] - tension[:-1]
            force *= kicks
            v += force
            now = slice(bounds[step], bounds[step + 1])
            old[now] = flat_v[slots[now]]
            flat_v[slots[now]] = fresh[now]
            flat_x[slots[now]] += h / 2 * (old[now] - fresh[now])

        after, before = self.masses[site] / 2 * fresh**2, self.masses[site] / 2 * old**2
        gains = P.TILT_J * (after - before) + P.TILT_Q * (after + before - P.CHAIN_T)
        log_weights = -np.bincount(walker, side * P.CHAIN_T / 4 * gains, walkers)
        return np.vstack([x, v, log_weights.astype(xp.dtype)]).T

    def logG(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        return x[:, -1].astype(float)


def run(precision: str, walkers: int, burn_in: int, steps: int, seed: int) -> dict:
    skipped, intervals = burn_in // STEPS, steps // STEPS
    np.random.seed(seed)  # noqa: NPY002 (particles resamples with the global generator)
    chain = Chain(skipped + intervals, precision, seed)
    smc = particles.SMC(fk=chain, N=walkers, resampling="systematic", ESSrmin=1)
    began = time.process_time()
    smc.run()
    seconds = time.process_time() - began
    rates = np.diff(smc.summaries.logLts, prepend=0)[skipped:] / P.INTERVAL
    means = [batch.mean() for batch in np.array_split(rates, min(BATCHES, intervals))]
    error = np.std(means, ddof=1) / math.sqrt(len(means))
    return {"seconds": seconds, "value": rates.mean(), "error": error}


software = f"particles {version('particles')} on numpy {np.__version__}"
print(json.dumps({"software": software}), flush=True)
for line in sys.stdin:
    _, precision, *counts = line.split()
    print(json.dumps(run(precision, *map(int, counts))), flush=True)
