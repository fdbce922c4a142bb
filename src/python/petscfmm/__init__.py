"""Fast multipole operators for petsc4py.

Importing this module registers the Mat type "fmm", so that a saved operator loads.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._library import Int, call, choices

__all__ = ["operator"]

_Reals = NDArray[np.float64]


def _reals(name: str, values: ArrayLike) -> _Reals:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real")
    return np.ascontiguousarray(values, dtype=np.float64)


def _points(name: str, values: ArrayLike, dims: tuple[int, ...]) -> _Reals:
    array = _reals(name, values)
    if array.ndim != 2 or array.shape[1] not in dims:
        wanted = " or ".join(f"(n, {dim})" for dim in dims)
        raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
    return array


def _optional(
    name: str, values: ArrayLike | None, shape: tuple[int, ...]
) -> _Reals | None:
    if values is None:
        return None
    array = _reals(name, values)
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    return array


def _choice(name: str, value: str, symbol: str) -> int:
    names = choices(symbol)
    if value not in names:
        raise ValueError(f"{name} must be one of {', '.join(names)}, not {value!r}")
    return names.index(value)


def _parts(number: complex) -> _Reals:
    return np.array([complex(number).real, complex(number).imag])


@contextmanager
def _together(comm: PETSc.Comm) -> Iterator[None]:
    """Raises on every rank if the block does on any, so that none is left waiting."""
    failed = PETSc.Vec().createMPI((1, PETSc.DETERMINE), comm=comm)
    failed.array[0] = 1
    try:
        yield
        failed.array[0] = 0
    finally:
        rank, flag = failed.max()
        failed.destroy()
    if flag:
        raise ValueError(f"the arguments on rank {rank} were refused")


def operator(
    sources: ArrayLike,
    targets: ArrayLike | None = None,
    *,
    kernel: str = "laplace",
    source: str = "single",
    target: str = "value",
    tol: float = 1e-6,
    source_normals: ArrayLike | None = None,
    target_normals: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    viscosity: float = 1.0,
    screening: float = 1.0,
    wavenumber: complex = 1.0,
    combination: tuple[complex, complex] = (1.0, 1.0),
    correction: PETSc.Mat | None = None,
    prefix: str | None = None,
    comm: PETSc.Comm | None = None,
) -> PETSc.Mat:
    """The assembled Mat of u_i = sum_j K(x_i, y_j) w_j q_j. Collective.

    Each rank gives its own points, as arrays of shape (n, 2) or (n, 3), which are
    copied. Without targets, the sources serve as both. PETSc's options, such as
    -mat_fmm_tol after the prefix, override the arguments. An array of the wrong shape
    or an unknown type raises ValueError, and what the library refuses PETSc.Error.
    """
    comm = PETSc.COMM_WORLD if comm is None else comm
    with _together(comm):
        y = _points("sources", sources, (2, 3))
        x = y if targets is None else _points("targets", targets, y.shape[1:])
        n = _optional("source_normals", source_normals, y.shape)
        m = _optional("target_normals", target_normals, x.shape)
        w = _optional("weights", weights, y.shape[:1])
        a, b = combination
        if not isinstance(correction, (PETSc.Mat, type(None))):
            raise TypeError("correction must be a PETSc.Mat")
        steps: dict[str, tuple[object, ...]] = {
            "Points": (Int(y.shape[1]), Int(len(x)), x, Int(len(y)), y),
            "Normals": (m, n),
            "Weights": (w,),
            "Kernel": (str(kernel),),
            "SourceType": (_choice("source", source, "MatFMMSourceTypes"),),
            "TargetType": (_choice("target", target, "MatFMMTargetTypes"),),
            "Tolerance": (float(tol),),
            "Viscosity": (float(viscosity),),
            "Screening": (float(screening),),
            "Wavenumber": tuple(_parts(wavenumber)),
            "ComplexCombination": (_parts(a), _parts(b)),
            "Correction": (correction,),
        }

    mat = PETSc.Mat().create(comm)
    mat.setOptionsPrefix(prefix)
    mat.setType("fmm")
    for setting, arguments in steps.items():
        call(f"MatFMMSet{setting}", mat, *arguments)
    mat.setFromOptions()
    mat.assemble()
    return mat
