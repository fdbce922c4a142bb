/* Between the caller's vectors and the planes of points that the host's passes use. */
#include "backend/backend.h"

/* Between the caller's order and the staged values. On one rank that is a permutation, which threads can share and
 * PetscSF cannot. */
static PetscErrorCode Scatter(FMMPlan plan, PetscBool to_tree, const double from[], double to[])
{
  const PetscSF      scatter = plan->distributed->scatter[to_tree ? plan->source_set : !plan->source_set];
  const MPI_Datatype type    = plan->point_type[to_tree ? FMM_SOURCES : FMM_TARGETS];
  const size_t       width =
    (size_t)plan->columns * (to_tree ? FMMSourceEntries(plan->kernel.formula) : FMMTargetEntries(plan->kernel.formula));
  const PetscSFNode *homes;
  PetscInt           n;
  PetscMPIInt        size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(plan->distributed->point_set->comm, &size));
  if (size > 1) {
    PetscCall((to_tree ? PetscSFBcastBegin : PetscSFReduceBegin)(scatter, type, from, to, MPI_REPLACE));
    PetscCall((to_tree ? PetscSFBcastEnd : PetscSFReduceEnd)(scatter, type, from, to, MPI_REPLACE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscSFGetGraph(scatter, NULL, &n, NULL, &homes));
#pragma omp parallel for num_threads(plan->threads) if (plan->threads > 1)
  for (PetscInt i = 0; i < n; i++) {
    const size_t home = homes[i].index, source = width * (to_tree ? home : (size_t)i),
                 target = width * (to_tree ? (size_t)i : home);

    __builtin_prefetch((to_tree ? from : to) + width * homes[PetscMin(i + 32, n - 1)].index);
    for (size_t e = 0; e < width; e++) to[target + e] = from[source + e];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StageDensities(FMMPlan plan, const double q[], double largest[restrict])
{
  const int     columns = plan->columns, width = FMMSourceEntries(plan->kernel.formula) * columns;
  const size_t  n       = plan->sources[FMM_OWN].n;
  const double *weights = plan->weights[plan->source_set];
  double       *staged  = plan->staged;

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
  }
  PetscCall(PetscLogFlops(weights ? (double)n * width : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the staged values of points [first, end), [point][entry][column], and the planes of a set of n. Targets are
 * left zero for the next apply. */
FMM_INLINE void Move(PetscBool load, size_t first, size_t end, size_t n, size_t entries, size_t columns,
                     const double factor[], const double weights[], double *restrict staged, double *restrict planes)
{
  for (size_t i = first; i < end; i++)
    for (size_t e = 0; e < entries; e++)
      for (size_t c = 0; c < columns; c++) {
        double *travelling = &staged[(i * entries + e) * columns + c], *resting = &planes[(e * n + i) * columns + c];

        if (!load) *travelling = factor[c] * (weights ? weights[i] : 1) * *resting;
        *resting = load ? factor[c] * *travelling : 0;
      }
}

FMM_INLINE void MoveAll(FMMPlan plan, PetscBool load, const FMMPointPlanes *set, int entries, const double factor[],
                        const double weights[], double staged[])
{
  const size_t n = set->n, threads = plan->threads;

#pragma omp parallel for num_threads(plan->threads) if (threads > 1)
  for (size_t t = 0; t < threads; t++) {
    if (plan->columns > 1)
      Move(load, n * t / threads, n * (t + 1) / threads, n, entries, FMM_BLOCK_COLUMNS, factor, weights, staged,
           set->values);
    else if (entries > 1)
      Move(load, n * t / threads, n * (t + 1) / threads, n, entries, 1, factor, weights, staged, set->values);
    else Move(load, n * t / threads, n * (t + 1) / threads, n, 1, 1, factor, weights, staged, set->values);
  }
}

static PetscErrorCode LoadSources(FMMPlan plan, int place, const double scale[])
{
  const size_t entries = FMMSourceEntries(plan->kernel.formula), width = entries * plan->columns;

  PetscFunctionBegin;
  MoveAll(plan, PETSC_TRUE, &plan->sources[place], (int)entries, scale, NULL,
          plan->staged + (place == FMM_GHOST ? width * plan->sources[FMM_OWN].n : 0));
  PetscCall(PetscLogFlops((double)(width * plan->sources[place].n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnResults(FMMPlan plan, const double factor[], double u[])
{
  const size_t  n = plan->targets.n, columns = plan->columns, entries = FMMTargetEntries(plan->kernel.formula);
  const double *weights = plan->weights[!plan->source_set];
  double       *staged  = plan->staged;

  PetscFunctionBegin;
  MoveAll(plan, PETSC_FALSE, &plan->targets, (int)entries, factor, weights, staged);
  PetscCall(Scatter(plan, PETSC_FALSE, staged, u));
  PetscCall(PetscLogFlops(2.0 * (double)(n * entries * columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMStaging FMMHostStaging = {.stage = StageDensities, .load = LoadSources, .unstage = ReturnResults};
