"""Turns what a caller gives into the contiguous arrays that the library reads."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import INT_TYPE

Reals = NDArray[np.float64]
Array = NDArray[Any]


def numbers(values: ArrayLike) -> Array:
    """The values as float64 or complex128, in any layout."""
    array = np.asarray(values)
    if array.dtype == object:
        array = np.array(array.tolist()).reshape(array.shape)
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def reals(name: str, values: ArrayLike) -> Reals:
    """The values as contiguous float64."""
    array = numbers(values)
    if np.iscomplexobj(array):
        raise ValueError(f"{name} must be real")
    return np.ascontiguousarray(array)


def points(name: str, values: ArrayLike, dims: tuple[int, ...] = (2, 3)) -> Reals:
    """Points, one to a row, in any of the given dimensions."""
    array = reals(name, values)
    if array.ndim != 2 or array.shape[1] not in dims:
        wanted = " or ".join(f"(n, {dim})" for dim in dims)
        raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
    return array


def optional(
    name: str, values: ArrayLike | None, shape: tuple[int, ...]
) -> Reals | None:
    """Real values of exactly that shape, or None."""
    if values is None:
        return None
    array = reals(name, values)
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    return array


def indices(name: str, values: ArrayLike) -> Array:
    """The values as contiguous PetscInt."""
    array = np.asarray(values)
    with np.errstate(invalid="ignore"):
        converted = np.ascontiguousarray(array, dtype=INT_TYPE)
    if not np.array_equal(converted, array):
        raise ValueError(f"{name} must be whole numbers that fit PETSc's integers")
    return converted
