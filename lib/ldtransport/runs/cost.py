"""What jobs will cost, and whether they can run at all, from scaled-down copies."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import psutil

from ..monitor import Arrays
from .grid import Call, Job, arguments
from .record import Clock, execute

if TYPE_CHECKING:
    from .plan import Task

_WALKERS = 256  # in a scaled-down copy: enough to fill the vector lanes
_WORK = 1e7  # its walker-steps
_COPIES = 4  # of a job's arrays at once: its own, one to resample into, two to save a checkpoint
_SIZES = ("walkers", "duration", "burn_in", "window", "interval")


class _Enough(Exception):
    """Stops a copy that has shown what it was run for."""


class _Stopwatch:
    """The monitor that times a call's loop, and ends the call after `limit` CPU seconds of it."""

    def __init__(self, limit: float) -> None:
        self.clock, self.limit = Clock(), limit
        self.arrays: Arrays = {}
        self.start = self.loop = 0.0
        self.fraction = 1.0

    def resume(self, arrays: Arrays, chunks: int) -> int:
        self.arrays, self.start = arrays, self.clock()
        if not self.limit:
            raise _Enough
        return 0

    def tick(self, arrays: Arrays, done: int, chunks: int) -> None:
        self.loop, self.fraction = self.clock() - self.start, done / chunks
        if self.loop > self.limit:
            raise _Enough

    def run(self, job: Job, call: Call) -> _Stopwatch:
        with contextlib.suppress(_Enough):
            execute(replace(job, call=call), self, self.clock)
        return self


def work(call: Call) -> float:
    """The walker-steps of `call`, to which its CPU time is proportional."""
    given = arguments(call)
    model = given.get("model")
    burn_in = given.get("burn_in")
    if burn_in is None:
        burn_in = 5 * getattr(model, "relaxation_time", 0.0)
    span = given.get("duration", 1.0) + burn_in
    return float(given.get("walkers", 1) * span / getattr(model, "step", 1.0))


def resized(call: Call, **sizes: float) -> Call:
    """`call` with those of `sizes` that it takes."""
    given = arguments(call)
    return partial(call, **{name: size for name, size in sizes.items() if name in given})


def rehearse(tasks: Sequence[Task]) -> None:
    """Take each of the library's calls as far as its loop, so that it checks its arguments."""
    for job in (task.job for task in tasks if task.job.replica == 0):
        if getattr(job.call.func, "__module__", "").startswith("ldtransport."):
            walkers = min(arguments(job.call).get("walkers", 1), _WALKERS)
            _Stopwatch(limit=0).run(job, resized(job.call, walkers=walkers))


def estimate(tasks: Sequence[Task]) -> tuple[list[float], float]:
    """The CPU seconds of each task, and the bytes that a process needs to run the largest."""
    timings: dict[Any, tuple[float, float, float, float]] = {}
    points: dict[int, float] = {}
    memory = 0.0
    for job in (task.job for task in tasks):
        if id(job.call) not in points:
            given = arguments(job.call)
            kind = job.call.func, type(given.get("model")), _options(given)
            if kind not in timings:
                timings[kind] = _time(job)
            set_up, rate, fixed, per_walker = timings[kind]
            points[id(job.call)] = set_up + rate * work(job.call)
            memory = max(memory, _COPIES * (fixed + per_walker * given.get("walkers", 1)))
    seconds = [points[id(task.job.call)] for task in tasks]
    return seconds, memory + psutil.Process().memory_info().rss


def _options(given: dict[str, Any]) -> tuple[Any, ...]:
    """The choices that change the cost of a step, such as an order, a clock or a chain's length."""
    choices = getattr(given.get("model"), "__dict__", {}) | given
    return tuple(
        (name, x) for name, x in choices.items() if isinstance(x, int | str) and name not in _SIZES
    )


def _time(job: Job) -> tuple[float, float, float, float]:
    """Seconds of set-up, seconds per walker-step, fixed bytes, and bytes per walker."""
    given = arguments(job.call)
    walkers, longest = min(given.get("walkers", 1), _WALKERS), given.get("duration", 1.0)
    duration = _WORK / walkers * getattr(given.get("model"), "step", 1.0)
    duration = max(duration, given.get("window") or 0.0, given.get("interval") or 0.0)
    while True:
        call = resized(job.call, walkers=walkers, duration=min(duration, longest), burn_in=0.0)
        try:
            watch = _Stopwatch(limit=0.3).run(job, call)
            break
        except ValueError:  # too short for the estimator's windows
            if duration >= longest:
                raise
            duration *= 2
    if not watch.arrays:
        return 0.0, watch.clock() / work(call), 0.0, 0.0
    total = sum(array.nbytes for array in watch.arrays.values())
    scaling = sum(array.nbytes for array in watch.arrays.values() if walkers in array.shape)
    rate = watch.loop / watch.fraction / work(call)
    return watch.start, rate, total - scaling, scaling / walkers


def spell(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} seconds"
