"""The interface of fmm3dpy 2.1: its arguments, constants, signs and shapes.

Points have the shape (3, n). Densities are (n,) or (3, n), after an axis of length nd
if that is not 1. With r = x - y and R = |r|, every kernel has its 1 / (4 pi).
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._fields import (
    SCALAR_FIELDS,
    Call,
    Fields,
    maxwell_fields,
    scalar_fields,
    stokes_fields,
)
from ._sums import tolerance

__all__ = [
    "Output",
    "comperr",
    "em3ddir",
    "emfmm3d",
    "h3ddir",
    "hfmm3d",
    "l3ddir",
    "lfmm3d",
    "st3ddir",
    "stfmm3d",
]

fmm3d = sys.modules[__name__]  # the package's inner module has the same names


class Output:
    """The fields at the sources, and with `targ` at the targets; None if not asked for."""

    pot: Any = None
    grad: Any = None
    hess: Any = None
    pre: Any = None
    pottarg: Any = None
    gradtarg: Any = None
    hesstarg: Any = None
    pretarg: Any = None
    E: Any = None
    curlE: Any = None
    divE: Any = None
    Etarg: Any = None
    curlEtarg: Any = None
    divEtarg: Any = None
    ier: int = 0


def _output(fields: Fields) -> Output:
    if not fields:
        message = "nothing to compute: a density, a flag or the targets are missing"
        warnings.warn(message, stacklevel=3)
    out = Output()
    vars(out).update({name: np.asfortranarray(f) for name, f in fields.items()})
    return out


def lfmm3d(
    *,
    eps: float,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """Laplace's sum of c G + v . grad_y G, with G = 1 / (4 pi R), to the precision eps.

    pg at the sources and pgt at the targets ask for pot (1), grad too (2), or hess too (3).
    """
    call = Call.fast(sources, targets, nd, tolerance(eps))
    return _output(scalar_fields(call, charges, dipvec, pg, pgt, kernel="laplace"))


def l3ddir(
    *,
    sources: ArrayLike,
    targets: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `lfmm3d`, directly, without the pairs that are within thresh."""
    call = Call.direct(sources, targets, nd, thresh)
    out = _output(scalar_fields(call, charges, dipvec, 0, pgt, kernel="laplace"))
    if nd == 1 and out.hesstarg is not None:
        out.gradtarg = out.gradtarg[None]  # fmm3dpy keeps nd's axis in this one case
    return out


def hfmm3d(
    *,
    eps: float,
    zk: complex,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """As `lfmm3d`, with Helmholtz's G = exp(i zk R) / (4 pi R)."""
    call = Call.fast(sources, targets, nd, tolerance(eps))
    kernel = {"kernel": "helmholtz", "wavenumber": zk}
    return _output(scalar_fields(call, charges, dipvec, pg, pgt, **kernel))


def h3ddir(
    *,
    zk: complex,
    sources: ArrayLike,
    targets: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `hfmm3d`, directly, without the pairs that are within thresh."""
    call = Call.direct(sources, targets, nd, thresh)
    kernel = {"kernel": "helmholtz", "wavenumber": zk}
    return _output(scalar_fields(call, charges, dipvec, 0, pgt, **kernel))


def stfmm3d(
    *,
    eps: float,
    sources: ArrayLike,
    stoklet: ArrayLike | None = None,
    strslet: ArrayLike | None = None,
    strsvec: ArrayLike | None = None,
    rotlet: ArrayLike | None = None,
    rotvec: ArrayLike | None = None,
    doublet: ArrayLike | None = None,
    doubvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifppreg: int = 0,
    ifppregtarg: int = 0,
    nd: int = 1,
) -> Output:
    """The flow of Stokeslets, stresslets, rotlets and doublets at unit viscosity.

    The flags ask for the velocity pot (1), the pressure pre too (2), or grad too (3).
    Every field has nd's axis, and grad[d, k, i] is the derivative of u_i along x_k.
    """
    call = Call.fast(sources, targets, nd, tolerance(eps))
    pairs = (strslet, strsvec), (rotlet, rotvec), (doublet, doubvec)
    return _output(stokes_fields(call, (ifppreg, ifppregtarg), stoklet, *pairs))


def st3ddir(
    *,
    eps: float = 0,
    sources: ArrayLike,
    stoklet: ArrayLike | None = None,
    strslet: ArrayLike | None = None,
    strsvec: ArrayLike | None = None,
    rotlet: ArrayLike | None = None,
    rotvec: ArrayLike | None = None,
    doublet: ArrayLike | None = None,
    doubvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifppreg: int = 0,
    ifppregtarg: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `stfmm3d`, directly, without the pairs that are within thresh."""
    call = Call.direct(sources, targets, nd, thresh)
    pairs = (strslet, strsvec), (rotlet, rotvec), (doublet, doubvec)
    return _output(stokes_fields(call, (ifppreg, ifppregtarg), stoklet, *pairs))


def emfmm3d(
    *,
    eps: float,
    zk: complex,
    sources: ArrayLike,
    h_current: ArrayLike | None = None,
    e_current: ArrayLike | None = None,
    e_charge: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
) -> Output:
    """E = curl S[h_current] + S[e_current] + grad S[e_charge], for Helmholtz's sum S.

    The flags ask for E, curlE and divE at the targets. Every field has nd's axis.
    """
    call = Call.fast(sources, targets, nd, tolerance(eps))
    wanted = {"E": ifE, "curlE": ifcurlE, "divE": ifdivE}
    return _output(maxwell_fields(call, zk, h_current, e_current, e_charge, **wanted))


def em3ddir(
    *,
    eps: float = 0,
    zk: complex,
    sources: ArrayLike,
    h_current: ArrayLike | None = None,
    e_current: ArrayLike | None = None,
    e_charge: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `emfmm3d`, directly, without the pairs that are within thresh."""
    call = Call.direct(sources, targets, nd, thresh)
    wanted = {"E": ifE, "curlE": ifcurlE, "divE": ifdivE}
    return _output(maxwell_fields(call, zk, h_current, e_current, e_charge, **wanted))


def comperr(
    *, ntest: int, out: Output, outex: Output, pg: int = 0, pgt: int = 0, nd: int = 1
) -> float:
    """The relative error of `out` at its first ntest points, over all fields together."""
    names = [*SCALAR_FIELDS[:pg], *(name + "targ" for name in SCALAR_FIELDS[:pgt])]
    error = size = 0.0
    for name in names:
        exact = getattr(outex, name)[..., :ntest]
        error += float(np.sum(np.abs(getattr(out, name)[..., :ntest] - exact) ** 2))
        size += float(np.sum(np.abs(exact) ** 2))
    return float(np.sqrt(error / size))
