"""Sums in the layout of fmm3dpy, where densities and fields are (nd, entries, n)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, Reals
from .._sums import direct_options, evaluate

# A program's own options for PETSc must not change what the other packages would give.
PREFIX = "compat_"

TIGHTEST, LOOSEST = 1e-12, 1e-2

# A unit vector of irrational slopes, along which the points of a grid stay apart.
_DIRECTION = np.sqrt([0.2, 0.3, 0.5])


def tolerance(eps: float) -> float:
    """The library's tolerance that is nearest to a requested precision."""
    if eps < TIGHTEST:
        message = f"eps={eps:g} is taken as {TIGHTEST:g}, the tightest tolerance"
        warnings.warn(message, stacklevel=3)
    return float(np.clip(eps, TIGHTEST, LOOSEST))


def direct(sources: Reals, targets: Reals) -> dict[str, Any]:
    """The settings of a direct sum."""
    return {"tol": TIGHTEST, **direct_options(len(sources), len(targets))}


def unit_of_length(sources: Reals, targets: Reals) -> float:
    """The power of two just above the points' extent.

    The tolerance is for all entries together. In this unit no gradient or dipole is too
    small to count, and the change of unit is exact.
    """
    points = np.concatenate([sources, targets])
    extent = max(np.ptp(axis) for axis in points.T) if len(points) else 1
    return float(np.ldexp(1.0, np.frexp(extent)[1]))


def in_units(kernel: dict[str, Any], unit: float) -> dict[str, Any]:
    """A kernel's settings for points that have been divided by `unit`."""
    inverse_lengths = kernel.keys() & {"wavenumber", "screening"}
    return kernel | {name: kernel[name] * unit for name in inverse_lengths}


def merge_close(points: Reals) -> Reals:
    """Joins points that only rounding has set apart, so that their pair is left out."""
    if len(points) < 2 or not np.isfinite(points).all():
        return points
    axes = np.ascontiguousarray(points.T) - points[0][:, None]
    reach = 2.0**-51 * np.ptp(axes, axis=1).max()
    along = np.einsum("k,kn->n", _DIRECTION, axes)
    if (np.diff(np.sort(along)) > 4 * reach).all():
        return points
    order = np.argsort(along)
    apart = np.linalg.norm(np.diff(points[order], axis=0), axis=1) > reach
    starts = np.where(np.append(True, apart), np.arange(len(order)), 0)
    merged = np.empty_like(points)
    merged[order] = points[order[np.maximum.accumulate(starts)]]
    return merged


def close_sources(sources: Reals, targets: Reals, reach: float) -> dict[int, Array]:
    """The sources within reach of each target that has one there, and not on it."""
    along, place = sources @ _DIRECTION, targets @ _DIRECTION
    order = np.argsort(along)
    window = reach + 4 * np.finfo(float).eps * np.abs(targets).sum(axis=1)
    first = np.searchsorted(along[order], place - window, "left")
    last = np.searchsorted(along[order], place + window, "right")
    close = {}
    for i in np.flatnonzero(last > first):
        candidates = order[first[i] : last[i]]
        distances = np.linalg.norm(sources[candidates] - targets[i], axis=1)
        if (distances[distances <= reach] > 0).any():
            close[int(i)] = candidates[distances <= reach]
    return close


@dataclass
class Sums:
    """Sums from one set of points to another. With a `thresh`, they are direct."""

    sources: Reals
    targets: Reals
    tol: float
    thresh: float | None

    def field(self, density: Array, **settings: Any) -> Array:
        """The field of a density under a kernel and types."""
        if self.thresh is None:
            return self._sum(self.targets, density, tol=self.tol, **settings)
        settings |= direct(self.sources, self.targets)
        field = self._sum(self.targets, density, **settings)
        for i, close in close_sources(self.sources, self.targets, self.thresh).items():
            others = density.copy()
            others[..., close] = 0
            field[..., [i]] = self._sum(self.targets[[i]], others, **settings)
        return field

    def _sum(self, targets: Reals, density: Array, **settings: Any) -> Array:
        nd, entries, n = density.shape
        given = density.T.reshape(n, nd) if entries == 1 else density.T
        field = evaluate(self.sources, given, targets, prefix=PREFIX, **settings)
        return field.T if field.ndim == 3 else field.T[:, None]

    def derivatives(
        self, charges: Array | None, dipoles: Array | None, count: int, **kernel: Any
    ) -> list[Array]:
        """The first `count` of a scalar kernel's value, gradient and Hessian."""
        given = [density for density in (charges, dipoles) if density is not None]
        density = np.concatenate(given, axis=1)
        source = {1: "single", 3: "dipole", 4: "charge_dipole"}[density.shape[1]]
        if source == "single" and count == 1:
            return [self.field(density, **kernel)[:, 0]]

        unit = unit_of_length(self.sources, self.targets)
        thresh = self.thresh and self.thresh / unit
        scaled = Sums(self.sources / unit, self.targets / unit, self.tol, thresh)
        if dipoles is not None:
            density[:, -3:] /= unit

        def field(target: str) -> Array:
            settings = {"source": source, "target": target, **in_units(kernel, unit)}
            return scaled.field(density, **settings) / unit

        if count == 1:
            return [field("value")[:, 0]]
        both = field("value_gradient")
        hessian = [field("hessian") / unit**2] if count > 2 else []
        return [both[:, 0], both[:, 1:] / unit, *hessian]
