#include "farfield/kifmm/kifmm.h"
#include "sys/log.h"

/* E-foldings across the points beyond which a growing kernel's expansions gain nothing from a higher order. */
#define MOST_GROWTH 40
/* Where derivatives are taken, chains of M2M and L2L are cut at this level, and at intervals below it. */
#define FIRST_CUT    10
#define CUT_INTERVAL 6

static PetscBool Serves(FMMPointSet point_set, const FMMPlanInput *input)
{
  return (PetscBool)(point_set->dim == 3 && input->tree == DM_FMM_TREE_OCTREE);
}

PetscErrorCode FMMKIFMMChooseAccuracy(FMMPointSet point_set, FMMPlanInput *input)
{
  FMMGreen green;

  PetscFunctionBegin;
  if (input->order != PETSC_DECIDE)
    PetscCall(FMMCheckCount("order of an octree's expansions", input->order, FMM_MIN_ORDER, FMM_MAX_ORDER));
  if (FMMFormulaHasOwnGreen(input->kernel.formula)) {
    FMMCallAll(point_set->comm, FMMGreenOfKernel(&input->kernel, &green));
    input->kernel.parameters.symmetric = green.reciprocal;
  }
  input->accuracy = FMMGridAccuracyChoose(input).common;
  if (-input->kernel.parameters.k[1] > MOST_GROWTH) input->accuracy.exhausted = PETSC_TRUE;
  input->rule.few = FMMFewPoints(point_set, input);
  input->steady_width =
    (PetscBool)(FMMFormulaHasWaves(input->kernel.formula) || FMMFormulaHasOwnGreen(input->kernel.formula));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKIFMMChooseLeafSize(FMMPointSet point_set, FMMPlanInput *input)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &ranks));
  if (input->leaf_size == PETSC_DECIDE) input->leaf_size = FMMChooseLeafSize(point_set, input, ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(FMMPointSet point_set, FMMPlanInput *input)
{
  PetscFunctionBegin;
  PetscCall(FMMKIFMMChooseAccuracy(point_set, input));
  PetscCall(FMMKIFMMChooseLeafSize(point_set, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKIFMMWeigh(FMMPointSet point_set, const FMMTree *tree, const FMMPlanInput *input, int first_level,
                             double work[], double *point)
{
  FMMLists lists;

  PetscFunctionBegin;
  PetscCall(FMMListsBuild(tree, input->source_set, input->rule, &lists));
  FMMListsDropAbove(tree, first_level, &lists);
  PetscCall(FMMWeighBoxes(point_set, tree, input, &lists, work, point));
  PetscCall(FMMListsClear(&lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(FMMPointSet point_set, const FMMTree *tree, const void *input, double work[], double *point)
{
  return FMMKIFMMWeigh(point_set, tree, input, 0, work, point);
}

PetscErrorCode FMMKIFMMExpand(FMMPlan plan, const FMMPlanInput *input, int first_level, int top, FMMLists *lists)
{
  PetscFunctionBegin;
  FMMListsDropAbove(&plan->distributed->tree, first_level, lists);
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMLevelsCreate(plan, input, lists, top));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expand(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  int undecayed;

  PetscFunctionBegin;
  PetscCall(FMMPlanFirstUndecayed(plan, lists, &undecayed));
  PetscCall(FMMKIFMMExpand(plan, input, undecayed, -1, lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A derivative of an expansion magnifies its error by the inverse of the box's size, so each level of a chain of
  translations costs a bit, and long chains are cut. So are those through a level without a basis.
*/
static FMMSweepRule SweepRule(FMMPlan plan)
{
  const FMMFormula f           = plan->kernel.formula;
  const int        derivatives = f.cls->moments || FMMFormulaDerivatives(f);
  FMMSweepRule     rule        = {.joined = {PETSC_FALSE}};

  for (int level = 0; level <= FMM_MAX_LEVEL; level++)
    rule.expanded[level] = (PetscBool)(FMMPlanLevels(plan)->level[level].basis[FMM_SOURCES] != NULL);
  for (int level = 0; level < FMM_MAX_LEVEL; level++) {
    const int cut = derivatives && level >= FIRST_CUT && (level - FIRST_CUT) % CUT_INTERVAL == 0;

    rule.joined[level] = (PetscBool)(rule.expanded[level + 1] && !cut);
  }
  return rule;
}

static PetscErrorCode List(FMMPlan plan, const FMMLists *lists, const int used[])
{
  const FMMSweepRule rule = SweepRule(plan);

  PetscFunctionBegin;
  PetscCall(FMMPlanSweeps(plan, &rule, lists, used));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMLevelsAddTransferOperators(plan));
  PetscCall(FMMPlanTiles(plan, lists));
  plan->load.flops += FMMGridFlops(plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  static const char *const precisions[] = {"double", "single", "single on fine levels"};
  const FMMGridAccuracy   *a            = &FMMPlanLevels(plan)->accuracy;
  int                      some[2]      = {0, 0}; /* tile has a lower order; has single precision */

  PetscFunctionBegin;
  for (PetscInt t = 0; t < FMMPlanLevels(plan)->tiles.n; t++) {
    some[0] |= FMMPlanLevels(plan)->tiles.at[t].grid->nominal < a->full.order;
    some[1] |= FMMPlanLevels(plan)->tiles.at[t].grid->single;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, some, 2, MPI_INT, MPI_MAX, plan->distributed->point_set->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %d%s, %d check points\n", a->full.order,
                                   some[0] ? " (less on fine levels)" : "", 8 * a->ncheck));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: near field %s, expansions %s, V lists %s\n",
                                   precisions[a->common.near.single], precisions[a->common.far.single],
                                   precisions[a->full.single ? 1 : 2 * some[1]]));
  PetscCall(FMMLevelsView(plan, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMMethod FMMMethodKIFMM = {
  .serves  = Serves,
  .prepare = Prepare,
  .weigh   = Weigh,
  .expand  = Expand,
  .list    = List,
  .prune   = FMMPruneTiles,
  .view    = View,
  .destroy = FMMLevelsDestroy,
  .passes  = &FMMGridPasses,
};
