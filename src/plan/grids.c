/*
  The method for Laplace and Stokes on an octree. A slot is [column][field][class][basis pitch], in the box's own units, in which
  V lists are the same at every level: a local expansion holds the field times the half-width.
*/
#include "plan/build.h"
#include "plan/cost.h"
#include "sys/log.h"

static PetscErrorCode Prepare(FMMCloud cloud, FMMPlanInput *input)
{
  PetscFunctionBegin;
  PetscCheck(input->order == PETSC_DECIDE || (input->order >= FMM_MIN_ORDER && input->order <= FMM_MAX_ORDER), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The order of an octree's expansions must be from %d to %d, not %" PetscInt_FMT, FMM_MIN_ORDER, FMM_MAX_ORDER, input->order);
  input->accuracy = FMMAccuracyChoose(input->kernel.formula, input->goal, input->order, input->allow_single);
  input->rule.few = FMMFewPoints(cloud, input);
  if (input->leaf_size == PETSC_DECIDE) input->leaf_size = FMMChooseLeafSize(cloud, input);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expand(FMMPlan plan, PETSC_UNUSED const FMMPlanInput *input, PETSC_UNUSED FMMLists *lists)
{
  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMBasisGet(plan->accuracy.ncheck, &plan->basis));
  plan->slot_size = (size_t)plan->columns * FMMFieldCount(plan->kernel.formula) * 8 * plan->basis->check.pitch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode List(FMMPlan plan, const FMMLists *lists, const int used[])
{
  PetscFunctionBegin;
  PetscCall(FMMPlanSweeps(plan, lists, used));
  PetscCall(FMMPlanTiles(plan, lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  static const char *const precisions[] = {"double", "single", "single on fine levels"};
  const FMMAccuracy       *a            = &plan->accuracy;
  int                      some[2]      = {0, 0}; /* tile has a lower order; has single precision */

  PetscFunctionBegin;
  for (PetscInt t = 0; t < plan->tiles.n; t++) {
    some[0] |= plan->tiles.at[t].grid->order < a->full.order;
    some[1] |= plan->tiles.at[t].grid->single;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, some, 2, MPI_INT, MPI_MAX, plan->domain->cloud->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %d%s, %d check points\n", a->full.order, some[0] ? " (less on fine levels)" : "", 8 * a->ncheck));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: near field %s, expansions %s, V lists %s\n", precisions[a->near.single], precisions[a->far.single],
                                   precisions[a->full.single ? 1 : 2 * some[1]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMMethod FMMMethodGrids = {.type = FMM_METHOD_GRIDS, .prepare = Prepare, .weigh = FMMWeighBoxes, .expand = Expand, .list = List, .view = View};
