/* What code built on a MATFMM may ask about its kernel and its near field, whichever kernel it is. */
#pragma once
#include "kernels/class/kernel.h"

typedef struct _n_FMMEvaluator *FMMEvaluator;

/*
  A snapshot of the Mat's kernel, source type, target type and parameters, evaluated in double precision on the
  Mat's backend, to a hundredth of its tolerance or better. Collective; the Mat need not be assembled.
*/
PETSC_INTERN PetscErrorCode MatFMMCreateEvaluator(Mat, FMMEvaluator *);
PETSC_INTERN PetscErrorCode FMMEvaluatorDestroy(FMMEvaluator *);

/* Entries per target (td) and per source (sd). */
PETSC_INTERN void FMMEvaluatorGetBlockSizes(FMMEvaluator, PetscInt *td, PetscInt *sd);

/*
  One target x with normal m against n sources, vectorised across the sources and safe to call from threads.
  Component d of source j is y[d * ld + j], and likewise for its normal; normals that the kernel does not use may
  be NULL. K[(a * sd + b) * ldk + j] receives entry (a, b) of K(x, y_j), without weight, and 0 where x = y_j.
  ld and ldk are at least n rounded up to a multiple of 8: the padding is read and written, and may hold anything.
*/
PETSC_INTERN void FMMEvaluatorRow(FMMEvaluator, const double x[3], const double m[3], PetscInt n, const double y[],
                                  const double normals[], PetscInt ld, double K[], PetscInt ldk);

/* Collective. Copies every setting, but not the points or the correction. */
PETSC_INTERN PetscErrorCode MatFMMCopySettings(Mat from, Mat to);

/*
  Says that the correction just set holds only for the Mat's present points and kernel. Assembly warns if they change.
*/
PETSC_INTERN PetscErrorCode MatFMMMarkQuadrature(Mat);

/* Collective. The class of the Mat's kernel, and the wavenumber of its Green's function. */
PETSC_INTERN PetscErrorCode MatFMMGetKernelClass(Mat, const FMMKernelClass **, double k[2]);
