"""The interface of exafmm-t's Python package, as bempp-cl calls it."""

from . import helmholtz, laplace, modified_helmholtz

__all__ = ["helmholtz", "laplace", "modified_helmholtz"]
