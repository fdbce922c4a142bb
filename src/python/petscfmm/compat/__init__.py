"""The interfaces of other packages: `fmm3dpy` and `exafmm`."""

from __future__ import annotations

import sys

from . import exafmm, fmm3dpy

__all__ = ["exafmm", "fmm3dpy", "install"]


def install() -> None:
    """Makes `import fmm3dpy` and `import exafmm` find these, in this process."""
    kernels = [getattr(exafmm, name) for name in exafmm.__all__]
    for module in fmm3dpy, exafmm, *kernels:
        sys.modules[module.__name__.removeprefix(__name__ + ".")] = module
    sys.modules["fmm3dpy.fmm3d"] = fmm3dpy
