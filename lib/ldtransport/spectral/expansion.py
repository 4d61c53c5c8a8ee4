"""Perturbation theory on a tilted generator."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..model import Array
from ..series import Index
from .generator import Generator

JITTER = 4 * np.finfo(float).eps


class Expansion:
    """The leading eigenvalue at `weights`, its eigenvectors, and its Taylor series there.

    The eigenproblem, differentiated to any order, is a linear system with one and the same
    bordered matrix. So one inversion gives every cumulant, without finite differences.

    Parameters
    ----------
    generator : Generator
    weights : ndarray, shape (observables,)
    variables : ndarray, shape (variables, observables)
        The combinations of observables whose cumulants are wanted.
    rng : numpy.random.Generator, optional
        If given, every matrix element is disturbed in its last bits, to gauge round-off.
    """

    def __init__(
        self,
        generator: Generator,
        weights: Array,
        variables: Array,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.generator, self.weights, self.variables, self.rng = generator, weights, variables, rng
        origin = (0,) * len(variables)
        self._matrices: dict[Index, Array | None] = {}
        matrix = self._matrix(origin)
        assert matrix is not None
        self.value, self.right = 0.0, generator.constant()
        if weights.any():
            self.value, self.right = _leading(matrix)
        inverse = np.linalg.inv(_bordered(matrix, self.value, self.right))
        self.left = -inverse[-1, :-1]  # left @ right is 1
        self._resolvent = inverse[:-1, :-1]
        self._terms = {origin: (self.value, self.right)}

    def cumulant(self, index: Index) -> float:
        """The derivative of the eigenvalue, taken ``index[i]`` times along variable i."""
        return self._term(index)[0] * _factorial(index)

    def _matrix(self, index: Index) -> Array | None:
        """One Taylor coefficient of the generator."""
        if index not in self._matrices:
            directions = list(np.repeat(self.variables, index, axis=0))
            matrix = self.generator.matrix(self.weights, directions)
            if matrix is not None:
                matrix = matrix / _factorial(index)
                if self.rng is not None:
                    matrix *= 1 + JITTER * self.rng.uniform(-1, 1, matrix.shape)
            self._matrices[index] = matrix
        return self._matrices[index]

    def _term(self, index: Index) -> tuple[float, Array]:
        """One Taylor coefficient of the eigenvalue and of the right eigenvector."""
        if index not in self._terms:
            # In this order, each lower index and its mirror image in the list add up to `index`.
            lower = list(itertools.product(*(range(n + 1) for n in index)))
            values, vectors = zip(*map(self._term, lower[:-1]), strict=True)
            source = np.zeros_like(self.right)
            for step, vector in zip(lower[:0:-1], vectors, strict=True):
                if (matrix := self._matrix(step)) is not None:
                    source += matrix @ vector
            if len(values) > 1:
                source -= np.array(values[:0:-1]) @ np.array(vectors[1:])
            vector = -(self._resolvent @ source)
            vector -= (self.left @ vector) * self.right
            self._terms[index] = float(self.left @ source), vector
        return self._terms[index]


def _factorial(index: Index) -> float:
    return math.prod(float(math.factorial(n)) for n in index)


def _bordered(matrix: Array, value: float, vector: Array) -> Array:
    """The Jacobian of the eigenproblem, with the length of the eigenvector held fixed."""
    bordered = np.zeros((len(matrix) + 1,) * 2)
    bordered[:-1, :-1] = matrix - value * np.eye(len(matrix))
    bordered[:-1, -1], bordered[-1, :-1] = -vector, vector
    return bordered


def _leading(matrix: Array) -> tuple[float, Array]:
    """The eigenvalue with the largest real part, and its right eigenvector."""
    values, vectors = np.linalg.eig(matrix)
    top = values.real.argmax()
    if values[top].imag:  # the true one is real: this is an artefact of the basis or of round-off
        raise np.linalg.LinAlgError("the leading eigenvalue is complex")
    value, vector = float(values[top].real), vectors[:, top].real
    for _ in range(2):  # Newton's method recovers the digits of an eigenvalue near zero
        residual = np.append(matrix @ vector - value * vector, 0.0)
        change = np.linalg.solve(_bordered(matrix, value, vector), residual)
        value, vector = value - float(change[-1]), vector - change[:-1]
    return value, vector
