"""Nonlinear transport coefficients from large deviation functions."""

from .estimate import Estimate, SamplingWarning
from .model import Model
from .series import coefficients

__all__ = ["Estimate", "Model", "SamplingWarning", "coefficients"]
