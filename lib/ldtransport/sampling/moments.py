"""Streaming joint cumulants of increments along trajectories, with their jackknife samples."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model import Array
from ..simd.jit import kernel
from .batches import groups


class Increment(NamedTuple):
    """A channel's running total `newer` slabs ago, less that `older` slabs ago (if not -1)."""

    channel: int
    newer: int
    older: int


Product = tuple[Increment, ...]
"""Sorted, with repeats: names a moment or a cumulant."""


class Moments:
    """The sums of all the products that some cumulants need, for each walker and batch."""

    def __init__(self, cumulants: Iterable[Product]) -> None:
        subsets = {
            subset
            for product in cumulants
            for size in range(len(product) + 1)
            for subset in combinations(product, size)
        }
        products = sorted(subsets)  # each comes after itself less its last factor
        self.position = {product: number for number, product in enumerate(products)}
        factors = sorted({factor for product in products for factor in product})
        self.factors = np.array(factors)
        self.recipes = np.array(
            [(self.position[p[:-1]], factors.index(p[-1])) for p in products[1:]]
        )
        self.lag = int(self.factors[:, 1:].max())

    def cumulants(self, sums: Array, wanted: Iterable[Product]) -> dict[Product, Array]:
        """Each cumulant from all the data, followed by its values with each group left out."""
        parts = groups(sums)
        samples = parts.sum(axis=0) - np.vstack([np.zeros(parts.shape[1]), parts])
        moments = (samples / samples[:, :1]).T

        @cache
        def cumulant(product: Product) -> Array:
            # A moment is the sum, over the factors that share a cumulant with the first, of
            # that cumulant times the moment of the others.
            value = moments[self.position[product]]
            rest = range(1, len(product))
            for size in range(len(rest)):
                for chosen in combinations(rest, size):
                    joined = (product[0], *(product[i] for i in chosen))
                    others = tuple(product[i] for i in rest if i not in chosen)
                    value = value - cumulant(joined) * moments[self.position[others]]
            return value

        return {product: cumulant(product) for product in wanted}


@kernel
def accumulate(
    totals: Array,
    first: int,
    channels: Array,
    endings: Array,
    running: Array,
    history: Array,
    sums: Array,
    factors: NDArray[np.int64],
    recipes: NDArray[np.int64],
    pieces: int,
    samples: int,
) -> None:
    """Add `totals`, which come `pieces` to a slab from piece `first` on, to `sums`.

    A channel is its row of `channels` applied to the running totals of the observables, plus its
    entry in `endings` times the last column of `totals`. `history` is a ring of their values at
    the ends of the latest slabs. Each walker takes `samples` samples, once the ring is full.
    """
    ring, batches = history.shape[1], sums.shape[1]
    values, products = np.empty(len(factors)), np.ones(sums.shape[2])
    for piece in range(len(totals)):
        slab, left = divmod(first + piece + 1, pieces)
        now, sample = slab % ring, slab - (ring - 1)
        batch = sample * batches // samples
        for walker in range(len(running)):
            for i in range(running.shape[1]):
                running[walker, i] += totals[piece, walker, i]
            if left:
                continue
            for c in range(len(channels)):
                value = endings[c] * totals[piece, walker, -1]
                for i in range(running.shape[1]):
                    value += channels[c, i] * running[walker, i]
                history[walker, now, c] = value
            if sample < 0:
                continue
            for f in range(len(factors)):  # a negative index wraps round the ring
                c, newer, older = factors[f, 0], factors[f, 1], factors[f, 2]
                values[f] = history[walker, now - newer, c]
                if older >= 0:
                    values[f] -= history[walker, now - older, c]
            for p in range(len(recipes)):
                products[p + 1] = (
                    products[np.uint64(recipes[p, 0])] * values[np.uint64(recipes[p, 1])]
                )
            for p in range(len(products)):
                sums[walker, batch, p] += products[p]
