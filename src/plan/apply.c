/* The order of an apply's passes and messages. */
#include "plan/backend.h"
#include "sys/log.h"

/* Between the caller's order and the staged values. On one rank that is a permutation, which threads can share and PetscSF cannot. */
static PetscErrorCode Scatter(FMMPlan plan, PetscBool to_tree, const double from[], double to[])
{
  const PetscSF      scatter = plan->domain->scatter[to_tree ? plan->source_set : !plan->source_set];
  const MPI_Datatype type    = plan->point_type[to_tree ? FMM_SOURCES : FMM_TARGETS];
  const size_t       width   = (size_t)plan->columns * (to_tree ? FMMSourceEntries(plan->kernel.formula) : FMMTargetEntries(plan->kernel.formula));
  const PetscSFNode *homes;
  PetscInt           n;
  PetscMPIInt        size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(plan->domain->cloud->comm, &size));
  if (size > 1) {
    PetscCall((to_tree ? PetscSFBcastBegin : PetscSFReduceBegin)(scatter, type, from, to, MPI_REPLACE));
    PetscCall((to_tree ? PetscSFBcastEnd : PetscSFReduceEnd)(scatter, type, from, to, MPI_REPLACE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscSFGetGraph(scatter, NULL, &n, NULL, &homes));
#pragma omp parallel for num_threads(plan->threads) if (plan->threads > 1)
  for (PetscInt i = 0; i < n; i++) {
    const size_t home = homes[i].index, source = width * (to_tree ? home : (size_t)i), target = width * (to_tree ? (size_t)i : home);

    __builtin_prefetch((to_tree ? from : to) + width * homes[PetscMin(i + 32, n - 1)].index);
    for (size_t e = 0; e < width; e++) to[target + e] = from[source + e];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Brings the densities to the tree's order and weighs them. For single precision's sake each column then gets a power
  of two that brings its largest entry to about 1.
*/
static PetscErrorCode StageDensities(FMMPlan plan, const double q[], double scale[])
{
  const int     columns = plan->columns, width = FMMSourceEntries(plan->kernel.formula) * columns;
  const size_t  n       = plan->sources[FMM_OWN].n;
  const double *weights = plan->weights[plan->source_set];
  double       *staged = plan->staged, largest[FMM_BLOCK_COLUMNS] = {0};

  PetscFunctionBegin;
  PetscCall(Scatter(plan, PETSC_TRUE, q, staged));
  for (size_t i = 0; weights && i < n; i++)
    for (int e = 0; e < width; e++) staged[i * width + e] *= weights[i];
  if (FMMPlanUsesSingle(plan)) {
    const size_t length = n * width, whole = length - length % FMM_BLOCK_COLUMNS;

    for (size_t i = 0; i < whole; i += FMM_BLOCK_COLUMNS)
      for (int c = 0; c < FMM_BLOCK_COLUMNS; c++) largest[c] = PetscMax(largest[c], fabs(staged[i + c]));
    for (size_t i = whole; i < length; i++) largest[0] = PetscMax(largest[0], fabs(staged[i]));
    for (int c = columns; c < FMM_BLOCK_COLUMNS; c++) largest[0] = PetscMax(largest[0], largest[c]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, columns, MPI_DOUBLE, MPI_MAX, plan->domain->cloud->comm));
  }
  for (int c = 0; c < columns; c++) scale[c] = largest[c] > 0 && isfinite(largest[c]) ? ldexp(1, -PetscClipInterval(ilogb(largest[c]), -1000, 1000)) : 1;
  PetscCall(PetscLogFlops(weights ? (double)n * width : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the staged values of points [first, end), [point][entry][column], and the planes of a set of n. Targets are left zero for the next apply. */
FMM_INLINE void Move(PetscBool load, size_t first, size_t end, size_t n, size_t entries, size_t columns, const double factor[], const double weights[],
                     double *restrict staged, double *restrict planes)
{
  for (size_t i = first; i < end; i++)
    for (size_t e = 0; e < entries; e++)
      for (size_t c = 0; c < columns; c++) {
        double *travelling = &staged[(i * entries + e) * columns + c], *resting = &planes[(e * n + i) * columns + c];

        if (!load) *travelling = factor[c] * (weights ? weights[i] : 1) * *resting;
        *resting = load ? factor[c] * *travelling : 0;
      }
}

FMM_INLINE void MoveAll(FMMPlan plan, PetscBool load, const FMMPointSet *set, int entries, const double factor[], const double weights[], double staged[])
{
  const size_t n = set->n, threads = plan->threads;

#pragma omp parallel for num_threads(plan->threads) if (threads > 1)
  for (size_t t = 0; t < threads; t++) {
    if (plan->columns > 1) Move(load, n * t / threads, n * (t + 1) / threads, n, entries, FMM_BLOCK_COLUMNS, factor, weights, staged, set->values);
    else if (entries > 1) Move(load, n * t / threads, n * (t + 1) / threads, n, entries, 1, factor, weights, staged, set->values);
    else Move(load, n * t / threads, n * (t + 1) / threads, n, 1, 1, factor, weights, staged, set->values);
  }
}

static PetscErrorCode LoadSources(FMMPlan plan, int place, const double scale[])
{
  const size_t entries = FMMSourceEntries(plan->kernel.formula), width = entries * plan->columns;

  PetscFunctionBegin;
  MoveAll(plan, PETSC_TRUE, &plan->sources[place], (int)entries, scale, NULL, plan->staged + (place == FMM_GHOST ? width * plan->sources[FMM_OWN].n : 0));
  PetscCall(PetscLogFlops((double)(width * plan->sources[place].n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes the scaling of densities and lengths. */
static PetscErrorCode ReturnResults(FMMPlan plan, const double scale[], double u[])
{
  const size_t  n = plan->targets.n, columns = plan->columns, entries = FMMTargetEntries(plan->kernel.formula);
  const double *weights = plan->weights[!plan->source_set];
  double       *staged = plan->staged, factor[FMM_BLOCK_COLUMNS] = {0};

  PetscFunctionBegin;
  for (size_t c = 0; c < columns; c++)
    factor[c] = ldexp(plan->kernel.scale, FMMFormulaDegree(plan->kernel.formula) * ilogb(plan->domain->cloud->scale) - ilogb(scale[c]));
  MoveAll(plan, PETSC_FALSE, &plan->targets, (int)entries, factor, weights, staged);
  PetscCall(Scatter(plan, PETSC_FALSE, staged, u));
  PetscCall(PetscLogFlops(2.0 * (double)(n * entries * columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Densities travel on their own. Expansions are first summed at their owners, and then spread. */
typedef struct {
  FMMTransfer ghosts, partials, multipoles;
} Traffic;

static PetscErrorCode MoveOn(FMMPlan plan, Traffic *t)
{
  int arrived;

  PetscFunctionBegin;
  /* Any call lets MPI push on. The last stage of each transfer is not waited for until its data are needed. */
  PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, plan->domain->cloud->comm, &arrived, MPI_STATUS_IGNORE));
  if (t->ghosts.begun < t->ghosts.relay->nstages) PetscCall(FMMTransferAdvance(&t->ghosts));
  if (!plan->slot_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMTransferAdvance(&t->partials));
  if (t->partials.ended == t->partials.relay->nstages && t->multipoles.begun < t->multipoles.relay->nstages) PetscCall(FMMTransferAdvance(&t->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on until nothing but last stages is in flight, or until nothing is. */
static PetscErrorCode CatchUp(FMMPlan plan, Traffic *t, PetscBool finish)
{
  PetscFunctionBegin;
  while (t->ghosts.begun < t->ghosts.relay->nstages || (plan->slot_size && t->multipoles.begun < t->multipoles.relay->nstages)) PetscCall(MoveOn(plan, t));
  if (finish) PetscCall(FMMTransferFinish(&t->ghosts));
  if (finish && plan->slot_size) PetscCall(FMMTransferFinish(&t->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Work comes in the order in which its data arrive, which is fixed, so that results repeat to the bit. */
static PetscErrorCode RunPasses(FMMPlan plan, const double scale[])
{
  const FMMBackend *backend = plan->backend;
  const FMMPasses  *far     = FMMPlanPasses(plan);
  const int         pieces  = PetscMax(plan->overlap, 1);
  Traffic           traffic = {
              .ghosts     = {.relay = &plan->exchange.ghosts, .type = plan->point_type[FMM_SOURCES], .array = plan->staged, .op = MPI_REPLACE},
              .partials   = {.relay = &plan->exchange.partials, .type = plan->slot_type, .array = plan->multipoles, .op = MPIU_SUM},
              .multipoles = {.relay = &plan->exchange.multipoles, .type = plan->slot_type, .array = plan->multipoles, .op = MPI_REPLACE},
  };

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMTransferAdvance(&traffic.ghosts));
  FMMCallLogged(FMM_EVENT_SCATTER, LoadSources(plan, FMM_OWN, scale));
  if (plan->slot_size) FMMCallLogged(FMM_EVENT_UPWARD, far->upward(plan));
  if (!plan->overlap) FMMCallLogged(FMM_EVENT_EXCHANGE, CatchUp(plan, &traffic, PETSC_TRUE));
  for (int piece = 0; piece < pieces; piece++) {
    FMMCallLogged(FMM_EVENT_EXCHANGE, MoveOn(plan, &traffic));
    FMMCallLogged(FMM_EVENT_NEAR, backend->near(plan, FMM_OWN, piece, pieces));
  }
  FMMCallLogged(FMM_EVENT_EXCHANGE, CatchUp(plan, &traffic, PETSC_FALSE));
  if (plan->slot_size) {
    FMMCallLogged(FMM_EVENT_XLIST, far->xlist(plan, FMM_OWN));
    FMMCallLogged(FMM_EVENT_VLIST, far->vlist(plan, FMM_OWN));
  }
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMTransferFinish(&traffic.ghosts));
  FMMCallLogged(FMM_EVENT_SCATTER, LoadSources(plan, FMM_GHOST, scale));
  FMMCallLogged(FMM_EVENT_NEAR, backend->near(plan, FMM_GHOST, 0, 1));
  if (!plan->slot_size) PetscFunctionReturn(PETSC_SUCCESS);
  FMMCallLogged(FMM_EVENT_XLIST, far->xlist(plan, FMM_GHOST));
  FMMCallLogged(FMM_EVENT_EXCHANGE, FMMTransferFinish(&traffic.multipoles));
  FMMCallLogged(FMM_EVENT_VLIST, far->vlist(plan, FMM_GHOST));
  FMMCallLogged(FMM_EVENT_WLIST, far->wlist(plan));
  if (plan->method->across) PetscCall(plan->method->across(plan));
  FMMCallLogged(FMM_EVENT_DOWNWARD, far->downward(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanApply(FMMPlan plan, const double q[], double u[])
{
  double         scale[FMM_BLOCK_COLUMNS] = {0};
  PetscLogDouble before, after;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(&before));
  FMMCallLogged(FMM_EVENT_SCATTER, StageDensities(plan, q, scale));
  PetscCall(RunPasses(plan, scale));
  FMMCallLogged(FMM_EVENT_SCATTER, ReturnResults(plan, scale, u));
  PetscCall(PetscGetFlops(&after));
  plan->load.flops   = after - before;
  plan->domain->load = plan->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}
