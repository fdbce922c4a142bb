/* The order of an apply's passes and messages. */
#include "plan/periodic.h"
#include "sys/algebra.h"
#include "sys/log.h"

static PetscErrorCode Announce(FMMPlan plan, FMMApplyPhase phase)
{
  return plan->backend->staging->announce ? plan->backend->staging->announce(plan, phase) : PETSC_SUCCESS;
}

/* Each column gets a power of two that brings its largest density to about 1, so that no expansion leaves its range. */
static PetscErrorCode StageDensities(FMMPlan plan, const double q[], double scale[])
{
  double largest[FMM_BLOCK_COLUMNS] = {0};

  PetscFunctionBegin;
  PetscCall(plan->backend->staging->stage(plan, q, largest));
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, largest, plan->columns, MPI_DOUBLE, MPI_MAX, plan->distributed->point_set->comm));
  for (int c = 0; c < plan->columns; c++) scale[c] = FMMNormalizer(largest[c]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes the scaling of densities and lengths. */
static PetscErrorCode ReturnResults(FMMPlan plan, const double scale[], double u[])
{
  double factor[FMM_BLOCK_COLUMNS] = {0};

  for (int c = 0; c < plan->columns; c++)
    factor[c] =
      ldexp(plan->kernel.scale,
            FMMFormulaDegree(plan->kernel.formula) * ilogb(plan->distributed->point_set->scale) - ilogb(scale[c]));
  return plan->backend->staging->unstage(plan, factor, u);
}

/* Densities travel on their own. Expansions are first summed at their owners, and then spread. */
typedef struct {
  FMMDelivery ghosts, partials, multipoles;
} Traffic;

static PetscErrorCode MoveOn(FMMPlan plan, Traffic *t)
{
  int arrived;

  PetscFunctionBegin;
  /* Any call lets MPI push on. The last stage of each transfer is not waited for until its data are needed. */
  PetscCallMPI(
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, plan->distributed->point_set->comm, &arrived, MPI_STATUS_IGNORE));
  if (t->ghosts.begun < t->ghosts.staged->nstages) PetscCall(FMMDeliveryAdvance(&t->ghosts));
  if (!plan->slot_size) PetscFunctionReturn(PETSC_SUCCESS);
  if (!t->partials.begun) PetscCall(Announce(plan, FMM_MULTIPOLES_LEAVING));
  PetscCall(FMMDeliveryAdvance(&t->partials));
  if (t->partials.ended == t->partials.staged->nstages && t->multipoles.begun < t->multipoles.staged->nstages)
    PetscCall(FMMDeliveryAdvance(&t->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on until nothing but last stages is in flight, or until nothing is. */
static PetscErrorCode CatchUp(FMMPlan plan, Traffic *t, PetscBool finish)
{
  PetscFunctionBegin;
  while (t->ghosts.begun < t->ghosts.staged->nstages ||
         (plan->slot_size && t->multipoles.begun < t->multipoles.staged->nstages))
    PetscCall(MoveOn(plan, t));
  if (finish) PetscCall(FMMDeliveryFinish(&t->ghosts));
  if (finish && plan->slot_size) PetscCall(FMMDeliveryFinish(&t->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Across(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(Announce(plan, FMM_ACROSS_BEGINS));
  PetscCall(plan->method->across(plan));
  PetscCall(Announce(plan, FMM_ACROSS_ENDED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Work comes in the order in which its data arrive, which is fixed, so that results repeat to the bit. */
PetscErrorCode FMMPlanRunPasses(FMMPlan plan, const double scale[])
{
  const FMMBackend *backend = plan->backend;
  const FMMPasses  *far     = plan->passes;
  const PetscBool   queued =
    FMMBackendIsDevice(backend); /* its passes return at once, so the near field is begun before any wait */
  const int pieces  = queued ? 1 : PetscMax(plan->overlap, 1);
  Traffic   traffic = {
      .ghosts     = {.staged = &plan->exchange.ghosts,
                     .type   = plan->point_type[FMM_SOURCES],
                     .array  = plan->staged,
                     .op     = MPI_REPLACE},
      .partials   = {.staged = &plan->exchange.partials,
                     .type   = plan->slot_type,
                     .array  = plan->multipoles,
                     .op     = MPIU_SUM},
      .multipoles = {.staged = &plan->exchange.multipoles,
                     .type   = plan->slot_type,
                     .array  = plan->multipoles,
                     .op     = MPI_REPLACE},
  };

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMDeliveryAdvance(&traffic.ghosts));
  FMMCallLogged(FMM_EVENT_SCATTER, plan->backend->staging->load(plan, FMM_OWN, scale));
  if (plan->slot_size) FMMCallLogged(FMM_EVENT_UPWARD, far->upward(plan));
  PetscCall(Announce(plan, FMM_MULTIPOLES_MADE));
  if (!plan->overlap) FMMCallLogged(FMM_EVENT_EXCHANGE, CatchUp(plan, &traffic, PETSC_TRUE));
  for (int piece = 0; piece < pieces; piece++) {
    if (!queued) FMMCallLogged(FMM_EVENT_EXCHANGE, MoveOn(plan, &traffic));
    FMMCallLogged(FMM_EVENT_NEAR, backend->near(plan, FMM_OWN, piece, pieces));
  }
  FMMCallLogged(FMM_EVENT_EXCHANGE, CatchUp(plan, &traffic, PETSC_FALSE));
  if (plan->slot_size) {
    FMMCallLogged(FMM_EVENT_XLIST, far->xlist(plan, FMM_OWN));
    FMMCallLogged(FMM_EVENT_VLIST, far->vlist(plan, FMM_OWN));
  }
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMDeliveryFinish(&traffic.ghosts));
  FMMCallLogged(FMM_EVENT_SCATTER, plan->backend->staging->load(plan, FMM_GHOST, scale));
  FMMCallLogged(FMM_EVENT_NEAR, backend->near(plan, FMM_GHOST, 0, 1));
  if (!plan->slot_size) PetscFunctionReturn(PETSC_SUCCESS);
  FMMCallLogged(FMM_EVENT_XLIST, far->xlist(plan, FMM_GHOST));
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMDeliveryFinish(&traffic.multipoles));
  FMMCallLogged(FMM_EVENT_EXCHANGE, Announce(plan, FMM_MULTIPOLES_ARRIVED));
  FMMCallLogged(FMM_EVENT_VLIST, far->vlist(plan, FMM_GHOST));
  FMMCallLogged(FMM_EVENT_WLIST, far->wlist(plan));
  if (plan->across) PetscCall(Across(plan));
  FMMCallLogged(FMM_EVENT_DOWNWARD, far->downward(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanApplyInFreeSpace(FMMPlan plan, const double q[], double u[])
{
  double         scale[FMM_BLOCK_COLUMNS] = {0};
  PetscLogDouble before, after;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(&before));
  PetscCall(Announce(plan, FMM_APPLY_BEGINS));
  FMMCallLogged(FMM_EVENT_SCATTER, StageDensities(plan, q, scale));
  PetscCall(FMMPlanRunPasses(plan, scale));
  FMMCallLogged(FMM_EVENT_SCATTER, ReturnResults(plan, scale, u));
  PetscCall(Announce(plan, FMM_APPLY_ENDED));
  PetscCall(PetscGetFlops(&after));
  plan->load.flops        = after - before;
  plan->distributed->load = plan->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanApply(FMMPlan plan, const double q[], double u[])
{
  PetscFunctionBegin;
  if (plan->next) PetscCall(FMMPlanApply(plan->next, q, plan->rest));
  PetscCall((plan->periodic ? FMMPeriodicPlanApply : FMMPlanApplyInFreeSpace)(plan, q, u));
  for (size_t i = 0; i < plan->nrest; i++) u[i] += plan->rest[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
