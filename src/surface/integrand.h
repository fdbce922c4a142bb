/*
  An operator's kernel as rows of reals, one for each independent number in its block. Quadrature and sums work on those
  rows; only the step to a Mat's entries knows whether a complex number is a scalar or a 2 x 2 block.
*/
#pragma once
#include "mat/layer.h"

/* Rows past its own that an evaluation may overwrite. */
#define FMM_SPARE_ROWS 12

typedef struct {
  FMMEvaluator          evaluator;
  const FMMKernelClass *cls;
  PetscInt              td, sd; /* a block of the Mat */
  int rows; /* entry (a, b) is row a sd + b; for a complex kernel, parts of component a are rows 2 a and 2 a + 1 */
  PetscBool waves;  /* the kernel is complex */
  PetscBool tensor; /* a target has several components */
  double    k[2];   /* the kernel varies as exp(i k R), with this k (re, im), times powers of R */
} FMMIntegrand;

/* Collective. Evaluates the Mat's kernel as its settings are now, well within its tolerance. */
PETSC_INTERN PetscErrorCode FMMIntegrandCreate(Mat, FMMIntegrand *);
PETSC_INTERN PetscErrorCode FMMIntegrandDestroy(FMMIntegrand *);

/* As FMMEvaluatorRow(), with one pitch for the sources and for the rows. */
PETSC_INTERN void FMMIntegrandEvaluate(const FMMIntegrand *, const double x[3], const double m[3], PetscInt n,
                                       const double y[], const double normals[], PetscInt ld, double rows[]);
/* The power of R that a user's kernel follows at a distance. */
PETSC_INTERN double FMMIntegrandDegree(const FMMIntegrand *, double distance);
/* Adds a multiple (re, im) of the identity to the block of a source, whose column of the rows is given. */
PETSC_INTERN void FMMIntegrandShift(const FMMIntegrand *, const double shift[2], PetscInt ld, double column[]);
/* From the rows for n sources to the td rows of n sd entries that MatSetValues() takes. */
PETSC_INTERN void FMMIntegrandToEntries(const FMMIntegrand *, PetscInt n, PetscInt ld, const double rows[],
                                        PetscScalar entries[]);
