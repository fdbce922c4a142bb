"""Sums over points: the Mat itself, one call for a sum, and the Mat for petsc4py."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Reals
from ._library import COMM_SELF, COMM_WORLD, Comm, call, communicator, lock
from ._matrix import Matrix
from ._settings import KernelSettings, set_mat_options
from ._start import PETSc, has_petsc4py, why_no_petsc4py

# A direct sum of so many pairs in space takes about as long as a first set-up of expansions.
_DIRECT_PAIRS = 8e7


@dataclass
class Points:
    """One rank's points, and what they carry."""

    sources: Reals
    targets: Reals | None
    source_normals: Reals | None
    target_normals: Reals | None
    weights: Reals | None

    @classmethod
    def take(
        cls, sources: ArrayLike, targets: ArrayLike | None, arguments: dict[str, Any]
    ) -> Points:
        """Checks the points, and removes the arrays that go with them from `arguments`."""
        y = _arrays.points("sources", sources)
        x = y if targets is None else _arrays.points("targets", targets, y.shape[1:])
        shapes = {
            "source_normals": y.shape,
            "target_normals": x.shape,
            "weights": y.shape[:1],
        }
        carried = {
            name: _arrays.optional(name, arguments.pop(name, None), shape)
            for name, shape in shapes.items()
        }
        return cls(y, None if targets is None else x, **carried)

    def give(self, mat: Matrix) -> None:
        """Makes them the Mat's. Collective."""
        y = self.sources
        x = y if self.targets is None else self.targets
        call("MatFMMSetPoints", mat, y.shape[1], len(x), x, len(y), y)
        call("MatFMMSetNormals", mat, self.target_normals, self.source_normals)
        call("MatFMMSetWeights", mat, self.weights)

    def kept(self) -> dict[str, Any]:
        """Copies of all but the sources: what stays when only those are given anew."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {name: a.copy() for name, a in arrays.items() if a is not None}


def create(
    comm: Comm,
    sources: ArrayLike,
    targets: ArrayLike | None,
    arguments: Mapping[str, Any],
    *,
    lenient: bool = False,
) -> tuple[Matrix, Points, dict[str, Any]]:
    """A Mat that is not yet assembled, its points, and the options it was given. Collective."""
    rest = dict(arguments)
    prefix = rest.pop("prefix", None)
    with comm.together():
        points = Points.take(sources, targets, rest)
        settings = KernelSettings(rest)
    mat = Matrix(comm, "MatCreate", comm)
    call("MatSetOptionsPrefix", mat, None if prefix is None else str(prefix))
    call("MatSetType", mat, "fmm")
    points.give(mat)
    settings.apply(mat, lenient=lenient)
    return mat, points, settings.options


def assembled(
    comm: Comm, sources: ArrayLike, targets: ArrayLike | None, **arguments: Any
) -> Matrix:
    """A Mat that is ready to be applied. Collective."""
    mat, *_ = create(comm, sources, targets, arguments)
    mat.assemble()
    mat.read_kernel()
    return mat


def direct_options(nsources: int, ntargets: int) -> dict[str, Any]:
    """The options of a direct sum, which assembly has no need to check."""
    return {"precision": "double", "leaf_size": max(nsources, ntargets, 1)}


def _prefer_direct(mat: Matrix, points: Points, values: int) -> None:
    """Asks for a direct sum, where one product with so many values would not repay expansions."""
    y = points.sources
    x = y if points.targets is None else points.targets
    pairs = len(x) * values / mat.entries[1]
    if pairs > 2 * _DIRECT_PAIRS or y.shape[1] == 2:
        return
    # Where targets are the sources, a pair serves both of its points.
    if pairs <= _DIRECT_PAIRS or np.array_equal(x, y):
        set_mat_options(mat, direct_options(len(y), len(x)))


def evaluate(
    sources: ArrayLike,
    density: ArrayLike,
    targets: ArrayLike | None = None,
    *,
    comm: Any = None,
    **settings: Any,
) -> Array:
    """The field u_i = sum_j K(x_i, y_j) w_j q_j of a density, in one call.

    The points have the shape (n, 2) or (n, 3); without targets, the sources serve as
    both. The density has the shape (n,), or (n, entries) where a source has several,
    and the field likewise. Further axes hold further densities.

    The settings, such as kernel, target and tol, are those of `Operator`, which keeps
    the set-up for later sums.
    """
    mat, points, options = create(communicator(comm), sources, targets, settings)
    mat.read_kernel()
    if mat.comm is COMM_SELF and options.keys() <= {"threads"}:
        _prefer_direct(mat, points, np.size(density))
    mat.assemble()
    return mat.apply(density)


def operator(
    sources: ArrayLike,
    targets: ArrayLike | None = None,
    *,
    correction: Any = None,
    comm: Any = None,
    **settings: Any,
) -> Any:
    """The assembled petsc4py Mat of u_i = sum_j K(x_i, y_j) w_j q_j. Collective.

    The arguments are those of `Operator`, but the communicator is by default that of
    all ranks, and `correction` is an assembled Mat to add. Where petsc4py is not
    installed, the result is an `Operator`.
    """
    comm = COMM_WORLD if comm is None else communicator(comm)
    if not has_petsc4py and correction is None:
        from ._operator import Operator

        return Operator(sources, targets, comm=comm, **settings)
    if PETSc is None:
        raise ImportError(why_no_petsc4py)
    with comm.together():
        if not isinstance(correction, (PETSc.Mat, type(None))):
            raise TypeError("correction must be a PETSc.Mat")
    with lock:
        mat, *_ = create(comm, sources, targets, settings, lenient=True)
        if correction is not None:
            call("MatFMMSetCorrection", mat, ctypes.c_void_p(correction.handle))
        mat.assemble()
        return mat.to_petsc4py()
