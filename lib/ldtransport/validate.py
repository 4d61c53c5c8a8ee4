"""Checks of arguments, with messages that name the cause."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e4."""
    if finite(name, value) < least or value != int(value):
        raise ValueError(f"{name} must be a whole number, at least {least}, got {value}")
    return int(value)


def choice(name: str, value: Any, *options: str) -> None:
    if value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, got {value!r}")


def tilt(value: Any) -> tuple[float, float]:
    try:
        lam_j, lam_q = value
    except (TypeError, ValueError):
        raise ValueError(f"tilt must be a pair (λ_J, λ_Q), got {value!r}") from None
    return finite("tilt λ_J", lam_j), finite("tilt λ_Q", lam_q)


def array(name: str, value: Any) -> NDArray[np.float64]:
    """A finite, read-only copy of `value`."""
    try:
        copy = np.array(value).astype(float, casting="same_kind", order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers, got {value!r}") from None
    if not np.isfinite(copy).all():
        raise ValueError(f"{name} must be finite, got {value!r}")
    copy.flags.writeable = False
    return copy
