"""Combine normal equations in space geodesy, and choose the datum afterwards.

The names in `__all__` are the public interface. Each is imported on first use, so that a
command pays only for what it runs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from neqsys.arc.process import process_arc
    from neqsys.campaign.run import run_campaign
    from neqsys.combination.combine import Combination, combine
    from neqsys.errors import FileError, InputError, InputWarning, SingularError
    from neqsys.formats.files import read, write
    from neqsys.formats.station_models import read_discontinuities, read_psd
    from neqsys.frame.defect import Defect
    from neqsys.frame.diagnosis import defect
    from neqsys.frame.free import free
    from neqsys.frame.helmert import Helmert, helmert
    from neqsys.frame.reference import with_models
    from neqsys.frame.solve import solve
    from neqsys.normals.conditional import Conditional, recover
    from neqsys.normals.equations import NormalEquations
    from neqsys.normals.parameters import Parameters
    from neqsys.normals.solution import Solution
    from neqsys.normals.stacking import stack

__all__ = [
    "Combination",
    "Conditional",
    "Defect",
    "FileError",
    "Helmert",
    "InputError",
    "InputWarning",
    "NormalEquations",
    "Parameters",
    "SingularError",
    "Solution",
    "combine",
    "defect",
    "free",
    "helmert",
    "process_arc",
    "read",
    "read_discontinuities",
    "read_psd",
    "recover",
    "run_campaign",
    "solve",
    "stack",
    "with_models",
    "write",
]

_HOMES = {
    "arc.process": ("process_arc",),
    "campaign.run": ("run_campaign",),
    "errors": ("FileError", "InputError", "InputWarning", "SingularError"),
    "formats.files": ("read", "write"),
    "formats.station_models": ("read_discontinuities", "read_psd"),
    "combination.combine": ("Combination", "combine"),
    "frame.defect": ("Defect",),
    "frame.diagnosis": ("defect",),
    "frame.free": ("free",),
    "frame.helmert": ("Helmert", "helmert"),
    "frame.reference": ("with_models",),
    "frame.solve": ("solve",),
    "normals.conditional": ("Conditional", "recover"),
    "normals.equations": ("NormalEquations",),
    "normals.parameters": ("Parameters",),
    "normals.solution": ("Solution",),
    "normals.stacking": ("stack",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"neqsys.{module}"), name)
    raise AttributeError(f"module 'neqsys' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
