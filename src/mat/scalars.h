/*
  PETSc's scalars against a plan's real entries. Real scalars are those entries. A complex scalar is the (re, im) pair
  of a complex kernel, while a real kernel is applied to the real and the imaginary parts in turn.
*/
#pragma once
#include "mat/operator.h"

/* The reals in a PetscScalar. */
#define FMM_SCALAR_PARTS (PetscDefined(USE_COMPLEX) ? 2 : 1)

/* The plan's entries that one scalar stands for. */
static inline int FMMScalarEntries(FMMFormula f)
{
  return FMMFormulaIsComplex(f) ? FMM_SCALAR_PARTS : 1;
}

/* The scalars at a target or a source: a Mat's block sizes. */
static inline int FMMPointScalars(FMMFormula f, int set)
{
  return (set == FMM_TARGETS ? FMMTargetEntries(f) : FMMSourceEntries(f)) / FMMScalarEntries(f);
}

/* The scalar of one or two parts that lie `step` apart. */
static inline PetscScalar FMMScalarAt(const double real[], int parts, size_t step)
{
  PetscScalar value = 0;

  for (int p = 0; p < parts && p < FMM_SCALAR_PARTS; p++) ((double *)&value)[p] = real[p * step];
  return value;
}

/* The scalars of work space that the next function needs for m rows and n columns. */
static inline PetscInt FMMScalarWorkSize(PetscInt m, PetscInt n)
{
  return PetscDefined(USE_COMPLEX) ? PetscMax(m, n) : 0;
}

/* Whether vectors go to a plan as they are, and so may be on a device. */
static inline PetscBool FMMScalarsPassThrough(FMMFormula f, PetscBool transposed)
{
  return (PetscBool)(FMM_SCALAR_PARTS == 1 || (FMMScalarEntries(f) > 1 && !transposed));
}

/* Collective. u is the point sum, or its transpose without conjugation, times q. */
PETSC_INTERN PetscErrorCode FMMOperatorApply(FMMOperator, PetscBool transposed, const PetscScalar q[], PetscScalar u[],
                                             PetscScalar work[]);
/* Collective. As MatFMMComputeError(). */
PETSC_INTERN PetscErrorCode FMMOperatorComputeError(FMMOperator, const PetscScalar q[], const PetscScalar u[],
                                                    PetscInt nrows, double *error);
