"""Times the Python module on one core: `make bench-python`.

A cold call is the first of a new process, after the import. The wheel of fmm3dpy is timed
in the same way, if it is installed. Each time is the least of a few runs.
"""

import ctypes
import importlib
import importlib.util
import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

EPS, WAVENUMBER, SAMPLES = 1e-6, 5.0, 100


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def cold_call(module: str, kernel: str, n: int) -> None:
    """Prints the time of one sum, and its error at some of the points."""
    fmm = importlib.import_module(module)
    random = np.random.default_rng(0)
    points, charges = random.random((3, n)), random.uniform(-1, 1, n)
    start = time.perf_counter()
    if kernel == "laplace":
        out = fmm.lfmm3d(eps=EPS, sources=points, charges=charges, pg=1)
    else:
        charges = charges + 1j * charges[::-1]
        out = fmm.hfmm3d(eps=EPS, zk=WAVENUMBER, sources=points, charges=charges, pg=1)
    elapsed = time.perf_counter() - start

    def exact(i: int) -> complex:
        R = np.linalg.norm(points - points[:, [i]], axis=0)
        wave = 1 if kernel == "laplace" else np.exp(1j * WAVENUMBER * R)
        R[i] = np.inf
        return complex(np.sum(charges * wave / (4 * np.pi * R)))

    sampled = np.array([exact(i) for i in range(SAMPLES)])
    error = np.linalg.norm(out.pot[:SAMPLES] - sampled) / np.linalg.norm(sampled)
    print(elapsed, error)


def best_cold_call(module: str, kernel: str, n: int, runs: int) -> list[float]:
    command = [sys.executable, __file__, "--cold", module, kernel, str(n)]
    lines = (subprocess.check_output(command).split() for _ in range(runs))
    return min([float(word) for word in line] for line in lines)


def overhead(n: int) -> None:
    """Prints by how much `A @ q` outlasts MatMult() on the same Mat, as a median."""
    import petscfmm
    from petscfmm._library import call

    random = np.random.default_rng(0)
    A, q = petscfmm.Operator(random.random((n, 3)), tol=EPS), random.uniform(-1, 1, n)
    mat = A._matrix
    x, y = (ctypes.c_void_p(), ctypes.c_void_p())
    call("MatCreateVecs", mat, ctypes.byref(x), ctypes.byref(y))
    call("VecSetRandom", x, None)
    multiply = petscfmm._start.library.MatMult
    pairs = [
        (seconds(lambda: A @ q), seconds(lambda: multiply(mat, x, y)))
        for _ in range(50)
    ]
    ours, bare = np.transpose(pairs)
    added = np.median(ours / bare) - 1
    print(f"{n:8d} points: MatMult {bare.min():.5f} s; A @ q adds {added:.1%}")


def main(sizes: list[int]) -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for kernel in "laplace", "helmholtz":
        for n in sizes:
            ours, error = best_cold_call("petscfmm.compat.fmm3dpy", kernel, n, 3)
            line = f"{kernel:10s}{n:8d} points: {ours:.4f} s, error {error:.0e}"
            if importlib.util.find_spec("fmm3dpy"):
                theirs, error = best_cold_call(
                    "fmm3dpy", kernel, n, 3 if n < 50000 else 1
                )
                line += f"; fmm3dpy {theirs:.3f} s, error {error:.0e}; ratio {theirs / ours:.1f}"
            print(line, flush=True)
    for n in sizes:
        overhead(n)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--cold"]:
        cold_call(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    else:
        main([int(float(word)) for word in sys.argv[1:]] or [10_000, 100_000])
