"""exafmm's Laplace kernel, 1 / (4 pi R)."""

from __future__ import annotations

from ._common import *
from ._common import Fmm


class LaplaceFmm(Fmm):
    """The accuracy of the order p. The leaf size ncrit and the file are not used."""

    def __init__(self, p: int, ncrit: int, filename: str = "") -> None:
        super().__init__(p, ncrit, kernel="laplace")
