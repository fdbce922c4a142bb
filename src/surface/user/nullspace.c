/*
  The null spaces of static layers. A room is the inside of a closed body, less the bodies directly in it; it lies on
  the side of the layer's limit, or behind the surface. With W the weights, r a constant or a rigid motion on a room's
  walls, and n their normal where the kernel is incompressible:

    D r = 0 behind;  (W r)^T D' = 0 on the limit's side;
    D' n = 0 behind;  (W n)^T (a S + b D) = 0 on the limit's side;  S n = 0 = (W n)^T S for every closed body.

  The partner of each on the other side has no formula. With these vectors v_j, M = A + sum v_j (W v_j)^T is regular,
  and M^-1 v_j and M^-T W v_j are null vectors of A and of its transpose.
*/
#include "surface/layer.h"

/* Of a node's width: how far outside its body a point is put, to ask what lies around that. */
#define STANDOFF 1e-6

enum {
  RIGHT,
  LEFT
};

typedef enum {
  BEHIND,
  LIMIT_SIDE,
  NEITHER
} Room;

typedef struct {
  Vec       sides[2]; /* v and W v */
  PetscBool known[2]; /* whether each is a null vector */
} Mode;

typedef struct {
  PetscFMMSurface s;
  Mat             A;
  PetscInt        bs;
  PetscInt       *parents;
  Room           *rooms;
  FMMArray(Mode) modes;
  Vec *vectors[2];
  Mat  regular;
  KSP  ksp;
} Work;

/* The innermost closed body around each other one. */
static PetscErrorCode FindParents(Work *w)
{
  const PetscFMMSurface s     = w->s;
  const FMMPanelNodes  *nodes = &s->nodes;
  const PetscInt        n     = s->report.nbodies;
  PetscInt             *asking, *answers, count = 0;
  double(*x)[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &asking, n, &answers, n, &x));
  for (PetscInt body = 0; body < n; body++) w->parents[body] = -2;
  for (PetscInt i = 0; i < nodes->n; i++) {
    const PetscInt body = nodes->bodies[i];
    const double   step = copysign(STANDOFF * sqrt(nodes->weights[i]), s->bodies[body].volume);

    if (w->parents[body] > -2) continue;
    w->parents[body] = -1;
    for (int d = 0; d < 3; d++) x[count][d] = nodes->x[3 * i + d] + step * nodes->normals[3 * i + d];
    asking[count++] = body;
  }
  if (n > 1) {
    PetscCall(PetscFMMSurfaceLocatePoints(s, count, *x, answers));
    for (PetscInt i = 0; i < count; i++) w->parents[asking[i]] = answers[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, w->parents, (int)n, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)s)));
  PetscCall(PetscFree3(asking, answers, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Room InsideOf(const FMMBody *body, PetscFMMLimit limit)
{
  if (body->closed == 0 || limit == PETSC_FMM_LIMIT_PRINCIPAL) return NEITHER;
  return (limit == PETSC_FMM_LIMIT_EXTERIOR) == (body->volume < 0) ? LIMIT_SIDE : BEHIND;
}

/* All walls of a room must show it the same side. */
static void FindRooms(Work *w, PetscFMMLimit limit)
{
  const FMMBody *bodies = w->s->bodies;

  for (PetscInt body = 0; body < w->s->report.nbodies; body++) w->rooms[body] = InsideOf(&bodies[body], limit);
  for (PetscInt body = 0; body < w->s->report.nbodies; body++) {
    const PetscInt parent = w->parents[body];
    const Room     inside = InsideOf(&bodies[body], limit);

    if (parent >= 0 && (inside == NEITHER || inside == InsideOf(&bodies[parent], limit))) w->rooms[parent] = NEITHER;
  }
}

/* Shapes 0 to 2 are constant, 3 to 5 turn about an axis, and the last is the normal. */
#define NORMAL 6

static PetscErrorCode AddMode(Work *w, PetscInt body, PetscBool room, int shape, PetscBool right, PetscBool left)
{
  const FMMPanelNodes *nodes  = &w->s->nodes;
  const double         radius = sqrt(w->s->bodies[body].area);
  Mode                 mode   = {.known = {right, left}};
  PetscScalar         *v, *weighted;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(w->A, &mode.sides[RIGHT], &mode.sides[LEFT]));
  FMMArrayPush(&w->modes, mode);
  PetscCall(VecGetArray(mode.sides[RIGHT], &v));
  PetscCall(VecGetArray(mode.sides[LEFT], &weighted));
  for (PetscInt i = 0; i < nodes->n; i++) {
    double axis[3] = {0}, arm[3], value[3];

    if (nodes->bodies[i] != body && !(room && w->parents[nodes->bodies[i]] == body)) continue;
    axis[shape % 3] = 1;
    Subtract3(&nodes->x[3 * i], w->s->bodies[body].centroid, arm);
    Scale3(4 / radius, arm);
    Copy3(shape == NORMAL ? &nodes->normals[3 * i] : axis, value);
    if (shape >= 3 && shape < NORMAL) Cross3(axis, arm, value);
    for (PetscInt d = 0; d < PetscMin(w->bs, 3); d++) {
      v[i * w->bs + d]        = value[d] / radius;
      weighted[i * w->bs + d] = value[d] / radius * nodes->weights[i];
    }
  }
  PetscCall(VecRestoreArray(mode.sides[RIGHT], &v));
  PetscCall(VecRestoreArray(mode.sides[LEFT], &weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListModes(Work *w, PetscBool incompressible)
{
  PetscReal        a[2] = {1, 0}, b[2] = {1, 0};
  MatFMMSourceType source;
  MatFMMTargetType target;

  PetscFunctionBegin;
  PetscCall(MatFMMGetSourceType(w->A, &source));
  PetscCall(MatFMMGetTargetType(w->A, &target));
  if (source == MAT_FMM_SOURCE_COMBINED) PetscCall(MatFMMGetComplexCombination(w->A, a, b));
  const PetscBool charges = (PetscBool)(source != MAT_FMM_SOURCE_DOUBLE && a[0] != 0);
  const PetscBool dipoles = (PetscBool)(source != MAT_FMM_SOURCE_SINGLE && b[0] != 0);
  const PetscBool adjoint = (PetscBool)(target == MAT_FMM_TARGET_FLUX);

  for (PetscInt body = 0; body < w->s->report.nbodies; body++) {
    const Room room = w->rooms[body];

    if (!dipoles && !adjoint) {
      if (incompressible && w->s->bodies[body].closed > 0)
        PetscCall(AddMode(w, body, PETSC_FALSE, NORMAL, PETSC_TRUE, PETSC_TRUE));
      continue;
    }
    if (room == (adjoint ? LIMIT_SIDE : BEHIND) && charges == adjoint) {
      for (int shape = 0; shape < (w->bs == 3 ? 6 : 1); shape++)
        PetscCall(AddMode(w, body, PETSC_TRUE, shape, (PetscBool)!adjoint, adjoint));
    }
    if (room == (adjoint ? BEHIND : LIMIT_SIDE) && incompressible)
      PetscCall(AddMode(w, body, PETSC_TRUE, NORMAL, adjoint, (PetscBool)!adjoint));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with M on the right side, and with its transpose on the left. */
static PetscErrorCode MultiplyOn(Mat M, int side, Vec x, Vec y)
{
  Work *w;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &w));
  PetscCall((side == RIGHT ? MatMult : MatMultTranspose)(w->A, x, y));
  for (const Mode *mode = w->modes.at; mode < w->modes.at + w->modes.n; mode++) {
    PetscScalar amount;

    PetscCall(VecTDot(x, mode->sides[1 - side], &amount));
    PetscCall(VecAXPY(y, amount, mode->sides[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat M, Vec x, Vec y)
{
  return MultiplyOn(M, RIGHT, x, y);
}

static PetscErrorCode MultiplyTranspose(Mat M, Vec x, Vec y)
{
  return MultiplyOn(M, LEFT, x, y);
}

static PetscErrorCode CreateSolver(Work *w)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)w->s);
  const PetscInt n    = w->bs * w->s->nodes.n;
  PetscReal      tolerance;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(comm, n, n, PETSC_DECIDE, PETSC_DECIDE, w, &w->regular));
  PetscCall(MatShellSetOperation(w->regular, MATOP_MULT, (FMMOperation)Multiply));
  PetscCall(MatShellSetOperation(w->regular, MATOP_MULT_TRANSPOSE, (FMMOperation)MultiplyTranspose));
  PetscCall(FMMSurfaceGetToleranceFor(w->s, w->A, &tolerance));
  PetscCall(KSPCreate(comm, &w->ksp));
  PetscCall(KSPSetOperators(w->ksp, w->regular, w->regular));
  PetscCall(KSPSetType(w->ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(w->ksp, 200));
  PetscCall(KSPGetPC(w->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(w->ksp, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the vectors of one side, and makes them orthonormal. */
static PetscErrorCode AttachSide(Work *w, int side)
{
  Vec         *vectors = w->vectors[side];
  MatNullSpace space;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < w->modes.n; j++) {
    const Mode        *mode   = &w->modes.at[j];
    KSPConvergedReason reason = KSP_CONVERGED_RTOL;

    PetscCall(VecDuplicate(mode->sides[side], &vectors[j]));
    if (mode->known[side]) PetscCall(VecCopy(mode->sides[side], vectors[j]));
    else {
      PetscCall((side == RIGHT ? KSPSolve : KSPSolveTranspose)(w->ksp, mode->sides[side], vectors[j]));
      PetscCall(KSPGetConvergedReason(w->ksp, &reason));
    }
    PetscCheck(reason > 0, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED, "The solve for a null vector ended with %s",
               KSPConvergedReasons[reason]);
    for (PetscInt i = 0; i < j; i++) {
      PetscScalar amount;

      PetscCall(VecDot(vectors[j], vectors[i], &amount));
      PetscCall(VecAXPY(vectors[j], -amount, vectors[i]));
    }
    PetscCall(VecNormalize(vectors[j], NULL));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)w->s), PETSC_FALSE, w->modes.n, vectors, &space));
  PetscCall((side == RIGHT ? MatSetNullSpace : MatSetTransposeNullSpace)(w->A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(Work *w, PetscFMMLimit limit)
{
  const FMMKernelClass *cls;
  double                k[2];

  PetscFunctionBegin;
  PetscCall(MatSetNullSpace(w->A, NULL));
  PetscCall(MatSetTransposeNullSpace(w->A, NULL));
  PetscCall(MatFMMGetKernelClass(w->A, &cls, k));
  PetscCheck(!cls->user, PETSC_COMM_SELF, PETSC_ERR_SUP, "The null spaces of the registered kernel %s are not known",
             cls->name);
  if (k[0] != 0 || k[1] != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(cls->green != FMM_GREEN_WAVE, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Null spaces need a real kernel, not %s without a wavenumber", cls->name);
  PetscCall(MatGetBlockSize(w->A, &w->bs));
  PetscCall(PetscMalloc2(w->s->report.nbodies, &w->parents, w->s->report.nbodies, &w->rooms));
  PetscCall(FindParents(w));
  FindRooms(w, limit);
  PetscCall(ListModes(w, (PetscBool)FMM_IN(cls->targets, FMM_TYPE_PRESSURE)));
  if (!w->modes.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSolver(w));
  PetscCall(PetscCalloc2(w->modes.n, &w->vectors[RIGHT], w->modes.n, &w->vectors[LEFT]));
  for (int side = RIGHT; side <= LEFT; side++) PetscCall(AttachSide(w, side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceAttachNullSpaces - Gives a singular layer its null space and that of its transpose

  Collective

  Input Parameters:
+ s - the surface
- A - an assembled layer of it, without shift or scaling

  Level: intermediate

  Notes:
  `KSP` then takes the part that cannot be met out of the right-hand side, such as a net flux into a closed container,
  and finds a solution without the null vectors. A layer that is regular gets no spaces. The resonances of waves are not
  looked for.

  Except for a single layer, each null vector costs one solve. Every later assembly of the layer finds them anew.

.seealso: `PetscFMMSurfaceAssembleLayer()`, `PetscFMMSurfaceSetFluidSide()`, `MatGetNullSpace()`,
          `MatGetTransposeNullSpace()`
@*/
PetscErrorCode PetscFMMSurfaceAttachNullSpaces(PetscFMMSurface s, Mat A)
{
  Work           w = {.s = s, .A = A};
  FMMLayer      *layer;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCall(FMMLayerFind(A, &layer));
  PetscCheck(layer && layer->assembled && layer->surface == ((PetscObject)s)->id && layer->layouts == s->layouts &&
               layer->moves == s->moves,
             PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Call PetscFMMSurfaceAssembleLayer() first, on the surface as it now is");
  status = Attach(&w, layer->limit);
  for (PetscInt j = 0; j < w.modes.n; j++) {
    for (int side = RIGHT; side <= LEFT; side++) {
      PetscCall(VecDestroy(&w.modes.at[j].sides[side]));
      if (w.vectors[side]) PetscCall(VecDestroy(&w.vectors[side][j]));
    }
  }
  PetscCall(PetscFree2(w.vectors[RIGHT], w.vectors[LEFT]));
  PetscCall(PetscFree2(w.parents, w.rooms));
  PetscCall(PetscFree(w.modes.at));
  PetscCall(KSPDestroy(&w.ksp));
  PetscCall(MatDestroy(&w.regular));
  PetscCall(status);
  layer->null_spaces = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
