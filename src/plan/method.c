#include "plan/plan.h"

PetscErrorCode FMMMethodChoose(FMMCloud cloud, FMMPlanInput *input, const FMMMethod **method)
{
  PetscFunctionBegin;
  input->tree = DM_FMM_TREE_OCTREE;
  *method     = &FMMMethodGrids;
  /* The other families are summed directly. */
  if (input->kernel.formula.family > FMM_STOKES) input->leaf_size = (PetscInt)PetscMax(1, PetscMax(FMMCloudTotal(cloud, 0), FMMCloudTotal(cloud, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
