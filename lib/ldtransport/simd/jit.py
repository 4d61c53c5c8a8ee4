"""The two ways in which the library compiles a function, and the cache of what it has compiled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import numba
from numba.core import caching

from ..system.fingerprint import fingerprint


def inline(function: Callable[..., Any]) -> Any:
    """A helper that disappears into the kernels that call it."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function called from Python, which releases the GIL and is cached on disk if it can be.

    Numba notices edits to the function's own file only, and would keep stale code inlined from
    another. It names its cache after the function, so the name carries a hash of them all.
    """
    function.__qualname__ += "_" + fingerprint(function.__module__)
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder can be written in, so every process compiles
        compiled._cache = _Cache(function)
    return compiled


class _Cache(caching.FunctionCache):
    """Numba's cache, with files of their own for each signature, CPU and version of the compiler.

    Numba numbers a function's files without a lock. Two nodes that compile at once can both take
    number 1, and leave an index that leads one of them to the other's code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stamp = self._impl.locator.get_source_stamp()  # of the source as it was imported

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._choose_files(signature, context.codegen())
        with suppress(OSError):  # another user's files, perhaps
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        self._choose_files(signature, result.codegen)
        with suppress(OSError):  # a full disk, perhaps
            super().save_overload(signature, result)

    def _choose_files(self, signature: Any, codegen: Any) -> None:
        """Numba holds its compiler's lock from here until it has used them."""
        key = self._index_key(signature, codegen), numba.__version__, llvmlite.__version__
        name = f"{self._impl.filename_base}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, self._stamp)
