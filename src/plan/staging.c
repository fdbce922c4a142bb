/* Between the caller's vectors and the planes of points that the host's passes use. */
#include "plan/plan.h"
#include "sys/threads.h"

static PetscErrorCode StageDensities(FMMPlan plan, const double q[], double largest[restrict])
{
  const int     columns = plan->columns, width = FMMSourceEntries(plan->kernel.formula) * columns;
  const size_t  n       = plan->sources[FMM_OWN].n;
  const double *weights = plan->weights[plan->source_set];
  double       *staged  = plan->staged;

  PetscFunctionBegin;
  PetscCall(FMMOrderingToTree(plan->distributed->ordering[plan->source_set],
                              (FMMCargo){width, plan->threads, plan->in_transit}, q, staged));
  if (weights)
    for (size_t i = 0; i < n; i++)
      for (int e = 0; e < width; e++) staged[i * width + e] *= weights[i];
  const size_t length = n * width;
  const size_t whole  = length - length % FMM_BLOCK_COLUMNS;

  for (size_t i = 0; i < whole; i += FMM_BLOCK_COLUMNS)
    for (int c = 0; c < FMM_BLOCK_COLUMNS; c++) largest[c] = PetscMax(largest[c], fabs(staged[i + c]));
  for (size_t i = whole; i < length; i++) largest[0] = PetscMax(largest[0], fabs(staged[i]));
  for (int c = columns; c < FMM_BLOCK_COLUMNS; c++) largest[0] = PetscMax(largest[0], largest[c]);
  PetscCall(PetscLogFlops(weights ? (double)n * width : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Between the staged values of points [first, end), [point][entry][column], and the planes of a set of n. Targets are
  left zero for the next apply.
*/
FMM_INLINE void Move(PetscBool load, size_t first, size_t end, size_t n, size_t entries, size_t columns,
                     const double factor[], const double weights[], double *restrict staged, double *restrict planes)
{
  for (size_t i = first; i < end; i++)
    for (size_t e = 0; e < entries; e++)
      for (size_t c = 0; c < columns; c++) {
        double *travelling = &staged[(i * entries + e) * columns + c];
        double *resting    = &planes[(e * n + i) * columns + c];

        if (!load) *travelling = factor[c] * (weights ? weights[i] : 1) * *resting;
        *resting = load ? factor[c] * *travelling : 0;
      }
}

typedef struct {
  FMMPlan               plan;
  const FMMPointPlanes *set;
  size_t                entries;
  const double         *factor, *weights;
  double               *staged;
} Transposition;

FMM_INLINE void MoveSection(PetscBool load, const Transposition *t, size_t section)
{
  const size_t n     = t->set->n;
  const size_t first = n * section / t->plan->threads;
  const size_t end   = n * (section + 1) / t->plan->threads;

  if (t->plan->columns > 1)
    Move(load, first, end, n, t->entries, FMM_BLOCK_COLUMNS, t->factor, t->weights, t->staged, t->set->values);
  else if (t->entries > 1) Move(load, first, end, n, t->entries, 1, t->factor, t->weights, t->staged, t->set->values);
  else Move(load, first, end, n, 1, 1, t->factor, t->weights, t->staged, t->set->values);
}

static void LoadSection(void *ctx, int section)
{
  MoveSection(PETSC_TRUE, ctx, section);
}

static void UnloadSection(void *ctx, int section)
{
  MoveSection(PETSC_FALSE, ctx, section);
}

static PetscErrorCode LoadSources(FMMPlan plan, int place, const double scale[])
{
  const size_t entries = FMMSourceEntries(plan->kernel.formula);
  const size_t width   = entries * plan->columns;

  PetscFunctionBegin;
  double *staged = plan->staged + (place == FMM_GHOST ? width * plan->sources[FMM_OWN].n : 0);

  if (plan->sources[place].n)
    FMMParallelFor(plan->threads, LoadSection,
                   &(Transposition){plan, &plan->sources[place], entries, scale, NULL, staged});
  PetscCall(PetscLogFlops((double)(width * plan->sources[place].n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnResults(FMMPlan plan, const double factor[], double u[])
{
  const size_t  n = plan->targets.n, columns = plan->columns, entries = FMMTargetEntries(plan->kernel.formula);
  const double *weights = plan->weights[!plan->source_set];
  double       *staged  = plan->staged;

  PetscFunctionBegin;
  FMMParallelFor(plan->threads, UnloadSection,
                 &(Transposition){plan, &plan->targets, entries, factor, weights, staged});
  PetscCall(FMMOrderingToCaller(plan->distributed->ordering[!plan->source_set],
                                (FMMCargo){entries * columns, plan->threads, plan->in_transit}, staged, u));
  PetscCall(PetscLogFlops(2.0 * (double)(n * entries * columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMStaging FMMHostStaging = {.stage = StageDensities, .load = LoadSources, .unstage = ReturnResults};
