"""Nonlinear transport coefficients from large deviation functions."""

from . import random, spectral
from .cloning import scgf
from .consistency import check_action
from .driving import mean_current
from .estimate import Estimate, SamplingWarning
from .fitting import fit_cumulants
from .model import Model
from .models.chain import FPUTChain
from .models.langevin import Langevin
from .models.network import JumpNetwork
from .models.ratchet import Ratchet
from .models.tracer import Tracer
from .series import coefficients
from .trajectory import trajectories
from .windows import cumulants, response

__all__ = [
    "Estimate",
    "FPUTChain",
    "JumpNetwork",
    "Langevin",
    "Model",
    "Ratchet",
    "SamplingWarning",
    "Tracer",
    "check_action",
    "coefficients",
    "cumulants",
    "fit_cumulants",
    "mean_current",
    "random",
    "response",
    "scgf",
    "spectral",
    "trajectories",
]
