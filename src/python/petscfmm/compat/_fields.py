"""The fields that fmm3dpy's routines give, as combinations of the library's sums."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Reals, numbers, reals
from ._sums import Sums, merge_close

Fields = dict[str, Array]
Pair = tuple[Array, Array]

SCALAR_FIELDS = ("pot", "grad", "hess")
_STOKES_TARGETS = ("pot", "value"), ("pre", "pressure"), ("grad", "gradient")

# The Levi-Civita symbol.
_EPSILON = np.cross(np.eye(3)[:, None], np.eye(3))


def _points(name: str, values: ArrayLike) -> Reals:
    array = numbers(values)
    if array.shape[:1] != (3,) or array.ndim > 2:
        raise ValueError(f"{name} must have the shape (3, n), not {array.shape}")
    return reals(name, array.reshape(3, -1).T)


@dataclass
class Call:
    """What all routines are given. With a `thresh` the sums are direct."""

    sources: Reals
    targets: Reals | None
    nd: int
    tol: float
    thresh: float | None

    @classmethod
    def fast(cls, sources: Any, targets: Any, nd: int, tol: float) -> Call:
        """A call of a fast sum."""
        y = _points("sources", sources)
        if targets is None:
            return cls(merge_close(y), None, nd, tol, None)
        merged = merge_close(np.concatenate([y, _points("targets", targets)]))
        return cls(merged[: len(y)], merged[len(y) :], nd, tol, None)

    @classmethod
    def direct(cls, sources: Any, targets: Any, nd: int, thresh: float) -> Call:
        """A call of a direct sum."""
        x = None if targets is None else _points("targets", targets)
        return cls(_points("sources", sources), x, nd, 0, thresh)

    def density(self, name: str, values: Any, entries: int, dtype: type) -> Any:
        """A density in the shape (nd, entries, n), or None."""
        if values is None:
            return None
        array: Array = numbers(values).astype(dtype, copy=False)
        shape = (self.nd, entries, len(self.sources))
        if array.squeeze().shape != tuple(size for size in shape if size != 1):
            wanted = (*(size for size in shape[:2] if size != 1), shape[2])
            raise ValueError(f"{name} must have the shape {wanted}, not {array.shape}")
        return array.reshape(shape)

    def places(self, pg: int, pgt: int) -> Iterator[tuple[str, int, Sums]]:
        """For each set of points with a flag: its fields' suffix, the flag, its sums."""
        for suffix, flag, x in ("", pg, self.sources), ("targ", pgt, self.targets):
            if flag not in (0, 1, 2, 3):
                raise ValueError(f"a flag for fields must be from 0 to 3, not {flag!r}")
            if flag and x is not None:
                yield suffix, int(flag), Sums(self.sources, x, self.tol, self.thresh)


def scalar_fields(
    call: Call, charges: Any, dipvec: Any, pg: int, pgt: int, **kernel: Any
) -> Fields:
    """The fields of charges and dipoles, by their names in an Output."""
    dtype = complex if "wavenumber" in kernel else float
    c = call.density("charges", charges, 1, dtype)
    v = call.density("dipvec", dipvec, 3, dtype)
    fields: Fields = {}
    if c is None and v is None:
        return fields
    for suffix, count, sums in call.places(pg, pgt):
        for name, field in zip(SCALAR_FIELDS, sums.derivatives(c, v, count, **kernel)):
            fields[name + suffix] = field[0] if call.nd == 1 else field
    return fields


def _vector_dipoles(curled: Array | None, scalar: Array | None) -> Array:
    """Dipoles (nd, i, 3, n) whose sums are the entries i of curl S[curled] + grad S[scalar]."""
    terms: list[Array] = []
    if curled is not None:
        terms.append(np.einsum("ijk,dkn->dijn", _EPSILON, curled))
    if scalar is not None:
        terms.append(np.eye(3)[:, :, None] * scalar[:, None])
    # A dipole differentiates at the source, and these at the target.
    return -sum(terms[1:], terms[0])


def _by_entry(
    sums: Sums, charges: Array | None, dipoles: Array | None, count: int, **kernel: Any
) -> list[Array]:
    """`Sums.derivatives` for densities and fields with one more axis, after nd's."""
    given = [density for density in (charges, dipoles) if density is not None]
    nd, entries, _, n = given[0].shape
    c = None if charges is None else charges.reshape(nd * entries, 1, n)
    v = None if dipoles is None else dipoles.reshape(nd * entries, 3, n)
    fields = sums.derivatives(c, v, count, **kernel)
    return [field.reshape(nd, entries, *field.shape[1:]) for field in fields]


def _stokeslets(sums: Sums, density: Array, count: int, **source: Any) -> Fields:
    fields = {}
    for name, target in _STOKES_TARGETS[:count]:
        fields[name] = sums.field(density, kernel="stokes", target=target, **source)
    if count > 1:
        fields["pre"] = fields["pre"][:, 0]
    if count > 2:
        fields["grad"] = fields["grad"].reshape(len(density), 3, 3, len(sums.targets))
    return fields


def _stresslets(sums: Sums, pair: Pair, count: int) -> Fields:
    """u = 3 r (r.a) (r.b) / (4 pi R^5): the double layer with the normals b."""
    each = [
        _stokeslets(sums, a[None], count, source="double", source_normals=b.T)
        for a, b in zip(*pair)
    ]
    return {name: np.concatenate([fields[name] for fields in each]) for name in each[0]}


def _rotlets(sums: Sums, pair: Pair, count: int, sink: bool) -> Fields:
    """u = (a (r.b) - b (r.a)) / (4 pi R^3), less r (a.b) / (4 pi R^3) with a sink."""
    a, b = pair
    strength = (a * b).sum(axis=1, keepdims=True) if sink else None
    dipoles = _vector_dipoles(np.cross(b, a, axis=1), strength)
    flow = _by_entry(sums, None, dipoles, 2 if count > 2 else 1, kernel="laplace")
    fields = dict(zip(("pot", "grad"), flow))
    if count > 1:
        fields["pre"] = np.zeros((len(a), len(sums.targets)))
    return fields


def _pair(call: Call, names: tuple[str, str], values: Any) -> Pair | None:
    """A strength and its orientation, if they were given."""
    a, b = (call.density(name, v, 3, float) for name, v in zip(names, values))
    if (a is None) != (b is None):
        raise ValueError(f"{names[0]} and {names[1]} must be given together")
    return None if a is None else (a, b)


def stokes_fields(
    call: Call, flags: tuple[int, int], stoklet: Any, *pairs: Any
) -> Fields:
    """The flow of Stokeslets, and of the pairs for stresslets, rotlets and doublets."""
    force = call.density("stoklet", stoklet, 3, float)
    names = ("strslet", "strsvec"), ("rotlet", "rotvec"), ("doublet", "doubvec")
    stresslet, rotlet, doublet = (_pair(call, *pair) for pair in zip(names, pairs))
    total: Fields = {}
    for suffix, count, sums in call.places(*flags):
        parts = []
        if force is not None:
            parts.append(_stokeslets(sums, force, count))
        if stresslet:
            parts.append(_stresslets(sums, stresslet, count))
        if rotlet:
            parts.append(_rotlets(sums, rotlet, count, sink=False))
        if doublet:
            parts.append(_stresslets(sums, doublet, count))
            parts.append(_rotlets(sums, doublet, count, sink=True))
        for name in parts[0] if parts else ():
            field = np.sum([part[name] for part in parts], axis=0)
            # Of a gradient's two axes, fmm3dpy has the derivative's first.
            total[name + suffix] = field.swapaxes(1, 2) if name == "grad" else field
    return total


def maxwell_fields(
    call: Call, zk: complex, h: Any, e: Any, rho: Any, **wanted: int
) -> Fields:
    """Those wanted of E = curl S[h] + S[e] + grad S[rho], its curl and its divergence."""
    h = call.density("h_current", h, 3, complex)
    e = call.density("e_current", e, 3, complex)
    rho = call.density("e_charge", rho, 1, complex)
    fields: Fields = {}
    if call.targets is None or all(density is None for density in (h, e, rho)):
        return fields
    sums = Sums(call.sources, call.targets, call.tol, call.thresh)
    kernel = {"kernel": "helmholtz", "wavenumber": zk}
    if wanted["E"] or wanted["curlE"]:
        charges = None if e is None else e[:, :, None]
        dipoles = None if h is None and rho is None else _vector_dipoles(h, rho)
        count = 2 if wanted["curlE"] else 1
        fields["E"], *gradient = _by_entry(sums, charges, dipoles, count, **kernel)
        if wanted["curlE"]:
            fields["curlE"] = np.einsum("ijk,dkjn->din", _EPSILON, gradient[0])
    if wanted["divE"] and e is None and rho is None:
        fields["divE"] = np.zeros((call.nd, len(call.targets)), complex)
    elif wanted["divE"]:
        # div E = div S[e] - k^2 S[rho]
        charges = None if rho is None else -(zk**2) * rho
        dipoles = None if e is None else -e
        fields["divE"] = sums.derivatives(charges, dipoles, 1, **kernel)[0]
    return {name: field for name, field in fields.items() if wanted[name]}
