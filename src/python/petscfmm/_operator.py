"""The library's Mats as SciPy's linear operators."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ._arrays import Array
from ._library import communicator, lock
from ._matrix import Matrix
from ._settings import set_options
from ._sums import Points, create


class MatOperator(LinearOperator):  # type: ignore[misc]
    """A Mat of the library as a LinearOperator, with `@`, `.T` and `.H`.

    Rows and columns are this rank's, with each point's entries next to each other.
    """

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        super().__init__(complex if matrix.is_complex else float, matrix.shape)

    def _current(self) -> Matrix:
        """The Mat, once it is up to date."""
        return self._matrix

    def _matvec(self, x: Array) -> Array:
        return self._current().multiply_vector(x)

    def __matmul__(self, other: Any) -> Any:
        # SciPy's checks would take a few percent of a small product's time.
        if type(other) is np.ndarray and other.shape == self.shape[1:]:
            return self._matvec(other)
        return super().__matmul__(other)

    def _rmatvec(self, x: Array) -> Array:
        return self._current().multiply(np.reshape(x, (len(x), 1)), adjoint=True)

    def _matmat(self, block: Array) -> Array:
        return self._current().multiply(block)

    def _rmatmat(self, block: Array) -> Array:
        return self._current().multiply(block, adjoint=True)

    def apply(self, density: ArrayLike) -> Array:
        """The field of a density, each with a row for every point, as in `evaluate`."""
        return self._current().apply(density)

    @property
    def mat(self) -> Any:
        """The operator as a Mat of petsc4py, for KSP and the other solvers."""
        return self._current().to_petsc4py()


class Operator(MatOperator):
    """The sum u_i = sum_j K(x_i, y_j) w_j q_j, set up once, as a LinearOperator.

    Args:
        sources, targets: points of shape (n, 2) or (n, 3), which are copied. Without
            targets, the sources serve as both.
        comm: COMM_WORLD, or a communicator of mpi4py or petsc4py. Each of its ranks
            then gives its own points, and makes every call. None is this process alone.
        source_normals, target_normals, weights: one row for each point.
        kernel: one of `kernels()`, with its parameters by name, such as wavenumber.
        source, target: the types, "single" and "value" by default.
        tol: the relative error in the 2-norm, 1e-6 by default.
        prefix: that of PETSc's options, which override the arguments.

    Any other NAME=value is the option -mat_fmm_NAME or -dm_fmm_NAME, such as threads=4.

    Raises:
        ValueError, TypeError: for a wrong shape or name.
        Error: for what the library refuses.
    """

    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        *,
        comm: Any = None,
        **settings: Any,
    ) -> None:
        matrix, points, _ = create(communicator(comm), sources, targets, settings)
        matrix.assemble()
        matrix.read_kernel()
        self._kept = points.kept()
        super().__init__(matrix)

    def set_points(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        **changes: Any,
    ) -> None:
        """Moves the points, or changes their number, and sets up what that calls for.

        Separate targets, normals and weights stay unless they are given again, under
        the names that `Operator` takes. Targets that were the sources follow them.
        Any other NAME=value is the option -dm_fmm_NAME, such as a new lattice.
        """
        matrix = self._matrix
        with lock:
            with matrix.comm.together():
                given = self._kept | changes
                old_targets = given.pop("targets", None)
                targets = old_targets if targets is None else targets
                points = Points.take(sources, targets, given)
            set_options(matrix, "MatSetFromOptions", ("dm_fmm_",), given)
            points.give(matrix)
            matrix.assemble()
            self._kept = points.kept()
            self.shape = matrix.shape
