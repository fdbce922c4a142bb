/* The accuracy and the cost of pair sums. The model is the same on every machine, so that ranks agree. */
#pragma once
#include "backend/backend.h"

/* The near field's part of an accuracy. */
PETSC_INTERN FMMAccuracy FMMAccuracyOfNearField(FMMFormula, FMMGoal, PetscInt order, PetscBool allow_single);

/* The terms in the series for 1 / R that AVX-512 needs. */
static inline int FMMModelTerms(FMMArithmetic arithmetic)
{
  if (arithmetic.error >= 2.5e-5) return 0;
  return arithmetic.single || arithmetic.error >= 1.2e-9 ? 1 : 2;
}

static inline PetscBool FMMInputIsMutual(FMMPointSet point_set, const FMMPlanInput *input)
{
  return FMMIsMutual(input->backend, point_set, input->kernel.formula, input->columns);
}

/* Flops of one pair, with so many terms in the series for 1 / R; a mutual pair serves both ways. */
static inline double FMMPairFlops(FMMFormula f, int terms, PetscBool mutual, int columns)
{
  const int ways     = mutual ? 2 : 1;
  const int distance = 3 * FMMFormulaDim(f) + (terms ? 4 + 2 * terms : 0) + FMMDistanceFlops(f);

  return distance + (columns == 1
                       ? ways * FMMFormulaFlops(f)
                       : FMMSourceEntries(f) * (FMMFormulaFlops(f) + ways * 2 * FMMTargetEntries(f) * columns));
}

/* Cycles for each target of a pair, on a core that retires two 512-bit operations in each. */
PETSC_INTERN double FMMPairCycles(FMMFormula, FMMArithmetic, PetscBool mutual, int columns);

/* Adds the flops of the U list to each target box's work, and those of the W and X lists at so many a point. */
PETSC_INTERN void FMMWeighPoints(FMMPointSet, const FMMTree *, const FMMPlanInput *, const FMMLists *, double w,
                                 double x, double work[]);
