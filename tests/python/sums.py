"""`evaluate` and `Operator` against sums in NumPy, on any number of ranks."""

import warnings
from functools import partial

import numpy as np
import petscfmm
from scipy.sparse.linalg import LinearOperator, gmres
from support import (
    RANK,
    SIZE,
    agrees,
    check,
    complex_normal,
    green,
    mine,
    random,
    refused,
    separations,
    stokeslet,
)

TOL = 1e-9
evaluate = partial(petscfmm.evaluate, comm=petscfmm.COMM_WORLD, tol=TOL / 10)
Operator = partial(petscfmm.Operator, comm=petscfmm.COMM_WORLD, tol=TOL / 10)

x, y = random.random((70, 3)), random.random((90, 3))
q, w = random.standard_normal(90), random.random(90)


def one_call() -> None:
    cloud, charges = random.random((1500, 3)), random.standard_normal(1500)
    u = evaluate(mine(cloud), mine(charges), tol=1e-4, leaf_size=20)
    agrees(u, mine(green(cloud, cloud) @ charges), 1e-4, "a sum with a far field")

    u = petscfmm.evaluate(cloud, charges, tol=1e-2)
    agrees(u, green(cloud, cloud) @ charges, 1e-13, "one small sum is direct")

    r, inverse = separations(x, y)
    u = evaluate(mine(y), mine(q), mine(x), target="gradient", weights=mine(w))
    exact = np.einsum("ijk,ij,j->ik", r, -(inverse**3) / (4 * np.pi), w * q)
    agrees(u, mine(exact), TOL, "a gradient has a row for each target")

    f = random.standard_normal((90, 3, 2, 2))
    u = evaluate(mine(y), mine(f), mine(x), kernel="stokes", viscosity=2)
    exact = np.tensordot(stokeslet(x, y), f) / 2
    agrees(u, mine(exact), TOL, "further axes hold further densities")

    u = evaluate(mine(y[:, :2]), mine(q), mine(x[:, :2]))
    exact = np.log(separations(x[:, :2], y[:, :2])[1]) @ q / (2 * np.pi)
    agrees(u, mine(exact), TOL, "points in the plane")


def layouts() -> None:
    whole, counts = random.integers(0, 50, (40, 3)), random.integers(0, 2, 40)
    exact = mine(green(whole, whole) @ counts)
    forms = {
        "lists": lambda a: a.tolist() if len(a) else a,
        "float32 in Fortran's order": lambda a: np.asfortranarray(a, np.float32),
        "big-endian": lambda a: a.astype(">f8"),
        "long double": lambda a: a.astype(np.longdouble),
        "uint8 with a negative stride": lambda a: a[::-1].astype(np.uint8)[::-1],
        "every other row": lambda a: np.repeat(a.astype(float), 2, axis=0)[::2],
        "objects": lambda a: a.astype(object),
        "read-only": lambda a: np.broadcast_to(a.astype(float), a.shape),
    }
    for title, form in forms.items():
        agrees(evaluate(form(mine(whole)), form(mine(counts))), exact, TOL, title)
    u = evaluate(np.empty((0, 3)), [], mine(x))
    agrees(u, np.zeros(len(mine(x))), 0, "no sources give no field")


def products(A: LinearOperator, exact: np.ndarray, title: str) -> None:
    def rows(array: np.ndarray) -> np.ndarray:
        entries = len(array) // (len(x) if len(array) % len(x) == 0 else len(y))
        return array[mine(np.arange(len(array)).reshape(-1, entries)).ravel()]

    check(isinstance(A, LinearOperator) and A.dtype == exact.dtype, f"{title}: dtype")
    for name, B, M in (
        ("A", A, exact),
        ("A.T", A.T, exact.T),
        ("A.H", A.H, exact.T.conj()),
    ):
        for columns in (), (1,), (3,), (19,):
            z = complex_normal(M.shape[1], *columns)
            for v in z, z.real:
                what = f"{title}: {name} @ {v.dtype} {columns}"
                agrees(B @ rows(v), rows(M @ v), TOL, what)


def operators() -> None:
    products(Operator(mine(y), mine(x), weights=mine(w)), green(x, y) * w, "Laplace")
    A = Operator(mine(y), mine(x), kernel="helmholtz", wavenumber=3 + 0.5j)
    products(A, green(x, y, 3 + 0.5j), "Helmholtz")
    A = Operator(mine(y), mine(x), kernel="stokes")
    products(A, stokeslet(x, y).reshape(3 * len(x), -1), "Stokes")
    if SIZE == 1:
        A = petscfmm.Operator(y, x, kernel="helmholtz", wavenumber=2, tol=TOL / 10)
        products(A, green(x, y, 2), "Helmholtz on one process")
        A = petscfmm.Operator(x, tol=TOL / 10)
        agrees(A @ q[:70], green(x, x) @ q[:70], TOL, "a vector that needs no copy")
        A.set_points(y)
        agrees(A @ q, green(y, y) @ q, TOL, "and one of another length")
        shifted = LinearOperator(A.shape, lambda v: A @ v + 9 * v, dtype=float)
        exact = np.linalg.solve(green(y, y) + 9 * np.eye(len(y)), q)
        agrees(
            gmres(shifted, q, atol=0)[0], exact, 1e-4, "SciPy's GMRES solves with it"
        )


def moving() -> None:
    targets, weights = mine(x).copy(), mine(w).copy()
    A = Operator(mine(y), targets, weights=weights)
    targets += 5
    weights += 5
    A.set_points(mine(2 * y))
    exact = green(x, 2 * y) @ (w * q)
    agrees(A @ mine(q), mine(exact), TOL, "targets and weights stay as they were given")
    if RANK or SIZE == 1:
        words = "weights must have the shape"
    else:
        words = "rank 1"
    refused(ValueError, words, lambda: A.set_points(mine(x)))
    agrees(A @ mine(q), mine(exact), TOL, "refused points change nothing")
    A.set_points(mine(x), mine(y), weights=None)
    agrees(A.T @ mine(q), mine(green(x, y) @ q), TOL, "other numbers of points")

    A = Operator(mine(y))
    refused(petscfmm.Error, "finite", lambda: A.set_points(mine(y) + np.inf))
    A.set_points(mine(x))
    exact = green(x, x) @ q[:70]
    agrees(A @ mine(q[:70]), mine(exact), TOL, "targets follow their sources")


def lattices() -> None:
    """Madelung's constant of rock salt, from its cubic cell and from its primitive one."""
    ions = np.indices((2, 2, 2)).reshape(3, -1).T
    charges = (-1.0) ** ions.sum(axis=1)
    madelung = -1.747564594633 / (4 * np.pi)
    A = Operator(mine(ions), periods=(2, 2, 2))
    agrees(A @ mine(charges), madelung * mine(charges), 1e-8, "periods")
    A.set_points(mine(ions[:2]), lattice=1 - np.eye(3))
    agrees(A @ mine(charges[:2]), madelung * mine(charges[:2]), 1e-8, "a new lattice")


def every_kernel() -> None:
    for kernel, parameters in petscfmm.kernels().items():
        A = Operator(mine(y), mine(x), kernel=kernel, **dict.fromkeys(parameters, 0.25))
        field = A @ np.ones(A.shape[1])
        check(
            np.isfinite(field).all() and (field.any() or not len(field)),
            f"{kernel} takes {parameters}",
        )


def refusals() -> None:
    refused(ValueError, "(n, 2) or (n, 3)", lambda: Operator(y.T))
    refused(ValueError, "the shape (90, 3)", lambda: evaluate(y, q, kernel="stokes"))
    refused(ValueError, "kernel='helmholtz'", lambda: Operator(y, wavenumber=2))
    refused(TypeError, "unknown setting 'tolerance'", lambda: Operator(y, tolerance=1))
    refused(TypeError, "communicator", lambda: Operator(y, comm=3))
    refused(petscfmm.Error, "Unknown kernel", lambda: Operator(y, kernel="gravity"))
    refused(petscfmm.Error, "tolerance", lambda: Operator(y, tol=1e-20))
    refused(petscfmm.Error, "normals", lambda: Operator(y, source="double"))
    refused(petscfmm.Error, "the choices are", lambda: Operator(y, backend="abacus"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        refused(
            Exception, "has no wavenumber", lambda: petscfmm.operator(y, wavenumber=2)
        )


for test in one_call, layouts, operators, moving, lattices, every_kernel, refusals:
    test()
agrees(
    petscfmm.evaluate(y + RANK, q),
    green(y, y) @ q,
    1e-6,
    "by default each rank is alone",
)
