/* The order of an apply's passes and messages. */
#include "plan/plan.h"
#include "sys/log.h"

/*
  Brings the densities to the tree's order and weighs them. For single precision's sake each column then gets a power
  of two that brings its largest entry to about 1.
*/
static PetscErrorCode StageDensities(FMMPlan plan, const double q[], double scale[])
{
  const PetscSF      scatter = plan->domain->scatter[plan->source_set];
  const MPI_Datatype type    = plan->point_type[FMM_SOURCES];
  const int          columns = plan->columns, width = FMMSourceEntries(plan->kernel.formula) * columns;
  const size_t       n       = plan->sources[FMM_OWN].n;
  const double      *weights = plan->weights[plan->source_set];
  double            *staged = plan->staged[FMM_OWN], largest[FMM_BLOCK_COLUMNS] = {0};

  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(scatter, type, q, staged, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(scatter, type, q, staged, MPI_REPLACE));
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

static PetscErrorCode LoadSources(FMMPlan plan, int place, const double scale[])
{
  const size_t  n = plan->sources[place].n, columns = plan->columns, entries = FMMSourceEntries(plan->kernel.formula);
  const double *staged = plan->staged[place];
  double       *values = plan->sources[place].values;

  PetscFunctionBegin;
  for (size_t e = 0; e < entries; e++) {
    if (columns == 1)
      for (size_t i = 0; i < n; i++) values[e * n + i] = scale[0] * staged[i * entries + e];
    else
      for (size_t i = 0; i < n; i++)
        for (size_t c = 0; c < FMM_BLOCK_COLUMNS; c++) values[(e * n + i) * columns + c] = scale[c] * staged[(i * entries + e) * columns + c];
  }
  PetscCall(PetscLogFlops((double)(n * entries * columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the targets zero for the next apply. */
FMM_INLINE void UnloadTargets(size_t n, size_t entries, size_t columns, const double factor[], const double weights[], double *restrict values,
                              double *restrict staged)
{
  for (size_t i = 0; i < n; i++)
    for (size_t e = 0; e < entries; e++)
      for (size_t c = 0; c < columns; c++) {
        staged[(i * entries + e) * columns + c] = factor[c] * (weights ? weights[i] : 1) * values[(e * n + i) * columns + c];
        values[(e * n + i) * columns + c]       = 0;
      }
}

/* Undoes the scaling of densities and lengths. */
static PetscErrorCode ReturnResults(FMMPlan plan, const double scale[], double u[])
{
  const PetscSF      scatter = plan->domain->scatter[!plan->source_set];
  const MPI_Datatype type    = plan->point_type[FMM_TARGETS];
  const size_t       n = plan->targets.n, columns = plan->columns, entries = FMMTargetEntries(plan->kernel.formula);
  const double      *weights = plan->weights[!plan->source_set];
  double            *staged = plan->staged[FMM_OWN], *values = plan->targets.values, factor[FMM_BLOCK_COLUMNS];

  PetscFunctionBegin;
  for (size_t c = 0; c < columns; c++)
    factor[c] = ldexp(plan->kernel.scale, FMMFormulaDegree(plan->kernel.formula) * ilogb(plan->domain->cloud->scale) - ilogb(scale[c]));
  if (columns == 1) UnloadTargets(n, entries, 1, factor, weights, values, staged);
  else UnloadTargets(n, entries, FMM_BLOCK_COLUMNS, factor, weights, values, staged);
  PetscCall(PetscSFReduceBegin(scatter, type, staged, u, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(scatter, type, staged, u, MPI_REPLACE));
  PetscCall(PetscLogFlops(2.0 * (double)(n * entries * columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums the parts of the expansions of boxes that span ranks, and starts sending every expansion to its users. */
static PetscErrorCode ShareMultipoles(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(plan->exchange.partials, plan->slot_type, plan->multipoles, plan->multipoles, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(plan->exchange.partials, plan->slot_type, plan->multipoles, plan->multipoles, MPIU_SUM));
  PetscCall(PetscSFBcastBegin(plan->exchange.multipoles, plan->slot_type, plan->multipoles, plan->multipoles, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanApply(FMMPlan plan, const double q[], double u[])
{
  PetscErrorCode (*const *pass)(FMMPlan) = plan->backend->pass;
  const FMMExchange *exchange            = &plan->exchange;
  const MPI_Datatype density             = plan->point_type[FMM_SOURCES];
  double             scale[FMM_BLOCK_COLUMNS];

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_SCATTER, StageDensities(plan, q, scale));
  FMMCallLogged(FMM_EVENT_EXCHANGE, PetscSFBcastBegin(exchange->ghosts, density, plan->staged[FMM_OWN], plan->staged[FMM_GHOST], MPI_REPLACE));
  FMMCallLogged(FMM_EVENT_SCATTER, LoadSources(plan, FMM_OWN, scale));
  if (plan->basis) {
    FMMCallLogged(FMM_EVENT_UPWARD, pass[FMM_PASS_UPWARD](plan));
    FMMCallLogged(FMM_EVENT_EXCHANGE, ShareMultipoles(plan));
  }
  FMMCallLogged(FMM_EVENT_NEAR, pass[FMM_PASS_NEAR_OWN](plan));
  FMMCallLogged(FMM_EVENT_EXCHANGE, PetscSFBcastEnd(exchange->ghosts, density, plan->staged[FMM_OWN], plan->staged[FMM_GHOST], MPI_REPLACE));
  FMMCallLogged(FMM_EVENT_SCATTER, LoadSources(plan, FMM_GHOST, scale));
  FMMCallLogged(FMM_EVENT_NEAR, pass[FMM_PASS_NEAR_GHOST](plan));
  if (plan->basis) {
    FMMCallLogged(FMM_EVENT_XLIST, pass[FMM_PASS_XLIST](plan));
    FMMCallLogged(FMM_EVENT_EXCHANGE, PetscSFBcastEnd(exchange->multipoles, plan->slot_type, plan->multipoles, plan->multipoles, MPI_REPLACE));
    FMMCallLogged(FMM_EVENT_VLIST, pass[FMM_PASS_VLIST](plan));
    FMMCallLogged(FMM_EVENT_WLIST, pass[FMM_PASS_WLIST](plan));
    FMMCallLogged(FMM_EVENT_DOWNWARD, pass[FMM_PASS_DOWNWARD](plan));
  }
  FMMCallLogged(FMM_EVENT_SCATTER, ReturnResults(plan, scale, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
