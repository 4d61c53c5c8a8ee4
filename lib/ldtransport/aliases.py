"""The paths under which releases have had modules that now live elsewhere.

Programs import from these paths, and pickles name them. Add a row whenever a module that defines
a public name moves.
"""

from __future__ import annotations

import sys
from importlib import import_module

MOVED = {
    "cloning": "sampling.cloning",
    "consistency": "sampling.consistency",
    "driving": "sampling.driving",
    "fitting": "sampling.fitting",
    "generator": "spectral.generator",
    "models.force_compiler": "simd.force_compiler",
    "models.harmonic": "models.chain.harmonic",
    "monitor": "sampling.monitor",
    "paths": "system.paths",
    "trajectory": "sampling.trajectory",
    "windows": "sampling.windows",
}


def install() -> None:
    """Make each old path a second name of its module, for `import` and as an attribute."""
    for old, new in MOVED.items():
        parent, _, name = f"{__package__}.{old}".rpartition(".")
        module = sys.modules[f"{parent}.{name}"] = import_module(f"{__package__}.{new}")
        setattr(sys.modules[parent], name, module)
