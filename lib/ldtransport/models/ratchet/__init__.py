"""The particle on a ring: its model, its kernel and its generator."""

from .model import Ratchet, skewed_sine

__all__ = ["Ratchet", "skewed_sine"]
