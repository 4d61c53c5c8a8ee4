"""Cumulants and response coefficients from windows of unbiased trajectories.

A cumulant of the totals over a window of length τ is κτ plus a constant. Lengthening a sliding
window by one slab isolates κ, with no 1/τ term. The refined method then cuts the noise of that
slope in three ways, none of which changes its limit:

- The noise M = J + Q₁ is a martingale, so its cumulants with anything earlier vanish, and the
  terms in which only M reaches into the new slab are taken out. In equilibrium the mirror image
  holds too: Q₁ - J is uncorrelated with anything later.
- A model's corrector g turns J into J + Δg and Q₁ into Q₁ - Δg, which forget sooner.
- The noise before the window matters only through the state at its start. Near equilibrium its
  mean given that state is -2g, which restores most of the tail that the window cuts off.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .. import validate
from ..estimate import Estimate, correlated, warn
from ..model import Array, Model
from ..series import Index, Series, checked_action, indices
from . import batches
from .ensemble import LONGEST_SLAB, Ensemble
from .moments import Increment, Moments, Product, accumulate

Key = TypeVar("Key")
Formula = list[tuple[float, Product]]

_SLABS = (12, 8)  # in the window, and in the shorter one that gauges its systematic error
_HIGHEST = 8  # order; far below it the noise already swamps any feasible run


def cumulants(
    model: Model,
    order: int,
    *,
    walkers: int,
    duration: float,
    seed: int,
    burn_in: float | None = None,
    window: float | None = None,
    method: str = "refined",
) -> dict[Index, Estimate]:
    """The scaled joint cumulants of J and Q₁.

    Parameters
    ----------
    model, walkers, duration, seed, burn_in
        As for `mean_current`.
    order : int
        The highest total order i + j.
    window : float, optional
        The longest lag over which correlations count; by default the model's `memory`. Errors
        grow with it, and systematic errors shrink.
    method : {"refined", "slope", "direct"}
        "slope" is the growth of a sliding window's cumulant with its length, and "refined" the
        same with less noise. "direct" is the cumulant of separate windows over their length,
        whose bias of order 1/window is neither removed nor reported.

    Returns
    -------
    dict of (i, j) to Estimate
        κᵢⱼ, for i copies of J and j of Q₁. The estimates know their correlations. Each one's
        `systematic` is how far it moves when the window is a third shorter.

    Warns
    -----
    SamplingWarning
        If the run or the window is too short for the correlation time.

    Examples
    --------
    J + Q₁ is the noise, whose variance grows at the rate 2T/γ:

    >>> import ldtransport as ldt
    >>> k = ldt.cumulants(ldt.Tracer(), order=2, walkers=128, duration=2e4, seed=1)
    >>> noise = k[2, 0] + 2 * k[1, 1] + k[0, 2]
    >>> round(noise.value, 3)
    0.004
    """
    ensemble = Ensemble(model, walkers, duration, seed, burn_in)
    wanted = indices(_checked(validate.count("order", order)))
    return _sample(ensemble, np.eye(model.observables)[:2], wanted, dict, window, method)


def response(
    model: Model,
    order: int,
    *,
    walkers: int,
    duration: float,
    seed: int,
    burn_in: float | None = None,
    window: float | None = None,
    method: str = "refined",
) -> dict[int, Estimate]:
    """Response coefficients around the model's own drive, from its fluctuations alone.

    The arguments are those of `cumulants`, except that `order` is the highest power of the drive.

    Returns
    -------
    dict of int to Estimate
        The coefficient in the mean current of each power, from 0 to `order`, of a change in the
        force or in ΔT. In equilibrium the zeroth is exactly zero.

    Examples
    --------
    >>> import ldtransport as ldt
    >>> mobility = ldt.response(ldt.Tracer(), order=1, walkers=256, duration=5e4, seed=1)[1]
    >>> 25 < mobility.value < 40
    True
    """
    ensemble = Ensemble(model, walkers, duration, seed, burn_in)
    series = Series(model, _checked(validate.count("order", order) + 1) - 1)

    def combine(found: dict[Index, Array]) -> dict[int, Array]:
        return series(found, np.zeros_like(next(iter(found.values()))))

    return _sample(ensemble, series.variables, series.terms, combine, window, method)


def _checked(order: int) -> int:
    if order > _HIGHEST:
        raise ValueError(f"order is too high: cumulants beyond order {_HIGHEST} cannot be sampled")
    return order


def _channels(model: Model, variables: Array, refined: bool) -> tuple[Array, Array]:
    """The variables, then M, its mirror image and g: as weights of the observables, and of g."""
    noise = checked_action(model, 1)[0, :-1]
    noise = noise / noise[1]
    mirror = np.r_[-noise[0], noise[1:]]
    rows = np.vstack([variables, noise, mirror, 0 * noise])
    endings = np.zeros(len(rows))
    if refined and model.has_corrector:
        endings[[0, 1, -1]] = 1, -1, 1
    return rows, endings


def _formula(model: Model, index: Index, slabs: int, method: str) -> Formula:
    """The sample cumulants whose weighted sum is κ[index] times the length of a slab."""

    def window(powers: Iterable[int], newer: int, older: int, *more: Increment) -> Product:
        factors = [Increment(c, newer, older) for c, n in enumerate(powers) for _ in range(n)]
        return tuple(sorted([*factors, *more]))

    if method == "direct" or sum(index) == 1:
        return [(1.0, window(index, 0, 1))]
    start = slabs + 1
    formula = [(1.0, window(index, 0, start)), (-1.0, window(index, 1, start))]
    copies, rest = index[1], (index[0], index[1] - 1, *index[2:])
    if method == "refined" and copies:
        noise, mirror, corrector = range(len(index), len(index) + 3)
        formula += [(-copies, window(rest, 1, start, Increment(noise, 0, 1)))]
        # With two copies of Q₁, or two factors in all, a term would be taken out twice.
        if model.reversible and copies == 1 and sum(index) > 2:
            formula += [(-1.0, window(rest, 0, slabs, Increment(mirror, slabs, start)))]
        if model.has_corrector:
            g = Increment(corrector, start, -1)
            formula += [(-2.0 * copies, window(rest, 0, start, g))]
            formula += [(2.0 * copies, window(rest, 1, start, g))]
    return formula


def _sample(
    ensemble: Ensemble,
    variables: Array,
    wanted: Iterable[Index],
    combine: Callable[[dict[Index, Array]], dict[Key, Array]],
    window: float | None,
    method: str,
) -> dict[Key, Estimate]:
    model = ensemble.model
    validate.choice("method", method, "refined", "slope", "direct")
    slab = validate.positive("window", model.memory if window is None else window)
    if window is not None and window > ensemble.duration:
        raise ValueError(f"window={window:g} is longer than duration={ensemble.duration:g}")
    slab /= 1 if method == "direct" else _SLABS[0]
    pieces = math.ceil(slab / (model.step * LONGEST_SLAB))
    steps = ensemble.steps(slab / pieces)
    slab = pieces * steps * model.step
    count = batches.batches_per_walker(ensemble, shortest=slab)
    samples = max(count, round(ensemble.duration / slab))

    formulas = {index: [_formula(model, index, n, method) for n in _SLABS] for index in wanted}
    products = {product for pair in formulas.values() for terms in pair for _, product in terms}
    moments = Moments(products)
    channels, endings = _channels(model, variables, method == "refined")
    # Sliding windows wait a slab longer, since g is not known before the first one has ended.
    ring = moments.lag + (1 if method == "direct" else 2)
    shapes = {
        "running": (model.observables,),
        "history": (ring, len(channels)),
        "sums": (count, len(moments.position)),
    }
    arrays = ensemble.populate(**shapes)

    def consume(tile: slice, first: int, totals: Array) -> None:
        mine = [arrays[name][tile] for name in shapes]
        plan = moments.factors, moments.recipes, pieces, samples
        accumulate(totals, first, channels, endings, *mine, *plan)

    ensemble.run(steps, (samples + ring - 2) * pieces, consume)
    found = moments.cumulants(arrays["sums"], products)
    results = combine(
        {
            index: np.array([sum(w * found[product] for w, product in terms) for terms in pair])
            / slab
            for index, pair in formulas.items()
        }
    )
    estimates = _jackknife(*np.stack(list(results.values()), axis=1))
    for estimate in estimates:
        estimate.diagnostics["window"] = slab * (1 if method == "direct" else _SLABS[0])
    return dict(zip(results, estimates, strict=True))


def _jackknife(full: Array, shorter: Array) -> list[Estimate]:
    """Each row holds a quantity from all the data, then with each group left out."""
    count = full.shape[1] - 1
    values, left_out = full[:, 0], full[:, 1:]
    shifts = full - shorter
    noise = shifts[:, 1:].std(axis=1) * math.sqrt(count - 1)
    # A shift must be real, and also large enough to matter beside the statistical error.
    tolerated = np.maximum(batches.ALARM * noise, 2 * left_out.std(axis=1) * math.sqrt(count - 1))
    if count >= batches.FEWEST and np.any(np.abs(shifts[:, 0]) > tolerated):
        warn(
            "the window is too short for the correlation time: the result still changes with "
            "it. Pass a longer window"
        )
    batches.check_tails(left_out)
    spread = left_out - left_out.mean(axis=1, keepdims=True)
    unbiased = values - (count - 1) * (left_out - values[:, None]).mean(axis=1)
    return correlated(unbiased, spread @ spread.T * (count - 1) / count, shifts[:, 0])
