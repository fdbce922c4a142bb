"""Finds the charge on a conducting unit sphere with KSP. Its capacitance is exactly 1."""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

import petscfmm
from petsc4py import PETSc

# Each rank makes its share of a Fibonacci lattice, whose patches have equal areas.
N = PETSc.Options().getInt("n", 20000)
i = np.array_split(np.arange(N), PETSc.COMM_WORLD.size)[PETSc.COMM_WORLD.rank]
z, angle = 1 - (2 * i + 1) / N, np.pi * (3 - np.sqrt(5)) * i
radius = np.sqrt(1 - z**2)
points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])

A = petscfmm.operator(points)
A.shift(np.sqrt(N) / (4 * np.pi))  # a patch's own potential, as for a disc of its area
q, potential = A.createVecs()
potential.set(1)
ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setFromOptions()
ksp.solve(potential, q)
if ksp.getConvergedReason() < 0:
    sys.exit("The solve did not converge")

PETSc.Sys.Print(f"iterations: {ksp.getIterationNumber()}")
PETSc.Sys.Print(f"capacitance: {q.sum().real / (4 * np.pi):.10f}")
