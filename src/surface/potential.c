/*
  Layer potentials at targets off the surface, however close. Right above a node the point sum's entry is huge, and no
  correction could take it away again accurately. Such targets get their sum from the nodes of the next order, which
  lie between the surface's own.
*/
#include "surface/sparse.h"
#include "surface/surface.h"

/* Weight over distance squared, from which a target is right above a node. */
#define CROWDED 6.0

typedef struct {
  FMMPanelNodes finer;
  FMMIndices    group[2]; /* the targets served by the surface's nodes, and by the finer ones */
  double       *x, *normals;
  Mat           factors[2][3], terms[2]; /* interpolation, operator, placement; and their products */
} Work;

/* Collective: for each target, the sum of weight over distance squared for the nodes that crowd it. */
static PetscErrorCode MeasureCrowding(PetscFMMSurface s, const FMMPanelNodes *nodes, const FMMPairs *near, Vec crowding)
{
  const PetscInt size = PetscSqr(nodes->basis.order);

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(crowding));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    for (PetscInt i = near->start[k]; i < near->start[k + 1]; i++) {
      const PetscInt place = near->list.at[i];

      for (size_t j = (size_t)k * size; j < (size_t)(k + 1) * size; j++) {
        const double ratio =
          nodes->weights[j] /
          PetscMax(DistanceSquared3(&near->halo.x[3 * (size_t)place], &nodes->x[3 * j]), 1e-100 * nodes->weights[j]);

        if (ratio > CROWDED) PetscCall(VecSetValue(crowding, near->halo.index[place], ratio, ADD_VALUES));
      }
    }
  }
  PetscCall(VecAssemblyBegin(crowding));
  PetscCall(VecAssemblyEnd(crowding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GroupTargets(PetscFMMSurface s, PetscInt n, const double x[], Work *w)
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)s);
  const PetscScalar *crowding[2];
  FMMPairs           near;
  Vec                vecs[2];

  PetscFunctionBegin;
  PetscCall(FMMPairsCreate(comm, &s->panels, FMMOutlineAspect(1, 1), n, x, NULL, INFINITY, &near));
  for (int g = 0; g < 2; g++) {
    PetscCall(VecCreateMPI(comm, n, PETSC_DECIDE, &vecs[g]));
    PetscCall(MeasureCrowding(s, g ? &w->finer : &s->nodes, &near, vecs[g]));
    PetscCall(VecGetArrayRead(vecs[g], &crowding[g]));
  }
  for (PetscInt i = 0; i < n; i++)
    FMMArrayPush(&w->group[PetscRealPart(crowding[1][i]) < PetscRealPart(crowding[0][i])], i);
  for (int g = 0; g < 2; g++) {
    PetscCall(VecRestoreArrayRead(vecs[g], &crowding[g]));
    PetscCall(VecDestroy(&vecs[g]));
  }
  PetscCall(FMMPairsDestroy(&near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceCreateUpsampling(PetscFMMSurface s, const FMMPanelNodes *finer, Mat *P)
{
  const PetscInt size = PetscSqr(s->nodes.basis.order), order = finer->basis.order;
  PetscInt       row, column, columns[FMM_MAX_PANEL_NODES];
  double         weights[FMM_MAX_PANEL_NODES];
  PetscScalar    entries[FMM_MAX_PANEL_NODES];

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)s), finer->n, s->nodes.n, PETSC_DECIDE, PETSC_DECIDE, size, NULL,
                         0, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*P, &column, NULL));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    const PetscInt collapsed = s->panels.panels[k].collapsed;

    for (PetscInt j = 0; j < size; j++) columns[j] = column++;
    for (PetscInt i = 0; i < order * order; i++, row++) {
      FMMPanelBasisInterpolate(&s->nodes.basis, collapsed, finer->basis.rules[collapsed].x[i / order],
                               finer->basis.rules[0].x[i % order], weights);
      for (PetscInt j = 0; j < size; j++) entries[j] = weights[j];
      PetscCall(MatSetValues(*P, 1, &row, size, columns, entries, INSERT_VALUES));
    }
  }
  PetscCall(FMMAssemble(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a group to its places among all n targets. */
static PetscErrorCode CreatePlacement(MPI_Comm comm, const FMMIndices *group, PetscInt n, PetscInt bs, Mat *R)
{
  PetscInt row, column;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, n, group->n, PETSC_DECIDE, PETSC_DECIDE, 1, NULL, 0, NULL, R));
  PetscCall(MatGetOwnershipRange(*R, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*R, &column, NULL));
  for (PetscInt i = 0; i < group->n; i++) PetscCall(MatSetValue(*R, row + group->at[i], column++, 1, INSERT_VALUES));
  PetscCall(FMMAssemble(*R));
  PetscCall(FMMInterleave(bs, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTerm(PetscFMMSurface s, Mat layer, MatFMMTargetType type, PetscInt n, const double x[],
                                 const double normals[], int g, Work *w)
{
  const FMMIndices    *group   = &w->group[g];
  const FMMPanelNodes *nodes   = g ? &w->finer : &s->nodes;
  Mat                 *factors = w->factors[g];
  PetscInt             td, sd;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < group->n; i++) {
    Copy3(&x[3 * (size_t)group->at[i]], &w->x[3 * (size_t)i]);
    if (normals) Copy3(&normals[3 * (size_t)group->at[i]], &w->normals[3 * (size_t)i]);
  }
  PetscCall(FMMSurfaceCreateOperator(s, nodes, group->n, w->x, normals ? w->normals : NULL, &factors[1]));
  PetscCall(FMMOperatorCopySettings(layer, type, factors[1]));
  PetscCall(FMMSurfaceAssembleOperator(s, (FMMCorrectionTask){.nodes = nodes}, PETSC_FMM_LIMIT_PRINCIPAL, factors[1]));
  PetscCall(MatGetBlockSizes(factors[1], &td, &sd));
  if (g) PetscCall(FMMSurfaceCreateUpsampling(s, nodes, &factors[0]));
  if (g) PetscCall(FMMInterleave(sd, &factors[0]));
  PetscCall(CreatePlacement(PetscObjectComm((PetscObject)s), group, n, td, &factors[2]));
  PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)s), 2 + g, &factors[1 - g], &w->terms[g]));
  PetscCall(MatCompositeSetType(w->terms[g], MAT_COMPOSITE_MULTIPLICATIVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PetscFMMSurface s, Mat layer, MatFMMTargetType type, PetscInt n, const double x[],
                            const double normals[], Work *w, Mat *E)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)s);
  PetscInt crowded;

  PetscFunctionBegin;
  FMMCallAll(comm, FMMPanelNodesCreate(&s->panels, s->nodes.basis.order + 1, &w->finer));
  PetscCall(PetscMalloc2(3 * (size_t)n, &w->x, 3 * (size_t)n, &w->normals));
  PetscCall(GroupTargets(s, n, x, w));
  crowded = w->group[1].n > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &crowded, 1, MPIU_INT, MPI_MAX, comm));
  for (int g = 0; g <= crowded; g++) PetscCall(CreateTerm(s, layer, type, n, x, normals, g, w));
  PetscCall(FMMCreateSum(1 + crowded, w->terms, w->factors[0][1], E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. An assembled operator from a density on the surface to n targets of this rank, off the surface, with the
  kernel, source type and tolerance of a layer operator, which need not be assembled. The targets' normals are for a
  flux, or NULL.
*/
PetscErrorCode PetscFMMSurfaceCreatePotential(PetscFMMSurface s, Mat layer, MatFMMTargetType type, PetscInt n,
                                              const PetscReal targets[], const PetscReal normals[], Mat *E)
{
  Work           w   = {0};
  PetscInt       bad = 0;
  PetscMPIInt    rank;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscValidHeaderSpecific(layer, MAT_CLASSID, 2);
  PetscAssertPointer(E, 7);
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)s), &rank));
  FMMCheckAll(PetscObjectComm((PetscObject)s), n == 0 || (n > 0 && targets), PETSC_ERR_ARG_WRONG,
              "Rank %d has a negative number of targets, or no array for them", rank);
  while (bad < n && isfinite(Norm3(&targets[3 * (size_t)bad]))) bad++;
  FMMCheckAll(PetscObjectComm((PetscObject)s), bad == n, PETSC_ERR_FP,
              "Target %" PetscInt_FMT " of rank %d is not finite", bad, rank);
  status = Build(s, layer, type, n, targets, normals, &w, E);
  for (int g = 0; g < 2; g++) {
    for (int f = 0; f < 3; f++) PetscCall(MatDestroy(&w.factors[g][f]));
    PetscCall(MatDestroy(&w.terms[g]));
    PetscCall(PetscFree(w.group[g].at));
  }
  PetscCall(PetscFree2(w.x, w.normals));
  PetscCall(FMMPanelNodesDestroy(&w.finer));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
