"""A Mat as a map between NumPy arrays, whatever PETSc's scalars are."""

from __future__ import annotations

import ctypes
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array
from ._library import COMM_SELF, COMPLEX_SCALARS, Int, Object, call, error, lock, query
from ._start import PETSc, bridge, why_no_petsc4py

_FINAL_ASSEMBLY = ctypes.c_int(0)


class Matrix(Object):
    """A Mat. Its sizes are this rank's, and count a complex value once."""

    is_complex = False

    def read_kernel(self) -> None:
        """Learns from the Mat's own kernel whether its values are complex."""
        kernel = query("MatFMMGetKernel", self, ctypes.c_char_p)
        self.is_complex = bool(query("MatFMMKernelIsComplex", kernel, ctypes.c_int))

    def assemble(self) -> None:
        """Assembles the Mat. Collective."""
        for stale in "shape", "_vectors":
            vars(self).pop(stale, None)
        call("MatAssemblyBegin", self, _FINAL_ASSEMBLY)
        call("MatAssemblyEnd", self, _FINAL_ASSEMBLY)

    def _sizes(self, function: str) -> tuple[int, int]:
        rows, columns = query(function, self, Int, Int)
        parts = 2 if self.is_complex and not COMPLEX_SCALARS else 1
        return rows // parts, columns // parts

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns, as of the latest `assemble`."""
        return self._sizes("MatGetLocalSize")

    @property
    def entries(self) -> tuple[int, int]:
        """The numbers of values at each target and at each source."""
        return self._sizes("MatGetBlockSizes")

    def _product(self, given: Array, result: Array, transposed: bool) -> None:
        flag = ctypes.c_int(transposed)
        arrays = (
            given,
            ctypes.c_size_t(given.nbytes),
            result,
            ctypes.c_size_t(result.nbytes),
        )
        call("BridgeMultiply", self, flag, len(given), *arrays)

    def _multiply(self, columns: Array, length: int, transposed: bool) -> Array:
        """Each of the Mat's own columns is a row of these arrays."""
        dtype = complex if self.is_complex or COMPLEX_SCALARS else float
        given = np.ascontiguousarray(columns, dtype=dtype)
        result = np.empty((len(given), length), dtype)
        self._product(given, result, transposed)
        return result

    def multiply(self, block: ArrayLike, *, adjoint: bool = False) -> Array:
        """The Mat, or its conjugate transpose, times a block of columns. Collective."""
        with lock:
            nout, nin = self.shape[::-1] if adjoint else self.shape
            with self.comm.together():
                columns = _arrays.numbers(block).T
                if columns.ndim != 2 or columns.shape[1] != nin:
                    raise ValueError(f"{nin} rows are needed, not {columns.T.shape}")
            is_complex = self.comm.any(np.iscomplexobj(columns))
            if COMPLEX_SCALARS and adjoint:
                result = self._multiply(columns.conj(), nout, adjoint).conj()
            elif is_complex and not (self.is_complex or COMPLEX_SCALARS):
                parts = np.concatenate([columns.real, columns.imag])
                real, imaginary = np.split(self._multiply(parts, nout, adjoint), 2)
                result = real + 1j * imaginary
            else:
                # On (re, im) pairs, the real transpose is the conjugate transpose.
                result = self._multiply(columns, nout, adjoint)
        if COMPLEX_SCALARS and not (is_complex or self.is_complex):
            result = result.real.copy()
        return result.T

    @cached_property
    def _vectors(self) -> tuple[Object, Object]:
        """Vecs of a density's and a field's length, without memory of their own."""
        rows, columns = query("MatGetLocalSize", self, Int, Int)
        x, y = (
            Object(COMM_SELF, "VecCreateSeqWithArray", COMM_SELF, 1, n, None)
            for n in (columns, rows)
        )
        return x, y

    def multiply_vector(self, x: Array) -> Array:
        """The Mat times a vector. On one process, one of the Mat's own type goes straight to C."""
        with lock:
            rows, columns = self.shape
            dtype = complex if self.is_complex else float
            as_it_is = x.dtype == dtype and x.shape == (columns,) and x.flags.carray
            same_scalars = self.is_complex or not COMPLEX_SCALARS
            if not (as_it_is and same_scalars and self.comm is COMM_SELF):
                return self.multiply(np.reshape(x, (len(x), 1)))[:, 0]
            y = np.empty(rows, dtype)
            code = bridge.BridgeMultiplyVector(self, *self._vectors, x.ctypes, y.ctypes)
            if code:
                raise error(code)
            return y

    def apply(self, density: ArrayLike) -> Array:
        """The field of a density with a row for each source. Collective."""
        with lock:
            (rows, columns), (per_target, per_source) = self.shape, self.entries
            source_shape = _point_shape(columns, per_source)
            with self.comm.together():
                given = _arrays.numbers(density)
                if given.shape[: len(source_shape)] != source_shape:
                    raise ValueError(
                        f"the density must have the shape {source_shape}, with any "
                        f"further axes after those, not {given.shape}"
                    )
            further = given.shape[len(source_shape) :]
            field = self.multiply(given.reshape(columns, int(np.prod(further))))
        return field.reshape(_point_shape(rows, per_target) + further)

    def to_petsc4py(self) -> Any:
        """The same Mat as an object of petsc4py. Collective."""
        if PETSc is None:
            raise ImportError(why_no_petsc4py)
        # petsc4py wraps a handle only when PETSc itself returns it, as from a query.
        with lock:
            holder = PETSc.Vec().createSeq(0, comm=PETSc.COMM_SELF)
            call("PetscObjectCompose", ctypes.c_void_p(holder.handle), "mat", self)
            mat = holder.query("mat")
            holder.destroy()
        return mat


def _point_shape(length: int, entries: int) -> tuple[int, ...]:
    return (length,) if entries == 1 else (length // entries, entries)
