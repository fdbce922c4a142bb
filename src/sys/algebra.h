/* Dense real linear algebra, on one thread. Matrices are row-major. */
#pragma once
#include "sys/sys.h"

/* The power of two that brings a magnitude to about 1. */
static inline double FMMNormalizer(double magnitude)
{
  return magnitude > 0 && isfinite(magnitude) ? ldexp(1, -PetscClipInterval(ilogb(magnitude), -1000, 1000)) : 1;
}

/* C = op(A) op(B), which is m by n with inner size k; op is "N" or "T" as in BLAS. */
PETSC_INTERN PetscErrorCode FMMMultiply(const char *opA, const char *opB, int m, int n, int k, const double A[],
                                        const double B[], double C[]);

/*
  Makes the rows of A, m by n, orthonormal, the most independent first, and gives the m by m matrix B that does so: the
  new A is B times the old. Rows that add less than `negligible` become zero in both; `rank` counts the others.
*/
PETSC_INTERN PetscErrorCode FMMOrthonormalize(int m, int n, double negligible, double A[], double B[], int *rank);

/* The k by n matrix X that minimises |X A - B|^2 + |damping X|^2, where A is n by m and B is k by m. */
PETSC_INTERN PetscErrorCode FMMDampedFit(int k, int n, int m, double damping, const double A[], const double B[],
                                         double X[]);
