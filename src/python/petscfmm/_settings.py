"""Keyword arguments as an object's settings. The library says which there are."""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np

from ._library import Object, call, choice, query


def listed(function: str, *arguments: object) -> tuple[str, ...]:
    """The names that a function gives for the numbers from 0, until it gives none."""
    names = (query(function, *arguments, i, ctypes.c_char_p) for i in count())
    return tuple(takewhile(bool, names))


def kernels() -> dict[str, tuple[str, ...]]:
    """The name of each kernel, with the names of its parameters."""
    names = listed("MatFMMKernelGetName")
    return {name: listed("MatFMMKernelGetParameterName", name) for name in names}


def _option_text(value: Any) -> str:
    def word(item: Any) -> str:
        if isinstance(item, float) and item.is_integer() and abs(item) < 2**53:
            return str(int(item))
        return str(item)

    array = np.asarray(value)
    if np.iscomplexobj(array):
        array = np.stack([array.real, array.imag], axis=-1)
    return ",".join(word(item) for item in array.ravel().tolist())


def set_options(
    target: Object, reader: str, prefixes: tuple[str, ...], settings: Mapping[str, Any]
) -> None:
    """Gives each setting to `reader` as the option of its name, after any of the prefixes.

    The options are in a database of their own, so that no other object sees them.
    """
    if not settings:
        return
    database = ctypes.c_void_p(query("PetscOptionsCreate", ctypes.c_void_p))
    own_prefix = query("PetscObjectGetOptionsPrefix", target, ctypes.c_char_p) or ""
    options = {name: [own_prefix + p + name for p in prefixes] for name in settings}
    try:
        for name, value in settings.items():
            for option in options[name]:
                call(
                    "PetscOptionsSetValue", database, "-" + option, _option_text(value)
                )
        call("PetscObjectSetOptions", target, database)
        call(reader, target)
        for name in settings:
            uses = (
                query("PetscOptionsUsed", database, option, ctypes.c_int)
                for option in options[name]
            )
            if not any(uses):
                tried = " or ".join(f"-{prefix}{name}" for prefix in prefixes)
                raise TypeError(f"unknown setting {name!r}: there is no option {tried}")
    finally:
        call("PetscObjectSetOptions", target, None)
        call("PetscOptionsDestroy", ctypes.byref(database))


def set_mat_options(mat: Object, options: Mapping[str, Any]) -> None:
    """Sets a Mat's options, and lets those of PETSc's own database override. Collective."""
    set_options(mat, "MatSetFromOptions", ("mat_fmm_", "dm_fmm_"), options)
    call("MatSetFromOptions", mat)


def _parts(number: complex) -> tuple[float, float]:
    return complex(number).real, complex(number).imag


class KernelSettings:
    """What a Mat is to sum, and how. Making one checks what needs no other rank."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        rest = {name: value for name, value in settings.items() if value is not None}
        self.takers = kernels()
        self.kernel = str(rest.pop("kernel", next(iter(self.takers))))
        self.steps: list[tuple[Any, ...]] = [("MatFMMSetKernel", self.kernel)]
        if "source" in rest:
            source = choice("source", rest.pop("source"), "MatFMMSourceTypes")
            self.steps.append(("MatFMMSetSourceType", source))
        if "target" in rest:
            target = choice("target", rest.pop("target"), "MatFMMTargetTypes")
            self.steps.append(("MatFMMSetTargetType", target))
        if "tol" in rest:
            self.steps.append(("MatFMMSetTolerance", float(rest.pop("tol"))))
        if "combination" in rest:
            a, b = (np.array(_parts(number)) for number in rest.pop("combination"))
            self.steps.append(("MatFMMSetComplexCombination", a, b))
        known = {name for names in self.takers.values() for name in names}
        self.parameters = [name for name in rest if name in known]
        for name in self.parameters:
            value = _parts(rest.pop(name))
            self.steps.append(("MatFMMSetKernelParameter", name, *value))
        self.options = rest

    def apply(self, mat: Object, *, lenient: bool = False) -> None:
        """Sets up the Mat, and lets PETSc's options override. Collective.

        A parameter that its kernel does not have is an error or, if lenient, a warning.
        """
        for function, *arguments in self.steps:
            call(function, mat, *arguments)
        set_mat_options(mat, self.options)
        final = query("MatFMMGetKernel", mat, ctypes.c_char_p)
        for name in self.parameters:
            takers = [k for k, names in self.takers.items() if name in names]
            if {self.kernel.lower(), final.lower()}.isdisjoint(takers):
                choices = " or ".join(f"kernel={taker!r}" for taker in takers)
                message = f"the kernel {final} has no {name}; it goes with {choices}"
                if not lenient:
                    raise ValueError(message)
                warnings.warn(message, stacklevel=4)
