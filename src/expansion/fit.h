/* What the basis and the grids are computed with. Matrices are row-major, and points are interleaved. */
#pragma once
#include "expansion/expansion.h"

typedef double FMMValue;
#include "expansion/parity.h"

static inline double FMMGreen(double dx, double dy, double dz)
{
  return 1 / sqrt(dx * dx + dy * dy + dz * dz);
}

/* G[class][i][j] = sum over mirrors of parity(class, mirror) Green(mirror x_i - y_j), in a new array. */
PETSC_INTERN PetscErrorCode FMMClassKernel(int nx, const double x[], int ny, const double y[], double **G);

/* C = op(A) op(B), which is m by n with inner size k; op is "N" or "T" as in BLAS. */
PETSC_INTERN PetscErrorCode FMMMultiply(const char *opA, const char *opB, int m, int n, int k, const double A[], const double B[], double C[]);

/* A = U diag(S) V for m <= n: A is m by n and is overwritten with V; U is m by m. */
PETSC_INTERN PetscErrorCode FMMSingularValues(int m, int n, double A[], double U[], double S[]);

/* Nodes whose densities give a basis's fields at its distant points, by least squares with a relative damping. */
PETSC_INTERN PetscErrorCode FMMFitSources(const FMMBasis *, int n, const double x[], double damping, FMMNodes *);

/* Nodes with the given first octant, and room for their maps to a basis of nbasis functions a class. */
PETSC_INTERN PetscErrorCode FMMNodesCreate(int n, const double x[], int nbasis, FMMNodes *);
PETSC_INTERN PetscErrorCode FMMNodesClear(FMMNodes *);

/* Stores the m by n matrix A in `plain` and its transpose in `transposed`, with padded rows. */
PETSC_INTERN void FMMStoreBothWays(int m, int n, const double A[], double plain[], double transposed[]);
