"""Reads the declarations in the library's public headers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Variable:
    """An argument or a structure's member, such as `const PetscReal *points[]`."""

    type: str
    name: str
    const: bool
    fixed: bool  # whether its pointers are const too, as in an array of strings to read
    stars: int
    extent: str | None  # what stands between its brackets, if it has any

    @property
    def depth(self) -> int:
        """How many pointers lead to a value of the type."""
        return self.stars + (self.extent is not None)


@dataclass
class Interface:
    """All that the headers declare."""

    strings: dict[str, str] = field(default_factory=dict)
    largest_reals: list[str] = field(default_factory=list)
    enums: dict[str, list[str]] = field(default_factory=dict)
    structures: dict[str, list[Variable]] = field(default_factory=dict)
    handles: list[str] = field(default_factory=list)
    string_types: list[str] = field(default_factory=list)
    functions: dict[str, list[Variable]] = field(default_factory=dict)


def _variable(text: str) -> Variable:
    extent = re.search(r"\[(.*?)\]", text)
    words = re.findall(r"\w+|\.\.\.", re.sub(r"\[.*?\]|\bPETSC_UNUSED\b", "", text))
    kind, *names = [word for word in words if word != "const"]
    return Variable(
        type="function" if "(" in text else kind,
        name=names[-1] if names else "",
        const=words[0] == "const",
        fixed=bool(re.search(r"\* *const\b", text)),
        stars=text.count("*") + max(text.count("[") - 1, 0),
        extent=extent[1] if extent else None,
    )


def _arguments(text: str) -> list[Variable]:
    """The arguments between the parentheses that `text` starts just inside of."""
    pieces, nesting = [""], 0
    for letter in text:
        nesting += (letter == "(") - (letter == ")")
        if nesting < 0:
            break
        if letter == "," and nesting == 0:
            pieces.append("")
        else:
            pieces[-1] += letter
    return [_variable(piece) for piece in pieces if piece.strip() not in ("", "void")]


def _members(body: str) -> list[Variable]:
    members = []
    for declaration in filter(str.strip, body.split(";")):
        first, *others = declaration.split(",")
        members.append(_variable(first))
        members += [_variable(f"{members[-1].type} {other}") for other in others]
    return members


def _code(paths: list[Path]) -> str:
    text = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    return re.sub(r"/\*.*?\*/|//[^\n]*", " ", text, flags=re.DOTALL)


def read(headers: list[Path], sources: list[Path]) -> Interface:
    """The headers' declarations, with the names that the sources give to arguments."""
    text, found = _code(headers), Interface()
    found.strings = dict(re.findall(r'#define +(\w+) +"([\w-]*)"', text))
    found.largest_reals = re.findall(r"#define +(\w+) +PETSC_MAX_REAL\b", text)
    found.handles = re.findall(r"typedef +struct +\w+ *\* *(\w+);", text)
    found.string_types = re.findall(r"typedef +const +char *\* *(\w+);", text)
    for kind, body, name in re.findall(
        r"typedef (enum|struct) *\{(.*?)\} *(\w+);", text, re.DOTALL
    ):
        if kind == "enum":
            found.enums[name] = [
                " ".join(v.split()) for v in body.split(",") if v.strip()
            ]
        else:
            found.structures[name] = _members(body)
    for name, rest in re.findall(
        r"^PETSCFMM_EXTERN PetscErrorCode\s+(\w+)\(([^;]*)", text, re.MULTILINE
    ):
        found.functions[name] = _arguments(rest)
    for name, rest in re.findall(
        r"^PetscErrorCode\s+(\w+)\(([^;{]*)\{", _code(sources), re.MULTILINE
    ):
        for declared, defined in zip(found.functions.get(name, ()), _arguments(rest)):
            declared.name = defined.name
    return found
