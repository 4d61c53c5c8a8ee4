"""The mean current, by running the model under its own drive."""

from __future__ import annotations

import math

import numpy as np

from ..estimate import Estimate, warn
from ..model import Array, Model
from . import batches
from .ensemble import LONGEST_SLAB, Ensemble


def mean_current(
    model: Model, *, walkers: int, duration: float, seed: int, burn_in: float | None = None
) -> Estimate:
    """The steady-state average of J.

    Parameters
    ----------
    model : Model
    walkers : int
        The number of independent trajectories.
    duration : float
        The time for which each is observed, after the burn-in.
    seed : int
        On one machine a seed gives the same bits for any number of threads.
    burn_in : float, optional
        The time discarded first; by default it follows the model's relaxation time.

    Warns
    -----
    SamplingWarning
        If the run is too short for its correlation time, or has not reached its steady state.

    Examples
    --------
    >>> import ldtransport as ldt
    >>> free = ldt.Ratchet(potential=lambda x: 0 * x, force=0.5)
    >>> velocity = ldt.mean_current(free, walkers=128, duration=1e3, seed=1)
    >>> abs(velocity.value - 0.5) < 4 * velocity.error
    True
    """
    ensemble = Ensemble(model, walkers, duration, seed, burn_in)
    count = batches.batches_per_walker(ensemble)
    halves = 2 * count  # each batch is kept in two halves, to compare them
    per_half = math.ceil(duration / (halves * model.step * LONGEST_SLAB))
    steps = ensemble.steps(duration / (halves * per_half))
    sums = ensemble.populate(sums=(halves,))["sums"]

    def consume(tile: slice, first: int, totals: Array) -> None:
        for slab, total in enumerate(totals, start=first):
            change = total[:, -1] - total[:, -2] if model.has_corrector else 0.0
            sums[tile, slab // per_half] += total[:, 0] + change

    ensemble.run(steps, halves * per_half, consume)
    currents = sums.reshape(-1, 2) / (per_half * steps * model.step)
    _check_halves(*currents.T)
    means = currents.mean(axis=1)
    batches.check_tails(means)
    return Estimate.from_samples(means)


def _check_halves(early: Array, late: Array) -> None:
    """In a long, steady run the two halves of a batch are alike and independent."""
    count = len(early)
    if count < batches.FEWEST or early.std() == 0 or late.std() == 0:
        return
    correlation = np.corrcoef(early, late)[0, 1]
    if abs(correlation) > max(0.25, batches.ALARM / math.sqrt(count)):
        warn(
            "the run is too short for its correlation time: its two halves have correlation "
            f"{correlation:.2f}. Run for longer"
        )
    elif abs((late - early).mean()) * math.sqrt(count) > batches.ALARM * (late - early).std():
        warn("the current is still drifting: the burn-in is too short")
