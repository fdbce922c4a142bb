/*
  The sparse matrix of a correction, from one assembly to the next. Its part between this rank's nodes and targets lies
  in arrays of ours, which the threads write to directly, and which a moved surface uses again.
*/
#include <petsc/private/matimpl.h>
#include <sys/mman.h>
#include "surface/quadrature/pass.h"
#include "surface/sparse.h"

/* The arrays have this much room for a pattern that grows. Pages that are never touched cost nothing. */
#define HEADROOM  1.15
#define HUGE_PAGE ((size_t)2 << 20)

#define ARRAYS_KEY "PetscFMMSurface correction arrays"

/* They last as long as any matrix that uses them. */
typedef struct {
  PetscInt    *rows, *columns;
  PetscScalar *values;
  size_t       capacity; /* in pairs */
} Arrays;

/* The near pairs of this rank's panels. */
typedef struct {
  PetscInt  *starts, *panels; /* by target of this rank: its panels, ascending */
  FMMIndices foreign;         /* for other ranks' targets: each panel, and the target's global number */
} Pattern;

struct _n_FMMCorrectionStore {
  Mat            C;
  PetscContainer container;
  Arrays        *arrays;
  Pattern        pattern;
  FMMTally      *tallies;

  /* What C was made for, and its state then; that is negative while it is not whole. */
  PetscObjectState state;
  PetscInt         td, sd;
  double           tolerance, shift[FMM_RULE_ROWS], probes[FMM_RULE_ROWS][FMM_PROBES];
};

/* Pairs that are kept, and that follow each other in both the old and the new matrix. */
typedef struct {
  PetscInt from, to, n, body;
} Run;
typedef FMMArray(Run) Runs;

static PetscErrorCode DestroyArrays(FMMDestroyArgument argument)
{
  Arrays *arrays = FMMDestroyedPointer(argument);

  PetscFunctionBegin;
  PetscCall(PetscFree3(arrays->rows, arrays->columns, arrays->values));
  PetscCall(PetscFree(arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Faults of small pages would take as long as the quadrature. */
static void AskForHugePages(PETSC_UNUSED void *array, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t skipped = HUGE_PAGE - (uintptr_t)array % HUGE_PAGE;

  if (bytes >= skipped + HUGE_PAGE)
    (void)madvise((char *)array + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

static PetscErrorCode CreateArrays(const FMMPass *pass, const FMMOutput *out, PetscInt npairs, FMMCorrectionStore store)
{
  const size_t capacity = (size_t)((pass->geometry->on_surface ? HEADROOM : 1) * npairs) + 1;
  const size_t nrows    = (size_t)pass->ntargets * (out->td / out->bs);
  const size_t nblocks  = capacity * out->entries / PetscSqr(out->bs);
  Arrays      *arrays;

  PetscFunctionBegin;
  PetscCall(PetscNew(&arrays));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &store->container));
  PetscCall(PetscContainerSetPointer(store->container, arrays));
  PetscCall(PetscContainerSetCtxDestroy(store->container, DestroyArrays));
  store->arrays = arrays;
  PetscCall(
    PetscMalloc3(nrows + 1, &arrays->rows, nblocks, &arrays->columns, capacity * out->entries, &arrays->values));
  arrays->capacity = capacity;
  AskForHugePages(arrays->columns, nblocks * sizeof(PetscInt));
  AskForHugePages(arrays->values, capacity * out->entries * sizeof(PetscScalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPattern(Pattern *pattern)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(pattern->starts, pattern->panels));
  PetscCall(PetscFree(pattern->foreign.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCorrectionStoreCreate(FMMCorrectionStore *store)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(store));
  (*store)->state = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCorrectionStoreDestroy(FMMCorrectionStore *store)
{
  PetscFunctionBegin;
  if (!*store) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*store)->C));
  PetscCall(PetscContainerDestroy(&(*store)->container));
  PetscCall(DestroyPattern(&(*store)->pattern));
  PetscCall(PetscFree((*store)->tallies));
  PetscCall(PetscFree(*store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Mat FMMCorrectionStoreGetMat(FMMCorrectionStore store)
{
  return store->C;
}

FMMTally *FMMStoreGetTallies(FMMCorrectionStore store)
{
  return store->tallies;
}

/* Whether the matrix is as it was assembled, with blocks of the size that is wanted now. */
static PetscBool IsIntact(const FMMOutput *out)
{
  const FMMCorrectionStore store = out->task->store;

  return (PetscBool)(store->C && ((PetscObject)store->C)->state == store->state && store->td == out->td &&
                     store->sd == out->sd);
}

/* Built-in kernels are isotropic: a scalar one ignores a rotation, and a tensor turns with it. */
PetscBool FMMStoreCanCarry(const FMMOutput *out, const FMMMotion *motion)
{
  const FMMCorrectionStore store = out->task->store;
  const FMMKernelTerm     *term  = &out->term;

  if (!motion->rigid || !IsIntact(out) || term->at[0].cls->user || term->n > 1) return PETSC_FALSE;
  if (term->at[0].tensor && (out->bs != 3 || term->at[0].waves)) return PETSC_FALSE;
  for (int r = 0; r < term->at[0].rows; r++) {
    for (int j = 0; j < FMM_PROBES; j++) {
      if (store->probes[r][j] != term->probes[r][j]) return PETSC_FALSE;
    }
    if (store->shift[r] != term->shift[r]) return PETSC_FALSE;
  }
  return (PetscBool)(store->tolerance == out->task->tolerance);
}

static PetscErrorCode AddKeptPair(Runs *runs, PetscInt from, PetscInt to, PetscInt body)
{
  Run *last = runs->n ? &runs->at[runs->n - 1] : NULL;

  PetscFunctionBeginHot;
  if (last && last->body == body && last->from + last->n == from && last->to + last->n == to) last->n++;
  else FMMArrayPush(runs, (Run){from, to, 1, body});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each target's panels are those that were listed, merged with those of its own body that are kept. */
static PetscErrorCode MakePattern(const FMMPass *pass, FMMOutput *out, Pattern *pattern, Runs *runs)
{
  const Pattern  *old    = &out->task->store->pattern;
  const FMMPairs *near   = &pass->near;
  const FMMPanel *panels = near->panels->panels;
  const size_t    most   = (size_t)near->list.n + (near->spared ? old->starts[pass->ntargets] : 0);
  PetscInt        n      = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(pass->ntargets + 1, &pattern->starts, most, &pattern->panels));
  PetscCall(PetscCalloc1(near->list.n, &out->positions));
  for (PetscInt i = 0; i < pass->ntargets; i++) {
    const PetscInt  body   = near->spared ? pass->geometry->nodes->bodies[i] : -1;
    const PetscBool keeps  = (PetscBool)(body >= 0 && pass->kept[body]);
    const PetscInt  end    = pass->row_starts[i + 1];
    const PetscInt  stop   = keeps ? old->starts[i + 1] : 0;
    PetscInt        listed = pass->row_starts[i];
    PetscInt        former = keeps ? old->starts[i] : 0;

    pattern->starts[i] = n;
    while (listed < end || former < stop) {
      if (former == stop || (listed < end && pass->row_panels[listed] < old->panels[former])) {
        out->positions[pass->row_pairs[listed]] = n;
        pattern->panels[n++]                    = pass->row_panels[listed++];
      } else if (panels[old->panels[former]].body == body) {
        PetscCall(AddKeptPair(runs, former, n, body));
        pattern->panels[n++] = old->panels[former++];
      } else former++;
    }
  }
  pattern->starts[pass->ntargets] = n;
  if (pass->row_starts[pass->ntargets] == near->list.n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < near->panels->n; k++) {
    for (PetscInt pair = near->start[k]; pair < near->start[k + 1]; pair++) {
      if (FMMPassLocalTarget(pass, near->list.at[pair]) >= 0) continue;
      FMMArrayPush(&pattern->foreign, k);
      FMMArrayPush(&pattern->foreign, near->halo.index[near->list.at[pair]]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComparePatterns(PetscInt ntargets, const Pattern *a, const Pattern *b, PetscBool *same)
{
  PetscFunctionBegin;
  *same = (PetscBool)(a->foreign.n == b->foreign.n);
  if (*same) PetscCall(PetscArraycmp(a->foreign.at, b->foreign.at, a->foreign.n, same));
  if (*same) PetscCall(PetscArraycmp(a->starts, b->starts, ntargets + 1, same));
  if (*same) PetscCall(PetscArraycmp(a->panels, b->panels, a->starts[ntargets], same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block B becomes R B R^T. */
static void CarryRun(const FMMOutput *out, const Run *run, const PetscScalar old[])
{
  const FMMMotion *motion  = &out->task->motions[run->body];
  const size_t     n       = run->n * out->entries;
  PetscScalar     *entries = &out->values[run->to * out->entries];
  double           columns[9][9];

  if (entries != &old[run->from * out->entries])
    memmove(entries, &old[run->from * out->entries], n * sizeof(PetscScalar));
  if (!motion->turned || !out->term.at[0].tensor) return;
  for (int k = 0; k < 9; k++) {
    for (int i = 0; i < 9; i++) columns[k][i] = motion->rotation[i % 3][k % 3] * motion->rotation[i / 3][k / 3];
  }
  FMMPatchLoops()->transform(columns, n / 9, sizeof(PetscScalar) / sizeof(double), (double *)entries);
}

/* Runs keep their order, so within one array none overwrites another if those that move up go last to first. */
static void Carry(const FMMOutput *out, const Runs *runs, const PetscScalar old[])
{
  for (PetscInt i = 0; i < runs->n; i++) {
    if (runs->at[i].to <= runs->at[i].from) CarryRun(out, &runs->at[i], old);
  }
  for (PetscInt i = runs->n - 1; i >= 0; i--) {
    if (runs->at[i].to > runs->at[i].from) CarryRun(out, &runs->at[i], old);
  }
}

#if PETSC_VERSION_LT(3, 19, 0)
/* How a BAIJ matrix begins in PETSc 3.18, whose MatCreateSeqBAIJWithArrays() forgets to have its row lengths freed. */
typedef struct {
  PetscBool roworiented;
  PetscInt  nonew, nounused;
  PetscBool singlemalloc;
  PetscInt  maxnz, *imax, *ilen, *ipre;
  PetscBool free_imax_ilen;
} BlockedHeader;
#endif

/* PETSc takes a caller's arrays only for blocks of one entry, so the matrix gets its block size afterwards. */
static PetscErrorCode CreateBlockedWithArrays(MPI_Comm comm, PetscInt bs, PetscInt m, PetscInt n, const Arrays *arrays,
                                              Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateSeqBAIJWithArrays(comm, 1, m / bs, n / bs, arrays->rows, arrays->columns, arrays->values, A));
#if PETSC_VERSION_LT(3, 19, 0)
  ((BlockedHeader *)(*A)->data)->free_imax_ilen = PETSC_TRUE;
#endif
  comm = PetscObjectComm((PetscObject)*A);
  PetscCall(PetscLayoutDestroy(&(*A)->rmap));
  PetscCall(PetscLayoutDestroy(&(*A)->cmap));
  PetscCall(PetscLayoutCreateFromSizes(comm, m, m, bs, &(*A)->rmap));
  PetscCall(PetscLayoutCreateFromSizes(comm, n, n, bs, &(*A)->cmap));
  PetscCall(MatSeqBAIJSetPreallocation(*A, bs, MAT_SKIP_ALLOCATION, NULL));
  PetscCall(FMMAssemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix between this rank's nodes and targets. */
static PetscErrorCode CreateLocalMatrix(const FMMPass *pass, const FMMOutput *out, MPI_Comm comm, Mat *local)
{
  const FMMCorrectionStore store    = out->task->store;
  const Pattern           *pattern  = &store->pattern;
  const Arrays            *arrays   = store->arrays;
  const PetscInt           nrows    = out->td / out->bs;
  const PetscInt           ncolumns = pass->size * out->sd / out->bs;
  const PetscInt           m        = pass->ntargets * out->td;
  const PetscInt           n        = pass->geometry->nodes->n * out->sd;
  PetscInt                 count    = 0;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < pass->ntargets * nrows; row++) {
    arrays->rows[row] = count;
    for (PetscInt p = pattern->starts[row / nrows]; p < pattern->starts[row / nrows + 1]; p++) {
      const PetscInt first = pattern->panels[p] * ncolumns;

      for (PetscInt j = 0; j < ncolumns; j++) arrays->columns[count++] = first + j;
    }
  }
  arrays->rows[pass->ntargets * nrows] = count;
  if (out->bs > 1) PetscCall(CreateBlockedWithArrays(comm, out->bs, m, n, arrays, local));
  else PetscCall(MatCreateSeqAIJWithArrays(comm, m, n, arrays->rows, arrays->columns, arrays->values, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: for each row of blocks, those that other ranks will send. */
static PetscErrorCode CountForeign(const FMMPass *pass, const FMMOutput *out, PetscInt other[])
{
  const FMMIndices  *foreign  = &out->task->store->pattern.foreign;
  const PetscInt     nrows    = out->td / out->bs;
  const PetscInt     ncolumns = pass->size * out->sd / out->bs;
  const PetscScalar *totals;
  Vec                counts;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(pass->comm, pass->ntargets, PETSC_DECIDE, &counts));
  for (PetscInt i = 1; i < foreign->n; i += 2) PetscCall(VecSetValue(counts, foreign->at[i], 1, ADD_VALUES));
  PetscCall(VecAssemblyBegin(counts));
  PetscCall(VecAssemblyEnd(counts));
  PetscCall(VecGetArrayRead(counts, &totals));
  for (PetscInt row = 0; row < pass->ntargets * nrows; row++)
    other[row] = ncolumns * (PetscInt)PetscRealPart(totals[row / nrows]);
  PetscCall(VecRestoreArrayRead(counts, &totals));
  PetscCall(VecDestroy(&counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(const FMMPass *pass, const FMMOutput *out)
{
  const FMMCorrectionStore store = out->task->store;
  const PetscInt           nrows = pass->ntargets * (out->td / out->bs);
  PetscInt                *own, *other;
  PetscMPIInt              size;
  Mat                      diagonal, local;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&store->C));
  PetscCallMPI(MPI_Comm_size(pass->comm, &size));
  if (size == 1) PetscCall(CreateLocalMatrix(pass, out, pass->comm, &store->C));
  else {
    PetscCall(PetscCalloc2(nrows, &own, nrows, &other));
    PetscCall(CountForeign(pass, out, other));
    PetscCall(FMMCreateSparse(out->task->A, out->bs, own, other, &store->C));
    PetscCall(PetscFree2(own, other));
    PetscCall((out->bs > 1 ? MatMPIBAIJGetSeqBAIJ : MatMPIAIJGetSeqAIJ)(store->C, &diagonal, NULL, NULL));
    PetscCall(CreateLocalMatrix(pass, out, PetscObjectComm((PetscObject)diagonal), &local));
    PetscCall(MatHeaderReplace(diagonal, &local));
  }
  PetscCall(PetscObjectCompose((PetscObject)store->C, ARRAYS_KEY, (PetscObject)store->container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The store, the operator's setting and its assembled state each hold the matrix; a copy or the user may as well. */
static PetscErrorCode IsOursAlone(const FMMOutput *out, PetscBool *alone)
{
  const Mat C = out->task->store->C;
  Mat       current;

  PetscFunctionBegin;
  PetscCall(MatFMMGetCorrection(out->task->A, &current));
  *alone = (PetscBool)(IsIntact(out) && current == C && ((PetscObject)C)->refct <= 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(const FMMPass *pass, FMMOutput *out, Pattern *pattern, Runs *runs, PetscContainer *former)
{
  const FMMCorrectionStore store = out->task->store;
  const PetscScalar       *old   = store->arrays ? store->arrays->values : NULL;
  PetscBool                alone = PETSC_FALSE, same = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsOursAlone(out, &alone));
  PetscCall(MatFMMSetCorrection(out->task->A, NULL));
  store->state = -1;
  FMMCallAll(pass->comm, MakePattern(pass, out, pattern, runs));
  if (alone) PetscCall(ComparePatterns(pass->ntargets, &store->pattern, pattern, &same));
  int everywhere = same;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &everywhere, 1, MPI_INT, MPI_LAND, pass->comm));
  same = (PetscBool)everywhere;
  PetscCall(DestroyPattern(&store->pattern));
  store->pattern = *pattern;
  *pattern       = (Pattern){0};

  const PetscInt  npairs = store->pattern.starts[pass->ntargets];
  const PetscBool fits   = (PetscBool)(alone && (size_t)npairs <= store->arrays->capacity);

  if (!fits) {
    *former          = store->container;
    store->container = NULL;
  }
  FMMCallAll(pass->comm, fits ? PETSC_SUCCESS : CreateArrays(pass, out, npairs, store));
  out->values = store->arrays->values;
  out->starts = store->pattern.starts;
  Carry(out, runs, old);
  if (!same) PetscCall(CreateMatrix(pass, out));
  PetscCall(PetscInfo(out->task->A,
                      "Near pairs: %" PetscInt_FMT " to compute, %" PetscInt_FMT " carried over, in %s pattern\n",
                      pass->near.list.n, npairs - pass->row_starts[pass->ntargets], same ? "the former" : "a new"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStoreBegin(const FMMPass *pass, FMMOutput *out)
{
  const FMMCorrectionStore store   = out->task->store;
  Pattern                  pattern = {0};
  Runs                     runs    = {0};
  PetscContainer           former  = NULL;

  PetscFunctionBegin;
  const PetscErrorCode status = LayOut(pass, out, &pattern, &runs, &former);

  PetscCall(PetscContainerDestroy(&former));
  PetscCall(DestroyPattern(&pattern));
  PetscCall(PetscFree(runs.at));
  PetscCall(status);
  if (!store->tallies) PetscCall(PetscMalloc1(pass->geometry->nbodies, &store->tallies));
  for (PetscInt body = 0; body < pass->geometry->nbodies; body++) {
    if (!pass->kept[body]) store->tallies[body] = (FMMTally){0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStoreEnd(const FMMPass *pass, FMMOutput *out)
{
  const FMMCorrectionStore store    = out->task->store;
  int                      touching = out->task->touching;
  PetscMPIInt              size;

  PetscFunctionBegin;
  /* On one rank the matrix is assembled from the start. */
  PetscCallMPI(MPI_Comm_size(pass->comm, &size));
  if (size > 1) PetscCall(FMMAssemble(store->C));
  PetscCall(PetscObjectStateIncrease((PetscObject)store->C));
  PetscCall(MatFMMSetCorrection(out->task->A, store->C));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &touching, 1, MPI_INT, MPI_LOR, pass->comm));
  store->state     = touching ? -1 : ((PetscObject)store->C)->state;
  store->td        = out->td;
  store->sd        = out->sd;
  store->tolerance = out->task->tolerance;
  memcpy(store->shift, out->term.shift, sizeof(store->shift));
  memcpy(store->probes, out->term.probes, sizeof(store->probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
