"""Layer operators on a surface, and their fields off it."""

from __future__ import annotations

import ctypes
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Reals
from ._library import choice, vector
from ._matrix import Matrix
from ._operator import MatOperator
from ._settings import KernelSettings

if TYPE_CHECKING:
    from ._surface import Surface


class _Evaluation(Matrix):
    """A potential that keeps nothing. Its Mat has no targets, and only tells the sizes."""

    def __init__(
        self, layer: Layer, kind: ctypes.c_int, x: Reals, normals: Reals | None
    ) -> None:
        self._surface, mat = layer.surface, layer._current()
        function = "PetscFMMSurfaceCreatePotential"
        super().__init__(mat.comm, function, self._surface._object, mat, kind, 0, x, x)
        self.is_complex = mat.is_complex
        self._layer, self._kind, self._x, self._normals = mat, kind, x, normals

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self._x) * self.entries[0], self._sizes("MatGetLocalSize")[1]

    def _product(self, given: Array, result: Array, transposed: bool) -> None:
        targets = (len(self._x), self._x, self._normals)
        for column, out in zip(given, result):
            density = vector(self.comm, column)
            self._surface._call(
                "Evaluate", self._layer, self._kind, density, *targets, out
            )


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
        self.surface.update(self)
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
        arguments = (self._current(), kind, len(x), x, m)
        return self.surface._operator("CreatePotential", *arguments, like=self._matrix)

    def evaluate(
        self,
        density: ArrayLike,
        points: ArrayLike,
        *,
        target: str = "value",
        normals: ArrayLike | None = None,
    ) -> Array:
        """The same as `potential(points).apply(density)`, in far less memory."""
        return _Evaluation(self, *self._targets(points, target, normals)).apply(density)
