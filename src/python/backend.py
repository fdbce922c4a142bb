"""The build backend that pip calls (PEP 517): make builds the library, and this packs it.

It runs in a clone, and in a source distribution, which has the same folders.
"""

from __future__ import annotations

import base64
import configparser
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

Settings = dict[str, str] | None

ROOT = Path(__file__).resolve().parents[2]
SOURCES = (
    "makefile",
    "README.md",
    "src",
    "include",
    "cuda",
    "examples",
    "tests",
    "share",
)

HOW_TO_INSTALL = """
On Debian or Ubuntu:
    sudo apt-get install make gcc pkg-config libpetsc-real-dev libopenblas-dev \\
        libfftw3-dev libexpat1-dev zlib1g-dev
With conda, in the active environment:
    conda install -c conda-forge make c-compiler pkg-config petsc fftw expat zlib
For a PETSc of your own, 3.18 or later: set PETSC_DIR and PETSC_ARCH.
Then run pip again."""


def _version() -> str:
    if not (ROOT / "makefile").is_file():
        sys.exit(
            "petscfmm: src/python cannot be built apart from the rest of the source"
        )
    return str(
        re.findall(
            r"^VERSION *:= *(\S+)", (ROOT / "makefile").read_text(), re.MULTILINE
        )[0]
    )


def _metadata() -> bytes:
    return (
        f"""\
Metadata-Version: 2.2
Name: petscfmm
Version: {_version()}
Summary: Fast multipole sums and boundary-integral operators for NumPy, SciPy and PETSc
Requires-Python: >=3.10
Requires-Dist: numpy>=1.22
Requires-Dist: scipy>=1.8
Description-Content-Type: text/markdown

""".encode()
        + (ROOT / "README.md").read_bytes()
    )


def _has_petsc(folder: Path) -> bool:
    return any(
        (folder / "lib/pkgconfig" / f).is_file() for f in ("PETSc.pc", "petsc.pc")
    )


def _own_petsc() -> Path | None:
    """The PETSc of this Python: its petsc4py's, that of the package petsc, or conda's."""
    # pip hides the environment's packages from a build, so they cannot be imported.
    packages = Path(sysconfig.get_path("platlib"))
    config = configparser.ConfigParser(interpolation=None)
    record = packages / "petsc4py/lib/petsc.cfg"
    config.read_string("[petsc]\n" + (record.read_text() if record.is_file() else ""))
    named = config["petsc"]
    folders = [packages / "petsc", Path(sys.prefix)]
    if "PETSC_DIR" in named:
        arch = named.get("PETSC_ARCH", "").split(os.pathsep)[0]
        folders.insert(0, Path(named["PETSC_DIR"], arch))
    return next(filter(_has_petsc, folders), None)


def _environment(settings: Settings) -> dict[str, str]:
    """The variables for make. Exits if something that the build needs is missing."""
    variables = {"CUDA": "0", **os.environ, **(settings or {})}
    variables.pop("MAKEFLAGS", None)
    petsc = _own_petsc()
    if variables.get("PETSC_DIR"):
        petsc = Path(variables["PETSC_DIR"], variables.get("PETSC_ARCH", ""))
        if not _has_petsc(petsc):
            sys.exit(f"petscfmm: there is no PETSc in {petsc}.{HOW_TO_INSTALL}")
    if petsc:
        # FFTW and the MPI compiler may have been installed with it.
        variables |= {"PETSC_DIR": str(petsc.resolve()), "PETSC_ARCH": ""}
        for name, folder in ("PKG_CONFIG_PATH", "lib/pkgconfig"), ("PATH", "bin"):
            search = [str(petsc.resolve() / folder), variables.get(name, "")]
            variables[name] = os.pathsep.join(filter(None, search))

    def lacks(package: str) -> bool:
        command = ["pkg-config", "--exists", package]
        return subprocess.run(command, env=variables, check=False).returncode != 0

    tools = ("make", "pkg-config")
    missing = [t for t in tools if not shutil.which(t, path=variables.get("PATH"))]
    if "pkg-config" not in missing:
        missing += ["PETSc"] if not petsc and lacks("PETSc") else []
        missing += filter(lacks, ("fftw3", "expat", "zlib"))
    if missing:
        sys.exit(f"petscfmm: not found: {', '.join(missing)}.{HOW_TO_INSTALL}")
    return variables


def _record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
    return f"{name},sha256={digest.decode()},{len(content)}\n"


def build_wheel(
    wheel_directory: str,
    config_settings: Settings = None,
    metadata_directory: str | None = None,
) -> str:
    """Builds the library, and packs it with the module. Settings are variables of make."""
    name = f"petscfmm-{_version()}"
    variables = _environment(config_settings)
    with tempfile.TemporaryDirectory() as build:
        command = ["make", "-C", str(ROOT), "module", f"BUILD={build}"]
        if subprocess.run(command, env=variables, check=False).returncode:
            sys.exit(f"petscfmm: the build failed; it needs this.{HOW_TO_INSTALL}")
        top = Path(build, "python")
        paths = sorted(path for path in top.rglob("*") if path.is_file())
        files = {path.relative_to(top).as_posix(): path.read_bytes() for path in paths}

    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    about = (
        f"Wheel-Version: 1.0\nGenerator: petscfmm\nRoot-Is-Purelib: false\nTag: {tag}\n"
    )
    files[f"{name}.dist-info/METADATA"] = _metadata()
    files[f"{name}.dist-info/WHEEL"] = about.encode()
    record = f"{name}.dist-info/RECORD"
    lines = [_record_line(*file) for file in files.items()]
    files[record] = "".join([*lines, f"{record},,\n"]).encode()

    wheel = f"{name}-{tag}.whl"
    with zipfile.ZipFile(Path(wheel_directory, wheel), "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = (0o100755 if path.endswith(".so") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    """Packs the source, with a pyproject.toml at its top that leads back to this file."""
    name = f"petscfmm-{_version()}"
    project = Path(__file__).with_name("pyproject.toml").read_bytes()
    made = {
        "PKG-INFO": _metadata(),
        "pyproject.toml": project.replace(b'["."]', b'["src/python"]'),
    }

    def wanted(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
        is_output = entry.name.endswith(("/__pycache__", "/src/python/dist"))
        return None if is_output else entry

    with tarfile.open(Path(sdist_directory, f"{name}.tar.gz"), "w:gz") as archive:
        for source in SOURCES:
            archive.add(ROOT / source, f"{name}/{source}", filter=wanted)
        for path, content in made.items():
            entry = tarfile.TarInfo(f"{name}/{path}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return f"{name}.tar.gz"
