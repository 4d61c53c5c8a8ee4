"""The mass-graded chain: its model, its kernel and its exact results."""

from .model import FPUTChain

__all__ = ["FPUTChain"]
