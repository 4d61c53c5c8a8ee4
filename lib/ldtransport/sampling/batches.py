"""Error bars from independent pieces of a run, and the signs that they cannot be trusted."""

from __future__ import annotations

import math

import numpy as np

from ..estimate import warn
from ..model import Array
from .ensemble import Ensemble

ALARM = 4.5  # σ: a sound run crosses this a few times in 100,000
_WANTED, FEWEST, _MOST = 128, 24, 1024


def batches_per_walker(ensemble: Ensemble, shortest: float = 0.0) -> int:
    """Walkers are independent. When they are few, long stretches of each must serve as well."""
    possible = int(ensemble.duration / max(5 * ensemble.model.memory, shortest))
    batches = max(1, min(math.ceil(_WANTED / ensemble.walkers), possible))
    too_few = batches * ensemble.walkers < FEWEST
    if too_few or ensemble.duration < 2 * ensemble.model.memory:
        warn_too_short(ensemble)
    return max(batches, math.ceil(4 / ensemble.walkers))


def warn_too_short(ensemble: Ensemble) -> None:
    warn(
        f"the run is too short for its correlation time: duration={ensemble.duration:g} with "
        f"walkers={ensemble.walkers}, for a model whose memory lasts {ensemble.model.memory:.3g}. "
        "Do not trust its error bar; run for longer"
    )


def groups(sums: Array) -> Array:
    """Merge sums of shape (walkers, batches, n) into independent groups, shape (groups, n)."""
    rows = sums.reshape(-1, sums.shape[-1])
    count = min(len(rows), _MOST)
    return np.add.reduceat(rows, np.arange(count) * len(rows) // count)


def check_tails(samples: Array) -> None:
    """Warn if, in some row of `samples`, a handful of groups carry the whole error bar."""
    squares = (samples - samples.mean(axis=-1, keepdims=True)) ** 2
    count = samples.shape[-1]
    if count >= FEWEST and np.any(squares.max(-1) > (0.5 + 6 / count) * squares.sum(-1)):
        warn(
            "a rare event carries most of the error bar: the run is too short to have seen "
            "enough of them. Use more walkers or a longer duration"
        )
