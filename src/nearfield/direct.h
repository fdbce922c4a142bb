/* A kernel evaluated point by point, in double precision and in the caller's units. */
#pragma once
#include "nearfield/cost.h"
#include "nearfield/micro.h"

typedef struct {
  FMMKernel           kernel;
  const FMMPairMicro *micro;
  int                 terms;
} FMMDirect;

/* Errors are a hundredth of the tolerance or less. */
PETSC_INTERN FMMDirect FMMDirectMake(FMMKernel, const FMMBackend *, double tolerance);

/* As FMMEvaluatorRow(). */
PETSC_INTERN void FMMDirectRow(const FMMDirect *, const double x[], const double m[], PetscInt n, const double y[],
                               const double normals[], size_t ld, double K[], size_t ldk);

/* Points as the caller has them, interleaved. Normals and weights may be NULL. */
typedef struct {
  PetscInt      n;
  const double *x, *normals, *weights;
} FMMCallerPoints;

/* Sets u to the field of q. `unit` is a power of two near the extent of the points. */
PETSC_INTERN PetscErrorCode FMMDirectSum(const FMMDirect *, double unit, const FMMCallerPoints *targets,
                                         const FMMCallerPoints *sources, const double q[], double u[]);

/*
  Copies points [first, first + n) of `width` interleaved entries to planes of pitch ld, times a factor and any weights.
*/
PETSC_INTERN void FMMToPlanes(PetscInt first, PetscInt n, int width, const double interleaved[], double factor,
                              const double weights[], size_t ld, double planes[]);
