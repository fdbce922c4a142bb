"""The C library, called through ctypes on petsc4py's own objects."""

from __future__ import annotations

import ctypes
from pathlib import Path

import numpy as np
from petsc4py import PETSc

Int = np.ctypeslib.as_ctypes_type(PETSc.IntType)

# The build and the installation both put a link to the library beside this file.
_library = ctypes.CDLL(str(Path(__file__).with_name("libpetscfmm.so").resolve()))


def _petsc_under(library: ctypes.CDLL) -> int | None:
    return ctypes.cast(library.PetscInitialize, ctypes.c_void_p).value


def _to_c(argument: object) -> object:
    if isinstance(argument, PETSc.Object):
        return ctypes.c_void_p(argument.handle)
    if isinstance(argument, np.ndarray):
        return argument.ctypes
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    if isinstance(argument, str):
        return argument.encode()
    return argument


def call(function: str, *arguments: object) -> None:
    """Raises PETSc's error, with its message, if the function returns one."""
    code = getattr(_library, function)(*map(_to_c, arguments))
    if code:
        raise PETSc.Error(code)


def choices(symbol: str) -> list[str]:
    """The names of an enumeration's values, from its list in the library."""
    names = ctypes.cast(getattr(_library, symbol), ctypes.POINTER(ctypes.c_char_p))
    found: list[str] = []
    while names[len(found)]:
        found.append(names[len(found)].decode())
    return found[:-2]  # the type's name and its prefix end the list


# Objects of one PETSc would crash another, as would scalars of the wrong kind.
if _petsc_under(_library) != _petsc_under(ctypes.CDLL(PETSc.__file__)):
    raise ImportError(
        "petscfmm was built with another PETSc than petsc4py's: "
        "use the same PETSC_DIR and PETSC_ARCH for both"
    )
call("PetscFMMInitializePackage")
