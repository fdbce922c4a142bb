/*
  Ewald's sums: the exact entries of a periodic operator, in the caller's units. They check the fast sums, so they share
  no formula with those.
*/
#pragma once
#include "geometry/lattice.h"
#include "nearfield/direct.h"

/* The relative error to ask for when nothing less than all digits will do. */
#define FMM_EWALD_EXACT 1e-16

typedef struct _n_FMMEwald *FMMEwald;

/* For single entries. None of these functions is collective. */
PETSC_INTERN PetscErrorCode FMMEwaldCreate(const FMMKernel *, const FMMUnitCell *, FMMEwald *);
PETSC_INTERN PetscErrorCode FMMEwaldDestroy(FMMEwald *);

/* As FMMDirectRow(), with one pitch for the sources and the entries. */
PETSC_INTERN void FMMEwaldRow(FMMEwald, const double x[], const double m[], PetscInt n, const double y[],
                              const double normals[], size_t ld, double K[]);

/* Sets u to the field of q. Terms are dropped below about `error` times the field of random signs. */
PETSC_INTERN PetscErrorCode FMMEwaldSum(const FMMKernel *, const FMMUnitCell *, double error,
                                        const FMMCallerPoints *targets, const FMMCallerPoints *sources,
                                        const double q[], double u[]);

/* The error with which a sum can judge this tolerance. Few sources get all digits. */
static inline double FMMEwaldErrorFor(double tolerance, PetscInt64 nsources)
{
  return nsources <= 1000 ? FMM_EWALD_EXACT : 0.01 * tolerance;
}

/* About the largest entry between a point and its nearest image alone, for unit normals. */
PETSC_INTERN PetscErrorCode FMMEwaldNearestImage(const FMMKernel *, const FMMUnitCell *, double *size);
