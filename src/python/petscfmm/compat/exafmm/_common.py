"""What the modules of the three kernels share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _arrays
from ..._arrays import Array, Reals
from ..._library import COMM_SELF
from ..._matrix import Matrix
from ..._sums import assembled
from .._sums import LOOSEST, PREFIX, TIGHTEST, direct, in_units, unit_of_length

__all__ = [
    "Fmm",
    "clear_values",
    "evaluate",
    "init_sources",
    "init_targets",
    "setup",
    "update_charges",
]

_VERIFIED_TARGETS = 1000


@dataclass
class Bodies:
    """Points, and their charges if they are sources."""

    points: Reals
    charges: Array

    def __len__(self) -> int:
        return len(self.points)


@dataclass
class Tree:
    """Sources and targets with the operator between them, and its latest result."""

    sources: Bodies
    targets: Bodies
    operator: Matrix
    unit: float
    values: Array

    @property
    def leafs(self) -> Tree:
        """What `verify` takes."""
        return self


class Fmm:
    """A kernel and an accuracy, which the expansion order p gives."""

    def __init__(self, p: int, ncrit: int, **kernel: Any) -> None:
        self.p, self.ncrit = p, ncrit
        self._kernel = {"target": "value_gradient", "prefix": PREFIX, **kernel}

    def verify(self, leafs: Tree, sample: bool = True) -> list[float]:
        """The relative errors of the potential and the gradient, from a direct sum."""
        step = max(len(leafs.targets) // _VERIFIED_TARGETS, 1) if sample else 1
        y, x = leafs.sources.points, leafs.targets.points[::step]
        exact_sum = assembled(COMM_SELF, y, x, **self._kernel, **direct(y, x))
        exact = exact_sum.apply(leafs.sources.charges)
        error = leafs.values[::step] - exact
        return [
            float(np.linalg.norm(error[:, part]) / np.linalg.norm(exact[:, part]))
            for part in (slice(0, 1), slice(1, 4))
        ]


def _charges(charges: ArrayLike, n: int) -> Array:
    array = _arrays.numbers(charges).flatten()
    if len(array) != n:
        raise ValueError(f"there are {len(array)} charges for {n} sources")
    return array


def init_sources(coords: ArrayLike, charges: ArrayLike) -> Bodies:
    """Sources at points of shape (n, 3), with their charges."""
    points = _arrays.points("coords", coords, (3,)).copy()
    return Bodies(points, _charges(charges, len(points)))


def init_targets(coords: ArrayLike) -> Bodies:
    """Targets at points of shape (n, 3)."""
    return Bodies(_arrays.points("coords", coords, (3,)).copy(), np.empty(0))


def setup(sources: Bodies, targets: Bodies, fmm: Fmm) -> Tree:
    """Makes the operator from the sources to the targets."""
    tol = np.clip(10 ** -(0.8 * fmm.p + 1), TIGHTEST, LOOSEST)
    # Callers subtract near pairs from the result, so these must be exact.
    settings = {"tol": tol, "precision": "double", **fmm._kernel}
    unit = unit_of_length(sources.points, targets.points)
    y, x = sources.points / unit, targets.points / unit
    operator = assembled(COMM_SELF, y, x, **in_units(settings, unit))
    own_sources = Bodies(sources.points, sources.charges)
    return Tree(own_sources, targets, operator, unit, np.zeros((len(targets), 4)))


def update_charges(tree: Tree, charges: ArrayLike) -> None:
    """Replaces the charges of the sources."""
    tree.sources.charges = _charges(charges, len(tree.sources))


def clear_values(tree: Tree) -> None:
    """Forgets the latest result."""
    tree.values = np.zeros(tree.values.shape, tree.values.dtype)


def evaluate(tree: Tree, fmm: Fmm, verbose: bool = False) -> Array:
    """The potential and its gradient at the targets, of shape (n, 4)."""
    units = tree.unit ** np.array([1, 2, 2, 2])
    tree.values = tree.operator.apply(tree.sources.charges) / units
    return np.array(tree.values)
