"""A sampled value with its error."""

from __future__ import annotations

import inspect
import math
import uuid
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import validate


class SamplingWarning(UserWarning):
    """A sampled value, or its error bar, should not be trusted."""


def warn(message: str) -> None:
    """A SamplingWarning that points at the line which called the library."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SamplingWarning, stacklevel=level)


class Estimate:
    """A value with one standard error.

    Estimates add, subtract, multiply and divide, with each other and with numbers. Errors
    propagate to first order, and estimates that came from one run remember that they are
    correlated.

    Attributes
    ----------
    value : float
    error : float
        One standard error.
    systematic : float
        The size of the systematic error that the run itself could detect (from a finite window,
        population, time or tilt). It is not part of `error`, and leaves out the time step.
    diagnostics : dict of str to float
        What the estimator has to say about its run.

    Examples
    --------
    >>> from ldtransport import Estimate
    >>> a, b = Estimate(5.0, 0.3), Estimate(1.0, 0.4)
    >>> print(a - b)
    4.00 ± 0.50
    >>> (a - a).error
    0.0
    """

    __array_priority__ = 1.0  # a NumPy scalar times an Estimate is an Estimate

    def __init__(
        self,
        value: float,
        error: float = 0.0,
        systematic: float = 0.0,
        diagnostics: Mapping[str, float] | None = None,
    ) -> None:
        if error < 0:
            raise ValueError(f"error must not be negative, got {error}")
        self.value = float(value)
        self.diagnostics = dict(diagnostics or {})
        # Keyed by run: how the value moves with that run's independent unit noises, and with
        # the one change of method by which the run gauged its systematic error.
        run = uuid.uuid4().int
        self._noise = {run: np.array([float(error)])}
        self._shift = {run: float(systematic)}

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Estimate:
        """The mean of independent samples, with its standard error."""
        values = validate.array("samples", samples)
        if values.ndim != 1 or len(values) < 2:
            raise ValueError(f"samples must be a list of two or more, got shape {values.shape}")
        return cls(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))

    @property
    def error(self) -> float:
        return math.sqrt(_covariance(self, self))

    @property
    def systematic(self) -> float:
        return sum(abs(shift) for shift in self._shift.values())

    def __add__(self, other: Estimate | float) -> Estimate:
        return _propagate(self.value + _value(other), (self, 1.0), (other, 1.0))

    def __sub__(self, other: Estimate | float) -> Estimate:
        return _propagate(self.value - _value(other), (self, 1.0), (other, -1.0))

    def __rsub__(self, other: float) -> Estimate:
        return -self + other

    def __neg__(self) -> Estimate:
        return self * -1.0

    def __mul__(self, other: Estimate | float) -> Estimate:
        return _propagate(self.value * _value(other), (self, _value(other)), (other, self.value))

    def __truediv__(self, other: Estimate | float) -> Estimate:
        return self * other**-1.0

    def __rtruediv__(self, other: float) -> Estimate:
        return self**-1.0 * other

    def __pow__(self, power: float) -> Estimate:
        slope = power * math.pow(self.value, power - 1) if power else 0.0
        return _propagate(math.pow(self.value, power), (self, slope))

    __radd__ = __add__
    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return (self.value, self.error) == (other.value, other.error)

    def __repr__(self) -> str:
        return f"Estimate(value={self.value!r}, error={self.error!r})"

    def __str__(self) -> str:
        """The error to two digits, and the value to match."""
        error = self.error
        if not 0 < error < math.inf:
            return f"{self.value:.8g} ± {error:g}"
        size = math.floor(math.log10(max(abs(self.value), error)))
        exponent = 0 if -3 < size < 4 else size
        digits = max(0, exponent + 1 - math.floor(math.log10(error)))
        text = f"{self.value / 10**exponent:.{digits}f} ± {error / 10**exponent:.{digits}f}"
        return f"({text})e{exponent}" if exponent else text

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.error:{spec}}" if spec else str(self)


def _value(x: Estimate | float) -> float:
    return x.value if isinstance(x, Estimate) else x


def _covariance(a: Estimate, b: Estimate) -> float:
    return float(sum(noise @ b._noise[run] for run, noise in a._noise.items() if run in b._noise))


def _propagate(value: float, *terms: tuple[Estimate | float, float]) -> Estimate:
    """The estimate of a function, given each argument and the slope with respect to it."""
    result = Estimate(value)
    result._noise, result._shift = {}, {}
    for term, slope in terms:
        if isinstance(term, Estimate):
            for run, noise in term._noise.items():
                result._noise[run] = result._noise.get(run, 0.0) + slope * noise
                result._shift[run] = result._shift.get(run, 0.0) + slope * term._shift[run]
    return result


def covariance(estimates: Iterable[Estimate]) -> NDArray[np.float64]:
    """The covariance matrix of some estimates."""
    items = list(estimates)
    return np.array([[_covariance(a, b) for b in items] for a in items])


def shift(estimate: Estimate) -> float:
    """The systematic error with its sign, for an estimate that came from a single run."""
    return math.copysign(estimate.systematic, sum(estimate._shift.values()))


def correlated(
    values: Sequence[float] | NDArray[np.float64],
    matrix: ArrayLike,
    shifts: ArrayLike = 0.0,
) -> list[Estimate]:
    """Estimates with the covariance `matrix`, whose systematic `shifts` go together."""
    matrix = np.asarray(matrix, dtype=float)
    scale = np.sqrt(np.diag(matrix))
    unit = np.where(scale > 0, scale, 1.0)  # entries can differ by many orders of magnitude
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(unit, unit))
    loadings = scale[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
    run = uuid.uuid4().int
    estimates = [Estimate(value) for value in values]
    moves = np.broadcast_to(shifts, scale.shape)
    for estimate, noise, move in zip(estimates, loadings, moves, strict=True):
        estimate._noise, estimate._shift = {run: noise}, {run: float(move)}
    return estimates
