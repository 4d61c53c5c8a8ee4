"""The two ways in which the library compiles a function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

from ..system.fingerprint import fingerprint


def inline(function: Callable[..., Any]) -> Any:
    """A helper that disappears into the kernels that call it."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function called from Python, which releases the GIL and is cached on disk.

    Numba notices edits to the function's own file only, and would keep stale code inlined from
    another. It names its cache after the function, so the name carries a hash of them all.
    """
    function.__qualname__ += "_" + fingerprint(function.__module__)
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
