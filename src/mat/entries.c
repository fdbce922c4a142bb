/* The exact entries of a MATFMM, from the kernel's formula. */
#include "mat/matfmm.h"
#include "plan/ewald/ewald.h"

/* Sources that are evaluated together. */
#define CHUNK 256

/* Rows or columns of the point sum: their points, and for each of them its number among those points' scalars. */
typedef struct {
  FMMCallerPoints points;
  PetscInt        n;
  const PetscInt *scalars;
  size_t          stride; /* in the array of entries */
} Lines;

/* Room for a chunk. */
typedef struct {
  FMMDirect direct;
  FMMEwald  ewald; /* in its place, on a lattice */
  size_t    ld;
  double   *x, *normals, *K;
} Evaluator;

static PetscErrorCode EvaluatorCreate(FMMOperator op, PetscInt most_sources, Evaluator *e)
{
  const size_t entries = (size_t)FMMTargetEntries(op->kernel.formula) * FMMSourceEntries(op->kernel.formula);

  PetscFunctionBegin;
  e->direct = FMMDirectMake(op->kernel, op->backend, 0);
  e->ld     = FMMRoundUp(PetscClipInterval(most_sources, 1, CHUNK), 8);
  PetscCall(PetscCalloc3(3 * e->ld, &e->x, 3 * e->ld, &e->normals, entries * e->ld, &e->K));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  e->ewald = NULL;
  if (op->sums.options.cell.n) PetscCall(FMMEwaldCreate(&op->kernel, &op->sums.options.cell, &e->ewald));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluatorDestroy(Evaluator *e)
{
  PetscFunctionBegin;
  PetscCall(PetscFPTrapPop());
  PetscCall(FMMEwaldDestroy(&e->ewald));
  PetscCall(PetscFree3(e->x, e->normals, e->K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the entries of n columns, from `first` on. A complex number is the first column of its real block of 2 by 2. */
static void EvaluateChunk(const Evaluator *e, const Lines *rows, const Lines *columns, PetscInt first, PetscInt n,
                          PetscScalar values[])
{
  const FMMFormula f         = e->direct.kernel.formula;
  const int        dim       = FMMFormulaDim(f);
  const int        parts     = FMMScalarEntries(f);
  const int        td        = FMMPointScalars(f, FMM_TARGETS);
  const int        sd        = FMMPointScalars(f, FMM_SOURCES);
  const size_t     row_pitch = FMMSourceEntries(f) * e->ld;
  size_t           places[CHUNK]; /* in a row of K */
  double           weights[CHUNK];
  PetscInt         nsources = 0, latest = -1;

  for (PetscInt j = 0; j < n; j++) {
    const PetscInt source = columns->scalars[first + j] / sd;
    const size_t   entry  = columns->scalars[first + j] % sd;

    if (source != latest) {
      FMMToPlanes(source, 1, dim, columns->points.x, 1, NULL, e->ld, e->x + nsources);
      if (columns->points.normals)
        FMMToPlanes(source, 1, dim, columns->points.normals, 1, NULL, e->ld, e->normals + nsources);
      nsources++;
      latest = source;
    }
    places[j]  = entry * parts * e->ld + nsources - 1;
    weights[j] = columns->points.weights ? columns->points.weights[source] : 1;
  }
  latest = -1;
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscInt target = rows->scalars[i] / td;
    const double  *row    = e->K + row_pitch * parts * (rows->scalars[i] % td);
    PetscScalar   *out    = values + i * rows->stride + first * columns->stride;

    if (target != latest) {
      const double *normal = rows->points.normals ? rows->points.normals + (size_t)dim * target : NULL;
      const double *x      = rows->points.x + (size_t)dim * target;

      if (e->ewald) FMMEwaldRow(e->ewald, x, normal, nsources, e->x, e->normals, e->ld, e->K);
      else FMMDirectRow(&e->direct, x, normal, nsources, e->x, e->normals, e->ld, e->K, e->ld);
      latest = target;
    }
    for (PetscInt j = 0; j < n; j++)
      out[j * columns->stride] = weights[j] * FMMScalarAt(row + places[j], parts, row_pitch);
  }
}

/* The lines are the Mat's, by side. */
static void Evaluate(const Evaluator *e, const FMMSelection *selection, const Lines lines[2], PetscScalar values[])
{
  const Lines *targets = &lines[FMMSelectedSet(selection, FMM_TARGETS)];
  const Lines *sources = &lines[FMMSelectedSet(selection, FMM_SOURCES)];

  for (PetscInt first = 0; first < sources->n; first += CHUNK)
    EvaluateChunk(e, targets, sources, first, PetscMin(CHUNK, sources->n - first), values);
  if (!selection->conjugated) return;
  for (size_t i = 0; i < (size_t)targets->n * sources->n; i++) values[i] = PetscConj(values[i]);
}

static FMMCallerPoints OwnPoints(const Mat_FMM *fmm, int side)
{
  return FMMGeometryPoints(&fmm->op->geometry, FMMSelectedSet(&fmm->selection, side));
}

static PetscInt OwnScalar(const Mat_FMM *fmm, int side, PetscInt local)
{
  return fmm->selection.partial ? fmm->selection.index[side][local] : local;
}

/* The entries that are asked for. */
typedef struct {
  PetscInt        m, n;
  const PetscInt *rows, *columns; /* the latter NULL for all */
} Block;

static PetscInt Column(const Block *block, PetscInt j)
{
  return block->columns ? block->columns[j] : j;
}

static PetscErrorCode GetPointSum(Mat A, const Mat_FMM *fmm, const Block *block, PetscScalar values[])
{
  const FMMReplica *replica = fmm->replica.geometry.point_set ? &fmm->replica : NULL;
  PetscInt         *rows, *columns;
  Lines             lines[2];
  Evaluator         e;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(block->m, &rows, block->n, &columns));
  for (PetscInt i = 0; i < block->m; i++) rows[i] = OwnScalar(fmm, FMM_TARGETS, block->rows[i] - A->rmap->rstart);
  for (PetscInt j = 0; j < block->n; j++) {
    const PetscInt column = Column(block, j);

    if (replica) columns[j] = replica->index ? replica->index[column] : column;
    else columns[j] = OwnScalar(fmm, FMM_SOURCES, column - A->cmap->rstart);
  }
  lines[FMM_TARGETS] = (Lines){OwnPoints(fmm, FMM_TARGETS), block->m, rows, block->n};
  lines[FMM_SOURCES] = (Lines){OwnPoints(fmm, FMM_SOURCES), block->n, columns, 1};
  if (replica)
    lines[FMM_SOURCES].points = FMMGeometryPoints(&replica->geometry, FMMSelectedSet(&fmm->selection, FMM_SOURCES));
  PetscCall(EvaluatorCreate(fmm->op, PetscMax(block->m, block->n), &e));
  Evaluate(&e, &fmm->selection, lines, values);
  PetscCall(PetscLogFlops((double)block->m * block->n * FMMFormulaFlops(fmm->op->kernel.formula)));
  PetscCall(EvaluatorDestroy(&e));
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWholeRows(Mat X, const Block *block, PetscScalar values[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < block->m; i++) {
    const PetscInt    *columns;
    const PetscScalar *row;
    PetscInt           n;

    PetscCall(MatGetRow(X, block->rows[i], &n, &columns, &row));
    for (PetscInt k = 0; k < n; k++) values[(size_t)i * block->n + columns[k]] += row[k];
    PetscCall(MatRestoreRow(X, block->rows[i], &n, &columns, &row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMat(Mat X, const Block *block, PetscScalar work[], PetscScalar values[])
{
  PetscBool is_fmm, shows_entries;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, &is_fmm));
  PetscCall(FMMShowsEntries(X, &shows_entries));
  PetscCheck(
    is_fmm || shows_entries, PETSC_COMM_SELF, PETSC_ERR_SUP,
    "Entries of a MATFMM cannot be read where its correction, or a Mat added to it, has the type %s; convert that to aij",
    ((PetscObject)X)->type_name);
  if (!is_fmm && !block->columns) {
    PetscCall(AddWholeRows(X, block, values));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall((is_fmm ? MatFMMGetEntries : MatGetValues)(X, block->m, block->rows, block->n, block->columns, work));
  for (size_t i = 0; i < (size_t)block->m * block->n; i++) values[i] += work[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleEntries(Mat A, const FMMTerm *term, const Block *block, PetscScalar values[])
{
  const PetscScalar *scalings[2] = {NULL, NULL};

  PetscFunctionBegin;
  if (term->factor == 1 && !term->scalings[FMM_SOURCES] && !term->scalings[FMM_TARGETS])
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = 0; side < 2; side++)
    if (term->scalings[side]) PetscCall(VecGetArrayRead(term->scalings[side], &scalings[side]));
  const PetscScalar *left  = scalings[FMM_TARGETS];
  const PetscScalar *right = term->replicated ? term->replicated : scalings[FMM_SOURCES];
  const PetscInt     first = term->replicated ? 0 : A->cmap->rstart;

  for (PetscInt i = 0; i < block->m; i++) {
    const PetscScalar factor = term->factor * (left ? left[block->rows[i] - A->rmap->rstart] : 1);

    for (PetscInt j = 0; j < block->n; j++)
      values[(size_t)i * block->n + j] *= factor * (right ? right[Column(block, j) - first] : 1);
  }
  for (int side = 0; side < 2; side++)
    if (term->scalings[side]) PetscCall(VecRestoreArrayRead(term->scalings[side], &scalings[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTerm(Mat A, const Mat_FMM *fmm, const FMMTerm *term, const Block *block, PetscScalar work[],
                              PetscScalar values[])
{
  const Mat X = term->readable ? term->readable : FMMTermMat(fmm, term);

  PetscFunctionBegin;
  if (term->mat || term->factor == 0) PetscCall(PetscArrayzero(values, (size_t)block->m * block->n));
  else PetscCall(GetPointSum(A, fmm, block, values));
  if (term->factor == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (X) PetscCall(AddMat(X, block, work, values));
  PetscCall(ScaleEntries(A, term, block, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDiagonal(Mat A, const Mat_FMM *fmm, const Block *block, PetscScalar values[])
{
  const PetscScalar *diagonal = NULL;

  PetscFunctionBegin;
  if (fmm->shift == 0 && !fmm->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  if (fmm->diagonal) PetscCall(VecGetArrayRead(fmm->diagonal, &diagonal));
  for (PetscInt i = 0; i < block->m; i++) {
    const PetscScalar added = fmm->shift + (diagonal ? diagonal[block->rows[i] - A->rmap->rstart] : 0);

    for (PetscInt j = 0; j < block->n; j++)
      if (Column(block, j) == block->rows[i]) values[(size_t)i * block->n + j] += added;
  }
  if (fmm->diagonal) PetscCall(VecRestoreArrayRead(fmm->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlock(Mat A, const Mat_FMM *fmm, const Block *block)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < block->m; i++)
    PetscCheck(block->rows[i] >= A->rmap->rstart && block->rows[i] < A->rmap->rend, PETSC_COMM_SELF,
               PETSC_ERR_ARG_OUTOFRANGE, "Row %" PetscInt_FMT " of the MATFMM is not on this rank", block->rows[i]);
  for (PetscInt j = 0; j < block->n; j++) {
    const PetscInt column = Column(block, j);

    PetscCheck(column < A->cmap->N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "The MATFMM has no column %" PetscInt_FMT, column);
    PetscCheck(fmm->replica.geometry.point_set || (column >= A->cmap->rstart && column < A->cmap->rend),
               PETSC_COMM_SELF, PETSC_ERR_SUP,
               "MatGetRow() and MatGetValues() reach other ranks' columns of a MATFMM only up to %" PetscInt_FMT
               " points; raise -mat_fmm_replication_limit, or use MatCreateSubMatrices()",
               fmm->replication_limit);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumTerms(Mat A, const Mat_FMM *fmm, const Block *block, PetscScalar work[], PetscScalar part[],
                               PetscScalar values[])
{
  PetscFunctionBegin;
  PetscCall(GetTerm(A, fmm, fmm->terms.at, block, work, values));
  for (PetscInt k = 1; k < fmm->terms.n; k++) {
    PetscCall(GetTerm(A, fmm, &fmm->terms.at[k], block, work, part));
    for (size_t i = 0; i < (size_t)block->m * block->n; i++) values[i] += part[i];
  }
  PetscCall(AddDiagonal(A, fmm, block, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetEntries(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                PetscScalar values[])
{
  const Block  block = {m, n, rows, columns};
  const size_t size  = (size_t)m * n;
  Mat_FMM     *fmm;
  PetscScalar *work, *part;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckBlock(A, fmm, &block));
  PetscCall(PetscMalloc2(size, &work, fmm->terms.n > 1 ? size : 0, &part));
  FMMCallOrUndo(SumTerms(A, fmm, &block, work, part, values), PetscFree2(work, part));
  PetscCall(PetscFree2(work, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPointSumDiagonal(Mat A, const Mat_FMM *fmm, Vec v)
{
  PetscScalar *diagonal;
  PetscInt     scalars[2];
  Lines        lines[2];
  Evaluator    e;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) lines[side] = (Lines){OwnPoints(fmm, side), 1, &scalars[side], 1};
  PetscCall(VecGetArray(v, &diagonal));
  PetscCall(EvaluatorCreate(fmm->op, 1, &e));
  for (PetscInt i = 0; i < A->rmap->n; i++) {
    PetscScalar value = 0;

    for (int side = 0; side < 2; side++) scalars[side] = OwnScalar(fmm, side, i);
    Evaluate(&e, &fmm->selection, lines, &value);
    diagonal[i] += value;
  }
  PetscCall(EvaluatorDestroy(&e));
  PetscCall(VecRestoreArray(v, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTermDiagonal(Mat A, const Mat_FMM *fmm, const FMMTerm *term, Vec work, Vec v)
{
  const Mat X = FMMTermMat(fmm, term);

  PetscFunctionBegin;
  PetscCall(X ? MatGetDiagonal(X, work) : VecSet(work, 0));
  if (!term->mat) PetscCall(AddPointSumDiagonal(A, fmm, work));
  for (int side = 0; side < 2; side++)
    if (term->scalings[side]) PetscCall(VecPointwiseMult(work, work, term->scalings[side]));
  PetscCall(VecAXPY(v, term->factor, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike the other entries, the diagonal can be had from a shell too. */
PetscErrorCode MatGetDiagonal_FMM(Mat A, Vec v)
{
  Mat_FMM  *fmm;
  PetscBool square;
  Vec       work;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCheck(square, PETSC_COMM_SELF, PETSC_ERR_SUP, "The diagonal needs as many rows as columns on every rank");
  PetscCall(VecSet(v, fmm->shift));
  if (fmm->diagonal) PetscCall(VecAXPY(v, 1, fmm->diagonal));
  PetscCall(VecDuplicate(v, &work));
  for (const FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++)
    if (term->factor != 0) FMMCallOrUndo(AddTermDiagonal(A, fmm, term, work, v), VecDestroy(&work));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
