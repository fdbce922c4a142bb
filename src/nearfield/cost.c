#include "nearfield/cost.h"

/* Rounding errors of single precision: in a coordinate within a box, and the least that the pair loops can meet. */
#define SINGLE_COORDINATE 1.5e-8
#define SINGLE_NEAR       3e-7
/* For each flop of a user's function, which is likely not vectorised. */
#define USER_CYCLES 1.0

FMMAccuracy FMMAccuracyOfNearField(FMMFormula f, FMMGoal goal, PetscInt order, PetscBool allow_single)
{
  const int derivatives = FMMFormulaDerivatives(f);
  /* Whether normals can bear single precision must be measured, and a given order is not. */
  const int checked = order == PETSC_DECIDE || !FMMFormulaHasNormal(f);
  const int single =
    allow_single && checked && !FMMFormulaHasOwnGreen(f) && goal.near >= SINGLE_NEAR * (1 + derivatives);

  return (FMMAccuracy){.near  = {(PetscBool)single, 0.3 * goal.near / FMMFormulaPower(f)},
                       .close = 2 * SINGLE_COORDINATE * (1 + derivatives) / goal.near};
}

double FMMPairCycles(FMMFormula f, FMMArithmetic arithmetic, PetscBool mutual, int columns)
{
  const double distance = 3 * FMMFormulaDim(f) + (FMMModelTerms(arithmetic) ? 3 + FMMModelTerms(arithmetic) : 0) +
                          (FMMFormulaHasWaves(f) && arithmetic.single ? 0.55 : 1) * FMMDistanceFlops(f);
  const double formula = 0.55 * FMMFormulaFlops(f);
  const double lanes   = arithmetic.single ? 16 : 8;
  const double share   = mutual ? 0.5 : 1;

  if (f.cls->user) return share * USER_CYCLES * FMMDistanceFlops(f) + FMMFormulaFlops(f) * (3 + columns) / 16.0;
  if (columns == 1) return (share * distance + formula) / (2 * lanes);
  return (share * (distance + FMMSourceEntries(f) * formula) + columns * FMMTargetEntries(f) * FMMSourceEntries(f)) /
         (2 * lanes);
}

static void WeighPairs(const FMMTree *tree, int set, const FMMBoxPairs *pairs, const double flops[2],
                       PetscBool by_targets, PetscBool by_sources, double work[])
{
  for (PetscInt i = 0; i < pairs->n; i++) {
    const FMMBoxPair p = pairs->at[i];

    work[p.target] += flops[p.source < tree->nlocal ? FMM_OWN : FMM_GHOST] *
                      (by_targets ? (double)tree->boxes.at[p.target].n[!set] : 1) *
                      (by_sources ? (double)tree->boxes.at[p.source].total[set] : 1);
  }
}

void FMMWeighPoints(FMMPointSet point_set, const FMMTree *tree, const FMMPlanInput *input, const FMMLists *lists,
                    double w, double x, double work[])
{
  const FMMFormula f      = input->kernel.formula;
  const PetscBool  mutual = FMMInputIsMutual(point_set, input);
  const int        set = input->source_set, terms = FMMModelTerms(input->accuracy.near);
  const double     near[2] = {FMMPairFlops(f, terms, mutual, input->columns) / (mutual ? 2 : 1),
                              FMMPairFlops(f, terms, PETSC_FALSE, input->columns)};

  WeighPairs(tree, set, &lists->u, near, PETSC_TRUE, PETSC_TRUE, work);
  WeighPairs(tree, set, &lists->w, (double[]){w, w}, PETSC_TRUE, PETSC_FALSE, work);
  WeighPairs(tree, set, &lists->x, (double[]){x, x}, PETSC_FALSE, PETSC_TRUE, work);
}
