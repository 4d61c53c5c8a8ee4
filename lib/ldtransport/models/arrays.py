"""Arrays as parameters of a model."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from ..model import Array


def checked(name: str, value: Any) -> Array:
    """A finite, read-only copy of `value`."""
    try:
        array = np.array(value).astype(float, casting="same_kind", order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers, got {value!r}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {value!r}")
    array.flags.writeable = False
    return array


def text(value: Any) -> str:
    """A repr that is the same in every process. A digest stands for a long array."""
    if not isinstance(value, np.ndarray):
        return repr(value)
    if value.size <= 16:
        return repr(value.tolist())
    digest = hashlib.sha256(value.tobytes()).hexdigest()[:8]
    return f"<{'×'.join(map(str, value.shape))} numbers {digest}>"
