/*
  Which body a point is in. The harmonic double layer of a unit density on a closed body is 1 in size inside it and 0
  outside, however curved its panels. Bodies whose boxes do not meet have one colour, and share one evaluation.
*/
#include "surface/layer.h"

#define TOLERANCE 1e-3
/* On the surface the double layer is 1/2, which counts as inside. */
#define THRESHOLD 0.25

typedef struct {
  PetscFMMSurface s;
  FMMBounds      *boxes;
  PetscInt       *colours, ncolours; /* -1 for a body that is not closed */
  FMMKDTree       tree;              /* of the points */
  FMMIndices      found;
  Mat             layer;
  Vec             density;

  /* The points in the boxes of one colour. */
  PetscInt    *points, *owners;
  double      *x;
  PetscScalar *values;
} Search;

/* A patch lies within the sum of its coefficients' sizes from its centre. */
static PetscErrorCode MeasureBoxes(Search *w)
{
  const PetscFMMSurface s = w->s;
  PetscMPIInt           count;

  PetscFunctionBegin;
  for (PetscInt body = 0; body < s->report.nbodies; body++) w->boxes[body] = FMMBoundsEmpty();
  for (PetscInt k = 0; k < s->panels.n; k++) {
    FMMPatch patch;
    double   center[3], low[3], high[3];

    FMMPanelsGetPatch(&s->panels, k, &patch);
    FMMPatchRemoveCenter(&patch, center);
    for (int d = 0; d < 3; d++) {
      double reach = 1e-12 * (Norm3(center) + s->longest);

      for (int i = 0; i < patch.terms[0] * patch.terms[1]; i++)
        reach += fabs(patch.c[i / patch.terms[1]][i % patch.terms[1]][d]);
      low[d]  = center[d] - reach;
      high[d] = center[d] + reach;
    }
    FMMBoundsAdd(&w->boxes[s->panels.panels[k].body], low, high);
  }
  PetscCall(PetscMPIIntCast(6 * s->report.nbodies, &count));
  for (PetscInt body = 0; body < s->report.nbodies; body++) Scale3(-1, w->boxes[body].low);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, w->boxes, count, MPI_DOUBLE, MPI_MAX, PetscObjectComm((PetscObject)s)));
  for (PetscInt body = 0; body < s->report.nbodies; body++) Scale3(-1, w->boxes[body].low);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseColours(Search *w)
{
  PetscInt *taken; /* by colour: one more than the latest body that met it */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(w->s->report.nbodies + 1, &taken));
  for (PetscInt body = 0; body < w->s->report.nbodies; body++) {
    const FMMBounds *box    = &w->boxes[body];
    PetscInt         colour = 0;

    w->colours[body] = -1;
    if (w->s->bodies[body].closed == 0) continue;
    for (PetscInt other = 0; other < body; other++) {
      if (w->colours[other] >= 0 && FMMBoundsGap2(&w->boxes[other], box->low, box->high) == 0)
        taken[w->colours[other]] = body + 1;
    }
    while (taken[colour] == body + 1) colour++;
    w->colours[body] = colour;
    w->ncolours      = PetscMax(w->ncolours, colour + 1);
  }
  PetscCall(PetscFree(taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPoints(Search *w, PetscInt colour, const double x[], PetscInt *n)
{
  PetscFunctionBegin;
  *n = 0;
  for (PetscInt body = 0; body < w->s->report.nbodies; body++) {
    const FMMBounds *box = &w->boxes[body];
    double           center[3];

    if (w->colours[body] != colour) continue;
    for (int d = 0; d < 3; d++) center[d] = (box->low[d] + box->high[d]) / 2;
    PetscCall(FMMKDTreeSearch(&w->tree, center, Distance3(center, box->high), &w->found));
    for (PetscInt i = 0; i < w->found.n; i++) {
      const double *point = &x[3 * (size_t)w->found.at[i]];

      if (!FMMBoundsHold(box, point)) continue;
      Copy3(point, &w->x[3 * (size_t)*n]);
      w->points[*n]     = w->found.at[i];
      w->owners[(*n)++] = body;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryColour(Search *w, PetscInt colour, const double x[], PetscInt bodies[])
{
  const PetscFMMSurface s     = w->s;
  const PetscFMMLimit   limit = PETSC_FMM_LIMIT_PRINCIPAL;
  PetscScalar          *density;
  PetscInt              n, most;

  PetscFunctionBegin;
  PetscCall(ListPoints(w, colour, x, &n));
  PetscCallMPI(MPI_Allreduce(&n, &most, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)s)));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(w->density, &density));
  for (PetscInt i = 0; i < s->nodes.n; i++) density[i] = w->colours[s->nodes.bodies[i]] == colour;
  PetscCall(VecRestoreArrayWrite(w->density, &density));
  PetscCall(FMMSurfaceEvaluate(s, w->layer, &limit, MAT_FMM_TARGET_VALUE, w->density, n, w->x, NULL, w->values));
  for (PetscInt i = 0; i < n; i++) {
    PetscInt *innermost = &bodies[w->points[i]];

    if (PetscAbsScalar(w->values[i]) < THRESHOLD) continue;
    if (*innermost < 0 || fabs(s->bodies[w->owners[i]].volume) < fabs(s->bodies[*innermost].volume))
      *innermost = w->owners[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Locate(Search *w, PetscInt n, const double x[], PetscInt bodies[])
{
  MPI_Comm       comm    = PetscObjectComm((PetscObject)w->s);
  const PetscInt nbodies = w->s->report.nbodies;

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(nbodies, &w->boxes, nbodies, &w->colours, n, &w->points, n, &w->owners, 3 * (size_t)n, &w->x,
                         n, &w->values));
  PetscCall(MeasureBoxes(w));
  PetscCall(ChooseColours(w));
  PetscCall(FMMKDTreeCreate(n, x, &w->tree));
  PetscCall(VecCreateMPI(comm, w->s->nodes.n, PETSC_DECIDE, &w->density));
  /* It only lends its settings, which the user's options must not reach. */
  PetscCall(MatCreate(comm, &w->layer));
  PetscCall(MatSetType(w->layer, MATFMM));
  PetscCall(MatFMMSetKernel(w->layer, FMMKernelOfGreenType(FMM_GREEN_HARMONIC).formula.cls->name));
  PetscCall(MatFMMSetSourceType(w->layer, MAT_FMM_SOURCE_DOUBLE));
  PetscCall(MatFMMSetTolerance(w->layer, TOLERANCE));
  for (PetscInt i = 0; i < n; i++) bodies[i] = -1;
  for (PetscInt colour = 0; colour < w->ncolours; colour++) PetscCall(TryColour(w, colour, x, bodies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceLocatePoints - Finds the innermost closed body around each of some points

  Collective

  Input Parameters:
+ s - the surface
. n - the number of this rank's points
- x - their coordinates, interleaved

  Output Parameter:
. bodies - the number of that body for each, or -1 if there is none

  Level: intermediate

  Note:
  It follows curved panels down to rounding, whichever way the normals point. A point on a body is inside it.

.seealso: `PetscFMMSurfaceEvaluate()`, `PetscFMMSurfaceGetBody()`
@*/
PetscErrorCode PetscFMMSurfaceLocatePoints(PetscFMMSurface s, PetscInt n, const PetscReal x[], PetscInt bodies[])
{
  Search         w = {.s = s};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FMMSurfaceCheckTargets(s, n, x));
  FMMCheckAll(PetscObjectComm((PetscObject)s), bodies || !n, PETSC_ERR_ARG_NULL, "There is no array for the bodies");
  status = Locate(&w, n, x, bodies);
  PetscCall(PetscFree6(w.boxes, w.colours, w.points, w.owners, w.x, w.values));
  PetscCall(FMMKDTreeDestroy(&w.tree));
  PetscCall(PetscFree(w.found.at));
  PetscCall(VecDestroy(&w.density));
  PetscCall(MatDestroy(&w.layer));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
