"""A random generator for each lane.

The recurrence is Blackman and Vigna's xoshiro128+ (ACM Trans. Math. Softw. 47, 36, 2021), with
period 2¹²⁸ - 1. Its lowest bits are weak, so every draw here rests on the high ones. An `Rng`
is a tuple of four word vectors, and each function returns the advanced one last.
"""

from __future__ import annotations

from typing import Any

from .functions import cos_turns, log, sin_turns
from .jit import inline
from .lanes import Vector, absolute, bits, from_bits, from_signed, load, sqrt, store

Rng = Any


@inline
def word(rng: Rng) -> tuple[Vector, Rng]:
    """32 random bits."""
    a, b, c, d = rng
    c_a, d_b = c ^ a, d ^ b
    return a + d, (a ^ d_b, b ^ c_a, c_a ^ (b << 9), (d_b << 11) | (d_b >> 21))


@inline
def uniform(rng: Rng) -> tuple[Vector, Rng]:
    """Uniform on [0, 1), in steps of 2⁻²⁴."""
    drawn, rng = word(rng)
    return from_signed(drawn >> 8) * 2.0**-24, rng


@inline
def _energy(drawn: Vector) -> Vector:
    return absolute(log(from_signed(drawn >> 1) * 2.0**-31 + 2.0**-32))


@inline
def _on_circle(radius: Vector, drawn: Vector) -> tuple[Vector, Vector]:
    angle = from_signed(drawn) * 2.0**-32
    return radius * cos_turns(angle), radius * sin_turns(angle)


@inline
def exponential(rng: Rng) -> tuple[Vector, Rng]:
    """Exponential with mean 1. The largest value is 32 ln 2."""
    drawn, rng = word(rng)
    return _energy(drawn), rng


@inline
def normals(rng: Rng) -> tuple[Vector, Vector, Rng]:
    """Two independent standard normals, by Box and Muller's method. The largest is 6.66."""
    energy, rng = exponential(rng)
    drawn, rng = word(rng)
    first, second = _on_circle(sqrt(energy + energy), drawn)
    return first, second, rng


@inline
def fill_normals(rng: Rng, rows: Any, count: int) -> Rng:
    """What repeated calls of `normals` give, in the first `count` rows (rounded up to even).

    It is faster, because each of its three passes fits in the processor's registers.
    """
    for row in range(count + count % 2):
        drawn, rng = word(rng)
        store(rows, row, from_bits(drawn))
    for row in range(0, count, 2):
        energy = _energy(bits(load(rows, row)))
        store(rows, row, sqrt(energy + energy))
    for row in range(0, count, 2):
        first, second = _on_circle(load(rows, row), bits(load(rows, row + 1)))
        store(rows, row, first)
        store(rows, row + 1, second)
    return rng
