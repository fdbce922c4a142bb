/* Passes over the geometry: finds the near pairs, and has the threads correct them, some panels at a time. */
#include "surface/quadrature/pass.h"
#include "surface/sparse.h"
#include "sys/threads.h"

/*
  Measured against Green's identity, the nodes' own rule errs by less than rho^(-2 order) for a scalar kernel, and by a
  few times that for a tensor.
*/
#define TENSOR_SAFETY 0.4

/* The panels are taken in so many rounds; between two, the monitor is called and the outboxes are emptied. */
#define ROUNDS           25
#define MONITORED_ROUNDS 100
/* A thread takes up to so many panels in a row, as their entries share cache lines. */
#define LONGEST_RUN 8

typedef struct {
  FMMPass    pass;
  FMMWorker *workers;
  PetscInt   nworkers;
  PetscInt   first, last; /* panels of the round */
  PetscInt  *spared;
  PetscInt   letter_capacity, outbox_capacities[FMM_MAX_TERMS];
} Work;

/* Bodies whose own entries can be carried over for every operator are left out of the search. */
static PetscErrorCode SpareRigidBodies(Work *w)
{
  FMMPass                     *pass     = &w->pass;
  const FMMCorrectionGeometry *geometry = pass->geometry;
  PetscBool                    any      = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(geometry->nbodies, &pass->kept));
  for (PetscInt body = 0; body < geometry->nbodies; body++) {
    pass->kept[body] = PETSC_TRUE;
    for (int t = 0; t < pass->terms.n; t++) {
      const FMMMotion *motions = pass->outputs[t]->task->motions;

      if (!motions || !FMMStoreCanCarry(pass->outputs[t], &motions[body])) pass->kept[body] = PETSC_FALSE;
    }
    for (int t = 0; t < pass->terms.n; t++) {
      if (pass->outputs[t]->task->motions) pass->outputs[t]->task->motions[body].rigid = pass->kept[body];
    }
    if (pass->kept[body]) any = PETSC_TRUE;
  }
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(pass->near.halo.n, &w->spared));
  for (PetscInt place = 0; place < pass->near.halo.n; place++) {
    const PetscInt target = FMMPassLocalTarget(pass, place);

    w->spared[place] =
      target >= 0 && pass->kept[geometry->nodes->bodies[target]] ? geometry->nodes->bodies[target] : -1;
  }
  pass->near.spared = w->spared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: lists all near pairs, unless their matrices would not fit. */
static PetscErrorCode FindAllPairs(FMMPass *pass)
{
  double bytes   = 2 * sizeof(PetscInt); /* for a pair */
  double entries = 0, widest = 4, ranks, memory;

  PetscFunctionBegin;
  for (int t = 0; t < pass->terms.n; t++) {
    const FMMOutput *out = pass->outputs[t];

    entries += (double)out->entries;
    widest = PetscMax(widest, (double)out->entries);
    bytes += (double)out->entries * (sizeof(PetscScalar) + (double)sizeof(PetscInt) / PetscSqr(out->bs));
  }
  PetscCall(FMMMemoryDemand(pass->comm, 1, &ranks, &memory));
  const double limit = PetscMin(0.75 * memory / ranks / bytes, 0.9 * PETSC_MAX_INT / widest);

  PetscCall(FMMPairsFind(&pass->near, 0, pass->geometry->panels->n, limit));
  FMMCheckAll(
    pass->comm, pass->near.list.n <= limit, PETSC_ERR_MEM,
    "Quadrature to %g at order %d needs more than %.2g entries (%.1f GB) on a rank: use a higher order with fewer panels, a looser tolerance, or more machines",
    pass->outputs[0]->task->tolerance, pass->geometry->nodes->basis.order, limit * entries, limit * bytes / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortPairsByTarget(FMMPass *pass)
{
  const FMMPairs *near = &pass->near;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(pass->ntargets + 2, &pass->row_starts));
  PetscCall(PetscMalloc2(near->list.n, &pass->row_pairs, near->list.n, &pass->row_panels));
  /* Each start moves down by one place as its row is filled. */
  PetscInt *next = pass->row_starts + 1;

  for (PetscInt pair = 0; pair < near->list.n; pair++) {
    const PetscInt target = FMMPassLocalTarget(pass, near->list.at[pair]);

    if (target >= 0) next[target + 1]++;
  }
  for (PetscInt i = 0; i < pass->ntargets; i++) next[i + 1] += next[i];
  for (PetscInt k = 0; k < near->panels->n; k++) {
    for (PetscInt pair = near->start[k]; pair < near->start[k + 1]; pair++) {
      const PetscInt target = FMMPassLocalTarget(pass, near->list.at[pair]);

      if (target < 0) continue;
      pass->row_pairs[next[target]]    = pair;
      pass->row_panels[next[target]++] = k;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareOutboxes(Work *w)
{
  FMMPass       *pass   = &w->pass;
  const PetscInt npairs = pass->near.start[w->last] - pass->near.start[w->first];
  PetscInt       n      = 0;

  PetscFunctionBegin;
  pass->first_pair = pass->near.start[w->first];
  PetscCall(FMMReserve(npairs, &w->letter_capacity, &pass->letters));
  for (PetscInt i = 0; i < npairs; i++)
    pass->letters[i] = FMMPassLocalTarget(pass, pass->near.list.at[pass->first_pair + i]) < 0 ? n++ : -1;
  for (int t = 0; t < pass->terms.n; t++)
    PetscCall(
      FMMReserve(n * (PetscInt64)pass->outputs[t]->entries, &w->outbox_capacities[t], &pass->outputs[t]->outbox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EmptyOutbox(const Work *w, const FMMOutput *out)
{
  const FMMPass *pass     = &w->pass;
  const PetscInt nrows    = out->td / out->bs;
  const PetscInt ncolumns = pass->size * out->sd / out->bs;
  PetscInt       rows[FMM_RULE_ROWS], columns[FMM_MAX_PANEL_NODES * FMM_RULE_ROWS];

  PetscFunctionBegin;
  if (!out->outbox) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = w->first; k < w->last; k++) {
    for (PetscInt j = 0; j < ncolumns; j++) columns[j] = (pass->first_node / pass->size + k) * ncolumns + j;
    for (PetscInt pair = pass->near.start[k]; pair < pass->near.start[k + 1]; pair++) {
      const PetscInt letter = pass->letters[pair - pass->first_pair];

      if (letter < 0) continue;
      for (PetscInt r = 0; r < nrows; r++) rows[r] = pass->near.halo.index[pass->near.list.at[pair]] * nrows + r;
      PetscCall(FMMSparseSetBlocks(FMMCorrectionStoreGetMat(out->task->store), out->bs, nrows, rows, ncolumns, columns,
                                   &out->outbox[letter * out->entries]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CorrectShare(void *ctx, int section)
{
  const Work    *w   = ctx;
  const PetscInt run = PetscClipInterval((w->last - w->first) / (4 * w->nworkers), 1, LONGEST_RUN);

  for (PetscInt start = w->first + section * run; start < w->last; start += w->nworkers * run) {
    for (PetscInt k = start; k < PetscMin(start + run, w->last); k++) FMMWorkerCorrect(w->workers[section], k);
  }
}

/* A product needs only the pairs of one round at a time. */
static PetscErrorCode CorrectPanels(Work *w, PetscBool stored)
{
  FMMPass                     *pass     = &w->pass;
  const FMMCorrectionGeometry *geometry = pass->geometry;
  const PetscInt               npanels  = geometry->panels->n;
  const PetscInt step = FMMRoundUp(npanels / (geometry->monitor ? MONITORED_ROUNDS : ROUNDS) + 1, w->nworkers);

  PetscFunctionBegin;
  for (w->first = 0; w->first < npanels; w->first = w->last) {
    w->last = PetscMin(w->first + step, npanels);
    if (geometry->monitor) PetscCall(geometry->monitor(geometry->ctx, (double)w->first / npanels));
    if (stored) PetscCall(PrepareOutboxes(w));
    else PetscCall(FMMPairsFind(&pass->near, w->first, w->last, INFINITY));
    for (PetscInt i = 0; i < w->nworkers; i++) PetscCall(FMMWorkerReserve(w->workers[i]));
    FMMParallelFor((int)w->nworkers, CorrectShare, w);
    for (int t = 0; t < pass->terms.n; t++) PetscCall(EmptyOutbox(w, pass->outputs[t]));
  }
  if (geometry->monitor) PetscCall(geometry->monitor(geometry->ctx, 1));
  for (PetscInt i = 0; i < w->nworkers; i++) PetscCall(FMMWorkerReport(w->workers[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Cancellation(const double squares[2])
{
  return squares[1] > 0 ? sqrt(squares[0] / squares[1]) : 0;
}

/* Collective. A store remembers the tallies of the entries that it may carry over. */
static PetscErrorCode SumTallies(const FMMPass *pass, const FMMOutput *out)
{
  const FMMCorrectionGeometry *geometry = pass->geometry;
  FMMCorrectionTask           *task     = out->task;
  FMMTally                    *own      = task->store ? FMMStoreGetTallies(task->store) : NULL;
  FMMTally                     total    = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < geometry->panels->n; k++) {
    FMMTallyAdd(&total, &out->tallies[k][0]);
    if (own) FMMTallyAdd(&own[geometry->panels->panels[k].body], &out->tallies[k][1]);
  }
  if (own) {
    for (PetscInt body = 0; body < geometry->nbodies; body++) FMMTallyAdd(&total, &own[body]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total.squares, 4, MPI_DOUBLE, MPI_SUM, pass->comm));
  PetscCallMPI(MPI_Allreduce(&total.crowding, &task->crowding, 1, MPI_DOUBLE, MPI_MAX, pass->comm));
  task->cancellation = Cancellation(total.squares[0]);
  task->by_area      = Cancellation(total.squares[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchTargets(FMMPass *pass)
{
  const FMMCorrectionGeometry *geometry = pass->geometry;
  const double                 aspect   = FMMOutlineAspect(geometry->nodes->basis.order, pass->terms.tolerance);
  const PetscReal             *x, *normals;
  PetscInt                     ends[2];
  DM                           dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(pass->outputs[0]->task->A, &dm));
  PetscCall(DMFMMGetPoints(dm, NULL, &pass->ntargets, &x, NULL, NULL));
  PetscCall(DMFMMGetNormals(dm, &normals, NULL));
  PetscCallMPI(MPI_Scan(((PetscInt[]){geometry->nodes->n, pass->ntargets}), ends, 2, MPIU_INT, MPI_SUM, pass->comm));
  pass->first_node   = ends[0] - geometry->nodes->n;
  pass->first_target = ends[1] - pass->ntargets;
  PetscCall(FMMPairsCreate(pass->comm, geometry->panels, aspect, pass->ntargets, x, normals, &pass->near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Work *w)
{
  FMMPass        *pass   = &w->pass;
  const PetscBool stored = (PetscBool)(pass->outputs[0]->task->store != NULL);

  PetscFunctionBegin;
  PetscCall(FetchTargets(pass));
  if (stored) {
    PetscCall(SpareRigidBodies(w));
    PetscCall(FindAllPairs(pass));
    PetscCall(SortPairsByTarget(pass));
    for (int t = 0; t < pass->terms.n; t++) PetscCall(FMMStoreBegin(pass, pass->outputs[t]));
  }
  PetscCall(MatFMMGetThreads(pass->outputs[0]->task->A, &w->nworkers));
  PetscCall(PetscCalloc1(w->nworkers, &w->workers));
  for (PetscInt i = 0; i < w->nworkers; i++) PetscCall(FMMWorkerCreate(pass, &w->workers[i]));
  FMMCallAll(pass->comm, CorrectPanels(w, stored));
  for (int t = 0; t < pass->terms.n; t++) {
    FMMOutput *out = pass->outputs[t];

    if (stored) PetscCall(FMMStoreEnd(pass, out));
    else {
      PetscCall(VecAssemblyBegin(out->task->field));
      PetscCall(VecAssemblyEnd(out->task->field));
    }
    PetscCall(SumTallies(pass, out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPass(const FMMPass *pass)
{
  Work w = {.pass = *pass};

  PetscFunctionBegin;
  const PetscErrorCode status = Run(&w);

  if (w.workers) {
    for (PetscInt i = 0; i < w.nworkers; i++) PetscCall(FMMWorkerDestroy(&w.workers[i]));
  }
  PetscCall(PetscFree(w.workers));
  PetscCall(PetscFree(w.spared));
  PetscCall(PetscFree(w.pass.kept));
  PetscCall(PetscFree(w.pass.letters));
  PetscCall(PetscFree(w.pass.row_starts));
  PetscCall(PetscFree2(w.pass.row_pairs, w.pass.row_panels));
  PetscCall(FMMPairsDestroy(&w.pass.near));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOutput(const FMMCorrectionGeometry *geometry, FMMCorrectionTask *task, FMMOutput *out)
{
  const int    order     = geometry->nodes->basis.order;
  const double tolerance = task->hypersingular || task->minus ? FMM_TIGHTEST : task->tolerance;
  const double side      = geometry->on_surface ? task->side : 0;
  const double shift[]   = {side * task->jump[0], side * task->jump[1]};

  PetscFunctionBegin;
  out->task = task;
  PetscCall(FMMKernelTermCreate(task->A, task->minus, tolerance, geometry->length, shift, &out->term));
  out->td      = out->term.at[0].td;
  out->sd      = out->term.at[0].sd;
  out->bs      = out->td == out->sd ? out->td : 1;
  out->entries = (size_t)order * order * out->td * out->sd;
  PetscCall(FMMOutputCreateMaps(out, order));
  PetscCall(PetscCalloc1(geometry->panels->n, &out->tallies));
  if (task->density) PetscCall(VecGetArrayRead(task->density, &out->density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyOutput(FMMOutput *out)
{
  PetscFunctionBegin;
  if (out->tallies && out->task->density) PetscCall(VecRestoreArrayRead(out->task->density, &out->density));
  PetscCall(FMMKernelTermDestroy(&out->term));
  PetscCall(FMMOutputDestroyMaps(out));
  PetscCall(PetscFree(out->tallies));
  PetscCall(PetscFree(out->positions));
  PetscCall(PetscFree(out->outbox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What decides an operator's rules. */
static FMMKernelTerms DescribeRules(const FMMOutput *out)
{
  FMMKernelTerms terms = {.tolerance     = (out->term.at[0].tensor ? TENSOR_SAFETY : 1) * out->task->tolerance,
                          .hypersingular = out->task->hypersingular,
                          .principal     = out->task->principal};

  for (int i = 0; i < out->term.n; i++) {
    const double *k = out->term.at[i].k;

    terms.oscillation = PetscMax(terms.oscillation, fabs(k[0]));
    terms.rate        = PetscMax(terms.rate, hypot(k[0], k[1]));
  }
  return terms;
}

/* Only operators with the same rules share a pass, so that none depends on its company. */
static PetscBool Join(FMMPass *pass, FMMOutput *out)
{
  const FMMKernelTerms own   = DescribeRules(out);
  FMMKernelTerms      *terms = &pass->terms;
  int                  rows  = out->term.n * out->term.at[0].rows;

  if (!terms->n) *terms = own;
  for (int t = 0; t < terms->n; t++) rows += terms->at[t]->at[0].rows;
  if (terms->n == FMM_MAX_TERMS || rows > FMM_RULE_ROWS) return PETSC_FALSE;
  if (own.tolerance != terms->tolerance || own.oscillation != terms->oscillation || own.rate != terms->rate)
    return PETSC_FALSE;
  if (own.hypersingular != terms->hypersingular || own.principal != terms->principal) return PETSC_FALSE;
  pass->outputs[terms->n] = out;
  terms->at[terms->n++]   = &out->term;
  return PETSC_TRUE;
}

static PetscErrorCode RunPasses(const FMMCorrectionGeometry *geometry, PetscInt n, FMMCorrectionTask tasks[],
                                FMMOutput outputs[], PetscBool joined[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) PetscCall(CreateOutput(geometry, &tasks[i], &outputs[i]));
  for (PetscInt first = 0; first < n; first++) {
    FMMPass pass = {.comm     = PetscObjectComm((PetscObject)tasks[first].A),
                    .geometry = geometry,
                    .size     = PetscSqr(geometry->nodes->basis.order)};

    for (PetscInt i = first; i < n; i++) {
      if (!joined[i]) joined[i] = Join(&pass, &outputs[i]);
    }
    if (pass.terms.n) PetscCall(RunPass(&pass));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCorrect(const FMMCorrectionGeometry *geometry, PetscInt n, FMMCorrectionTask tasks[])
{
  FMMOutput *outputs;
  PetscBool *joined;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n, &outputs, n, &joined));
  const PetscErrorCode status = RunPasses(geometry, n, tasks, outputs, joined);

  for (PetscInt i = 0; i < n; i++) PetscCall(DestroyOutput(&outputs[i]));
  PetscCall(PetscFree2(outputs, joined));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
