"""Moving a block of walkers between the estimators' arrays and vectors.

A block holds the walkers from `first` on. Where fewer than WIDTH are left, the spare lanes run
copies of the last one, and their results are dropped.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import inline
from .lanes import WIDTH, Vector, load, store
from .xoshiro import Rng

Rows = NDArray[Any]


@inline
def scratch(rows: int, dtype: Any) -> Rows:
    """Zeros of shape (rows, WIDTH) and a 32-bit `dtype`, aligned with the cache lines."""
    raw = np.zeros(rows * WIDTH + 16, dtype)
    skip = (16 - np.int64(raw.ctypes.data) // 4 % 16) % 16
    return raw[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@inline
def gather(state: Rows, first: int, rows: Rows) -> int:
    """Copy the block's variables into `rows`, one each; return how many walkers it has."""
    count = min(WIDTH, len(state) - first)
    for lane in range(WIDTH):
        walker = np.uint64(first + min(lane, count - 1))  # unsigned indices skip a test of sign
        for variable in range(state.shape[1]):
            rows[np.uint64(variable), lane] = state[walker, np.uint64(variable)]
    return count


@inline
def scatter(state: Rows, first: int, rows: Rows) -> None:
    """The inverse of `gather`."""
    for lane in range(min(WIDTH, len(state) - first)):
        walker = np.uint64(first + lane)
        for variable in range(state.shape[1]):
            state[walker, np.uint64(variable)] = rows[np.uint64(variable), np.uint64(lane)]


@inline
def open_streams(streams: Rows, first: int, rows: Rows) -> Rng:
    """The block's generator; `rows` is uint32 scratch with four rows."""
    for lane in range(gather(streams, first, rows), WIDTH):
        for part in range(4):  # spare lanes get streams of their own, by hashing the last
            key = np.uint64(rows[part, lane]) << np.uint64(8) | np.uint64(4 * lane + part)
            for _ in range(3):
                key = (key ^ key >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
            rows[part, lane] = key >> np.uint64(32)
    return load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3)


@inline
def close_streams(streams: Rows, first: int, rows: Rows, rng: Rng) -> None:
    """The inverse of `open_streams`."""
    store(rows, 0, rng[0])
    store(rows, 1, rng[1])
    store(rows, 2, rng[2])
    store(rows, 3, rng[3])
    scatter(streams, first, rows)


@inline
def add_to(column: Rows, first: int, weight: float, vector: Vector, spare: Rows) -> None:
    """Add `weight` times `vector` to the block's part of a float64 column, by way of `spare`."""
    store(spare, 0, vector)
    for lane in range(min(WIDTH, len(column) - first)):
        column[first + lane] += weight * spare[0, lane]
