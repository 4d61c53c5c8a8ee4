"""How often a call at its defaults is right, warns, or is wrong in silence."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from accuracy import watched
from report import Options, Result, table
from systems import TRAPS, ZOO, Case

SEEDS = 50
WRONG = 5  # standard errors


def _counts(systems: Mapping[str, Callable[[], Case]], seeds: int) -> str:
    rows, totals = [], [0, 0, 0]
    for name, make in systems.items():
        (call, exact), counts = make(), [0, 0, 0]
        for seed in range(seeds):
            found, warned = watched(partial(call, seed=seed))
            kind = 1 if warned else 0 if abs(found.value - exact) <= WRONG * found.error else 2
            counts[kind] += 1
            totals[kind] += 1
        rows.append([name, *map(str, counts)])
        print(*rows[-1], sep="  ", flush=True)
    rows.append(["**All**", *map(str, totals)])
    return table([f"Over {seeds} seeds", "Right", "Warned", "Wrong in silence"], rows)


def zoo(options: Options) -> Result:
    return Result([_counts(ZOO, options.size(SEEDS))])


def traps(options: Options) -> Result:
    return Result([_counts(TRAPS, options.size(SEEDS))])
