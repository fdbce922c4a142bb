#include "plan/plan.h"

PetscErrorCode FMMMethodChoose(FMMPointSet point_set, FMMPlanInput *input, const FMMMethod **method)
{
  const FMMFamily family   = input->kernel.formula.family;
  const int       harmonic = family == FMM_LAPLACE || family == FMM_STOKES || point_set->dim == 2;

  PetscFunctionBegin;
  if (input->tree == DM_FMM_TREE_AUTO)
    input->tree =
      point_set->dim == 2 || input->partition == DM_FMM_PARTITION_ORB ? DM_FMM_TREE_BISECTION : DM_FMM_TREE_OCTREE;
  PetscCheck(harmonic || input->tree == DM_FMM_TREE_OCTREE, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The bisection tree and the orb partition serve only the laplace and stokes kernels; use the octree");
  *method = point_set->dim == 2 || input->tree == DM_FMM_TREE_BISECTION ? &FMMMethodSeries : &FMMMethodGrids;
  PetscFunctionReturn(PETSC_SUCCESS);
}
