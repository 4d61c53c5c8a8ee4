"""ψ at a tilt, by a population of walkers that branch according to their weights."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .. import random, validate
from ..estimate import Estimate, warn
from ..model import Array, Guide, Model, Tilt
from ..simd.jit import kernel
from . import batches
from .ensemble import LONGEST_SLAB, Ensemble
from .monitor import resumable

_TALLY = ("ess", "smallest_ess", "branchings", "recent_ancestors", "censuses", "settling")


def scgf(
    model: Model,
    tilt: Tilt,
    *,
    walkers: int,
    duration: float,
    seed: int,
    burn_in: float | None = None,
    guided: bool = True,
    interval: float | None = None,
    threshold: float = 0.7,
) -> Estimate:
    """ψ(λ_J, λ_Q), the growth rate of ⟨exp(-λ_J tJ - λ_Q tQ₁)⟩, by cloning.

    The population's total weight Z is unbiased, so ln Z falls short by half its variance. That
    bias, of order 1/walkers, is estimated from the same run and added back.

    Parameters
    ----------
    model, walkers, duration, seed, burn_in
        As for `mean_current`.
    tilt : (float, float)
        (λ_J, λ_Q).
    guided : bool
        Let the model absorb what it can of the tilt into its dynamics. ψ is the same either way.
    interval : float, optional
        The time between chances to branch. By default a short trial sets it, so that the
        log-weights spread by about one half in an interval.
    threshold : float
        Branch when the effective sample size is at most this fraction of the walkers; 1 branches
        at every chance, and 0 never.

    Returns
    -------
    Estimate
        Its `systematic` is the sum of the two biases below. Its `diagnostics` are:

        - ``ess``, ``smallest_ess``: the effective sample size, mean and least;
        - ``ancestors``: the walkers at the end of the burn-in that have descendants at the end;
        - ``recent_ancestors``: the same over one `memory` of the model, on average;
        - ``branchings`` and ``interval``: how often the population branched, and could have;
        - ``population_bias``: what was added to ln Z / t for the finite population;
        - ``time_bias``: a bound on the effect of the initial state, namely the transient seen in
          the second half of the burn-in, over the duration.

    Warns
    -----
    SamplingWarning
        If the population collapses, or the run is too short for its correlation time.

    Examples
    --------
    >>> import ldtransport as ldt
    >>> ring = ldt.Ratchet()
    >>> psi = ldt.scgf(ring, tilt=(0.5, -0.2), walkers=128, duration=2e3, seed=1)
    >>> abs(psi.value - ldt.spectral.scgf(ring, tilt=(0.5, -0.2))) < 4 * psi.error
    True
    """
    ensemble = Ensemble(model, walkers, duration, seed, burn_in)
    tilt = validate.tilt(tilt)
    model.check_tilt(tilt)
    if validate.non_negative("threshold", threshold) > 1:
        raise ValueError(f"threshold must be between 0 and 1, got {threshold}")
    if interval is not None and validate.positive("interval", interval) > duration / 2:
        raise ValueError(f"interval={interval:g} must fit at least twice in duration={duration:g}")
    guide = model.guide(tilt) if guided else Model.guide(model, tilt)
    arrays = ensemble.populate(log_weights=(), ancestors=(2,))
    steps = ensemble.steps(interval or _interval(ensemble, guide))
    interval = steps * model.step

    total = max(2, round(duration / interval))
    count = min(total, 32, max(8, int(duration / (2 * model.memory))))
    if duration < 12 * model.memory or count < 8:
        batches.warn_too_short(ensemble)
    skipped = math.ceil(ensemble.burn_in / interval)
    arrays |= {
        "growth": np.zeros((2, count)),  # of ln Z, and of time, in each batch
        "tally": np.zeros(len(_TALLY)),
        "dice": random.streams(1, ensemble.rng),
    }
    arrays["tally"][_TALLY.index("smallest_ess")] = ensemble.walkers
    _clone(ensemble, guide, steps, skipped, total, threshold)
    return _estimate(ensemble, interval, skipped, total)


def _interval(ensemble: Ensemble, guide: Guide) -> float:
    model = ensemble.model
    state = ensemble.state[np.arange(128) % ensemble.walkers]
    streams = random.streams(len(state), ensemble.rng)
    trial = min(ensemble.steps(model.relaxation_time), model.stride * LONGEST_SLAB)
    rate = _checked(guide(state, streams, trial)).var() / (trial * model.step)
    longest = min(model.memory, ensemble.duration / 32, 4 * LONGEST_SLAB * model.step)
    shortest = min(longest, model.relaxation_time / 50)  # a tilt that needs less is hopeless
    return max(shortest, 0.25 / rate) if rate * longest > 0.25 else longest


def _checked(log_weights: Array) -> Array:
    if not np.abs(log_weights).max() < 1e100:
        raise ValueError("the weights overflowed or are NaN: the tilt is too large")
    return log_weights


def _clone(
    ensemble: Ensemble, guide: Guide, steps: int, skipped: int, total: int, threshold: float
) -> None:
    """Run `skipped` intervals of burn-in and then `total` that count."""
    arrays, state, streams = ensemble.arrays, ensemble.state, ensemble.streams
    log_weights, ancestors, growth = arrays["log_weights"], arrays["ancestors"], arrays["growth"]
    walkers, interval = ensemble.walkers, steps * ensemble.model.step
    census = max(1, round(ensemble.model.memory / interval))
    length, weights = ensemble.chunk_length(steps), np.empty(walkers)

    def move(tile: slice) -> None:
        log_weights[tile] += _checked(guide(state[tile], streams[tile], steps))

    with ensemble.threads(steps) as each:
        for chunk in resumable(arrays, math.ceil((skipped + total) / length)):
            tally = dict(zip(_TALLY, arrays["tally"].tolist(), strict=True))
            numbers = range(chunk * length - skipped, min((chunk + 1) * length - skipped, total))
            dice = random.uniform(arrays["dice"], length)[0]
            for number, die in zip(numbers, dice, strict=False):
                if number % census == 0:
                    ancestors[:, 1] = np.arange(walkers)
                if number == 0:
                    ancestors[:, 0] = np.arange(walkers)
                each(move)
                gain, ess = _normalise(log_weights, weights)
                branches = ess <= threshold * walkers
                if branches:
                    _branch(weights, die, state, ancestors)
                    log_weights[:] = 0
                if number < 0:
                    tally["settling"] += gain * (number >= -(skipped // 2))
                    continue
                growth[:, number * growth.shape[1] // total] += gain, interval
                tally["ess"] += ess
                tally["smallest_ess"] = min(tally["smallest_ess"], ess)
                tally["branchings"] += branches
                if (number + 1) % census == 0 or number + 1 == total < census:
                    tally["recent_ancestors"] += _distinct(ancestors[:, 1])
                    tally["censuses"] += 1
            arrays["tally"][:] = list(tally.values())


def _distinct(labels: Array) -> int:
    return int(np.count_nonzero(np.bincount(labels.astype(int))))


@kernel
def _normalise(log_weights: Array, weights: Array) -> tuple[float, float]:
    """Scale the weights to mean one; return the logarithm of their mean, and the sample size."""
    walkers, largest, total, squares = len(weights), -np.inf, 0.0, 0.0
    for value in log_weights:
        largest = max(largest, value)
    for i in range(walkers):
        weights[i] = math.exp(log_weights[i] - largest)
        total += weights[i]
        squares += weights[i] ** 2
    gain = largest + math.log(total / walkers)
    for i in range(walkers):
        weights[i] *= walkers / total
        log_weights[i] -= gain
    return gain, min(total**2 / squares, walkers)


@kernel
def _branch(weights: Array, die: float, state: Array, ancestors: Array) -> None:
    """Systematic resampling, in place: each spare copy takes the place of a walker that died.

    A copy inherits the state but not the random stream, and so goes its own way.
    """
    walkers = len(weights)
    copies: NDArray[np.int64] = np.empty(walkers, np.int64)
    reach, given = die, 0
    for i in range(walkers):
        reach += weights[i]
        so_far = walkers if i == walkers - 1 else min(int(reach), walkers)
        copies[i], given = so_far - given, so_far
    dead = 0
    for i in range(walkers):
        for _ in range(copies[i] - 1):
            while copies[dead]:
                dead += 1
            for variable in range(state.shape[1]):
                state[dead, variable] = state[i, variable]
            ancestors[dead, 0], ancestors[dead, 1] = ancestors[i, 0], ancestors[i, 1]
            dead += 1


def _estimate(ensemble: Ensemble, interval: float, skipped: int, total: int) -> Estimate:
    gains, times = ensemble.arrays["growth"]
    tally = dict(zip(_TALLY, ensemble.arrays["tally"].tolist(), strict=True))
    time, freedom = times.sum(), len(times) - 1
    rate = gains.sum() / time
    variance = np.sum((gains - rate * times) ** 2 / times) / freedom  # of ln Z, per unit time
    population_bias = variance / 2
    # The correction is itself uncertain, and so is a variance taken from a few batches.
    error = math.sqrt((variance / time + 2 * population_bias**2 / freedom) * (1 + 2 / freedom))
    diagnostics = {
        "ess": tally["ess"] / total,
        "smallest_ess": tally["smallest_ess"],
        "ancestors": _distinct(ensemble.arrays["ancestors"][:, 0]),
        "recent_ancestors": tally["recent_ancestors"] / tally["censuses"],
        "branchings": tally["branchings"],
        "interval": interval,
        "population_bias": float(population_bias),
        "time_bias": float(abs(tally["settling"] - rate * interval * (skipped // 2)) / time),
    }
    # A single walker with much of the weight makes ln Z too skewed for the correction to hold.
    skewed = diagnostics["smallest_ess"] < np.clip(ensemble.walkers / 10, 3, 10)
    collapsed = skewed or diagnostics["recent_ancestors"] < 10
    if collapsed and population_bias * time > 1e-6:  # equal weights need no population
        warn(
            f"the population collapsed: of {ensemble.walkers} walkers the effective sample size "
            f"fell to {diagnostics['smallest_ess']:.1f}, and "
            f"{diagnostics['recent_ancestors']:.1f} have descendants after one correlation "
            "time. ψ is probably too low; use more walkers, guiding or a smaller tilt"
        )
    systematic = population_bias + diagnostics["time_bias"]
    return Estimate(rate + population_bias, error, systematic, diagnostics)
