"""Raw trajectories, for pictures and for estimators of your own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import validate
from ..model import Array, Model, propagate
from ..system.limits import check_memory
from .ensemble import Ensemble


class Trajectories(NamedTuple):
    """What `trajectories` recorded."""

    time: Array
    states: Array
    totals: Array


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

    Returns
    -------
    time : ndarray, shape (times,)
        From 0. This and the next two are the fields of a named tuple.
    states : ndarray, shape (times, walkers, variables)
    totals : ndarray, shape (times, walkers, observables)
        tJ, tQ₁ and any other observables, integrated from time 0.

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
