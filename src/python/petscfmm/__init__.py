"""Fast multipole sums and boundary-integral operators, for NumPy, SciPy and petsc4py.

    evaluate    one sum over points
    Operator    the same as a SciPy LinearOperator, set up once
    operator    the same as a Mat of petsc4py
    Surface     a mesh or a shape, and the layer operators on it
    solve       capacitance, drag or scattering, to an accuracy
    compat      the interfaces of fmm3dpy and exafmm

Importing this module starts PETSc, and registers the Mat type "fmm".
"""

from __future__ import annotations

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from ._library import COMM_WORLD, Error
from ._settings import kernels
from ._sums import evaluate, operator

if TYPE_CHECKING:
    from ._layer import Layer
    from ._operator import Operator
    from ._problem import Solution, solve
    from ._surface import Surface

# These need SciPy, which takes long to import and which petsc4py's users may lack.
_LAZY = {
    "Operator": "._operator",
    "Layer": "._layer",
    "Surface": "._surface",
    "Solution": "._problem",
    "solve": "._problem",
}

__all__ = ["COMM_WORLD", "Error", "evaluate", "kernels", "operator"]
if importlib.util.find_spec("scipy"):
    __all__ += ["Layer", "Operator", "Solution", "Surface", "solve"]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'petscfmm' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
