"""The leading eigenvector of a network's tilted generator, accurate in its smallest entries."""

from __future__ import annotations

import numpy as np

from ..model import Array

_ROUNDING = 32 * np.finfo(float).eps
_MOST_ITERATIONS = 1000


def doob_transform(rates: Array, diagonal: Array) -> tuple[float, Array, Array] | None:
    """The leading eigenvalue of ``rates + diag(diagonal)``, the rates kᵢⱼ rⱼ/rᵢ, and ln r.

    With its eigenvector r every row of the transformed matrix sums to the eigenvalue, and with any
    other positive r the largest row sum lies above it.
    Inverse iteration with that shift keeps r positive. Each
    iteration transforms the rates afresh, so r itself, whose entries may differ by hundreds of
    orders of magnitude, never enters the linear algebra. None means that it did not converge.
    """
    log_right = np.zeros(len(rates))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            escape = rates.sum(axis=1)
            growth, slack = escape + diagonal, _ROUNDING * (escape + np.abs(diagonal))
            if not np.isfinite(growth).all():
                return None
            low, high = (growth - slack).max(), (growth + slack).min()
            if low <= high:
                return float(low + high) / 2, rates, log_right
            shifted = (growth + slack).max() - diagonal
            try:
                factor = np.linalg.solve(np.eye(len(rates)) - rates / shifted[:, None], 1 / shifted)
            except np.linalg.LinAlgError:
                return None
            factor /= factor[np.abs(factor).argmax()]
            factor = np.maximum(factor, _ROUNDING)
            rates = rates * (factor / factor[:, None])
            log_right += np.log(factor)
    return None
