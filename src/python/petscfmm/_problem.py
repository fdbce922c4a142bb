"""Problems on surfaces, solved to an accuracy."""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array
from ._library import COMPLEX_SCALARS, Error, Int, Object, call, copy_array, lock, query
from ._settings import listed, set_options
from ._surface import Surface


class Solution(Mapping[str, Array]):
    """The results of a problem, as arrays under the names that fmm-solve prints.

    A result that fmm-solve numbers, by body or by row, has two axes.
    """

    def __init__(self, problem: Object) -> None:
        self._problem = problem
        self._names = listed("PetscFMMProblemGetResultName", problem)

    def _call(self, function: str, *arguments: object) -> Any:
        return query("PetscFMMProblem" + function, self._problem, *arguments)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(f"{name!r} is not among {self._names}")
        rows, columns, address = self._call(
            "GetResult", name, Int, Int, ctypes.c_void_p
        )
        table = copy_array(address, float, rows, columns)
        if rows > 1 or name.endswith(("body", "matrix")):
            return table
        return table[0, 0] if columns == 1 else table[0]  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        return f"Solution({dict(self)}, error={self.error:.2g})"

    @property
    def error(self) -> float:
        """The estimated error of the results, in the measure of the accuracy; -1 if none."""
        return float(self._call("GetError", ctypes.c_double, None))

    @property
    def reached(self) -> bool:
        """Whether that is within the accuracy."""
        return bool(self._call("GetError", None, ctypes.c_int))

    @property
    def surface(self) -> Surface:
        """The surface with the panels on which the problem was solved."""
        handle = self._call("GetSolution", ctypes.c_void_p, None)
        return Surface._wrap(Object.share(self._problem.comm, handle))

    @property
    def field(self) -> Array:
        """The charge density, traction or wave, with a row for each node of `surface`."""
        with lock:
            vector = ctypes.c_void_p(self._call("GetSolution", None, ctypes.c_void_p))
            size = query("VecGetLocalSize", vector, Int)
            entries = query("VecGetBlockSize", vector, Int)
            address = ctypes.c_void_p(query("VecGetArrayRead", vector, ctypes.c_void_p))
            field = copy_array(
                address.value, complex if COMPLEX_SCALARS else float, size
            )
            call("VecRestoreArrayRead", vector, ctypes.byref(address))
        if "amplitude" not in self:
            field = field.real.copy()
        elif not COMPLEX_SCALARS:
            field, entries = field.view(complex), entries // 2
        return field if entries == 1 else field.reshape(-1, entries)

    def amplitudes(self, directions: ArrayLike) -> Array:
        """A scatterer's complex far field along unit vectors of shape (n, 3). Collective."""
        with self._problem.comm.together():
            given = _arrays.points("directions", directions, (3,))
        amplitudes = np.empty(len(given), complex)
        self._call("ComputeAmplitudes", len(given), given, amplitudes)
        return amplitudes


def _is_parameter(problem: Object, name: str) -> bool:
    try:
        call("PetscFMMProblemGetParameter", problem, name, None, None)
    except Error:
        return False
    return True


def solve(surface: Surface, problem: str, **settings: Any) -> Solution:
    """Solves a problem, such as "capacitance", "drag" or "scatter". Collective.

    Each setting is one of its parameters, such as direction or wavenumber, or the option
    -fmm_problem_NAME, such as accuracy=1e-3. It warns if the accuracy is not reached.
    """
    comm = surface._object.comm
    made = Object(comm, "PetscFMMProblemCreate", surface._object)
    call("PetscFMMProblemSetType", made, str(problem))
    options = {name: value for name, value in settings.items() if value is not None}
    with comm.together():
        for name in [name for name in options if _is_parameter(made, name)]:
            values = np.ravel(_arrays.numbers(options.pop(name))).view(float)
            call("PetscFMMProblemSetParameter", made, name, len(values), values)
    call("PetscFMMProblemSetFromOptions", made)
    set_options(made, "PetscFMMProblemSetFromOptions", ("fmm_problem_",), options)
    call("PetscFMMProblemSetFromOptions", made)
    call("PetscFMMProblemSolve", made)
    solution = Solution(made)
    if solution.error >= 0 and not solution.reached:
        message = f"the estimated error {solution.error:.2g} is above the accuracy"
        warnings.warn(message, stacklevel=2)
    return solution
