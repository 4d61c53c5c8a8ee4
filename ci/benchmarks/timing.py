"""Timing that holds up on a noisy machine."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Key = TypeVar("Key")


def seconds(call: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    began = clock()
    call()
    return clock() - began


def best(contestants: Mapping[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """The least cost that each contestant reports.

    They take turns, so that a slow spell of the machine falls on all alike. Noise and compilation
    only ever add time, so the least is the steadiest measure.
    """
    costs = [{key: measure() for key, measure in contestants.items()} for _ in range(rounds)]
    return {key: min(cost[key] for cost in costs) for key in contestants}
