"""Surfaces, and the boundary-integral operators on them."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Reals
from ._layer import Layer
from ._library import (
    COMM_SELF,
    COMPLEX_SCALARS,
    INT_TYPE,
    Int,
    Object,
    call,
    choice,
    choices,
    communicator,
    copy_array,
    handles,
    lock,
    query,
    vector,
)
from ._matrix import Matrix
from ._operator import MatOperator
from ._settings import set_options

Path = str | os.PathLike[str]


def _faces(faces: ArrayLike | Sequence[ArrayLike], degree: int) -> tuple[Array, Array]:
    """The number of corners of each face, and the vertices of all faces in turn."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        counts, vertices = np.full(len(faces), faces.shape[1]), faces.ravel()
    else:
        rows: list[Any] = list(faces)  # type: ignore[arg-type]
        if any(np.ndim(row) != 1 for row in rows):
            raise ValueError("each face must be a list of vertices")
        counts = np.array([len(row) for row in rows])
        vertices = np.concatenate(rows) if rows else np.empty(0)
    if degree > 1:
        triangle, quadrilateral = (degree + 1) * (degree + 2) // 2, (degree + 1) ** 2
        if not np.isin(counts, (triangle, quadrilateral)).all():
            raise ValueError(
                f"a face of degree {degree} has {triangle} or {quadrilateral} vertices"
            )
        counts = np.where(counts == triangle, 3, 4)
    return _arrays.indices("faces", counts), _arrays.indices("faces", vertices)


class Surface:
    """A mesh or a shape, repaired and cut into panels whose nodes carry a density.

    Args:
        vertices: this rank's, of shape (n, 3).
        faces: the vertices of each, counted from 0, in Gmsh's order above degree 1.
        degree: that of the faces' geometry.
        comm: as for `Operator`.
        prefix: that of PETSc's options, for the surface and its operators.

    Any other NAME=value is the option -fmm_surface_NAME, such as order=4.
    """

    _moves = 0  # how often the geometry has changed

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike | Sequence[ArrayLike],
        *,
        degree: int = 1,
        comm: Any = None,
        **settings: Any,
    ) -> None:
        self._create(comm)
        with self._object.comm.together():
            x = _arrays.points("vertices", vertices, (3,))
            corners, nodes = _faces(faces, int(degree))
        mesh = (len(x), x, len(corners), corners, int(degree), nodes)
        self._call("SetMesh", *mesh)
        self._set_up(settings)

    @classmethod
    def read(
        cls,
        path: Path,
        *,
        groups: Sequence[str] = (),
        comm: Any = None,
        **settings: Any,
    ) -> Surface:
        """The surface in a mesh file; with groups, only those, each as one body."""
        surface = cls.__new__(cls)
        surface._create(comm)
        names = [groups] if isinstance(groups, str) else groups
        array = (ctypes.c_char_p * len(names))(*(str(name).encode() for name in names))
        surface._call("ReadGroups", os.fspath(path), len(names), array)
        surface._set_up(settings)
        return surface

    @classmethod
    def shape(
        cls, name: str, sizes: ArrayLike = (), *, comm: Any = None, **settings: Any
    ) -> Surface:
        """A built-in shape, such as "sphere" or "torus", with its sizes or the default."""
        surface = cls.__new__(cls)
        surface._create(comm)
        with surface._object.comm.together():
            shape = choice("the shape", name, "PetscFMMShapes")
            given = _arrays.reals("sizes", sizes).ravel()
        surface._call("SetShape", shape, len(given), given)
        surface._set_up(settings)
        return surface

    def _create(self, comm: Any) -> None:
        comm = communicator(comm)
        self._object = Object(comm, "PetscFMMSurfaceCreate", comm)

    @classmethod
    def _wrap(cls, existing: Object) -> Surface:
        surface = cls.__new__(cls)
        surface._object = existing
        return surface

    def _call(self, function: str, *arguments: object) -> Any:
        return query("PetscFMMSurface" + function, self._object, *arguments)

    def _operator(
        self, function: str, *arguments: object, like: Matrix | None = None
    ) -> MatOperator:
        """The operator that a function makes, which is complex if `like` is."""
        function = "PetscFMMSurface" + function
        matrix = Matrix(self._object.comm, function, self._object, *arguments)
        matrix.is_complex = like is not None and like.is_complex
        return MatOperator(matrix)

    def _set_up(self, settings: dict[str, Any]) -> None:
        self._call("SetOptionsPrefix", settings.pop("prefix", None))
        reader = "PetscFMMSurfaceSetFromOptions"
        set_options(self._object, reader, ("fmm_surface_",), settings)
        self._call("SetFromOptions")
        self._call("SetUp")

    def _nodes(self, position: int, dtype: Any, *width: int) -> Array:
        with lock:
            n, *addresses = self._call("GetNodes", Int, *[ctypes.c_void_p] * 4)
            return copy_array(addresses[position], dtype, n, *width)

    @property
    def points(self) -> Reals:
        """This rank's nodes, of shape (n, 3), in the order of a density's rows."""
        return self._nodes(0, float, 3)

    @property
    def normals(self) -> Reals:
        """The unit normal at each node, which points to the exterior."""
        return self._nodes(1, float, 3)

    @property
    def weights(self) -> Reals:
        """The quadrature's weights: `weights @ density` is this rank's integral."""
        return self._nodes(2, float)

    @property
    def bodies(self) -> Array:
        """The number of each node's body."""
        return self._nodes(3, INT_TYPE)

    @property
    def repairs(self) -> str:
        """What was mended in the mesh, in words."""
        return self._call("GetRepairs", ctypes.c_char_p) or ""

    @property
    def topology(self) -> str:
        """The worst that holds of any body: "closed", "nested", "open" and so on."""
        topology: int = self._call("GetTopology", ctypes.c_int, None)
        return choices("PetscFMMTopologies")[topology]

    @property
    def body_names(self) -> list[str]:
        """The name that a mesh file gives to each body, or an empty one."""
        bodies = range(self._call("GetSizes", Int, None, None))
        return [self._call("GetBodyName", b, ctypes.c_char_p) or "" for b in bodies]

    @property
    def vertices(self) -> Reals:
        """This rank's vertices of the mesh, as they now are."""
        with lock:
            n, address = self._call("GetCoordinates", Int, ctypes.c_void_p)
            return copy_array(address, float, n, 3)

    @property
    def curvature(self) -> Reals:
        """The mean curvature at each node, of the smooth shape that the mesh samples."""
        with lock:
            address = self._call("GetCurvature", ctypes.c_void_p)
            return copy_array(address, float, len(self.weights))

    def node_faces(self) -> tuple[Array, Reals]:
        """The face of the mesh on which each node lies, and its two coordinates there."""
        with lock:
            faces, uv = self._call("GetNodeFaces", ctypes.c_void_p, ctypes.c_void_p)
            n = len(self.weights)
            return copy_array(faces, INT_TYPE, n), copy_array(uv, float, n, 2)

    def label(self, name: str) -> Array:
        """The numbers of this rank's nodes on a physical group or a named solid."""
        function = "PetscFMMSurfaceGetLabelIS"
        nodes = Object(COMM_SELF, function, self._object, str(name))
        address = ctypes.c_void_p(query("ISGetIndices", nodes, ctypes.c_void_p))
        found = copy_array(address.value, INT_TYPE, query("ISGetLocalSize", nodes, Int))
        call("ISRestoreIndices", nodes, ctypes.byref(address))
        return found

    def set_coordinates(self, vertices: ArrayLike) -> None:
        """Moves the mesh's vertices. Nodes keep their order, and layers follow."""
        with self._object.comm.together():
            x = _arrays.points("vertices", vertices, (3,))
        self._call("SetCoordinates", len(x), x)
        self._moves += 1

    def update(self, *layers: Layer) -> None:
        """Brings layers up to date in one pass, which is quicker than each at its next use."""
        if any(layer.surface is not self for layer in layers):
            raise ValueError("a layer belongs to another surface")
        stale = [layer for layer in layers if layer._moves != self._moves]
        if not stale:
            return
        limits = (ctypes.c_int * len(stale))(*(layer._limit for layer in stale))
        mats = handles([layer._matrix for layer in stale])
        self._call("AssembleLayers", len(stale), limits, mats)
        for layer in stale:
            layer._moves = self._moves

    def locate(self, points: ArrayLike) -> Array:
        """The number of the innermost closed body around each point, or -1."""
        with self._object.comm.together():
            x = _arrays.points("points", points, (3,))
        bodies = np.empty(len(x), INT_TYPE)
        self._call("LocatePoints", len(x), x, bodies)
        return bodies

    def set_fluid_side(self, body: int, side: str) -> None:
        """Turns a closed body's normals to its "exterior" or "interior", before any layer."""
        with self._object.comm.together():
            limit = choice("side", side, "PetscFMMLimits")
        self._call("SetFluidSide", int(body), limit)
        self._call("SetUp")
        self._moves += 1

    def interpolation(self, entries: int = 1) -> MatOperator:
        """The operator from that many values at each vertex to those at the nodes."""
        return self._operator("CreateInterpolation", int(entries))

    def projection(self, entries: int = 1) -> MatOperator:
        """The operator from values at the nodes to one continuous field at the vertices."""
        return self._operator("CreateProjection", int(entries))

    def gradient(self) -> MatOperator:
        """The surface gradient of a scalar at the nodes, for the surface as it is."""
        return self._operator("CreateGradient")

    def layer(self, *, limit: str = "principal", **settings: Any) -> Layer:
        """A layer operator from the nodes to themselves.

        The limit is "principal", "exterior" or "interior". The settings, such as
        kernel, source, target and tol, are those of `Operator`.
        """
        return Layer(self, limit, settings)

    def flux_difference(self, first: Layer, second: Layer) -> MatOperator:
        """The difference of the hypersingular operators of two layers' kernels."""
        layers = first._current(), second._current()
        return self._operator("CreateFluxDifference", *layers, like=layers[0])

    def write_vtu(self, path: Path, **fields: ArrayLike) -> None:
        """Writes the surface for ParaView, with named fields that have a row for each node.

        A complex field is written as NAME_real and NAME_imag.
        """
        comm, n = self._object.comm, len(self.weights)
        with comm.together():
            given = {name: _arrays.numbers(field) for name, field in fields.items()}
            for name, field in given.items():
                if field.ndim not in (1, 2) or len(field) != n:
                    raise ValueError(f"{name} must have {n} rows, not {field.shape}")
        parts = {}
        for name, field in given.items():
            if comm.any(np.iscomplexobj(field)):
                parts.update({name + "_real": field.real, name + "_imag": field.imag})
            else:
                parts[name] = field
        dtype = complex if COMPLEX_SCALARS else float
        arrays = [np.ascontiguousarray(part, dtype) for part in parts.values()]
        vectors = []
        for name, array in zip(parts, arrays):
            vectors.append(vector(comm, array, int(np.prod(array.shape[1:]))))
            call("PetscObjectSetName", vectors[-1], name)
        self._call("WriteVTU", os.fspath(path), len(vectors), handles(vectors))
