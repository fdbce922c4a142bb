/* The cost model. It is the same on every machine, so that ranks agree. */
#pragma once
#include "backend/backend.h"

/* Flops of one pair, with so many terms in the series for 1 / R; a mutual pair serves both ways. */
static inline double FMMPairFlops(FMMFormula f, int terms, PetscBool mutual, int columns)
{
  const int ways = mutual ? 2 : 1, distance = 3 * FMMFormulaDim(f) + (terms ? 4 + 2 * terms : 0) + FMMDistanceFlops(f);

  return distance + (columns == 1
                       ? ways * FMMFormulaFlops(f)
                       : FMMSourceEntries(f) * (FMMFormulaFlops(f) + ways * 2 * FMMTargetEntries(f) * columns));
}

/* Flops of a grid's transform, either way. */
static inline double FMMTransformFlops(int order)
{
  const int half = (order + 1) / 2;

  return 2.0 * order * (16 * half * half * half + (2 * half + 2 * order - 1) * order * (4 * half + 2));
}

/* Cycles for each target of a pair, on a core that retires two 512-bit operations in each. */
PETSC_INTERN double FMMPairCycles(FMMFormula, FMMArithmetic, PetscBool mutual, int columns);

/* Adds the flops of the U list to each target box's work, and those of the W and X lists at so many a point. */
PETSC_INTERN void FMMWeighPoints(FMMPointSet, const FMMTree *, const FMMPlanInput *, const FMMLists *, double w,
                                 double x, double work[]);

/* On a device, by its data box slices: how much dearer a box is against a pair, and the typical leaf that keeps two
 * warps busy. */
#define FMM_DEVICE_BOX_COST 4
#define FMM_DEVICE_LEAF     64

/* The points s in a leaf that make s + ratio / s least, for a ratio of costs on the host. */
static inline double FMMTypicalLeaf(const FMMBackend *backend, double ratio)
{
  return FMMBackendIsDevice(backend) ? PetscMax(sqrt(FMM_DEVICE_BOX_COST * ratio), FMM_DEVICE_LEAF)
                                     : PetscMax(sqrt(ratio), 1);
}

/* A direct sum brings all sources to one rank, or to each that has targets, so several ranks do not choose it for more
 * points than this. */
#define FMM_MOST_DIRECT 50000

/* Points below which a leaf is cheaper to sum directly than through a W or an X list. */
PETSC_INTERN PetscInt FMMFewPoints(FMMPointSet, const FMMPlanInput *);

/* Cycles of an apply for each box of a volume and for each point, and those of making the operators of boxes a
 * wavelength wide. */
typedef struct {
  double box, point, operators;
} FMMGridCosts;

PETSC_INTERN FMMGridCosts FMMGridCycles(const FMMPlanInput *);

/* The leaf size of least time; large enough for a direct sum where that is quickest. */
PETSC_INTERN PetscInt FMMChooseLeafSize(FMMPointSet, const FMMPlanInput *, PetscMPIInt ranks);

/* What FMMDistributedTreeInput's weigh gives, in flops, for these lists. */
PETSC_INTERN PetscErrorCode FMMWeighBoxes(FMMPointSet, const FMMTree *, const FMMPlanInput *, const FMMLists *,
                                          double work[], double *point);
