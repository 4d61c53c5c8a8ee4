"""What jobs cost."""

from __future__ import annotations

from .grid import Call, arguments


def work(call: Call) -> float:
    """The walker-steps of `call`, to which its CPU time is proportional."""
    given = arguments(call)
    model = given.get("model")
    burn_in = given.get("burn_in")
    if burn_in is None:
        burn_in = 5 * getattr(model, "relaxation_time", 0.0)
    span = given.get("duration", 1.0) + burn_in
    return float(given.get("walkers", 1) * span / getattr(model, "step", 1.0))
