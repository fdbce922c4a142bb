"""The Python module against sums in NumPy. install.sh runs it on two ranks."""

import numpy as np
import petscfmm
from petsc4py import PETSc

rank, size = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
COMPLEX = np.iscomplexobj(PETSc.ScalarType(0))
random = np.random.default_rng(1)


def check(ok, title):
    if rank == 0 or not ok:
        print("ok" if ok else "not ok", title, flush=True)


def mine(array):
    return np.array_split(array, size)[rank]


def agrees(mat, density, exact, title):
    q, u = mat.createVecs()
    pairs = np.iscomplexobj(density) and not COMPLEX
    q.array[:] = mine(density).view(float) if pairs else mine(density).ravel()
    mat.mult(q, u)
    result = u.array.view(complex) if pairs else u.array
    error = np.linalg.norm(result - mine(exact).ravel()) / np.linalg.norm(exact)
    check(error < 1e-9, f"Python: {title} ({error:.1e})")


def refused(kind, words, *arguments, **settings):
    try:
        petscfmm.operator(*arguments, **settings)
        message = "nothing"
    except kind as error:
        message = " ".join(str(error).split())
    check(words in message, f"Python refuses with {words!r}: {message[-90:]}")


x, y, n, m = (random.random((count, 3)) for count in (30, 41, 41, 30))
w, q = random.random(41), random.standard_normal(41)
r = x[:, None] - y
R = np.linalg.norm(r, axis=2)
tight = {"tol": 1e-10}

A = petscfmm.operator(
    np.asfortranarray(mine(y)), mine(x).tolist(), weights=mine(w), **tight
)
agrees(A, q, 1 / (4 * np.pi * R) @ (w * q), "lists and arrays in any order")

C = PETSc.Mat().createDense(A.getSizes())
C.setUp()
C.getDenseArray()[:] = mine(R)
C.assemble()
PETSc.Options()["own_mat_fmm_kernel"] = "yukawa"
A = petscfmm.operator(mine(y), mine(x), correction=C, prefix="own_", **tight)
corrected = (np.exp(-R) / (4 * np.pi * R) + R) @ q
agrees(A, q, corrected, "a correction, and an option under a prefix")

viewer = PETSc.Viewer().createBinary("module.dat", "w")
A.view(viewer)
viewer.destroy()
A = PETSc.Mat().create()
A.setType("fmm")
A.load(PETSc.Viewer().createBinary("module.dat", "r"))
agrees(A, q, corrected, "saved and loaded")

A = petscfmm.operator(
    mine(y),
    mine(x),
    kernel="yukawa",
    screening=2,
    target="flux",
    target_normals=mine(m),
    **tight,
)
flux = -np.exp(-2 * R) * (1 + 2 * R) * (r * m[:, None]).sum(2) / (4 * np.pi * R**3)
agrees(A, q, flux @ q, "Yukawa's flux")

k, a, b, z = 3 + 0.5j, -2j, 1.5, q + 1j * w
A = petscfmm.operator(
    mine(y),
    mine(x),
    kernel="helmholtz",
    wavenumber=k,
    source="combined",
    combination=(a, b),
    source_normals=mine(n),
    **tight,
)
single = np.exp(1j * k * R) / (4 * np.pi * R)
double = single * (1 - 1j * k * R) * (r * n).sum(2) / R**2
agrees(A, z, (a * single + b * double) @ z, "Helmholtz's combined source")

f, r, R = n[:, :2], r[..., :2], np.linalg.norm(r[..., :2], axis=2)
A = petscfmm.operator(
    mine(y)[:, :2], mine(x)[:, :2], kernel="stokes", viscosity=2, **tight
)
flow = -np.log(R) @ f + (r * ((r * f).sum(2) / R**2)[..., None]).sum(1)
agrees(A, f, flow / (8 * np.pi), "Stokes in the plane")

refused(ValueError, "(n, 2) or (n, 3)", y.T)
refused(ValueError, "must be real", y + 0j)
refused(ValueError, "single, double, combined", y, source="triple")
refused(ValueError, "weights" if rank else "rank 1", y, weights=w[rank:])
refused(PETSc.Error, "Unknown kernel", y, kernel="gravity")
