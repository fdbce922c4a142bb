/* Plane waves as a method: they take the upper levels, and leave the others to equivalent densities. */
#include "farfield/planewave/planewave.h"

/* A plan's `across`. */
typedef struct {
  int         hand_over; /* the level at which plane waves begin */
  FMMWaveGoal goal;
  FMMWaves    waves;
} Upper;

static FMMWaveGoal WaveGoal(const FMMPlanInput *input)
{
  const double *k = input->kernel.parameters.k;

  return (FMMWaveGoal){{k[0], k[1]}, input->accuracy.translation, input->allow_single};
}

static PetscBool Serves(FMMPointSet point_set, const FMMPlanInput *input)
{
  return (PetscBool)(FMMMethodKIFMM.serves(point_set, input) && input->kernel.parameters.k[0] != 0);
}

/* Limits the leaves' width to what equivalent densities can resolve, unless the sum is direct. */
static PetscErrorCode Prepare(FMMPointSet point_set, FMMPlanInput *input)
{
  const PetscInt64 all    = PetscMax(PetscMax(FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1)), 1);
  PetscBool        direct = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMKIFMMChooseAccuracy(point_set, input));
  const FMMWaveGoal goal  = WaveGoal(input);
  const double      width = FMMWavesLeafWidth(&goal);

  if (isfinite(width)) PetscCall(FMMWavesAfford(point_set, input, &goal, &direct));
  if (direct) input->leaf_size = (PetscInt)all;
  PetscCall(FMMKIFMMChooseLeafSize(point_set, input));
  if (isfinite(width) && input->leaf_size < all) input->widest_leaf = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Waves that decay within a leaf need no plane waves, so every level keeps its lists. */
static PetscErrorCode GetBorder(const FMMRoot *root, const FMMPlanInput *input, FMMWaveBorder *border)
{
  const FMMWaveGoal goal = WaveGoal(input);

  PetscFunctionBegin;
  *border = (FMMWaveBorder){0, 0};
  if (input->widest_leaf > 0) PetscCall(FMMWavesGetBorder(root, &goal, border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plane waves are spread evenly over the ranks whatever the partition, so they weigh nothing. */
static PetscErrorCode Weigh(FMMPointSet point_set, const FMMTree *tree, const void *input, double work[], double *point)
{
  FMMWaveBorder border;

  PetscFunctionBegin;
  PetscCall(GetBorder(&tree->root, input, &border));
  PetscCall(FMMKIFMMWeigh(point_set, tree, input, border.first_listed, work, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandOver(FMMPlan plan, const FMMPlanInput *input, int level)
{
  Upper *upper;

  PetscFunctionBegin;
  PetscCall(PetscNew(&upper));
  *upper       = (Upper){.hand_over = level, .goal = WaveGoal(input)};
  plan->across = upper;
  for (PetscInt b = 0; b < plan->distributed->tree.nlocal; b++) {
    plan->across_slots.start += FMMPlanBox(plan, b)->octant.level < level;
    plan->across_slots.n += FMMPlanBox(plan, b)->octant.level == level;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expand(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  FMMWaveBorder border;
  int           undecayed;

  PetscFunctionBegin;
  PetscCall(GetBorder(&plan->distributed->tree.root, input, &border));
  PetscCall(FMMPlanFirstUndecayed(plan, lists, &undecayed));
  const int needed = border.first_listed > PetscMax(undecayed, 2);

  PetscCall(FMMKIFMMExpand(plan, input, PetscMax(border.first_listed, undecayed), needed ? border.level : -1, lists));
  if (needed) PetscCall(HandOver(plan, input, border.level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode List(FMMPlan plan, const FMMLists *lists, const int used[])
{
  Upper *upper = plan->across;

  PetscFunctionBegin;
  PetscCall(FMMMethodKIFMM.list(plan, lists, used));
  if (!upper) PetscFunctionReturn(PETSC_SUCCESS);
  const FMMBasis *basis = FMMPlanLevels(plan)->level[upper->hand_over].basis[FMM_SOURCES];

  PetscCall(FMMWavesCreate(plan, basis, &upper->goal, &upper->waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Across(FMMPlan plan)
{
  return FMMWavesApply(((Upper *)plan->across)->waves);
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(FMMMethodKIFMM.view(plan, viewer));
  if (plan->across) PetscCall(FMMWavesView(((Upper *)plan->across)->waves, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  PetscFunctionBegin;
  if (plan->across) PetscCall(FMMWavesDestroy(&((Upper *)plan->across)->waves));
  PetscCall(PetscFree(plan->across));
  PetscCall(FMMMethodKIFMM.destroy(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMMethod FMMMethodPlaneWaves = {
  .serves  = Serves,
  .prepare = Prepare,
  .weigh   = Weigh,
  .expand  = Expand,
  .list    = List,
  .across  = Across,
  .prune   = FMMPruneTiles,
  .view    = View,
  .destroy = Destroy,
  .passes  = &FMMGridPasses,
};
