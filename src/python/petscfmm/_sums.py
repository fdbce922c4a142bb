"""Sums over points: the Mat itself, one call for a sum, and the Mat for petsc4py."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Reals
from ._library import COMM_WORLD, Comm, call, communicator, lock
from ._matrix import Matrix
from ._settings import KernelSettings
from ._start import PETSc, has_petsc4py, why_no_petsc4py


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
) -> tuple[Matrix, Points]:
    """A Mat with its points and settings, not yet assembled. Collective."""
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
    return mat, points


def assembled(
    comm: Comm, sources: ArrayLike, targets: ArrayLike | None, **arguments: Any
) -> Matrix:
    """A Mat that is ready to be applied. Collective."""
    mat, _ = create(comm, sources, targets, arguments)
    mat.assemble()
    mat.read_kernel()
    return mat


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
    return assembled(communicator(comm), sources, targets, **settings).apply(density)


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
        mat, _ = create(comm, sources, targets, settings, lenient=True)
        if correction is not None:
            call("MatFMMSetCorrection", mat, ctypes.c_void_p(correction.handle))
        mat.assemble()
        return mat.to_petsc4py()
