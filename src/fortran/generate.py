"""Prints the Fortran module petscfmm, made from the public headers.

Each C function becomes a subroutine of its name, with `ierr` last. One whose arguments
have no Fortran form is left out, with a note on standard error.
"""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

from headers import Interface, Variable, read

# Each number's declaration, for a caller and for C alike.
NUMBERS = {
    "PetscInt": "integer(fmm_int)",
    "PetscInt64": "integer(c_int64_t)",
    "PetscMPIInt": "integer(c_int)",
    "int": "integer(c_int)",
    "size_t": "integer(c_size_t)",
    "PetscReal": "real(c_double)",
    "PetscLogDouble": "real(c_double)",
    "double": "real(c_double)",
    "PetscScalar": "FMM_SCALAR",
}
PETSC_OBJECTS = (
    "Vec",
    "VecScatter",
    "IS",
    "Mat",
    "MatNullSpace",
    "DM",
    "PC",
    "KSP",
    "PetscViewer",
)

HANDLE, POINTER = "integer(c_intptr_t)", "type(c_ptr)"

# Names that a subroutine's own code needs.
RESERVED = {"ierr", "present", "merge", "transfer"}

HEAD = """\
! Made from petscfmm's headers by src/fortran/generate.py.
#include <petsc/finclude/petscksp.h>
#if defined(PETSC_USE_COMPLEX)
#define FMM_SCALAR complex(c_double_complex)
#else
#define FMM_SCALAR real(c_double)
#endif
#if !defined(MPIU_Comm)
#define MPIU_Comm integer4
#endif

module petscfmm
use, intrinsic :: iso_c_binding
use petscksp
use petscfmm_support
implicit none
PetscInt, parameter, private :: fmm_zero = 0
PetscBool, parameter, private :: fmm_false = .false.
integer, parameter, private :: fmm_int = kind(fmm_zero), fmm_bool = kind(fmm_false)"""


class NoFortranForm(Exception):
    """A type that the module cannot express."""


@dataclass
class Argument:
    """How a subroutine takes one argument, and passes it on."""

    declaration: str
    c_type: str  # always passed by value
    passed: str
    local: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)


def by_address(kind: str, v: Variable) -> Argument:
    """An output or an array, which C reads or writes in place."""
    intent = ", intent(in)" if v.const else ""
    shape = "" if v.extent is None else "(*)"
    declaration = f"{kind}{intent}, optional, target :: {v.name}{shape}"
    return Argument(declaration, POINTER, f"fmm_pointer({v.name})")


def by_copy(kind: str, v: Variable, c_type: str, start: str, finish: str) -> Argument:
    """An output that C writes to a local variable, from which `finish` takes it."""
    copy = f"fmm_{v.name}"
    return Argument(
        f"{kind}, optional, target :: {v.name}",
        POINTER,
        f"c_loc({copy})",
        local=[f"{c_type}, target :: {copy}"],
        before=[f"{copy} = {start}"],
        after=[finish],
    )


def string(v: Variable, depth: int) -> Argument:
    """A string, an array of strings, or a string that is returned."""
    name, copy = v.name, f"fmm_{v.name}"
    if depth == 2 and not v.fixed:
        finish = f"call fmm_get_string({copy}, {name})"
        return by_copy("character(*)", v, POINTER, "c_null_ptr", finish)
    if depth not in (1, 2) or (v.type == "char" and not v.const):
        raise NoFortranForm(v.type)
    shape, convert = ("", "fmm_string") if depth == 1 else ("(:)", "fmm_string_array")
    declaration = f"character(*), intent(in), optional, target :: {name}{shape}"
    local = [f"type(fmm_strings), target :: {copy}"]
    return Argument(declaration, POINTER, f"{convert}({name}, {copy})", local)


def handle(v: Variable) -> Argument:
    """An object, an array of objects, or an object that is made or destroyed."""
    kind, name = f"type(t{v.type})", v.name
    if v.depth == 0:
        passed = f"fmm_handle({name}%v)"
        passed = f"fmm_viewer({passed})" if v.type == "PetscViewer" else passed
        return Argument(f"{kind}, intent(in) :: {name}", HANDLE, passed)
    argument = by_address(kind, v)
    if v.extent is None:
        argument.before = [f"if (present({name})) {name}%v = fmm_handle({name}%v)"]
    return argument


def translate(v: Variable, interface: Interface) -> Argument:
    """The Fortran form of an argument."""
    name = v.name
    number = "integer(c_int)" if v.type in interface.enums else NUMBERS.get(v.type)
    if v.type == "char" or v.type in interface.string_types:
        return string(v, v.depth + (v.type != "char"))
    if v.depth > 1:
        return Argument(
            f"{POINTER}, optional, target :: {name}", POINTER, f"fmm_pointer({name})"
        )
    if v.type in PETSC_OBJECTS or v.type in interface.handles:
        return handle(v)
    if v.type == "function" or v.type.endswith("Fn"):
        return Argument(f"type(c_funptr), value :: {name}", "type(c_funptr)", name)
    if number and v.depth == 0:
        return Argument(f"{number}, intent(in) :: {name}", number, name)
    if v.depth == 1 and (number or v.type in interface.structures):
        return by_address(number or f"type({v.type})", v)
    if v.type == "PetscBool" and v.depth == 0:
        passed = f"merge(1_c_int, 0_c_int, {name})"
        return Argument(f"PetscBool, intent(in) :: {name}", "integer(c_int)", passed)
    if v.type == "PetscBool" and v.extent is None:
        finish = f"if (c_associated(fmm_pointer({name}))) {name} = fmm_{name} /= 0"
        return by_copy("PetscBool", v, "integer(c_int)", "0", finish)
    if v.type == "PetscBool":
        return by_address("PetscBool", v)
    if v.type == "MPI_Comm" and v.depth == 0:
        passed = f"fmm_comm(transfer({name}, 0_c_int))"
        return Argument(f"MPIU_Comm, intent(in) :: {name}", HANDLE, passed)
    if v.depth == 1:
        return Argument(f"{POINTER}, value :: {name}", POINTER, name)
    raise NoFortranForm(v.type)


def name_apart(variables: list[Variable]) -> None:
    """Gives the arguments names that differ in more than case, and that are no macros."""
    taken = set(RESERVED)
    for position, v in enumerate(variables, 1):
        v.name = v.name.lower() or "argument"
        if v.name in taken:
            v.name += str(position)
        taken.add(v.name)


def subroutine(name: str, variables: list[Variable], interface: Interface) -> list[str]:
    """The subroutine that calls a C function. One that prints takes a text for its format."""
    prints = [v.type for v in variables[1:]] == ["char", "..."]
    variables = variables[:2] if prints else variables
    name_apart(variables)
    arguments = [translate(v, interface) for v in variables]
    names = [v.name for v in variables]
    passed = [argument.passed for argument in arguments]
    callee = "fmm_print" if prints else "fmm_c"
    passed = ["c_funloc(fmm_c)", *passed] if prints else passed
    return [
        f"subroutine {name}({', '.join([*names, 'ierr'])})",
        *(argument.declaration for argument in arguments),
        "PetscErrorCode, intent(out) :: ierr",
        *(line for argument in arguments for line in argument.local),
        "interface",
        f"integer(c_int) function fmm_c({', '.join(names)}) bind(C, name='{name}')",
        "import",
        *(f"{a.c_type}, value :: {n}" for a, n in zip(arguments, names)),
        "end function",
        "end interface",
        *(line for argument in arguments for line in argument.before),
        f"ierr = {callee}({', '.join(passed)})",
        *(line for argument in arguments for line in argument.after),
        "end subroutine",
    ]


def structure(name: str, members: list[Variable], interface: Interface) -> list[str]:
    """The derived type that is laid out as a C structure. Its flags are 0 or 1."""
    kinds = NUMBERS | dict.fromkeys(interface.enums, "integer(c_int)")
    kinds |= dict.fromkeys([*PETSC_OBJECTS, *interface.handles], HANDLE)
    kinds["PetscBool"] = "integer(fmm_bool)"
    lines = [f"type, bind(C) :: {name}"]
    for v in members:
        if not (v.stars or v.type in kinds) or not (v.extent or "1").isdigit():
            raise NoFortranForm(v.type)
        shape = f"({v.extent})" if v.extent else ""
        kind = POINTER if v.stars else kinds[v.type]
        lines.append(f"{kind} :: {v.name}{shape}")
    return [*lines, "end type"]


def module(interface: Interface) -> list[str]:
    """The lines of the module."""
    lines = HEAD.splitlines()
    for name, text in interface.strings.items():
        lines.append(f"character(*), parameter :: {name} = '{text}'")
    for name in interface.largest_reals:
        lines.append(f"real(c_double), parameter :: {name} = huge(1.0_c_double)")
    for values in interface.enums.values():
        lines += ["enum, bind(C)", *(f"enumerator :: {v}" for v in values), "end enum"]
    for name in interface.handles:
        lines += [f"type t{name}", f"{HANDLE} :: v = 0", "end type"]
    for write, declared in (
        (structure, interface.structures),
        (subroutine, interface.functions),
    ):
        lines += ["contains"] if write is subroutine else []
        for name in list(declared):
            try:
                lines += write(name, declared[name], interface)
            except NoFortranForm as kind:
                print(f"note: Fortran lacks {name}, for its {kind}", file=sys.stderr)
                del declared[name]
    return [*lines, "end module"]


def main() -> None:
    """Prints the module, with lines short enough for any compiler."""
    root = Path(__file__).resolve().parents[2]
    interface = read(sorted(root.glob("include/*.h")), sorted(root.glob("src/**/*.c")))
    for line in module(interface):
        print(re.sub(r"(.{60,}?, )", "\\1&\n  ", line))


if __name__ == "__main__":
    main()
