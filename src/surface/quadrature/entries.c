/* From a panel's integrals to the correction's entries, and on to where each is wanted. */
#include "surface/quadrature/pass.h"

#define PARTS (sizeof(PetscScalar) / sizeof(double))
/* A panel's nodes, and room for the vectors that reach past them. */
#define NODE_PITCH ((FMM_MAX_PANEL_NODES + 7) / 8 * 8 + FMM_MAX_PITCH)

struct _n_FMMWorker {
  /* The panel's nodes, and a kernel there. */
  _Alignas(64) double y[3][NODE_PITCH];
  double        normals[3][NODE_PITCH];
  double        kernel[FMM_RULE_ROWS + FMM_SPARE_ROWS][NODE_PITCH];
  double        weights[FMM_MAX_PANEL_ORDER * FMM_MAX_PITCH];
  const double *rows[FMM_MAX_TERMS][FMM_RULE_ROWS];
  FMMNodeRows   at_nodes[FMM_MAX_TERMS];

  const FMMPass       *pass;
  const FMMPatchMicro *loops;
  FMMIntegrator        integrator;
  FMMTarget           *targets;
  PetscInt             capacity;
  PetscInt             panel;
  PetscInt             touching;                /* a place in the halo, or -1 */
  PetscScalar         *entries;                 /* of one pair */
  PetscScalar         *products[FMM_MAX_TERMS]; /* by place in the halo */
};

/* The integrand knows how its rows become entries; rows that hold their own places, counted from 1, reveal it. */
PetscErrorCode FMMOutputCreateMaps(FMMOutput *out, int order)
{
  const FMMIntegrand *f     = &out->term.at[0];
  const int           size  = order * order;
  const int           pitch = FMMPitch(order);
  const size_t        reals = out->entries * PARTS;
  const size_t        width = (size_t)size * out->sd;
  double             *rows;
  PetscScalar        *entries;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(reals, &out->by_rows.sources, reals, &out->by_rows.factors, reals, &out->by_blocks.sources,
                         reals, &out->by_blocks.factors));
  PetscCall(PetscMalloc2((size_t)f->rows * size, &rows, out->entries, &entries));
  for (int r = 0; r < f->rows; r++) {
    for (int j = 0; j < size; j++) {
      const int place = (out->term.places[r] * order + j / order) * pitch + j % order;

      rows[r * size + j] = 1 + place;
    }
  }
  FMMIntegrandToEntries(f, size, size, rows, entries);
  out->by_rows.plain = PETSC_TRUE;
  for (size_t i = 0; i < reals; i++) {
    const double code = ((const double *)entries)[i];
    const size_t row = i / PARTS / width, column = i / PARTS % width;
    const size_t held = out->bs > 1 ? (column * out->bs + row) * PARTS + i % PARTS : i;

    out->by_rows.sources[i] = out->by_blocks.sources[held] = (int)PetscMax(fabs(code) - 1, 0);
    out->by_rows.factors[i] = out->by_blocks.factors[held] = (code > 0) - (code < 0);
    if (code <= 0) out->by_rows.plain = PETSC_FALSE;
  }
  out->by_blocks.plain = out->by_rows.plain;
  PetscCall(PetscFree2(rows, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOutputDestroyMaps(FMMOutput *out)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(out->by_rows.sources, out->by_rows.factors, out->by_blocks.sources, out->by_blocks.factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWorkerCreate(const FMMPass *pass, FMMWorker *worker)
{
  const int order = pass->geometry->nodes->basis.order;
  FMMWorker w;

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(1, worker));
  w           = *worker;
  w->pass     = pass;
  w->loops    = FMMPatchLoops();
  w->touching = -1;
  PetscCall(PetscMalloc1(2 * FMM_RULE_ROWS * pass->size, &w->entries));
  for (int t = 0; t < pass->terms.n; t++) {
    const FMMOutput     *out  = pass->outputs[t];
    const FMMKernelTerm *term = &out->term;

    for (int r = 0; r < term->distinct; r++) w->rows[t][r] = w->kernel[term->rows[r]];
    w->at_nodes[t] = (FMMNodeRows){term->distinct, order, FMMPitch(order), w->rows[t], term->counts, w->weights};
    if (out->task->field) PetscCall(PetscCalloc1((size_t)pass->near.halo.n * out->td, &w->products[t]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWorkerReserve(FMMWorker w)
{
  const FMMPass *pass = w->pass;

  PetscFunctionBegin;
  if (pass->near.most <= w->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMReserve(pass->near.most, &w->capacity, &w->targets));
  PetscCall(FMMIntegratorDestroy(&w->integrator));
  PetscCall(FMMIntegratorCreate(&pass->terms, &pass->geometry->nodes->basis, w->capacity, &w->integrator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWorkerDestroy(FMMWorker *worker)
{
  FMMWorker w = *worker;

  PetscFunctionBegin;
  if (!w) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMIntegratorDestroy(&w->integrator));
  PetscCall(PetscFree(w->targets));
  PetscCall(PetscFree(w->entries));
  for (int t = 0; t < FMM_MAX_TERMS; t++) PetscCall(PetscFree(w->products[t]));
  PetscCall(FMMBufferDestroy(worker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest weight over distance squared, among the nodes that the point sum does not leave out. */
static double Crowding(FMMWorker w, const double x[3])
{
  const double *weights = &w->pass->geometry->nodes->weights[(size_t)w->panel * w->pass->size];
  double        most    = 0;

  for (PetscInt j = 0; j < w->pass->size; j++) {
    const double square = PetscSqr(x[0] - w->y[0][j]) + PetscSqr(x[1] - w->y[1][j]) + PetscSqr(x[2] - w->y[2][j]);

    if (weights[j] > most * square && square > 0) most = weights[j] / square;
  }
  return most;
}

static void AddJump(FMMWorker w, const FMMKernelTerm *term, PetscInt node, double integrals[])
{
  const int order = w->at_nodes[0].order, pitch = w->at_nodes[0].pitch;

  for (int r = 0; r < term->distinct; r++)
    integrals[(r * order + node / order) * pitch + node % order] += term->shift[term->rows[r]];
}

static void SubtractPointSums(FMMWorker w, int t, PetscInt place, double integrals[], FMMTally *tally)
{
  const FMMHalo       *halo = &w->pass->near.halo;
  const FMMKernelTerm *term = w->pass->terms.at[t];

  for (int i = 0; i < term->n; i++) {
    double squares[2];

    FMMIntegrandEvaluate(&term->exact[i], &halo->x[3 * (size_t)place], &halo->normals[3 * (size_t)place], w->pass->size,
                         *w->y, *w->normals, NODE_PITCH, *w->kernel);
    w->loops->subtract(&w->at_nodes[t], i ? -1 : 1, integrals, squares);
    tally->squares[0][0] += squares[0];
    if (!i) tally->squares[0][1] += squares[1];
  }
}

/* Writes n scalars of a pair's entries, from the first on. */
static inline void Scatter(const FMMEntryMap *map, size_t first, size_t n, const double *restrict integrals,
                           PetscScalar entries[])
{
  const int    *sources  = &map->sources[first * PARTS];
  const double *factors  = &map->factors[first * PARTS];
  double *restrict reals = (double *)entries;

  if (map->plain) {
#pragma GCC unroll 8
    for (size_t i = 0; i < n * PARTS; i++) reals[i] = integrals[sources[i]];
  } else {
    for (size_t i = 0; i < n * PARTS; i++) reals[i] = factors[i] * integrals[sources[i]];
  }
}

static void Multiply(FMMWorker w, int t, PetscInt place, const double integrals[])
{
  const FMMOutput   *out     = w->pass->outputs[t];
  const size_t       width   = (size_t)w->pass->size * out->sd;
  const PetscScalar *density = &out->density[w->panel * width];

  Scatter(&out->by_rows, 0, out->entries, integrals, w->entries);
  for (PetscInt a = 0; a < out->td; a++) {
    PetscScalar sum = 0;

#pragma omp simd reduction(+ : sum)
    for (size_t j = 0; j < width; j++) sum += w->entries[a * width + j] * density[j];
    w->products[t][(size_t)place * out->td + a] += sum;
  }
}

static void Hold(const FMMOutput *out, PetscInt target, PetscInt pair, const double integrals[])
{
  const size_t rows   = out->bs > 1 ? 1 : out->td;
  const size_t length = rows > 1 ? out->entries / rows : out->entries;
  const size_t start  = out->starts[target];
  const size_t count  = out->starts[target + 1] - start;

  for (size_t r = 0; r < rows; r++) {
    const size_t position = start * rows + r * count + (out->positions[pair] - start);

    Scatter(&out->by_blocks, r * length, length, integrals, &out->values[position * length]);
  }
}

/* A pair's entries lie far from the last one's, and would stall the stores. */
static void Expect(void *ctx, PetscInt i)
{
  const FMMWorker w    = ctx;
  const FMMPass  *pass = w->pass;

  for (int t = 0; t < pass->terms.n; t++) {
    const FMMOutput *out = pass->outputs[t];

    if (!out->positions || out->td != out->bs) continue;
    const PetscInt position = out->positions[pass->near.start[w->panel] + i];
    const char    *entries  = (const char *)&out->values[PetscMax(position, 0) * out->entries];

    for (size_t byte = 0; byte < out->entries * sizeof(PetscScalar); byte += 64) __builtin_prefetch(entries + byte, 1);
  }
}

/* The number on the worker's panel of the node that a target is, or else -1. */
static PetscInt OwnNode(FMMWorker w, PetscInt place)
{
  const FMMPass *pass = w->pass;
  const PetscInt node = pass->near.halo.index[place] - pass->first_node - w->panel * pass->size;

  return pass->geometry->on_surface && node >= 0 && node < pass->size ? node : -1;
}

static void Take(void *ctx, PetscInt i, PetscBool clear, double integrals[])
{
  const FMMWorker w      = ctx;
  const FMMPass  *pass   = w->pass;
  const PetscInt *bodies = pass->geometry->nodes->bodies;
  const PetscInt  pair   = pass->near.start[w->panel] + i;
  const PetscInt  place  = pass->near.list.at[pair];
  const PetscInt  target = FMMPassLocalTarget(pass, place);
  const PetscInt  node   = OwnNode(w, place);
  const int       own    = pass->geometry->on_surface && target >= 0 && bodies[target] == bodies[w->panel * pass->size];
  const double    crowding = clear ? 0 : Crowding(w, &pass->near.halo.x[3 * (size_t)place]);

  for (int t = 0; t < pass->terms.n; t++) {
    const FMMOutput *out   = pass->outputs[t];
    FMMTally        *tally = &out->tallies[w->panel][own];

    if (node >= 0) AddJump(w, &out->term, node, integrals);
    SubtractPointSums(w, t, place, integrals, tally);
    /* In a plane a double layer vanishes, and both sums are rounding alone. */
    tally->squares[0][1] += 1e-12 * (PetscSqr(out->task->jump[0]) + PetscSqr(out->task->jump[1]));
    if (node >= 0) tally->squares[0][1] += PetscSqr(out->task->norm);
    tally->crowding = PetscMax(tally->crowding, crowding);

    if (out->density) Multiply(w, t, place, integrals);
    else if (target >= 0) Hold(out, target, pair, integrals);
    else
      Scatter(&out->by_rows, 0, out->entries, integrals,
              &out->outbox[pass->letters[pair - pass->first_pair] * out->entries]);
    integrals += (size_t)out->term.distinct * w->at_nodes[t].order * w->at_nodes[t].pitch;
  }
}

/* Returns the panel's area. The kernel is evaluated at whole vectors of nodes, so the last one fills those up. */
static double LoadNodes(FMMWorker w)
{
  const FMMPanelNodes *nodes = w->pass->geometry->nodes;
  const PetscInt       size  = w->pass->size;
  const int            order = w->at_nodes[0].order;
  const int            pitch = w->at_nodes[0].pitch;
  double               area  = 0;

  for (PetscInt j = 0; j < FMMRoundUp(size, 8); j++) {
    const size_t node = (size_t)w->panel * size + PetscMin(j, size - 1);

    for (int d = 0; d < 3; d++) {
      w->y[d][j]       = nodes->x[3 * node + d];
      w->normals[d][j] = nodes->normals[3 * node + d];
    }
    if (j >= size) continue;
    w->weights[j / order * pitch + j % order] = nodes->weights[node];
    area += nodes->weights[node];
  }
  return area;
}

void FMMWorkerCorrect(FMMWorker w, PetscInt k)
{
  const FMMPass *pass      = w->pass;
  const FMMHalo *halo      = &pass->near.halo;
  const PetscInt n         = pass->near.start[k + 1] - pass->near.start[k];
  const PetscInt collapsed = pass->geometry->panels->panels[k].collapsed;
  FMMPatch       patch;

  if (!n) return;
  w->panel               = k;
  const PetscInt *places = &pass->near.list.at[pass->near.start[k]];
  const double    area   = LoadNodes(w);

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt node   = OwnNode(w, places[i]);
    FMMTarget     *target = &w->targets[i];

    target->on = node >= 0;
    Copy3(&halo->x[3 * (size_t)places[i]], target->x);
    Copy3(&halo->normals[3 * (size_t)places[i]], target->normal);
    if (target->on) FMMPanelBasisGetNode(&pass->geometry->nodes->basis, collapsed, node, target->t);
  }
  FMMPanelsGetPatch(pass->geometry->panels, k, &patch);
  const PetscInt touching = FMMIntegrate(w->integrator, &patch, collapsed, n, w->targets, &(FMMSink){Expect, Take, w});

  if (touching >= 0) w->touching = places[touching];
  for (int t = 0; t < pass->terms.n; t++) {
    for (int own = 0; own < 2; own++) {
      FMMTally *tally = &pass->outputs[t]->tallies[k][own];

      for (int i = 0; i < 2; i++) tally->squares[1][i] = area * tally->squares[0][i];
    }
  }
}

PetscErrorCode FMMWorkerReport(FMMWorker w)
{
  const FMMHalo *halo = &w->pass->near.halo;

  PetscFunctionBegin;
  for (int t = 0; t < w->pass->terms.n; t++) {
    FMMCorrectionTask *task = w->pass->outputs[t]->task;

    if (task->field) PetscCall(VecSetValuesBlocked(task->field, halo->n, halo->index, w->products[t], ADD_VALUES));
    if (w->touching < 0) continue;
    task->touching = PETSC_TRUE;
    Copy3(&halo->x[3 * (size_t)w->touching], task->place);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
