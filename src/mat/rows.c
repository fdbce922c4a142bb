/* PETSc's operations that read entries: values, rows, columns, norms and the inverse of the diagonal blocks. */
#include "mat/matfmm.h"
#include "sys/log.h"
#include "sys/threads.h"
#include "sys/warn.h"
#include <petscblaslapack.h>

/* Rows that share the cost of loading the sources, as long as they take no more than so many scalars. */
#define MOST_ROWS    24
#define MOST_SCALARS 4000000
/* A norm is announced if a rank has more entries than this to evaluate: minutes of work. */
#define MANY_ENTRIES 5e10

static PetscErrorCode VisitRows(Mat A, PetscInt batch, PetscScalar values[], FMMRowsFn *visit, void *ctx)
{
  PetscInt rows[MOST_ROWS];

  PetscFunctionBegin;
  for (PetscInt first = 0; first < A->rmap->n; first += batch) {
    const PetscInt m = PetscMin(batch, A->rmap->n - first);

    for (PetscInt i = 0; i < m; i++) rows[i] = A->rmap->rstart + first + i;
    PetscCall(MatFMMGetEntries(A, m, rows, A->cmap->N, NULL, values));
    visit(first, m, A->cmap->N, values, ctx);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMVisitRows(Mat A, FMMRowsFn *visit, void *ctx)
{
  const PetscInt batch = PetscClipInterval(MOST_SCALARS / (A->cmap->N + 1), 1, MOST_ROWS);
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(MatFMMBeginReading(A));
  PetscCall(PetscMalloc1((size_t)batch * A->cmap->N, &values));
  FMMCallLogged(FMM_EVENT_DIRECT, VisitRows(A, batch, values, visit, ctx));
  PetscCall(PetscFree(values));
  PetscCall(MatFMMEndReading(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Negative indices leave their values as they are. */
static PetscErrorCode MatGetValues_FMM(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                       PetscScalar values[])
{
  PetscInt    *valid_rows, *valid_columns, mv = 0, nv = 0;
  PetscScalar *valid;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(m, &valid_rows, n, &valid_columns, (size_t)m * n, &valid));
  for (PetscInt i = 0; i < m; i++)
    if (rows[i] >= 0) valid_rows[mv++] = rows[i];
  for (PetscInt j = 0; j < n; j++)
    if (columns[j] >= 0) valid_columns[nv++] = columns[j];
  FMMCallOrUndo(MatFMMGetEntries(A, mv, valid_rows, nv, valid_columns, valid),
                PetscFree3(valid_rows, valid_columns, valid));
  const PetscScalar *next = valid;

  for (PetscInt i = 0; i < m; i++)
    for (PetscInt j = 0; j < n; j++)
      if (rows[i] >= 0 && columns[j] >= 0) values[(size_t)i * n + j] = *next++;
  PetscCall(PetscFree3(valid_rows, valid_columns, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetRow_FMM(Mat A, PetscInt row, PetscInt *n, PetscInt *columns[], PetscScalar *values[])
{
  PetscFunctionBegin;
  *n = A->cmap->N;
  if (values) {
    PetscCall(PetscMalloc1(*n, values));
    FMMCallOrUndo(MatFMMGetEntries(A, 1, &row, *n, NULL, *values), PetscFree(*values));
  }
  if (columns) {
    PetscCall(PetscMalloc1(*n, columns));
    for (PetscInt j = 0; j < *n; j++) (*columns)[j] = j;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatRestoreRow_FMM(PETSC_UNUSED Mat A, PETSC_UNUSED PetscInt row, PETSC_UNUSED PetscInt *n,
                                        PetscInt *columns[], PetscScalar *values[])
{
  PetscFunctionBegin;
  if (values) PetscCall(PetscFree(*values));
  if (columns) PetscCall(PetscFree(*columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether this rank can read other ranks' columns as things are. The answer is the same on all ranks. */
static PetscErrorCode IsReadable(Mat X, PetscBool *readable)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, readable));
  if (!*readable) {
    PetscCall(FMMShowsEntries(X, readable));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatFMMGetAssembledData(X, &fmm));
  *readable = (PetscBool)(X->cmap->size == 1 || fmm->replica.geometry.point_set);
  for (const FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++)
    if (*readable && FMMTermMat(fmm, term)) PetscCall(IsReadable(FMMTermMat(fmm, term), readable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyUnitVector(Mat A, PetscInt column, Vec v)
{
  Vec unit;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &unit, NULL));
  PetscCall(VecSet(unit, 0));
  PetscCall(VecSetValue(unit, column, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(unit));
  PetscCall(VecAssemblyEnd(unit));
  FMMCallOrUndo(MatMult(A, unit, v), VecDestroy(&unit));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetColumnVector_FMM(Mat A, Vec v, PetscInt column)
{
  PetscBool    readable = PETSC_FALSE;
  PetscScalar *values;
  PetscInt    *rows;

  PetscFunctionBegin;
  PetscCheck(A->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The Mat must be assembled");
  PetscCall(IsReadable(A, &readable));
  if (!readable) {
    PetscCall(MultiplyUnitVector(A, column, v));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(A->rmap->n, &rows));
  for (PetscInt i = 0; i < A->rmap->n; i++) rows[i] = A->rmap->rstart + i;
  PetscCall(VecGetArrayWrite(v, &values));
  PetscCall(MatFMMGetEntries(A, A->rmap->n, rows, 1, &column, values));
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double  largest_row, squares;
  double *columns;
} Sums;

static void AddToSums(PETSC_UNUSED PetscInt first, PetscInt m, size_t n, const PetscScalar values[], void *ctx)
{
  Sums *sums = ctx;

  for (const PetscScalar *row = values; row < values + m * n; row += n) {
    double total = 0, squares = 0;

#pragma omp simd reduction(+ : total, squares)
    for (size_t j = 0; j < n; j++) {
      const double size = PetscAbsScalar(row[j]);

      total += size;
      squares += size * size;
      sums->columns[j] += size;
    }
    sums->largest_row = PetscMax(sums->largest_row, total);
    sums->squares += squares;
  }
}

static PetscErrorCode MatNorm_FMM(Mat A, NormType type, PetscReal *norm)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)A);
  const double   entries = (double)A->rmap->N * (double)A->cmap->N;
  Sums           sums    = {0};
  PetscMPIInt    n;

  PetscFunctionBegin;
  PetscCheck(type == NORM_1 || type == NORM_INFINITY || type == NORM_FROBENIUS, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "MatNorm() of a MATFMM offers NORM_1, NORM_INFINITY and NORM_FROBENIUS");
  if (entries > MANY_ENTRIES * A->rmap->size)
    FMMWarn(comm, "MatNorm() of a MATFMM evaluates all of its %.1e entries", entries);
  PetscCall(PetscMPIIntCast(A->cmap->N, &n));
  PetscCall(PetscCalloc1(n, &sums.columns));
  FMMCallOrUndo(MatFMMVisitRows(A, AddToSums, &sums), PetscFree(sums.columns));
  *norm = 0;
  if (type == NORM_INFINITY) PetscCallMPI(MPI_Allreduce(&sums.largest_row, norm, 1, MPI_DOUBLE, MPI_MAX, comm));
  else if (type == NORM_FROBENIUS) {
    PetscCallMPI(MPI_Allreduce(&sums.squares, norm, 1, MPI_DOUBLE, MPI_SUM, comm));
    *norm = sqrt(*norm);
  } else {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums.columns, n, MPI_DOUBLE, MPI_SUM, comm));
    for (PetscMPIInt j = 0; j < n; j++) *norm = PetscMax(*norm, sums.columns[j]);
  }
  PetscCall(PetscFree(sums.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverses are column-major, as PCPBJACOBI takes them. */
static PetscErrorCode InvertBlocks(Mat A, PetscInt indices[], PetscBLASInt pivots[], PetscScalar block[],
                                   PetscScalar inverses[])
{
  const PetscBLASInt bs = (PetscBLASInt)A->rmap->bs;
  PetscBLASInt       info;

  PetscFunctionBegin;
  for (PetscInt first = 0; first < A->rmap->n; first += bs) {
    PetscScalar *inverse = inverses + (size_t)first * bs;

    for (PetscInt i = 0; i < bs; i++) indices[i] = A->rmap->rstart + first + i;
    PetscCall(MatFMMGetEntries(A, bs, indices, bs, indices, inverse));
    for (PetscInt i = 0; i < bs; i++)
      for (PetscInt j = 0; j < bs; j++) block[j * bs + i] = inverse[i * bs + j];
    for (PetscInt i = 0; i < bs * bs; i++) inverse[i] = i % (bs + 1) == 0;
    const FMMThreadCounts host = FMMSerialBLASBegin();

    LAPACKgesv_(&bs, &bs, block, &bs, pivots, inverse, &bs, &info);
    FMMSerialBLASEnd(host);
    PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT,
               "The MATFMM's diagonal block at row %" PetscInt_FMT " is singular", indices[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InvertOwnBlocks(Mat A, Mat_FMM *fmm)
{
  const size_t  bs = A->rmap->bs;
  PetscInt     *indices;
  PetscBLASInt *pivots;
  PetscScalar  *block;

  PetscFunctionBegin;
  PetscCall(PetscFree(fmm->block_inverses));
  PetscCall(PetscMalloc1(A->rmap->n * bs, &fmm->block_inverses));
  PetscCall(PetscMalloc3(bs, &indices, bs, &pivots, bs * bs, &block));
  FMMCallOrUndo(InvertBlocks(A, indices, pivots, block, fmm->block_inverses), PetscFree3(indices, pivots, block));
  PetscCall(PetscFree3(indices, pivots, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatInvertBlockDiagonal_FMM(Mat A, const PetscScalar *values[])
{
  Mat_FMM  *fmm;
  PetscBool square;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCheck(square, PETSC_COMM_SELF, PETSC_ERR_SUP, "The diagonal needs as many rows as columns on every rank");
  FMMCallAll(PetscObjectComm((PetscObject)A), InvertOwnBlocks(A, fmm));
  if (values) *values = fmm->block_inverses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MatFMMSetEntryOperations(Mat A)
{
  A->ops->getdiagonal         = MatGetDiagonal_FMM;
  A->ops->getvalues           = MatGetValues_FMM;
  A->ops->getrow              = MatGetRow_FMM;
  A->ops->restorerow          = MatRestoreRow_FMM;
  A->ops->getcolumnvector     = MatGetColumnVector_FMM;
  A->ops->norm                = MatNorm_FMM;
  A->ops->invertblockdiagonal = MatInvertBlockDiagonal_FMM;
}
