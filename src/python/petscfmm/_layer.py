"""Layer operators on a surface, and their fields off it."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Reals
from ._library import choice
from ._matrix import Matrix
from ._operator import MatOperator
from ._settings import KernelSettings

if TYPE_CHECKING:
    from ._surface import Surface


class Layer(MatOperator):
    """A layer operator as a LinearOperator, which `Surface.layer` makes.

    It follows its surface: after a move, its next use brings it up to date.
    """

    def __init__(self, surface: Surface, limit: str, settings: dict[str, Any]) -> None:
        comm = surface._object.comm
        with comm.together():
            self._limit = choice("limit", limit, "PetscFMMLimits")
            kernel = KernelSettings(settings)
        self.surface = surface
        self._matrix = Matrix(comm, "PetscFMMSurfaceCreateLayer", surface._object)
        self._moves = -1
        kernel.apply(self._matrix)
        self._current().read_kernel()
        super().__init__(self._matrix)

    def _current(self) -> Matrix:
        if self._moves != self.surface._moves:
            self.surface._call("AssembleLayer", self._limit, self._matrix)
            self._moves = self.surface._moves
        return self._matrix

    def _targets(
        self, points: ArrayLike, target: str, normals: ArrayLike | None
    ) -> tuple[ctypes.c_int, Reals, Reals | None]:
        with self._matrix.comm.together():
            x = _arrays.points("points", points, (3,))
            m = _arrays.optional("normals", normals, x.shape)
            return choice("target", target, "MatFMMTargetTypes"), x, m

    def potential(
        self,
        points: ArrayLike,
        *,
        target: str = "value",
        normals: ArrayLike | None = None,
    ) -> MatOperator:
        """The operator from a density to its field at points, for the surface as it is."""
        kind, x, m = self._targets(points, target, normals)
        arguments = (self._matrix, kind, len(x), x, m)
        return self.surface._operator("CreatePotential", *arguments, like=self._matrix)
