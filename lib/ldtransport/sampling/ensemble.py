"""Walkers, and the threads that move them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from .. import random, validate
from ..model import Array, Model, propagate
from ..simd.lanes import WIDTH
from ..system import limits
from .monitor import Arrays, resumable

LONGEST_SLAB = 4096  # steps: single-precision sums stay accurate, and checkpoints stay frequent
_CHUNK = 5e7  # walker-steps between two chances to interrupt or to save a run
_TILE = 1e6  # walker-steps in one call of a kernel: enough to hide the cost of the call


class Ensemble:
    """The checked arguments of a sampling call, and its walkers.

    Threads share the walkers out in whole blocks, and every walker carries its own random stream,
    so the number of threads changes no bit of a result.
    """

    def __init__(
        self, model: Model, walkers: int, duration: float, seed: int, burn_in: float | None
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be an instance of ldtransport.Model, got {model!r}")
        for name in ("step", "relaxation_time"):
            validate.positive(f"{type(model).__name__}.{name}", getattr(model, name, None))
        self.model = model
        self.walkers = validate.count("walkers", walkers)
        self.duration = validate.positive("duration", duration)
        if self.duration < model.step * model.stride:
            raise ValueError(f"duration={duration} is shorter than one step of the model")
        if burn_in is None:
            burn_in = max(10 * model.relaxation_time, 2 * model.memory)
        self.burn_in = validate.non_negative("burn_in", burn_in)
        self.rng = np.random.default_rng(validate.count("seed", seed, least=0))

    def steps(self, time: float) -> int:
        """The number of steps closest to `time` that the model can take, and at least one."""
        stride = self.model.stride
        return stride * max(1, round(time / (stride * self.model.step)))

    def populate(self, **shapes: tuple[int, ...]) -> Arrays:
        """Create the walkers, and for each name zeros of shape (walkers, *shape)."""
        variables = self._start(1).shape[1]
        numbers = 4 * variables + 8 + sum(math.prod(shape) for shape in shapes.values())
        limits.check_memory(8 * numbers * self.walkers, f"walkers={self.walkers}")
        self.state = self._start(self.walkers)
        self.streams = random.streams(self.walkers, self.rng)
        self.arrays: Arrays = {"state": self.state, "streams": self.streams}
        self.arrays |= {name: np.zeros((self.walkers, *shape)) for name, shape in shapes.items()}
        return self.arrays

    def _start(self, walkers: int) -> Array:
        state = np.ascontiguousarray(self.model.start(walkers, self.rng), dtype=float)
        if state.ndim != 2 or len(state) != walkers:
            raise ValueError(
                f"{type(self.model).__name__}.start({walkers}, rng) must have shape "
                f"({walkers}, variables), got {state.shape}"
            )
        return state

    def chunk_length(self, steps: int) -> int:
        """How many slabs of `steps` steps make one chunk of work."""
        return max(1, min(256, int(_CHUNK / (self.walkers * steps))))

    @contextmanager
    def threads(self, steps: int) -> Iterator[Callable[[Callable[[slice], None]], None]]:
        """Gives a function that calls its argument on every slice of the walkers, in parallel.

        A call should take each walker through about `steps` steps. Threads take slices as they
        become free, so a slow core holds nobody up.
        """
        blocks = math.ceil(self.walkers / WIDTH)
        threads = min(limits.threads(), blocks)
        widest = min(1024, max(256, _TILE / steps))  # which bounds the temporary arrays too
        rounds = math.ceil(self.walkers / (widest * threads))
        size = WIDTH * math.ceil(blocks / (threads * rounds))
        tiles = [slice(first, first + size) for first in range(0, self.walkers, size)]

        def each(work: Callable[[slice], None]) -> None:
            left = iter(tiles)

            def drain() -> None:
                for tile in left:
                    work(tile)

            others = [pool.submit(drain) for _ in range(threads - 1)]
            drain()
            for other in others:
                other.result()

        with ThreadPoolExecutor(max(1, threads - 1)) as pool:
            yield each

    def run(self, steps: int, slabs: int, consume: Callable[[slice, int, Array], None]) -> None:
        """Burn in, then run `slabs` slabs of `steps` steps under the model's own dynamics.

        ``consume(walkers, first, totals)`` gets the totals of some walkers from slab `first` on.
        """
        skipped = math.ceil(self.burn_in / (steps * self.model.step))
        length = self.chunk_length(steps)
        first = 0

        def work(tile: slice) -> None:
            count = min(length, slabs - first)
            totals = propagate(self.model, self.state[tile], self.streams[tile], steps, count)
            if first + count > 0:
                consume(tile, max(first, 0), totals[max(-first, 0) :])

        with self.threads(steps * length) as each:
            for chunk in resumable(self.arrays, math.ceil((skipped + slabs) / length)):
                first = chunk * length - skipped
                each(work)
