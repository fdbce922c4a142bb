"""Calls into the C library: arguments, errors, communicators and objects' lives."""

from __future__ import annotations

import atexit
import ctypes
import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._start import PETSc, bridge, library, started_petsc

INT_TYPE = np.dtype(f"i{ctypes.c_int.in_dll(bridge, 'BridgeIntSize').value}")
COMPLEX_SCALARS = ctypes.c_int.in_dll(bridge, "BridgeScalarSize").value == 16
Int: Any = np.ctypeslib.as_ctypes_type(INT_TYPE)

# PETSc is not safe for threads, and ctypes releases the GIL for each call.
lock = threading.RLock()

if TYPE_CHECKING or PETSc is None:
    _BaseError = RuntimeError
else:
    _BaseError = PETSc.Error


class Error(_BaseError):
    """What the library refused, in its own words. `ierr` is PETSc's error code.

    It is a RuntimeError and, where petsc4py is installed, a PETSc.Error.
    """

    def __init__(self, ierr: int, message: str) -> None:
        RuntimeError.__init__(self, ierr, message)
        self.ierr = ierr

    def __str__(self) -> str:
        return str(self.args[1])

    def __repr__(self) -> str:
        return f"petscfmm.Error{self.args!r}"


def _to_c(argument: object) -> object:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    if isinstance(argument, int):
        if Int(argument).value != argument:
            raise OverflowError(f"{argument} is too large for PETSc's integers")
        return Int(argument)
    if isinstance(argument, str):
        return os.fsencode(argument)
    return argument


def error(code: int) -> Error:
    """The exception for the code that the latest call returned."""
    general, specific = ctypes.c_char_p(), ctypes.c_char_p()
    library.PetscErrorMessage(code, ctypes.byref(general), ctypes.byref(specific))
    message = (specific.value or b"").strip() or general.value or b"error %d" % code
    return Error(code, message.decode(errors="replace"))


def is_finalized() -> bool:
    """Whether PETSc has ended, after which none of its objects may be touched."""
    finalized = ctypes.c_int()
    library.PetscFinalized(ctypes.byref(finalized))
    return bool(finalized.value)


def call(function: str, *arguments: object) -> None:
    """Calls a function of the library, of PETSc or of bridge.c, and raises its error.

    An int passes as a PetscInt, a float as a PetscReal, and an array as its address.
    """
    c_function = getattr(bridge if function.startswith("Bridge") else library, function)
    c_arguments = [_to_c(argument) for argument in arguments]
    with lock:
        if is_finalized():
            raise RuntimeError("PETSc has been finalized")
        library.PetscPushErrorHandler(library.PetscReturnErrorHandler, None)
        try:
            code = c_function(*c_arguments)
        finally:
            library.PetscPopErrorHandler()
        if code:
            raise error(code)


def query(function: str, *arguments: object) -> Any:
    """Calls a function, with an output for each ctypes type among the arguments.

    Returns the value of the one output, or a tuple of them.
    """
    outputs = {i: kind() for i, kind in enumerate(arguments) if isinstance(kind, type)}
    passed = [
        ctypes.byref(outputs[i]) if i in outputs else argument
        for i, argument in enumerate(arguments)
    ]
    call(function, *passed)
    values = tuple(output.value for output in outputs.values())
    values = tuple(os.fsdecode(v) if isinstance(v, bytes) else v for v in values)
    return values[0] if len(values) == 1 else values


def copy_array(address: int | None, dtype: Any, *shape: int) -> NDArray[Any]:
    """A copy of an array that the library holds."""
    array = np.empty(shape, dtype)
    if array.size and address:
        ctypes.memmove(array.ctypes.data, address, array.nbytes)
    return array


def choices(symbol: str) -> list[str]:
    """The names of an enumeration's values, from its list in the library."""
    names = ctypes.cast(getattr(library, symbol), ctypes.POINTER(ctypes.c_char_p))
    found: list[str] = []
    while names[len(found)]:
        found.append(names[len(found)].decode())
    return found[:-2]  # the type's name and its prefix end the list


def choice(name: str, value: str, symbol: str) -> ctypes.c_int:
    """The value of an enumeration that the argument `name` asks for."""
    names = choices(symbol)
    if value not in names:
        raise ValueError(f"{name} must be one of {', '.join(names)}, not {value!r}")
    return ctypes.c_int(names.index(value))


class Comm:
    """An MPI communicator."""

    def __init__(self, function: str, *arguments: int) -> None:
        c_function = getattr(bridge, function)
        c_function.restype = ctypes.c_ssize_t
        self._as_parameter_ = ctypes.c_ssize_t(c_function(*arguments))

    def _first(self, flag: bool) -> int:
        """The lowest rank on which the flag is set, or -1."""
        if self is COMM_SELF:
            return 0 if flag else -1
        return int(query("BridgeFirstRank", self, ctypes.c_int(flag), ctypes.c_int))

    def any(self, flag: bool) -> bool:
        """Whether the flag is set on any rank. Collective."""
        return self._first(flag) >= 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises on every rank if the block does on any, so that none is left waiting."""
        failed = True
        try:
            yield
            failed = False
        finally:
            rank = self._first(failed)
        if rank >= 0:
            raise ValueError(f"the arguments on rank {rank} were refused")


COMM_SELF = Comm("BridgeCommSelf")
COMM_WORLD = Comm("BridgeCommWorld")


def communicator(comm: Any) -> Comm:
    """The communicator for None (this process alone), ours, mpi4py's or petsc4py's."""
    if comm is None or isinstance(comm, Comm):
        return comm or COMM_SELF
    if not comm or not (hasattr(comm, "py2f") or hasattr(comm, "fortran")):
        raise TypeError(f"comm must be a communicator, not {comm!r}")
    handle = comm.py2f() if hasattr(comm, "py2f") else comm.fortran
    return Comm("BridgeCommFromFortran", handle)


class Object:
    """One reference to a PETSc object, which `function` makes as its last argument."""

    def __init__(self, comm: Comm, function: str, *arguments: object) -> None:
        self.comm = comm
        if comm is not COMM_SELF:
            call("BridgeCollect", comm)
        self._own(query(function, *arguments, ctypes.c_void_p))

    @classmethod
    def share(cls, comm: Comm, handle: int) -> Object:
        """One more reference to an object that another owns."""
        call("PetscObjectReference", ctypes.c_void_p(handle))
        shared = cls.__new__(cls)
        shared.comm = comm
        shared._own(handle)
        return shared

    def _own(self, handle: int) -> None:
        self._as_parameter_ = ctypes.c_void_p(handle)
        weakref.finalize(self, _release, self._as_parameter_)


def _release(handle: ctypes.c_void_p) -> None:
    if not is_finalized():
        call("BridgeRelease", handle)


def vector(comm: Comm, array: NDArray[Any], entries: int = 1) -> Object:
    """A Vec on the memory of a contiguous array, which must outlive it. Collective."""
    size, determine = array.nbytes // (16 if COMPLEX_SCALARS else 8), -1
    return Object(comm, "VecCreateMPIWithArray", comm, entries, size, determine, array)


def handles(objects: Sequence[Object]) -> ctypes.Array[ctypes.c_void_p]:
    """The objects as an array for C, which is valid as long as they live."""
    return (ctypes.c_void_p * len(objects))(*(o._as_parameter_ for o in objects))


def _finalize(process: int) -> None:
    # A forked child shares its parent's connection to MPI, and must not close it.
    if os.getpid() == process and not is_finalized():
        with lock:
            library.PetscFinalize()


if started_petsc:
    atexit.register(_finalize, os.getpid())
# A child must not inherit the library in the middle of another thread's call.
os.register_at_fork(
    before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
)
call("PetscFMMInitializePackage")
