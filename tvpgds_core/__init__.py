"""Poisson-gamma dynamical systems with time-varying transitions.

The names in `__all__` are the public interface; the modules beneath are not. Each is imported on
first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tvpgds_core.errors import InputError
    from tvpgds_core.evaluation.api import evaluate
    from tvpgds_core.fitting import fit, load, update
    from tvpgds_core.result import FitResult
    from tvpgds_core.simulation import simulate

__all__ = ["FitResult", "InputError", "evaluate", "fit", "load", "simulate", "update"]

_HOMES = {
    "FitResult": "result",
    "InputError": "errors",
    "evaluate": "evaluation.api",
    "fit": "fitting",
    "load": "fitting",
    "simulate": "simulation",
    "update": "fitting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
