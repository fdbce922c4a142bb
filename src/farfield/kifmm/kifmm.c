/* The method of equivalent densities on an octree, for every kernel in three dimensions; Helmholtz's has plane waves
 * above them. */
#include "plan/build.h"
#include "farfield/kifmm/cost.h"
#include "farfield/kifmm/levels.h"
#include "sys/log.h"

/* E-foldings across the points beyond which a growing kernel's expansions gain nothing from a higher order. */
#define MOST_GROWTH 40

static FMMWaveGoal WaveGoal(const FMMPlanInput *input)
{
  const double *k = input->kernel.parameters.k;

  return (FMMWaveGoal){{k[0], k[1]}, input->accuracy.translation, input->allow_single};
}

/* Leaves must be narrow enough for equivalent densities, unless there is only one. */
static PetscErrorCode ChooseLeaves(FMMPointSet point_set, FMMPlanInput *input)
{
  const FMMWaveGoal goal   = WaveGoal(input);
  const PetscInt64  all    = PetscMax(PetscMax(FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1)), 1);
  const double      width  = goal.k[0] != 0 ? FMMWavesLeafWidth(&goal) : INFINITY;
  PetscBool         direct = PETSC_FALSE;
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &ranks));
  if (isfinite(width)) PetscCall(FMMWavesAfford(point_set, input, &goal, &direct));
  if (direct) input->leaf_size = (PetscInt)all;
  if (input->leaf_size == PETSC_DECIDE) input->leaf_size = FMMChooseLeafSize(point_set, input, ranks);
  if (isfinite(width) && input->leaf_size < all) input->widest_leaf = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(FMMPointSet point_set, FMMPlanInput *input)
{
  FMMGreen green;

  PetscFunctionBegin;
  if (input->order != PETSC_DECIDE)
    PetscCall(FMMCheckCount("order of an octree's expansions", input->order, FMM_MIN_ORDER, FMM_MAX_ORDER));
  if (input->kernel.formula.family == FMM_USER) {
    FMMCallAll(point_set->comm, FMMGreenOfKernel(&input->kernel, &green));
    input->kernel.parameters.symmetric = green.reciprocal;
  }
  input->accuracy = FMMAccuracyChoose(&input->kernel, input->goal, input->order, input->allow_single);
  if (-input->kernel.parameters.k[1] > MOST_GROWTH) input->accuracy.exhausted = PETSC_TRUE;
  input->rule.few = FMMFewPoints(point_set, input);
  PetscCall(ChooseLeaves(point_set, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without plane waves, every level keeps its lists. */
static PetscErrorCode GetBorder(const FMMRoot *root, const FMMPlanInput *input, FMMWaveBorder *border)
{
  const FMMWaveGoal goal = WaveGoal(input);

  PetscFunctionBegin;
  *border = (FMMWaveBorder){0, 0};
  if (input->widest_leaf > 0) PetscCall(FMMWavesGetBorder(root, &goal, border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plane waves are dealt out evenly whatever the partition, so they weigh nothing. */
static PetscErrorCode Weigh(FMMPointSet point_set, const FMMTree *tree, const void *ctx, double work[], double *point)
{
  const FMMPlanInput *input = ctx;
  FMMWaveBorder       border;
  FMMLists            lists;

  PetscFunctionBegin;
  PetscCall(GetBorder(&tree->root, input, &border));
  PetscCall(FMMListsBuild(tree, input->source_set, input->rule, &lists));
  FMMListsDropAbove(tree, border.first_listed, &lists);
  PetscCall(FMMWeighBoxes(point_set, tree, input, &lists, work, point));
  PetscCall(FMMListsClear(&lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void HandOver(FMMPlan plan, int level)
{
  FMMPlanLevels(plan)->hand_over = level;
  plan->has_across               = PETSC_TRUE;
  for (PetscInt b = 0; b < plan->distributed->tree.nlocal; b++) {
    plan->across_slots.start += FMMPlanBox(plan, b)->octant.level < level;
    plan->across_slots.n += FMMPlanBox(plan, b)->octant.level == level;
  }
}

static PetscErrorCode Expand(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  const FMMTree *tree = &plan->distributed->tree;
  FMMWaveBorder  border;
  int            undecayed;

  PetscFunctionBegin;
  PetscCall(GetBorder(&tree->root, input, &border));
  PetscCall(FMMPlanFirstUndecayed(plan, lists, &undecayed));
  const int waves = border.first_listed > PetscMax(undecayed, 2);

  FMMListsDropAbove(tree, PetscMax(border.first_listed, undecayed), lists);
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMLevelsCreate(plan, input, lists, waves ? border.level : -1));
  FMMPlanLevels(plan)->wave_goal = WaveGoal(input);
  if (waves) HandOver(plan, border.level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode List(FMMPlan plan, const FMMLists *lists, const int used[])
{
  FMMLevels *levels = FMMPlanLevels(plan);

  PetscFunctionBegin;
  PetscCall(FMMPlanSweeps(plan, lists, used));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMLevelsAddTransferOperators(plan));
  PetscCall(FMMPlanTiles(plan, lists));
  if (plan->has_across)
    PetscCall(
      FMMWavesCreate(plan, levels->level[levels->hand_over].basis[FMM_SOURCES], &levels->wave_goal, &levels->waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Across(FMMPlan plan)
{
  return plan->has_across ? FMMWavesApply(FMMPlanLevels(plan)->waves) : PETSC_SUCCESS;
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  static const char *const precisions[] = {"double", "single", "single on fine levels"};
  const FMMAccuracy       *a            = &plan->accuracy;
  int                      some[2]      = {0, 0}; /* tile has a lower order; has single precision */

  PetscFunctionBegin;
  for (PetscInt t = 0; t < plan->tiles.n; t++) {
    some[0] |= plan->tiles.at[t].grid->nominal < a->full.order;
    some[1] |= plan->tiles.at[t].grid->single;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, some, 2, MPI_INT, MPI_MAX, plan->distributed->point_set->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %d%s, %d check points\n", a->full.order,
                                   some[0] ? " (less on fine levels)" : "", 8 * a->ncheck));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: near field %s, expansions %s, V lists %s\n",
                                   precisions[a->near.single], precisions[a->far.single],
                                   precisions[a->full.single ? 1 : 2 * some[1]]));
  PetscCall(FMMLevelsView(plan, viewer));
  if (plan->has_across) PetscCall(FMMWavesView(FMMPlanLevels(plan)->waves, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(FMMWavesDestroy(&FMMPlanLevels(plan)->waves));
  PetscCall(FMMLevelsDestroy(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMMethod FMMMethodGrids = {.type    = FMM_METHOD_GRIDS,
                                  .prepare = Prepare,
                                  .weigh   = Weigh,
                                  .expand  = Expand,
                                  .list    = List,
                                  .across  = Across,
                                  .view    = View,
                                  .destroy = Destroy};
