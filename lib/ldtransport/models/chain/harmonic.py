"""Exact results for the chain, in continuous time, against which the samplers are checked."""

from __future__ import annotations

import math

import numpy as np

from ... import validate
from ...model import Array, Tilt
from .model import FPUTChain

__all__ = ["mean_current", "printed_rectification", "scgf"]


def mean_current(chain: FPUTChain) -> float:
    """⟨J⟩ of a harmonic chain, whose second moments obey closed linear equations.

    Examples
    --------
    >>> import ldtransport as ldt
    >>> from ldtransport.models import harmonic
    >>> chain = ldt.FPUTChain(delta_t=0.01, sites=4, anharmonicity=0)
    >>> round(harmonic.mean_current(chain.driven(0.01)) / harmonic.mean_current(chain), 9)
    2.0
    """
    return _conductance(chain, np.full(2, chain.collision_rate)) * chain.delta_t


def printed_rectification(chain: FPUTChain) -> float:
    """The a₂ that the printed Q₁ predicts for a harmonic chain in equilibrium; the true one is 0.

    The excess is a cumulant of J² with n₁ - n_N. Reweighting the number of collisions changes
    their rate, so that cumulant is a derivative of the conductance with respect to the rates.
    """
    rate, nudge = chain.collision_rate, 1e-4 * np.array([1.0, -1.0])
    variance = rate if chain.clock == "poisson" else rate * (1 - rate)
    slope = (_conductance(chain, rate + nudge) - _conductance(chain, rate - nudge)) / 2e-4
    return variance * slope / (2 * chain.temperature)


def scgf(chain: FPUTChain, tilt: Tilt) -> float:
    """ψ(λ, λ) of any chain, harmonic or not: J + Q₁ is a sum over independent collisions."""
    tilt = validate.tilt(tilt)
    if tilt[0] != tilt[1]:
        raise ValueError(f"ψ has a closed form only where λ_J = λ_Q, got {tilt}")
    chain.check_tilt(tilt)
    t0, psi = chain.temperature, 0.0
    for side in (1, -1):
        slope = side * tilt[0] * t0 / 2
        weight = (1 + slope * (t0 + side * chain.delta_t)) ** -0.5
        if chain.activity == "complete":
            weight *= math.exp(slope * t0 / 2)
        excess = chain.collision_rate * (weight - 1)
        psi += excess if chain.clock == "poisson" else math.log1p(excess)
    return psi


def _conductance(chain: FPUTChain, rates: Array) -> float:
    """⟨J⟩/ΔT. The equations are linear, so the baths may be put at the temperatures 1 and 0."""
    from scipy.linalg import expm

    if chain.anharmonicity:
        raise ValueError("the moment equations close only for anharmonicity=0")
    n = chain.sites
    motion = np.eye(2 * n, k=n)
    motion[n:, :n] = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) / chain.masses[:, None]
    # Of the flattened matrix of moments: those that a collision at each end erases.
    erased = [np.add.outer(row, row).ravel() > 0 for row in np.eye(2 * n)[[n, -1]]]
    first = n * (2 * n + 1)  # where ⟨v₁²⟩ is
    source = np.zeros(4 * n * n)
    source[first] = rates[0]
    if chain.clock == "poisson":
        flow = np.kron(motion, np.eye(2 * n)) + np.kron(np.eye(2 * n), motion)
        loss = np.diag(rates[0] * erased[0] + rates[1] * erased[1])
        moments = np.linalg.solve(loss - flow, source)
    else:  # the moments just before a tick
        flight = np.kron(expm(motion), expm(motion))
        kept = (1 - rates[0] * erased[0]) * (1 - rates[1] * erased[1])
        moments = np.linalg.solve(np.eye(len(flight)) - flight * kept, flight @ source)
    flux = rates[0] * (1 - moments[first]) / 2  # per unit of T₁ - T_N = 2ΔT
    return float(chain.temperature * flux)
