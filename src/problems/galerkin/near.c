/* The entries between near facets, and what they ask of the point sum that serves all others. */
#include <omp.h>
#include "problems/galerkin/galerkin.h"

/* Single precision cannot place the points of a facet that is narrower than this fraction of the whole. */
#define NARROWEST_IN_SINGLE 1e-4
/* Nor can it serve a point sum that exceeds the operator by more than this. */
#define HARMLESS_CANCELLATION 3

/* The fast sum's errors differ in sign from point to point, and mostly cancel in a response. */
#define SUM_SLACK 3.4

typedef struct {
  PetscInt facet;
  double   gap;
} Partner;

/* Threads may not use PETSc's allocator, so the rows come from C's. */
typedef struct {
  PetscInt *found;  /* for each thread, room for all facets */
  Partner  *chosen; /* likewise */
  Partner **rows;   /* of this rank's facets, until they are filled in */
} Lists;

static int ComparePartners(const void *left, const void *right)
{
  const Partner *a = left, *b = right;

  return (a->facet > b->facet) - (a->facet < b->facet);
}

/* Returns their number. The row stays NULL if there is no memory for it. */
static PetscInt FindPartners(const FMMGalerkin *g, PetscInt i, const Lists *lists)
{
  const size_t    offset = (size_t)omp_get_thread_num() * (g->n + 1);
  const FMMBounds bounds = FMMFacetBounds(&g->facets[i]);
  PetscInt       *found  = &lists->found[offset];
  Partner        *chosen = &lists->chosen[offset];
  Partner       **row    = &lists->rows[i - g->first];
  const PetscInt  count  = FMMFacetTreeSearch(&g->tree, &bounds, g->reach[i], found);
  PetscInt        n      = 0;

  for (PetscInt k = 0; k < count; k++) {
    const PetscInt j = found[k];

    if (!FMMGalerkinOwns(g, i, j)) continue;
    const double gap = FMMFacetGap(&g->facets[i], &g->facets[j]);

    if (gap < PetscMax(g->reach[i], g->reach[j])) chosen[n++] = (Partner){j, gap};
  }
  qsort(chosen, n, sizeof(Partner), ComparePartners);
  *row = malloc((n + 1) * sizeof(Partner));
  if (*row) memcpy(*row, chosen, n * sizeof(Partner));
  return n;
}

static void FillRow(FMMGalerkin *g, PetscInt i, const Partner partners[], FMMFlatBatch *batch)
{
  const PetscInt n           = g->near.start[i + 1] - g->near.start[i];
  const size_t   first       = g->near.start[i];
  const size_t   size        = (size_t)n * g->entries;
  double        *exact       = &g->near.exact[first * g->entries];
  double        *corrections = &g->near.corrections[first * g->entries];

  memset(exact, 0, size * sizeof(double));
  memset(corrections, 0, size * sizeof(double));
  batch->facet    = &g->facets[i];
  batch->source   = &g->sources[i];
  batch->evaluate = g->loops->exact;
  for (PetscInt k = 0; k < n; k++) {
    const Partner *partner = &partners[k];

    g->near.partners[first + k] = partner->facet;
    FMMFlatBatchAddFacet(batch, &g->facets[partner->facet], partner->gap, &exact[k * g->entries]);
  }
  FMMFlatBatchFlush(batch);
  batch->evaluate = g->loops->points;
  for (PetscInt k = 0; k < n; k++)
    FMMFlatBatchAddPoints(batch, &g->sources[partners[k].facet], &corrections[k * g->entries]);
  FMMFlatBatchFlush(batch);
  for (size_t e = 0; e < size; e++) corrections[e] = exact[e] - corrections[e];
}

static PetscErrorCode CountPairs(FMMGalerkin *g, const Lists *all)
{
  PetscInt *start  = g->near.start;
  double    total  = 0, demand, memory;
  int       listed = 1;

  PetscFunctionBegin;
#pragma omp parallel for schedule(dynamic, 16) num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) start[i + 1] = FindPartners(g, i, all);
  for (PetscInt i = g->first; i < g->last; i++) listed = listed && all->rows[i - g->first];
  PetscCall(FMMGalerkinShare(g, NULL, sizeof(PetscInt), start + 1));
  for (PetscInt i = 0; i < g->n; i++) total += start[i + 1];
  PetscCall(FMMMemoryDemand(g->comm, total * (sizeof(PetscInt) + 2 * sizeof(double) * g->entries), &demand, &memory));
  FMMCheckAll(g->comm, listed && demand < memory && total < INT_MAX, PETSC_ERR_MEM,
              "%" PetscInt_FMT " panels have %.3g near pairs, which need %.3g GB on a machine with %.3g GB", g->n,
              total, demand / 1e9, memory / 1e9);
  start[0] = 0;
  for (PetscInt i = 0; i < g->n; i++) start[i + 1] += start[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillRows(FMMGalerkin *g, const Lists *all)
{
#pragma omp parallel num_threads(g->threads)
  {
    FMMFlatBatch batch = {.entries = g->entries, .rules = g->rules};

#pragma omp for schedule(dynamic, 16)
    for (PetscInt i = g->first; i < g->last; i++) FillRow(g, i, all->rows[i - g->first], &batch);
  }
}

/*
  The fast sum errs in proportion to its own result. Where points crowd, as across slivers and gaps, that is far larger
  than the operator's, and the corrections take it away again.
*/
static PetscErrorCode Summarize(FMMGalerkin *g)
{
  double *excess, squares = 0, narrowest = INFINITY;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(g->n, &excess));
  for (PetscInt i = 0; i < g->n; i++) {
    for (size_t k = g->near.start[i]; k < (size_t)g->near.start[i + 1]; k++) {
      const PetscInt j          = g->near.partners[k];
      const double   entry      = FMMGalerkinTrace(g, &g->near.exact[k * g->entries]);
      const double   correction = FMMGalerkinTrace(g, &g->near.corrections[k * g->entries]);

      g->near_potential[i] += entry;
      excess[i] -= correction;
      if (j == i) PetscCall(PetscArraycpy(g->self[i], &g->near.exact[k * g->entries], g->entries));
      if (j == i) continue;
      g->near_potential[j] += entry;
      excess[j] -= correction;
    }
  }
  for (PetscInt i = 0; i < g->n; i++) {
    squares += PetscSqr(PetscMax(excess[i], 0) / g->near_potential[i]);
    narrowest = PetscMin(narrowest, FMMFacetWidth(&g->facets[i]));
    g->near_potential[i] /= g->facets[i].area;
  }
  PetscCall(PetscFree(excess));
  const double     cancellation = 1 + sqrt(squares / g->n);
  const FMMBounds *whole        = &g->tree.nodes[1].bounds;

  g->far_tolerance = PetscMax(SUM_SLACK * g->rules->tolerance / cancellation, 1e-12);
  g->crowded       = (PetscBool)(cancellation > HARMLESS_CANCELLATION ||
                           narrowest < NARROWEST_IN_SINGLE * Distance3(whole->low, whole->high));
  PetscCall(PetscInfo(g->problem,
                      "%" PetscInt_FMT " panels, %" PetscInt_FMT " points, %" PetscInt_FMT
                      " near pairs; tolerance %g, cancellation %g\n",
                      g->n, g->point_start[g->n], g->near.start[g->n], g->rules->tolerance, cancellation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(FMMGalerkin *g, const Lists *all)
{
  FMMNearPairs *near  = &g->near;
  const size_t  block = g->entries * sizeof(double);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(g->n + 1, &near->start));
  PetscCall(CountPairs(g, all));
  const size_t pairs = near->start[g->n];

  FMMCallAll(g->comm, PetscMalloc2(pairs, &near->partners, pairs * g->entries, &near->corrections));
  FMMCallAll(g->comm, PetscMalloc1(pairs * g->entries, &near->exact));
  FillRows(g, all);
  PetscCall(FMMGalerkinShare(g, near->start, sizeof(PetscInt), near->partners));
  PetscCall(FMMGalerkinShare(g, near->start, block, near->exact));
  PetscCall(FMMGalerkinShare(g, near->start, block, near->corrections));
  PetscCall(Summarize(g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinIntegrate(FMMGalerkin *g)
{
  const size_t room = (size_t)g->threads * (g->n + 1);
  Lists        all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(room, &all.found, room, &all.chosen, g->last - g->first, &all.rows));
  const PetscErrorCode status = Integrate(g, &all);

  for (PetscInt i = 0; i < g->last - g->first; i++) free(all.rows[i]);
  PetscCall(PetscFree3(all.found, all.chosen, all.rows));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const double *FMMGalerkinFindEntry(const FMMGalerkin *g, PetscInt i, PetscInt j)
{
  const PetscBool mine = FMMGalerkinOwns(g, i, j);
  const PetscInt  row = mine ? i : j, wanted = mine ? j : i;
  size_t          k = g->near.start[row];

  for (size_t left = g->near.start[row + 1] - k; left > 1; left -= left / 2)
    k += g->near.partners[k + left / 2] <= wanted ? left / 2 : 0;
  return g->near.partners[k] == wanted ? &g->near.exact[k * g->entries] : NULL;
}
