/*
  Let the device run the first k passes and the host the rest, from the device's expansions. Their two fields add up to
  the whole. What that sum changes by from one k to the next is one pass's difference, as it reaches the result.
*/
#include "plan/audit.h"
#include "backend/residence.h"
#include "sys/algebra.h"
#include <petsctime.h>

#define TIMED_APPLIES 3

const char *const FMMPassNames[FMM_NUM_PASSES] = {[FMM_PASS_NEAR]     = "P2P or the permutation",
                                                  [FMM_PASS_UPWARD]   = "P2M or M2M",
                                                  [FMM_PASS_XLIST]    = "P2L",
                                                  [FMM_PASS_VLIST]    = "M2L",
                                                  [FMM_PASS_WLIST]    = "M2P",
                                                  [FMM_PASS_DOWNWARD] = "L2L or L2P"};

/* A copy of a plan whose tables lead to RunPass(). */
typedef struct {
  struct _n_FMMPlan plan; /* first, so that a pass can find the rest */
  FMMBackend        backend;
  FMMPasses         passes;
  FMMPlan           original;
  int               first, end;          /* the passes that run */
  double           *multipoles, *locals; /* that a device leaves, and that the host takes in place of its upward pass */
  double           *seconds, *flops;     /* if it is timed */
} Partial;

PetscErrorCode FMMPlanCreateTwin(FMMPlan plan, FMMPlan *twin)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(twin));
  **twin           = *plan;
  (*twin)->backend = plan->backend->host;
  (*twin)->passes  = plan->method->passes;
  (*twin)->work    = NULL;
  PetscCall((*twin)->backend->setup(*twin));
  if (plan->slot_size) PetscCall((*twin)->passes->setup(*twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanDestroyTwin(FMMPlan *handle)
{
  FMMPlan twin = *handle;

  PetscFunctionBegin;
  if (twin->slot_size && twin->passes->destroy) PetscCall(twin->passes->destroy(twin));
  PetscCall(twin->backend->destroy(twin));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallPass(FMMPlan plan, FMMPass pass, int place, int piece, int npieces)
{
  switch (pass) {
  case FMM_PASS_NEAR:
    return plan->backend->near(plan, place, piece, npieces);
  case FMM_PASS_UPWARD:
    return plan->passes->upward(plan);
  case FMM_PASS_XLIST:
    return plan->passes->xlist(plan, place);
  case FMM_PASS_VLIST:
    return plan->passes->vlist(plan, place);
  case FMM_PASS_WLIST:
    return plan->passes->wlist(plan);
  default:
    return plan->passes->downward(plan);
  }
}

/* Once the device, if it is one, is idle. */
static PetscErrorCode ReadClocks(FMMPlan plan, double *seconds, double *flops)
{
  PetscFunctionBegin;
  if (plan->backend->residence) plan->backend->residence->wait(plan);
  PetscCall(PetscTime(seconds));
  PetscCall(PetscGetFlops(flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPass(FMMPlan plan, FMMPass pass, int place, int piece, int npieces)
{
  const Partial *p = (Partial *)plan;
  double         seconds[2], flops[2];

  PetscFunctionBegin;
  if ((int)pass < p->first || (int)pass >= p->end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadClocks(p->original, &seconds[0], &flops[0]));
  PetscCall(CallPass(p->original, pass, place, piece, npieces));
  PetscCall(ReadClocks(p->original, &seconds[1], &flops[1]));
  if (p->seconds) p->seconds[pass] += seconds[1] - seconds[0];
  if (p->flops) p->flops[pass] += flops[1] - flops[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Near(FMMPlan plan, int place, int piece, int npieces)
{
  return RunPass(plan, FMM_PASS_NEAR, place, piece, npieces);
}

/* Multipole expansions change hands here, before the exchange adds other ranks' parts to them. */
static PetscErrorCode Upward(FMMPlan plan)
{
  const Partial      *p      = (Partial *)plan;
  const FMMResidence *device = plan->backend->residence;

  PetscFunctionBegin;
  PetscCall(RunPass(plan, FMM_PASS_UPWARD, 0, 0, 1));
  if (device && p->multipoles) PetscCall(device->fetch(plan, p->multipoles, NULL));
  if (!device && p->first > FMM_PASS_UPWARD) {
    PetscCall(PetscArraycpy(plan->multipoles, p->multipoles, plan->nslots[0] * plan->slot_size));
    PetscCall(PetscArraycpy(plan->locals, p->locals, plan->nslots[1] * plan->slot_size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode XList(FMMPlan plan, int place)
{
  return RunPass(plan, FMM_PASS_XLIST, place, 0, 1);
}

static PetscErrorCode VList(FMMPlan plan, int place)
{
  return RunPass(plan, FMM_PASS_VLIST, place, 0, 1);
}

static PetscErrorCode WList(FMMPlan plan)
{
  return RunPass(plan, FMM_PASS_WLIST, 0, 0, 1);
}

static PetscErrorCode Downward(FMMPlan plan)
{
  const Partial      *p      = (Partial *)plan;
  const FMMResidence *device = plan->backend->residence;

  PetscFunctionBegin;
  if (device && p->locals) PetscCall(device->fetch(plan, NULL, p->locals));
  PetscCall(RunPass(plan, FMM_PASS_DOWNWARD, 0, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The method's step on the host goes with the downward pass, which it feeds. */
static PetscErrorCode ApplyPart(FMMPlan plan, Partial p, const double q[], double u[])
{
  const FMMLoad load = plan->distributed->load;

  PetscFunctionBegin;
  p.original     = plan;
  p.backend      = *plan->backend;
  p.backend.near = Near;
  p.passes       = (FMMPasses){.upward = Upward, .xlist = XList, .vlist = VList, .wlist = WList, .downward = Downward};
  p.plan         = *plan;
  p.plan.backend = &p.backend;
  p.plan.passes  = &p.passes;
  if (p.end <= FMM_PASS_DOWNWARD) p.plan.across = NULL;
  PetscCall(FMMPlanApplyInFreeSpace(&p.plan, q, u));
  plan->distributed->load = load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random density; three fields: the device's part, the host's, and their sum for the last k; and expansions. */
typedef struct {
  size_t  nq, nu;
  double *q, *u[3], *multipoles, *locals;
} Arrays;

static PetscErrorCode CreateArrays(FMMPlan plan, Arrays *a)
{
  const FMMPointSet point_set = plan->distributed->point_set;
  PetscMPIInt       rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  a->nq = (size_t)point_set->n[plan->source_set] * FMMSourceEntries(plan->kernel.formula) * plan->columns;
  a->nu = (size_t)point_set->n[!plan->source_set] * FMMTargetEntries(plan->kernel.formula) * plan->columns;
  PetscCall(PetscCalloc6(a->nq, &a->q, a->nu, &a->u[0], a->nu, &a->u[1], a->nu, &a->u[2],
                         plan->nslots[0] * plan->slot_size, &a->multipoles, plan->nslots[1] * plan->slot_size,
                         &a->locals));
  for (size_t i = 0; i < a->nq; i++) a->q[i] = 2 * FMMHashUniform(((uint64_t)rank << 40) + i) - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyArrays(Arrays *a)
{
  return PetscFree6(a->q, a->u[0], a->u[1], a->u[2], a->multipoles, a->locals);
}

/* Collective. Adds the two parts, and gives the norm of the sum's change times `scale`. */
static PetscErrorCode Advance(MPI_Comm comm, const Arrays *a, double scale, double *change)
{
  double squares = 0;

  PetscFunctionBegin;
  for (size_t i = 0; i < a->nu; i++) {
    const double sum = a->u[0][i] + a->u[1][i];

    squares += PetscSqr(scale * (sum - a->u[2][i]));
    a->u[2][i] = sum;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPI_DOUBLE, MPI_SUM, comm));
  *change = isfinite(squares) ? sqrt(squares) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(FMMPlan plan, FMMPlan twin, const Arrays *a, double differences[])
{
  const MPI_Comm comm    = plan->distributed->point_set->comm;
  double         largest = 0;
  double         norm    = 0;

  PetscFunctionBegin;
  PetscCall(ApplyPart(twin, (Partial){.end = FMM_NUM_PASSES}, a->q, a->u[1]));
  for (size_t i = 0; i < a->nu; i++) largest = PetscMax(largest, fabs(a->u[1][i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCall(Advance(comm, a, FMMNormalizer(largest), &norm));
  for (int pass = 0; pass < FMM_NUM_PASSES; pass++) {
    const Partial on_device = {.end = pass + 1, .multipoles = a->multipoles, .locals = a->locals};
    const Partial on_host   = {
        .first = pass + 1, .end = FMM_NUM_PASSES, .multipoles = a->multipoles, .locals = a->locals};

    PetscCall(ApplyPart(plan, on_device, a->q, a->u[0]));
    PetscCall(ApplyPart(twin, on_host, a->q, a->u[1]));
    PetscCall(Advance(comm, a, FMMNormalizer(largest), &differences[pass]));
    if (norm > 0) differences[pass] /= norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanComparePasses(FMMPlan plan, FMMPlan twin, double differences[FMM_NUM_PASSES])
{
  Arrays a;

  PetscFunctionBegin;
  PetscCall(CreateArrays(plan, &a));
  FMMCallOrUndo(Compare(plan, twin, &a, differences), DestroyArrays(&a));
  PetscCall(DestroyArrays(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanTimePasses(FMMPlan plan, double seconds[FMM_NUM_PASSES], double flops[FMM_NUM_PASSES])
{
  Arrays a;

  PetscFunctionBegin;
  PetscCall(CreateArrays(plan, &a));
  for (int apply = 0; apply < TIMED_APPLIES; apply++) {
    double taken[FMM_NUM_PASSES] = {0};

    PetscCall(PetscArrayzero(flops, FMM_NUM_PASSES));
    FMMCallOrUndo(ApplyPart(plan, (Partial){.end = FMM_NUM_PASSES, .seconds = taken, .flops = flops}, a.q, a.u[0]),
                  DestroyArrays(&a));
    for (int pass = 0; pass < FMM_NUM_PASSES; pass++)
      seconds[pass] = apply ? PetscMin(seconds[pass], taken[pass]) : taken[pass];
  }
  PetscCall(DestroyArrays(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
