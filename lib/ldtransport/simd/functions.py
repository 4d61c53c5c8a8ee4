"""Polynomial functions of float vectors, accurate to a few units of float32's last place.

The coefficients are least-squares fits on Chebyshev nodes.
"""

from __future__ import annotations

from .jit import inline
from .lanes import Vector, absolute, bits, from_bits, from_signed

_ROUNDER = 1.5 * 2.0**23  # adding this pushes the fraction out of a float32
_SQRT_HALF = 0x3F3504F3  # the bits of √½
_LN_2 = 0.6931471805599453


@inline
def nearest(x: Vector) -> Vector:
    """The nearest whole number, for |x| < 2²²."""
    return (x + _ROUNDER) - _ROUNDER


@inline
def sin_turns(x: Vector) -> Vector:
    """sin 2πx, for |x| ≤ ½."""
    y = x * x
    tail = -76.5796879 + y * (41.2037436 + y * -12.2688599)
    return x * (6.28318279 + y * (-41.3414194 + y * (81.5961388 + y * tail)))


@inline
def cos_turns(x: Vector) -> Vector:
    """cos 2πx, for |x| ≤ ½."""
    z = 0.25 - absolute(x)
    y = z * z
    return z * (
        6.28318516 + y * (-41.3416549 + y * (81.6009982 + y * (-76.5496568 + y * 39.5358137)))
    )


@inline
def log(x: Vector) -> Vector:
    """The natural logarithm, for normal positive x."""
    exponent = (bits(x) - _SQRT_HALF) & 0xFF800000
    y = from_bits(bits(x) - exponent) - 1.0  # the mantissa, between √½ and √2, less one
    tail = 0.19898565 + y * (-0.172470133 + y * (0.162341898 + y * -0.101340568))
    series = 0.999999943 + y * (-0.500003631 + y * (0.333351141 + y * (-0.249700717 + y * tail)))
    return y * series + from_signed(exponent) * (_LN_2 / 2**23)
