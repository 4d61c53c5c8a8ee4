"""Nonlinear transport coefficients from large deviation functions."""

from . import spectral
from .estimate import Estimate, SamplingWarning
from .model import Model
from .models.ratchet import Ratchet
from .series import coefficients

__all__ = ["Estimate", "Model", "Ratchet", "SamplingWarning", "coefficients", "spectral"]
