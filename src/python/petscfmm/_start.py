"""Loads the library and starts PETSc, leaving the host's signals and environment alone."""

from __future__ import annotations

import ctypes
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_libc = ctypes.CDLL(None)

# Each launcher gives its ranks one of these variables.
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID")

# Without these, a lone process of Open MPI starts a daemon and searches for networks.
_ALONE = {
    b"OMPI_MCA_ess_singleton_isolated": b"1",
    b"OMPI_MCA_pml": b"ob1",
    b"OMPI_MCA_btl": b"self",
}

_SIGACTION_BYTES = 512  # more than any system's struct sigaction


@contextmanager
def _keeping_signals() -> Iterator[None]:
    """Undoes the handlers that PETSc and MPI install, which Python cannot see."""
    numbers = signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}
    actions = {int(n): ctypes.create_string_buffer(_SIGACTION_BYTES) for n in numbers}
    for number, action in actions.items():
        _libc.sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in actions.items():
            _libc.sigaction(number, action, None)


def _variable_names() -> set[bytes]:
    """The names in the C environment, which os.environ does not follow."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(_libc, "environ")
    names = set()
    for entry in entries:  # type: ignore[attr-defined]
        if entry is None:
            break
        names.add(entry.partition(b"=")[0])
    return names


@contextmanager
def _starting_alone() -> Iterator[None]:
    """Starts a lone process quickly, and keeps its children from taking it for a job."""
    if any(name in os.environ for name in _RANK_VARIABLES):
        yield
        return
    before = _variable_names()
    for name, value in _ALONE.items():
        _libc.setenv(name, value, 0)
    try:
        yield
    finally:
        for name in _variable_names() - before:
            if name.startswith((b"OMPI_", b"ORTE_", b"PMIX_")):
                _libc.unsetenv(name)


def _load(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(Path(__file__).with_name(name).resolve()))
    except OSError as error:
        raise ImportError(
            f"petscfmm needs the PETSc, MPI and FFTW that it was built with: {error}"
        ) from None


def _petsc_under(library: ctypes.CDLL) -> int | None:
    return ctypes.cast(library.PetscInitialize, ctypes.c_void_p).value


def _import_petsc4py(library: ctypes.CDLL) -> tuple[Any, str]:
    """The module petsc4py.PETSc if it can share the library's objects; else why not."""
    try:
        module = importlib.import_module("petsc4py.PETSc")
    except ImportError as error:
        return None, f"petsc4py is needed: {error}"
    if _petsc_under(library) != _petsc_under(ctypes.CDLL(module.__file__)):
        return None, (
            "petscfmm was built with another PETSc than petsc4py's: "
            "use the same PETSC_DIR and PETSC_ARCH for both"
        )
    return module, ""


def _is_running(library: ctypes.CDLL) -> bool:
    running = ctypes.c_int()
    library.PetscInitialized(ctypes.byref(running))
    return bool(running.value)


with _keeping_signals(), _starting_alone():
    library = _load("libpetscfmm.so")
    bridge = _load("bridge.so")
    PETSc, why_no_petsc4py = _import_petsc4py(library)
    has_petsc4py = sys.modules.get("petsc4py.PETSc") is not None
    started_petsc = not _is_running(library)
    if started_petsc and bridge.BridgeInitialize():
        raise ImportError("PETSc did not start")

if not bridge.BridgeTypesMatch():
    raise ImportError("petscfmm was built for a PETSc with other scalars or indices")
