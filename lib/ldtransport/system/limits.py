"""The cores and the memory that this process may use, under SLURM or in a container too."""

from __future__ import annotations

import math
import os
from functools import cache

import numba
import proclimits


@cache
def cores() -> int:
    """Numba counts the cores that the process may run on, but not a quota of their time."""
    allowed = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]
    return min(allowed, math.ceil(proclimits.get_cpu_limit() or allowed))


def threads() -> int:
    """What NUMBA_NUM_THREADS or `numba.set_num_threads` asks for, and otherwise `cores`."""
    most = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    try:
        numba.threading_layer()
    except ValueError:  # asking numba would start a threading layer, which the library never uses
        asked = most
    else:
        asked = numba.get_num_threads()
    return asked if asked < most or "NUMBA_NUM_THREADS" in os.environ else min(most, cores())


@cache
def memory() -> float:
    """In bytes, and infinite if the system does not say."""
    budget = proclimits.get_memory_budget()
    return budget.limit if budget else proclimits.get_machine_memory_bytes() or math.inf


def check_memory(needed: float, cause: str) -> None:
    """Refuse at once what would otherwise end with the system killing the process."""
    if needed > memory():
        raise MemoryError(
            f"{cause} needs about {needed / 1e9:.3g} GB of memory, "
            f"and this machine allows {memory() / 1e9:.3g} GB"
        )
