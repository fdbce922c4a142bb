"""Surfaces and their operators against exact solutions, on any number of ranks."""

from functools import partial
from pathlib import Path

import numpy as np
import petscfmm
from petscfmm import Surface
from support import RANK, agrees, check, green, mine, random, refused

WORLD = {"comm": petscfmm.COMM_WORLD}
MESHES = Path(__file__).parents[1] / "data/meshes"

CUBE = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)]) - 0.5
SIDES = [
    [0, 1, 3, 2],
    [4, 6, 7, 5],
    [0, 4, 5, 1],
    [2, 3, 7, 6],
    [0, 2, 6, 4],
    [1, 5, 7, 3],
]
given = partial(Surface, CUBE if RANK == 0 else CUBE[:0], **WORLD)


def sphere() -> None:
    s = Surface.shape("sphere", 2, order=6, **WORLD)
    x, ones = s.points, np.ones(len(s.points))
    agrees(s.normals, x / 2, 1e-8, "a sphere's normals")
    agrees(s.layer(tol=1e-5) @ ones, 2 * ones, 1e-4, "its single layer")

    k = 1.5
    S = s.layer(kernel="helmholtz", wavenumber=k, tol=1e-5)
    strength = 8 * np.pi * np.sin(2 * k) / k
    exact = strength * np.exp(2j * k) / (8 * np.pi)
    agrees(S @ ones, exact * ones, 1e-4, "Helmholtz's")
    targets = random.standard_normal((20, 3))
    targets *= (
        np.geomspace(2.001, 9, 20)[:, None] / np.linalg.norm(targets, axis=1)[:, None]
    )
    exact = strength * green(targets, np.zeros((1, 3)), k)[:, 0]
    agrees(S.potential(mine(targets)) @ ones, mine(exact), 1e-4, "its potential")
    gradient = S.potential(mine(targets), target="gradient").apply(ones)
    agrees(
        S.evaluate(ones, mine(targets), target="gradient"),
        gradient,
        1e-4,
        "kept or not",
    )


def meshes() -> None:
    faces = [*SIDES[:5], [1, 5, 7], [7, 3, 1]] if RANK == 0 else []
    s = given(faces, order=3)
    check(s.topology == "closed" and not s.bodies.any(), "a cube of mixed faces")
    f = np.tile([1.0, 2, 3], (len(s.points), 1))
    D = s.layer(kernel="stokes", source="double", limit="interior", tol=1e-5)
    agrees(D.apply(f), -f, 1e-4, "a double layer's limit")
    inside = mine(np.array([[0.1, 0.2, 0.49], [0, 0, 0]]))
    agrees(
        D.potential(inside).apply(f),
        np.tile([-1.0, -2, -3], (len(inside), 1)),
        1e-4,
        "and its potential",
    )

    s.write_vtu("cube.vtu", force=f, wave=1j * s.weights)
    if RANK == 0:
        text = Path("cube.vtu").read_bytes()
        check(b'"force"' in text and b'"wave_imag"' in text, "fields go to a VTU file")

    s = Surface.read(MESHES / "two.stl", order=2)
    check(set(s.bodies) == {0, 1}, "a file with two bodies")
    sheets = Path(f"sheets{RANK}.obj")
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in CUBE)
    sheets.write_text(vertices + "o left\nf 1 2 4 3\no right\nf 5 7 8 6\n")
    s = Surface.read(sheets, groups=["right", "left"])
    check(s.body_names == ["right", "left"], "groups in the order asked for")
    check(
        np.array_equal(s.label("left"), np.flatnonzero(s.points[:, 0] < 0)), "a label"
    )
    s = Surface(CUBE, np.array(SIDES[:5], np.uint8))
    agrees(s.weights.sum(), 5.0, 1e-12, "the area of a box without a lid")
    check(s.topology == "open", "which is open")
    corners = np.eye(3)
    s = Surface([*corners, *(corners + corners[[1, 2, 0]]) / 2], [range(6)], degree=2)
    agrees(s.weights.sum(), np.sqrt(3) / 2, 1e-12, "a quadratic triangle")


def moving() -> None:
    s = given(SIDES if RANK == 0 else [], order=3)
    D = s.layer(source="double", tol=1e-5)
    S = s.layer(tol=1e-5)
    ones = np.ones(len(s.points))
    before = S @ ones
    s.set_coordinates(3 * s.vertices)
    agrees(S @ ones, 3 * before, 1e-4, "a layer follows a surface that grows")
    shear = np.array([[1, 0.3, 0], [0, 1, 0], [0, 0, 1]])
    s.set_coordinates(s.vertices @ shear)
    s.update(S, D)
    agrees(D @ ones, -ones / 2, 1e-4, "or is sheared")
    probes = mine(np.array([[1.4, 1.8, 0], [-1.4, 1.8, 0]]))
    agrees(s.locate(probes), mine(np.array([0, -1])), 0, "points inside and outside")
    agrees(
        D.evaluate(1j * ones, probes),
        mine(np.array([-1j, 0])),
        1e-4,
        "a field in one call",
    )

    agrees(s.interpolation(3).apply(s.vertices), s.points, 1e-12, "interpolation")
    agrees(s.projection(3).apply(s.points), s.vertices, 1e-8, "projection")
    tangential = [0, 0, 1] - s.normals * s.normals[:, 2:]
    agrees(s.gradient().apply(s.points[:, 2]), tangential, 1e-10, "the gradient")
    faces, uv = s.node_faces()
    origin, along, _, across = (3 * CUBE @ shear)[np.array(SIDES)[faces].T]
    places = origin + uv[:, :1] * (along - origin) + uv[:, 1:] * (across - origin)
    agrees(places, s.points, 1e-12, "the nodes' places in their faces")

    s = Surface.shape("sphere", 2, **WORLD)
    s.set_fluid_side(0, "interior")
    agrees(s.curvature, np.full(len(s.points), -0.5), 1e-5, "curvature from within")


def problems() -> None:
    cube = given(SIDES if RANK == 0 else [])
    solution = petscfmm.solve(cube, "capacitance", accuracy=1e-3, matrix="joint")
    agrees(solution["capacitance"], 0.66067813, 1e-3, "the capacitance of a cube")
    agrees(solution["capacitance matrix"], [[0.66067813]], 1e-3, "as a matrix")
    check(solution.reached and 0 <= solution.error <= 1e-3, "and its estimated error")

    ball = Surface.shape("sphere", 2, order=5, **WORLD)
    fixed = {"panels": "fixed", "estimate": False}
    solution = petscfmm.solve(ball, "drag", direction=(0, 1, 0), viscosity=3, **fixed)
    traction = np.tile([0, 1.5 * 3 / 2, 0], (len(solution.surface.points), 1))
    agrees(abs(solution["force on body"]), [[0, 36 * np.pi, 0]], 1e-3, "Stokes's drag")
    agrees(abs(solution.field), traction, 1e-2, "its traction")

    # Of a small soft sphere's partial waves, only the first counts.
    k = 0.01
    solution = petscfmm.solve(ball, "scatter", wavenumber=k, **fixed)
    exact = -np.sin(2 * k) * np.exp(-2j * k) / k
    agrees(solution.amplitudes(np.eye(3)), [exact] * 3, 1e-3, "a small scatterer")
    check(solution.field.shape == solution.surface.weights.shape, "its field's shape")
    check(np.iscomplexobj(solution.field), "which is complex")
    refused(KeyError, "target strength", lambda: solution["drag"])
    refused(
        TypeError, "viscosity", lambda: petscfmm.solve(cube, "scatter", viscosity=1)
    )
    refused(petscfmm.Error, "capacitance", lambda: petscfmm.solve(cube, "lift"))


def refusals() -> None:
    refused(petscfmm.Error, "absent.stl", lambda: Surface.read("absent.stl", **WORLD))
    refused(petscfmm.Error, "vert", lambda: Surface(CUBE, [[0, 1, 8]], **WORLD))
    refused(ValueError, "whole numbers", lambda: Surface(CUBE, [[0, 1, 2.5]], **WORLD))
    refused(ValueError, "6 or 9", lambda: Surface(CUBE, SIDES, degree=2, **WORLD))
    refused(ValueError, "sphere, ellipsoid", lambda: Surface.shape("ball", **WORLD))
    refused(TypeError, "'oder'", lambda: Surface.shape("sphere", oder=2, **WORLD))


for test in sphere, meshes, moving, problems, refusals:
    test()
