"""The interfaces of fmm3dpy and exafmm, against formulas and their numerical derivatives."""

import itertools
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import petscfmm.compat
from support import agrees, check, complex_normal, green, random, refused, separations

petscfmm.compat.install()
import exafmm.helmholtz
import exafmm.laplace
import fmm3dpy
from exafmm.modified_helmholtz import ModifiedHelmholtzFmm

EPS, K = 1e-9, 1.3 + 0.2j
N = 40
sources, targets = random.random((3, N)), random.random((3, 25)) + [[1.2], [0], [0]]

# A field takes points (3, m), and gives an array whose last axis is m.
Field = Callable[[np.ndarray], np.ndarray]


def gradient(field: Field) -> Field:
    """Differences of fourth order, along a new axis after nd's."""

    def along(x: np.ndarray, step: np.ndarray) -> np.ndarray:
        near, far = (field(x + n * step) - field(x - n * step) for n in (1, 2))
        return (8 * near - far) / (12 * step.sum())

    return lambda x: np.stack([along(x, 2e-3 * e[:, None]) for e in np.eye(3)], axis=1)


def curl(field: Field) -> Field:
    def of(x: np.ndarray) -> np.ndarray:
        g = gradient(field)(x)
        return g[:, [1, 2, 0], [2, 0, 1]] - g[:, [2, 0, 1], [1, 2, 0]]

    return of


def divergence(field: Field) -> Field:
    return lambda x: np.einsum("diim->dm", gradient(field)(x))


def layer(density: np.ndarray, k: complex) -> Field:
    return lambda x: density @ green(x.T, sources.T, k).T


def compare(out: fmm3dpy.Output, exact: dict[str, np.ndarray], title: str) -> None:
    given = {name for name, field in vars(out).items() if field is not None}
    check(given == set(exact) and out.ier == 0, f"{title} gives {', '.join(exact)}")
    for name, field in exact.items():
        agrees(getattr(out, name), field, 1e-7, f"{title}: {name}")


def scalar(k: complex, nd: int, with_charges: int, with_dipoles: int) -> None:
    c, v = complex_normal(nd, N), complex_normal(nd, 3, N)
    c, v = (c, v) if k else (c.real, v.real)

    def pot(x: np.ndarray) -> np.ndarray:
        return with_charges * layer(c, k)(x) - with_dipoles * divergence(layer(v, k))(x)

    hessian = gradient(gradient(pot))(targets)[
        :, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    ]
    exact = {
        "pottarg": pot(targets),
        "gradtarg": gradient(pot)(targets),
        "hesstarg": hessian,
    }
    d = 0 if nd == 1 else slice(None)
    given = {"sources": sources, "targets": targets, "nd": nd} | (
        {"zk": k} if k else {}
    )
    given |= {"charges": c[d]} if with_charges else {}
    given |= {"dipvec": v[d]} if with_dipoles else {}
    fast, direct = (
        (fmm3dpy.hfmm3d, fmm3dpy.h3ddir) if k else (fmm3dpy.lfmm3d, fmm3dpy.l3ddir)
    )
    for pgt in (1, 2) if k else (1, 3):
        wanted = {name: exact[name][d] for name in list(exact)[:pgt]}
        compare(
            fast(eps=EPS, pgt=pgt, **given),
            wanted,
            f"{fast.__name__} {list(given)[3:]} nd={nd}",
        )
        if nd == 1 and pgt == 3:
            wanted["gradtarg"] = exact["gradtarg"]
        compare(direct(pgt=pgt, **given), wanted, direct.__name__)


def stokes(nd: int, kind: str, orientation: str | None) -> None:
    a, b = random.standard_normal((2, nd, 3, N))

    def flow(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r, inverse = separations(x.T, sources.T)
        r = r.transpose(2, 0, 1)
        A, B = a[:, :, None], b[:, :, None]
        ra, rb, ab = (
            (u * v).sum(axis=-3, keepdims=True) for u, v in ((r, A), (r, B), (A, B))
        )
        stresslet, rotlet = 3 * r * ra * rb * inverse**5, (A * rb - B * ra) * inverse**3
        pressure = 6 * ra * rb * inverse**5 - 2 * ab * inverse**3
        u, p = {
            "stoklet": ((A * inverse + r * ra * inverse**3) / 2, ra * inverse**3),
            "strslet": (stresslet, pressure),
            "rotlet": (rotlet, 0 * pressure),
            "doublet": (stresslet + rotlet - r * ab * inverse**3, pressure),
        }[kind]
        return u.sum(axis=-1) / (4 * np.pi), p[:, 0].sum(axis=-1) / (4 * np.pi)

    exact = dict(
        zip(("pot", "pre", "pottarg", "pretarg"), (*flow(sources), *flow(targets)))
    )
    exact["gradtarg"] = gradient(lambda x: flow(x)[0])(targets)
    given = {kind: a.squeeze()} | ({orientation: b.squeeze()} if orientation else {})
    for routine in fmm3dpy.stfmm3d, fmm3dpy.st3ddir:
        out = routine(
            eps=EPS,
            sources=sources,
            targets=targets,
            ifppreg=2,
            ifppregtarg=3,
            nd=nd,
            **given,
        )
        compare(out, exact, f"{routine.__name__} {kind} nd={nd}")


def maxwell(nd: int, names: tuple[str, ...]) -> None:
    h, e, rho = (
        complex_normal(nd, 3, N),
        complex_normal(nd, 3, N),
        complex_normal(nd, N),
    )
    terms = {
        "h_current": (h, curl(layer(h, K))),
        "e_current": (e, layer(e, K)),
        "e_charge": (rho, gradient(layer(rho, K))),
    }

    def E(x: np.ndarray) -> np.ndarray:
        return sum(terms[name][1](x) for name in names)

    exact = {"E": E(targets), "curlE": curl(E)(targets), "divE": divergence(E)(targets)}
    given = {name: terms[name][0].squeeze() for name in names}
    for routine in fmm3dpy.emfmm3d, fmm3dpy.em3ddir:
        run = partial(
            routine, eps=EPS, zk=K, sources=sources, targets=targets, nd=nd, **given
        )
        compare(run(ifE=1, ifcurlE=1, ifdivE=1), exact, f"{routine.__name__} {names}")
        compare(run(ifcurlE=1), {"curlE": exact["curlE"]}, routine.__name__)


def close_pairs() -> None:
    c = random.random(N)
    exact = layer(c, 0)(sources)
    rounded = np.nextafter(sources, 2)
    out = fmm3dpy.lfmm3d(
        eps=EPS, sources=sources, charges=c, targets=rounded, pg=1, pgt=1
    )
    compare(
        out, {"pot": exact, "pottarg": exact}, "a target within rounding of a source"
    )
    G = green(sources.T, sources.T)
    far = np.where(G < 1 / (4 * np.pi * 0.15), G, 0)
    direct = fmm3dpy.l3ddir(
        sources=sources, charges=c, targets=sources, pgt=1, thresh=0.15
    )
    agrees(direct.pottarg, far @ c, 1e-11, "thresh leaves pairs out")
    error = np.linalg.norm((exact - far @ c)[:9]) / np.linalg.norm((far @ c)[:9])
    agrees(
        fmm3dpy.comperr(ntest=9, out=out, outex=direct, pgt=1), error, 1e-6, "comperr"
    )


def large_box() -> None:
    """Gravity in a box whose gradients are 1e-5 of its potentials."""
    y = 1e5 * np.random.default_rng(1).random((3, 14000))
    r, inverse = separations(y.T[:100], y.T)
    exact = np.einsum("ijk,ij->ki", r, -(inverse**3) / (4 * np.pi))
    out = fmm3dpy.lfmm3d(eps=1e-6, sources=y, charges=np.ones(14000), pg=2)
    agrees(out.grad[:, :100], exact, 1e-6, "a gradient keeps eps in any unit of length")


def refusals() -> None:
    run = partial(fmm3dpy.lfmm3d, eps=EPS, sources=sources, charges=np.ones(N), pg=1)
    refused(ValueError, "(3, n)", partial(run, sources=sources.T))
    refused(ValueError, f"(3, {N})", partial(run, dipvec=sources.T))
    refused(ValueError, f"(2, {N})", partial(run, nd=2))
    refused(ValueError, "from 0 to 3", partial(run, pg=4))
    refused(
        ValueError,
        "together",
        partial(fmm3dpy.stfmm3d, eps=EPS, sources=sources, strslet=sources),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        refused(UserWarning, "nothing to compute", partial(run, pg=0))
        refused(UserWarning, "tightest", partial(run, eps=1e-15))


def exafmm_kernels() -> None:
    for module, fmm, k in (
        (exafmm.laplace, exafmm.laplace.LaplaceFmm(10, 400, filename="unused"), 0),
        (exafmm.helmholtz, exafmm.helmholtz.HelmholtzFmm(10, 400, K), K),
        (exafmm.modified_helmholtz, ModifiedHelmholtzFmm(p=10, ncrit=9, wavek=2), 2j),
    ):
        q = complex_normal(1, N) if k == K else random.standard_normal((1, N))
        bodies = module.init_sources(sources.T, np.zeros(N))
        tree = module.setup(bodies, module.init_targets(targets.T), fmm)
        module.update_charges(tree, q[0])
        module.clear_values(tree)
        exact = np.vstack([layer(q, k)(targets), gradient(layer(q, k))(targets)[0]]).T
        agrees(
            module.evaluate(tree, fmm),
            exact if k == K else exact.real,
            1e-7,
            module.__name__,
        )
        check(max(fmm.verify(tree.leafs)) < 1e-9, "verify finds no error")
        module.update_charges(tree, 2 * q[0])
        agrees(fmm.verify(tree.leafs), [0.5, 0.5], 1e-8, "and finds one that there is")


for k, nd, (charges, dipoles) in itertools.product(
    (0, K), (1, 2), ((1, 0), (0, 1), (1, 1))
):
    scalar(k, nd, charges, dipoles)
for nd in 1, 2:
    stokes(nd, "stoklet", None)
    stokes(nd, "strslet", "strsvec")
    stokes(nd, "rotlet", "rotvec")
    stokes(nd, "doublet", "doubvec")
    maxwell(nd, ("e_current",))
    maxwell(nd, ("h_current", "e_charge"))
    maxwell(nd, ("h_current", "e_current", "e_charge"))
close_pairs()
large_box()
refusals()
exafmm_kernels()
