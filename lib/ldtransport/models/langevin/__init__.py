"""Langevin coordinates under any force: the model and its kernel."""

from .model import Langevin

__all__ = ["Langevin"]
