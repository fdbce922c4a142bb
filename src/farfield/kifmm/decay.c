/*
  Leaving out what has decayed. The field is at least that of the closest pair of points, and all pairs beyond some
  distance together are within the error of that. Without a close pair, as for targets far from all sources, nothing may
  be left out.
*/
#include "farfield/kifmm/kifmm.h"

/* The distance of some close pair: from the first target of each leaf to this rank's sources around it. */
static PetscErrorCode FindClosePair(FMMPlan plan, const FMMBoxPairs *near, double *distance)
{
  const FMMDistributedTree distributed = plan->distributed;
  const size_t             m           = distributed->n[!plan->source_set];
  const size_t             n           = distributed->n[plan->source_set];
  double                   least       = INFINITY;

  PetscFunctionBegin;
  for (const FMMBoxPair *p = near->at; p < near->at + near->n; p++) {
    if (FMMPlanPlace(plan, p->source) != FMM_OWN) continue;
    const FMMRange sources = FMMPlanSources(plan, p->source);
    const double  *x       = distributed->x[!plan->source_set] + FMMPlanTargets(plan, p->target).start;
    const double  *y       = distributed->x[plan->source_set] + sources.start;

    for (PetscInt j = 0; j < sources.n; j++) {
      const double r2 = PetscSqr(x[0] - y[j]) + PetscSqr(x[m] - y[n + j]) + PetscSqr(x[2 * m] - y[2 * n + j]);

      if (r2 > 0 && r2 < least) least = r2;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, distributed->point_set->comm));
  *distance = sqrt(least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of a list's pairs are at least a width of its smaller box apart. */
PetscErrorCode FMMPlanFirstUndecayed(FMMPlan plan, const FMMLists *lists, int *level)
{
  const FMMPointSet point_set = plan->distributed->point_set;
  const double      rate      = plan->kernel.parameters.k[1];
  const double      pairs     = (double)FMMPointSetTotal(point_set, 0) * (double)FMMPointSetTotal(point_set, 1);
  const double      reach     = rate > 0 ? log(sqrt(pairs) / plan->accuracy.translation) / rate : INFINITY;
  double            closest   = 0;

  PetscFunctionBegin;
  *level = 0;
  if (reach > FMMHalfWidth(&plan->distributed->tree.root, 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindClosePair(plan, &lists->u, &closest));
  while (*level <= FMM_MAX_LEVEL && 2 * FMMHalfWidth(&plan->distributed->tree.root, *level) > closest + reach)
    (*level)++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropPairs(const FMMTree *tree, int first_level, FMMBoxPairs *pairs)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < pairs->n; i++)
    if (PetscMax(tree->boxes.at[pairs->at[i].source].octant.level, tree->boxes.at[pairs->at[i].target].octant.level) >=
        first_level)
      pairs->at[kept++] = pairs->at[i];
  pairs->n = kept;
}

void FMMListsDropAbove(const FMMTree *tree, int first_level, FMMLists *lists)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < lists->v.n; i++)
    if (tree->boxes.at[lists->v.at[i].box].octant.level + 1 >= first_level) lists->v.at[kept++] = lists->v.at[i];
  lists->v.n = kept;
  DropPairs(tree, first_level, &lists->w);
  DropPairs(tree, first_level, &lists->x);
}
