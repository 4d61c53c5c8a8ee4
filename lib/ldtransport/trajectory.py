"""Raw trajectories, for pictures and for estimators of your own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import validate
from .ensemble import Ensemble, check_memory
from .model import Array, Model, propagate


class Trajectories(NamedTuple):
    """What `trajectories` recorded; the first axis of each array is time."""

    time: Array
    """Shape (times,), from 0."""
    states: Array
    """Shape (times, walkers, variables)."""
    totals: Array
    """Shape (times, walkers, observables): tJ, tQ₁ and any others, integrated from time 0."""


def trajectories(
    model: Model,
    *,
    walkers: int,
    duration: float,
    interval: float,
    seed: int,
    burn_in: float | None = None,
) -> Trajectories:
    """Record unbiased trajectories every `interval`; the rest is as for `mean_current`.

    Examples
    --------
    >>> import ldtransport as ldt
    >>> paths = ldt.trajectories(ldt.Tracer(), walkers=3, duration=10, interval=0.5, seed=1)
    >>> paths.states.shape, paths.totals.shape
    ((21, 3, 4), (21, 3, 2))
    """
    ensemble = Ensemble(model, walkers, duration, seed, burn_in)
    steps = ensemble.steps(validate.positive("interval", interval))
    count = max(1, round(duration / (steps * model.step))) + 1
    state, streams = ensemble.populate()["state"], ensemble.streams
    size = 8 * count * ensemble.walkers * (state.shape[1] + model.observables)
    check_memory(size, f"recording {count} times of {walkers} walkers")
    states = np.empty((count, *state.shape))
    totals = np.zeros((count, ensemble.walkers, model.observables))

    def record(tile: slice) -> None:
        if ensemble.burn_in:
            propagate(model, state[tile], streams[tile], ensemble.steps(ensemble.burn_in))
        states[0, tile] = state[tile]
        for i in range(1, count):
            gained = propagate(model, state[tile], streams[tile], steps)[0, :, : model.observables]
            states[i, tile], totals[i, tile] = state[tile], totals[i - 1, tile] + gained

    with ensemble.threads(steps) as each:
        each(record)
    return Trajectories(np.linspace(0, (count - 1) * steps * model.step, count), states, totals)
