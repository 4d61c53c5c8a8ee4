"""Recording the arithmetic of a NumPy function, by calling it on an array of symbols.

NumPy applies ``np.sin`` to an array of objects by calling each one's method ``sin``, and so on.
Loops, slices and sums run as usual, and leave behind a list of elementary operations.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

Operation = tuple[Any, ...]
"""("input", coordinate), ("constant", hex digits), or a name and the numbers of its operands."""

Program = tuple[tuple[int, Operation], ...]
"""Numbered operations, in an order that works. Force i is the operand of "output" number -1 - i."""


def trace(function: Callable[..., Any], size: int) -> Program:
    """What `function` does to an array of `size` numbers. It raises if that depends on them."""
    tape: dict[Operation, int] = {}
    inputs = [Symbol(tape, ("input", i)) for i in range(size)]
    results = np.asarray(function(np.array(inputs, dtype=object)), dtype=object).reshape(size)
    outputs = {-1 - i: ("output", inputs[0].lift(f).number) for i, f in enumerate(results)}
    recorded = dict(enumerate(tape)) | outputs

    # Depth first: each result is then used soon after it is made, and unused ones drop out.
    program: dict[int, Operation] = {}
    pending = sorted(outputs)
    while pending:
        if missing := [n for n in operands(recorded[pending[-1]]) if n not in program]:
            pending.append(missing[0])
        else:
            number = pending.pop()
            program[number] = recorded[number]
    return tuple(program.items())


def operands(operation: Operation) -> tuple[int, ...]:
    return () if operation[0] in ("input", "constant") else operation[1:]


def _unary(name: str) -> Callable[[Symbol], Symbol]:
    return lambda self: Symbol(self.tape, (name, self.number))


def _binary(combine: str | Callable[[Symbol, Symbol], Symbol]) -> tuple[Any, Any]:
    """An operator and its reflection, from the name of an operation or from a formula."""

    def apply(a: Symbol, b: Symbol) -> Symbol:
        return combine(a, b) if callable(combine) else Symbol(a.tape, (combine, a.number, b.number))

    def forward(self: Symbol, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else apply(self, self.lift(other))

    return forward, lambda self, other: apply(self.lift(other), self)


class Symbol:
    """A number that is not known yet: the result of one operation on a shared tape."""

    def __init__(self, tape: dict[Operation, int], operation: Operation) -> None:
        self.tape, self.number = tape, tape.setdefault(operation, len(tape))

    def lift(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        return Symbol(self.tape, ("constant", float(value).hex()))

    def _unknown(self, *other: object) -> NoReturn:
        raise TypeError("it branches on the positions")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _unknown

    __add__, __radd__ = _binary("fadd")
    __sub__, __rsub__ = _binary("fsub")
    __mul__, __rmul__ = _binary("fmul")
    __truediv__, __rtruediv__ = _binary("fdiv")
    __floordiv__, __rfloordiv__ = _binary(lambda a, b: (a / b).floor())
    __mod__, __rmod__ = _binary(lambda a, b: a - b * (a // b))
    _power, __rpow__ = _binary("pow")
    __abs__ = fabs = _unary("fabs")
    __floor__ = floor = _unary("floor")
    __ceil__ = ceil = _unary("ceil")
    rint, sqrt, exp, log, tanh = map(_unary, ["rint", "sqrt", "exp", "log", "tanh"])
    _sin_turns, _cos_turns = map(_unary, ["sin_turns", "cos_turns"])

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, numbers.Real) or 2 * float(power) not in range(-128, 129):
            return self._power(power)
        whole, half = divmod(abs(float(power)), 1)
        product = self.lift(1.0)
        for bit in f"{int(whole):b}":
            product = product * product * self if bit == "1" else product * product
        if half:
            product = product * self.sqrt()
        return 1 / product if power < 0 else product

    def __neg__(self) -> Symbol:
        return self * -1.0

    def __pos__(self) -> Symbol:
        return self

    conjugate = __pos__

    def _turns(self) -> Symbol:
        turns = self * (0.5 / math.pi)
        return turns - turns.rint()

    def sin(self) -> Symbol:
        return self._turns()._sin_turns()

    def cos(self) -> Symbol:
        return self._turns()._cos_turns()

    def tan(self) -> Symbol:
        return self.sin() / self.cos()

    def cosh(self) -> Symbol:
        return 0.5 * (self.exp() + (-self).exp())

    def sinh(self) -> Symbol:
        return self.tanh() * self.cosh()

    def hypot(self, other: Any) -> Symbol:
        return (self * self + other * other).sqrt()
