"""What the tests of the Python module share."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

RANK = int(os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")))
SIZE = int(os.environ.get("OMPI_COMM_WORLD_SIZE", os.environ.get("PMI_SIZE", "1")))

random = np.random.default_rng(22)


def check(ok: object, title: str) -> None:
    if RANK == 0 or not ok:
        print(f"{'ok' if ok else 'not ok'} Python: {title}\n", end="", flush=True)


def agrees(found: Any, exact: Any, tol: float, title: str) -> None:
    """Checks the shape, whether it is complex, and the relative error."""
    found, exact = np.asarray(found), np.asarray(exact)
    if found.shape != exact.shape or np.iscomplexobj(found) != np.iscomplexobj(exact):
        check(False, f"{title}: {found.dtype} {found.shape}, not {exact.shape}")
        return
    error, size = np.linalg.norm(found - exact), np.linalg.norm(exact)
    check(error <= tol * size, f"{title} ({error / (size or 1):.1e})")


def refused(kind: type[Exception], words: str, action: Callable[[], object]) -> None:
    try:
        action()
        message = "nothing"
    except kind as error:
        message = " ".join(str(error).split())
    check(words in message, f"refuses with {words!r}: {message[-90:]}")


def mine(array: Any) -> Any:
    """This rank's rows. The first of several ranks has none."""
    if SIZE == 1:
        return array
    return np.array_split(array, SIZE - 1)[RANK - 1] if RANK else array[:0]


def complex_normal(*shape: int) -> Any:
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def separations(x: Any, y: Any) -> tuple[Any, Any]:
    """r = x - y for all pairs, and 1 / |r|, which is 0 where they coincide."""
    r = x[:, None] - y
    distance = np.linalg.norm(r, axis=2)
    return r, np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)


def green(x: Any, y: Any, k: complex = 0) -> Any:
    """The matrix of exp(i k R) / (4 pi R), which is real if k is 0."""
    r, inverse = separations(x, y)
    wave = np.exp(1j * k * np.linalg.norm(r, axis=2)) if k else 1
    return wave * inverse / (4 * np.pi)


def stokeslet(x: Any, y: Any) -> Any:
    """The matrix of Stokeslets, with the axes target, entry, source, entry."""
    r, inverse = separations(x, y)
    e = r * inverse[..., None]
    tensor = np.eye(3) + e[..., None] * e[..., None, :]
    return (tensor * inverse[..., None, None]).transpose(0, 2, 1, 3) / (8 * np.pi)
