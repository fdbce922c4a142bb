/*
  Products of AIJ and BAIJ matrices with vectors on the device: a surface's correction, and the preconditioner. The
  device's copy is made at the first product, belongs to the Mat, and is made again when that changes. Entries of the
  vector that other ranks need pass through the host.
*/
#include "backend/residence.h"
#include "cuda/backend/channel.h"
#include "cuda/backend/host.h"
#include "loops.h"
#include "sys/compose.h"
#include "vector.h"

/* Scalars that are uploaded at a time, so that the host never holds a second copy of all. */
#define CHUNK (1 << 20)
/* Of the Frobenius norm: far above rounding, and far below any tolerance's worth. */
#define AGREEMENT 1e-13

typedef struct {
  PetscObjectState state;
  FMMDevice        device;
  FMMSparseProduct product;
  double           entries;
  /* The blocks of x that other ranks need, and those that this one does. */
  PetscSF      sf;
  MPI_Datatype block_type;
  FMMChannel   wanted, ghosts;
  double      *own_values, *ghost_values;
} Sparse;

static PetscErrorCode DestroySparse(FMMDestroyArgument argument)
{
  Sparse   *s      = FMMDestroyedPointer(argument);
  FMMDevice device = s->device;

  PetscFunctionBegin;
  PetscCall(FMMChannelClear(&s->wanted));
  PetscCall(FMMChannelClear(&s->ghosts));
  PetscCall(PetscSFDestroy(&s->sf));
  PetscCallMPI(MPI_Type_free(&s->block_type));
  PetscCall(PetscFree2(s->own_values, s->ghost_values));
  PetscCall(PetscFree(s));
  PetscCall(FMMDeviceDestroy(&device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block columns of each block row, by their global numbers. */
static PetscErrorCode ListColumns(Mat M, long long first[], int bs, FMMIndices *columns)
{
  const PetscInt *row;
  PetscInt        start, end, n;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M, &start, &end));
  first[0] = 0;
  for (PetscInt i = start; i < end; i += bs) {
    PetscCall(MatGetRow(M, i, &n, &row, NULL));
    for (PetscInt j = 0; j < n; j += bs) FMMArrayPush(columns, row[j] / bs);
    PetscCall(MatRestoreRow(M, i, &n, &row, NULL));
    first[(i - start) / bs + 1] = columns->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode SetUpExchange(MPI_Comm comm, const FMMIndices *ghosts, Sparse *s)
{
  const size_t width = (size_t)s->product.block_size * FMM_PARTS;
  PetscLayout  layout;
  char        *marked;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, s->product.own, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &s->sf));
  PetscCall(PetscSFSetGraphLayout(s->sf, layout, ghosts->n, NULL, PETSC_COPY_VALUES, ghosts->at));
  PetscCall(PetscSFSetUp(s->sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscCalloc1(s->product.own + 1, &marked));
  PetscCall(FMMMarkEnds(s->sf, PETSC_TRUE, s->product.own, marked));
  PetscCall(FMMChannelCreate(s->device, s->product.own, marked, width, &s->wanted));
  PetscCall(PetscFree(marked));
  PetscCall(FMMChannelCreate(s->device, ghosts->n, NULL, width, &s->ghosts));
  PetscCall(FMMDeviceAllocate(s->device, ghosts->n * width, &s->product.ghosts));
  PetscCall(
    PetscMalloc2(s->wanted.n ? s->product.own * width : 0, &s->own_values, ghosts->n * width, &s->ghost_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives the number of blocks. */
static PetscErrorCode UploadPattern(Mat M, Sparse *s, size_t *nblocks)
{
  const int      bs      = s->product.block_size;
  const PetscInt nrows   = s->product.rows / bs;
  FMMIndices     columns = {0};
  FMMIndices     ghosts  = {0};
  PetscInt       start, end, ghost;
  long long     *first;
  int           *local;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRangeColumn(M, &start, &end));
  start /= bs;
  end /= bs;
  PetscCall(PetscMalloc1(nrows + 1, &first));
  PetscCall(ListColumns(M, first, bs, &columns));
  for (PetscInt j = 0; j < columns.n; j++)
    if (columns.at[j] < start || columns.at[j] >= end) FMMArrayPush(&ghosts, columns.at[j]);
  PetscCall(PetscSortRemoveDupsInt(&ghosts.n, ghosts.at));
  FMMDeviceCheckCount(s->device, end - start + ghosts.n);
  PetscCall(PetscMalloc1(columns.n, &local));
  for (PetscInt j = 0; j < columns.n; j++) {
    PetscCall(PetscFindInt(columns.at[j], ghosts.n, ghosts.at, &ghost));
    local[j] = (int)(ghost < 0 ? columns.at[j] - start : end - start + ghost);
  }
  s->product.own = (int)(end - start);
  *nblocks       = columns.n;
  PetscCall(FMMDeviceUpload(s->device, nrows + 1, first, &s->product.first));
  PetscCall(FMMDeviceUpload(s->device, columns.n, local, &s->product.columns));
  PetscCall(SetUpExchange(PetscObjectComm((PetscObject)M), &ghosts, s));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(local));
  PetscCall(PetscFree(columns.at));
  PetscCall(PetscFree(ghosts.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UploadValues(Mat M, size_t nblocks, Sparse *s)
{
  const size_t entries        = nblocks * s->product.block_size * s->product.block_size;
  FMMArray(PetscScalar) chunk = {0};
  const PetscScalar *row;
  PetscScalar       *values;
  PetscInt           start, end, n;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M, &start, &end));
  PetscCall(FMMDeviceAllocate(s->device, entries, &values));
  s->product.values = (const double *)values;
  s->entries        = (double)entries;
  if (!values) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = start; i < end; i++) {
    PetscCall(MatGetRow(M, i, &n, NULL, &row));
    for (PetscInt j = 0; j < n; j++) FMMArrayPush(&chunk, row[j]);
    PetscCall(MatRestoreRow(M, i, &n, NULL, &row));
    if (chunk.n < CHUNK && i + 1 < end) continue;
    PetscCall(FMMDeviceCopy(s->device, values, chunk.at, chunk.n * sizeof(PetscScalar), cudaMemcpyHostToDevice));
    values += chunk.n;
    chunk.n = 0;
  }
  PetscCall(PetscFree(chunk.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Multiply(Sparse *s, PetscBool add, Vec x, Vec y)
{
  const FMMAccess  access  = add ? FMM_UPDATE : FMM_WRITE;
  FMMSparseProduct product = s->product;

  PetscFunctionBegin;
  product.add = add;
  FMMDeviceEnter(s->device);
  PetscCall(FMMVectorOpen(x, FMM_READ, (double **)&product.x));
  PetscCall(FMMVectorOpen(y, access, &product.y));
  PetscCall(FMMChannelFetch(&s->wanted, product.x, s->own_values));
  PetscCall(PetscSFBcastBegin(s->sf, s->block_type, s->own_values, s->ghost_values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(s->sf, s->block_type, s->own_values, s->ghost_values, MPI_REPLACE));
  PetscCall(FMMChannelSend(&s->ghosts, s->ghost_values, (double *)product.ghosts));
  FMMTry(s->device, FMMLaunchSparseProduct(&product, FMMDeviceStream(s->device, FMM_STREAM_FAR)));
  /* The next product must not overwrite the ghosts before this one has used them. */
  if (s->ghosts.n) FMMGpuDrain(s->device->gpu, FMM_STREAM_FAR);
  PetscCall(FMMVectorClose(s->device->gpu, x, FMM_READ, (double **)&product.x));
  PetscCall(FMMVectorClose(s->device->gpu, y, access, &product.y));
  PetscCall(FMMDeviceLeave(s->device));
  PetscCall(FMMHostLogFlops(2 * s->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The distance between the device's product with a random vector and PETSc's. */
static PetscErrorCode Compare(Mat M, Sparse *s, Vec vectors[3], PetscReal *distance)
{
  PetscScalar *entries;
  PetscInt     start, end;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &vectors[0], &vectors[1]));
  PetscCall(VecDuplicate(vectors[1], &vectors[2]));
  for (int k = 0; k < 2; k++) PetscCall(FMMVectorAdopt(s->device->gpu, vectors[k]));
  PetscCall(VecGetOwnershipRange(vectors[0], &start, &end));
  PetscCall(VecGetArrayWrite(vectors[0], &entries));
  for (PetscInt i = start; i < end; i++) entries[i - start] = 2 * FMMHashUniform(i) - 1;
  PetscCall(VecRestoreArrayWrite(vectors[0], &entries));
  PetscCall(Multiply(s, PETSC_FALSE, vectors[0], vectors[1]));
  PetscCall(MatMult(M, vectors[0], vectors[2]));
  FMMCallAll(s->device->comm, VecAXPY(vectors[2], -1, vectors[1]));
  PetscCall(VecNorm(vectors[2], NORM_2, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Check(Mat M, const char name[], Sparse *s)
{
  Vec       vectors[3] = {NULL};
  PetscReal distance   = 0, norm;

  PetscFunctionBegin;
  const PetscErrorCode failure = Compare(M, s, vectors, &distance);

  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&vectors[k]));
  PetscCall(failure);
  PetscCall(MatNorm(M, NORM_FROBENIUS, &norm));
  PetscCheck(distance <= AGREEMENT * norm || !isnormal(norm), PETSC_COMM_SELF, PETSC_ERR_GPU, FMM_WRONG_RESULT, name,
             distance / norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Upload(Mat M, const char name[], Sparse *s)
{
  PetscInt rows;
  size_t   nblocks = 0;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(M, &rows, NULL));
  s->product.rows = (int)rows;
  FMMDeviceEnter(s->device);
  FMMDeviceCheckCount(s->device, rows);
  PetscCall(UploadPattern(M, s, &nblocks));
  PetscCall(UploadValues(M, nblocks, s));
  PetscCall(FMMDeviceLeave(s->device));
  PetscCall(Check(M, name, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The Mat's copy on the GPU, or its transpose's. */
static PetscErrorCode GetSparse(Mat M, const char name[], PetscBool transposed, int bs, FMMGpu gpu, Sparse **s)
{
  const char      *key       = transposed ? "MatFMM device transpose" : "MatFMM device copy";
  Mat              transpose = NULL;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)M, &state));
  PetscCall(FMMQuery((PetscObject)M, key, s));
  int current = *s && (*s)->state == state && (*s)->device->gpu == gpu;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &current, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)M)));
  if (current && *s) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(s));
  (*s)->state   = -1;
  (*s)->product = (FMMSparseProduct){.block_size = bs, .parts = FMM_PARTS};
  PetscCall(FMMCreateRealsType((size_t)bs * FMM_PARTS, &(*s)->block_type));
  PetscCall(FMMDeviceCreateOn(PetscObjectComm((PetscObject)M), gpu, &(*s)->device));
  PetscCall(FMMCompose((PetscObject)M, key, *s, DestroySparse));
  if (transposed) PetscCall(MatTranspose(M, MAT_INITIAL_MATRIX, &transpose));
  FMMCallOrUndo(Upload(transposed ? transpose : M, name, *s), MatDestroy(&transpose));
  PetscCall(MatDestroy(&transpose));
  (*s)->state = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceSparseMult(Mat M, const char name[], PetscBool transposed, PetscBool add, Vec x, Vec y,
                                   PetscBool *done)
{
  FMMGpu    gpus[2] = {NULL, NULL};
  PetscBool aij, baij;
  PetscInt  bs = 1;
  Sparse   *s;

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  PetscCall(FMMVectorGetGpu(x, &gpus[0]));
  PetscCall(FMMVectorGetGpu(y, &gpus[1]));
  if (!gpus[0] || gpus[0] != gpus[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)M, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)M, &baij, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (!aij && !baij) PetscFunctionReturn(PETSC_SUCCESS);
  if (baij) PetscCall(MatGetBlockSize(M, &bs));
  PetscCall(GetSparse(M, name, transposed, (int)bs, gpus[0], &s));
  PetscCall(Multiply(s, add, x, y));
  *done = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
