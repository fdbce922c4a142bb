/* Targets that are too near the surface to be summed at as they are. */
#include <float.h>
#include "surface/targets.h"

/* Weight over distance squared, from which a target is right above a node. */
#define CROWDED 6.0
/* Within this fraction of its coordinates a target is on the surface. The quadrature resolves a quarter of that. */
#define ROUNDING (256 * DBL_EPSILON)
/* A limit is taken at this fraction of the tolerance times a panel's width from the surface. */
#define STANDOFF 0.02
/* Within this distance in its parameters, a point is on a side of a panel. */
#define ON_SIDE      1e-9
#define NEWTON_STEPS 12

/* What the panels through a point add up for it: each times the angle that it spans there, but the last. */
enum {
  NORMAL = 0,
  ANGLE  = 3,
  WIDTH,
  SIDES,
  CONTACT_SUMS
};

/* Adds to some sums what panel k contributes for a point. Returns whether that is anything. */
typedef PetscBool PairFn(PetscFMMSurface, const void *ctx, PetscInt k, const FMMPatch *, const double x[3],
                         double sums[]);

/* Collective: for each point, bs sums over the panels of any rank that lie within about an eighth of their length. */
static PetscErrorCode SumOverPanels(PetscFMMSurface s, const FMMProbePoints *points, PetscInt bs, PairFn *add,
                                    const void *ctx, Vec *sums)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)s);
  FMMPairs near;
  FMMPatch patch;
  double  *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * (size_t)points->n, &x));
  for (PetscInt i = 0; i < points->n; i++) Copy3(points->at[i].x, &x[3 * (size_t)i]);
  PetscCall(FMMPairsCreate(comm, &s->panels, FMMOutlineAspect(1, 1), points->n, x, NULL, &near));
  PetscCall(PetscFree(x));
  PetscCall(VecCreateMPI(comm, bs * points->n, PETSC_DECIDE, sums));
  PetscCall(VecSetBlockSize(*sums, bs));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    PetscCall(FMMPairsFind(&near, k, k + 1, INFINITY));
    FMMPanelsGetPatch(&s->panels, k, &patch);
    for (PetscInt i = 0; i < near.list.n; i++) {
      const PetscInt place             = near.list.at[i];
      double         own[CONTACT_SUMS] = {0};
      PetscScalar    values[CONTACT_SUMS];

      if (!add(s, ctx, k, &patch, &near.halo.x[3 * (size_t)place], own)) continue;
      for (PetscInt j = 0; j < bs; j++) values[j] = own[j];
      PetscCall(VecSetValuesBlocked(*sums, 1, &near.halo.index[place], values, ADD_VALUES));
    }
  }
  PetscCall(VecAssemblyBegin(*sums));
  PetscCall(VecAssemblyEnd(*sums));
  PetscCall(FMMPairsDestroy(&near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weight over distance squared, for the surface's nodes and the finer ones that crowd a point. */
static PetscBool AddCrowding(PetscFMMSurface s, const void *finer, PetscInt k, PETSC_UNUSED const FMMPatch *patch,
                             const double x[3], double sums[])
{
  for (int set = 0; set < 2; set++) {
    const FMMPanelNodes *nodes = set ? finer : &s->nodes;
    const size_t         size  = PetscSqr(nodes->basis.order);

    for (size_t j = k * size; j < (k + 1) * size; j++) {
      const double square = DistanceSquared3(x, &nodes->x[3 * j]);

      if (nodes->weights[j] > CROWDED * square)
        sums[set] += nodes->weights[j] / PetscMax(square, 1e-100 * nodes->weights[j]);
    }
  }
  return (PetscBool)(sums[0] + sums[1] > 0);
}

PetscErrorCode FMMSurfaceSplitCrowded(PetscFMMSurface s, const FMMPanelNodes *finer, FMMProbePoints *lists)
{
  const PetscInt     n = lists[0].n;
  const PetscScalar *crowding;
  Vec                sums;

  PetscFunctionBegin;
  PetscCall(SumOverPanels(s, &lists[0], 2, AddCrowding, finer, &sums));
  PetscCall(VecGetArrayRead(sums, &crowding));
  lists[0].n = 0;
  for (PetscInt i = 0; i < n; i++) {
    const FMMProbePoint point = lists[0].at[i];

    FMMArrayPush(&lists[PetscRealPart(crowding[2 * i + 1]) < PetscRealPart(crowding[2 * i])], point);
  }
  PetscCall(VecRestoreArrayRead(sums, &crowding));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parameters of a point that may lie on a patch, by Gauss-Newton steps. Gives up on one that does not seem to. */
static PetscBool FindParameters(const FMMPatch *patch, const double x[3], double reach, double t[2])
{
  double y[3], tangents[2][3], dual[2][3], miss[3];

  t[0] = t[1] = 0;
  for (int step = 0; step < NEWTON_STEPS; step++) {
    double change = 0;

    FMMPatchEvaluate(patch, t[0], t[1], y, tangents);
    Subtract3(x, y, miss);
    if (!DualBasis(tangents, dual)) break;
    for (int d = 0; d < 2; d++) {
      const double former = t[d];

      /* A triangle's parameters mean nothing past its apex. */
      t[d]   = PetscClipInterval(t[d] + Dot3(dual[d], miss), -1 + (d ? 0 : (1 + former) / 64), 1);
      change = PetscMax(change, fabs(t[d] - former));
    }
    if (change < DBL_EPSILON) break;
    if (Norm3(miss) > reach + 16 * change * (Norm3(tangents[0]) + Norm3(tangents[1]))) return PETSC_FALSE;
  }
  FMMPatchEvaluate(patch, t[0], t[1], y, NULL);
  return (PetscBool)(Distance3(x, y) <= reach);
}

/* The angle of a panel at a corner, and its normal there. A triangle's apex is the whole side u = -1. */
static double CornerAngle(const FMMPatch *patch, PetscBool apex, const double t[2], double normal[3])
{
  double y[3], tangents[2][3], other[2][3];

  FMMPatchEvaluate(patch, t[0], apex ? -1 : t[1], y, tangents);
  if (apex) {
    FMMPatchEvaluate(patch, -1, 1, y, other);
    Copy3(other[0], tangents[1]);
  }
  Cross3(tangents[0], tangents[1], normal);
  return atan2(Normalize3(normal), (apex ? 1 : t[0] * t[1]) * Dot3(tangents[0], tangents[1]));
}

/* Returns the angle that a panel spans round a point, which is 0 if that is not on it. */
static double Touch(const FMMPatch *patch, PetscInt collapsed, const double x[3], double reach, double normal[3])
{
  double t[2], y[3];

  for (int corner = 0; corner < 4; corner++) {
    t[0] = corner & 1 ? 1 : -1;
    t[1] = corner & 2 ? 1 : -1;
    FMMPatchEvaluate(patch, t[0], t[1], y, NULL);
    if (Distance3(x, y) <= reach) return CornerAngle(patch, (PetscBool)(collapsed && t[0] < 0), t, normal);
  }
  if (!FindParameters(patch, x, reach, t)) return 0;
  (void)FMMPatchNormal(patch, t[0], t[1], y, normal);
  return PetscMax(fabs(t[0]), fabs(t[1])) > 1 - ON_SIDE ? PETSC_PI : 2 * PETSC_PI;
}

/* Weighted by angles, the normals round an edge or a vertex add up to a direction that leads to their side. */
static PetscBool AddContact(PetscFMMSurface s, PETSC_UNUSED const void *ctx, PetscInt k, const FMMPatch *patch,
                            const double x[3], double sums[])
{
  const double sides[] = {2 * Norm3(patch->c[1][0]), 2 * Norm3(patch->c[0][1])};
  const double reach   = ROUNDING * (Norm3(patch->c[0][0]) + sides[0] + sides[1]);

  sums[ANGLE] = Touch(patch, s->panels.panels[k].collapsed, x, reach, &sums[NORMAL]);
  Scale3(sums[ANGLE], &sums[NORMAL]);
  sums[WIDTH] = sums[ANGLE] * PetscMin(sides[0], sides[1]);
  sums[SIDES] = sums[ANGLE] < 2 * PETSC_PI;
  return (PetscBool)(sums[ANGLE] > 0);
}

PetscErrorCode FMMSurfaceTakeLimits(PetscFMMSurface s, PetscFMMLimit limit, double tolerance, FMMProbePoints *points,
                                    PetscBool *on_sides)
{
  const PetscInt     n = points->n;
  const PetscScalar *contacts;
  int                any_side = 0;
  Vec                sums;

  PetscFunctionBegin;
  PetscCall(SumOverPanels(s, points, CONTACT_SUMS, AddContact, NULL, &sums));
  PetscCall(VecGetArrayRead(sums, &contacts));
  for (PetscInt i = 0; i < n; i++) {
    FMMProbePoint outer = points->at[i], inner = outer;
    double        contact[CONTACT_SUMS];

    for (int j = 0; j < CONTACT_SUMS; j++) contact[j] = PetscRealPart(contacts[(size_t)i * CONTACT_SUMS + j]);
    if (contact[ANGLE] == 0) continue;
    if (contact[SIDES] > 0) any_side = 1;
    /* Any nearer, and the cracks that rounding leaves between panels would cost more than the distance does. */
    const double width = contact[WIDTH] / contact[ANGLE];
    const double distance =
      PetscMax(STANDOFF * tolerance * width, sqrt(DBL_EPSILON * (Norm3(outer.x) + width) * width));

    (void)Normalize3(&contact[NORMAL]);
    for (int d = 0; d < 3; d++) {
      outer.x[d] += distance * contact[NORMAL + d];
      inner.x[d] -= distance * contact[NORMAL + d];
    }
    if (limit == PETSC_FMM_LIMIT_PRINCIPAL) {
      outer.share = inner.share = 0.5;
      FMMArrayPush(points, inner);
    }
    points->at[i] = limit == PETSC_FMM_LIMIT_INTERIOR ? inner : outer;
  }
  PetscCall(VecRestoreArrayRead(sums, &contacts));
  PetscCall(VecDestroy(&sums));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any_side, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)s)));
  *on_sides = (PetscBool)any_side;
  PetscFunctionReturn(PETSC_SUCCESS);
}
