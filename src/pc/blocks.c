#include "pc/blocks.h"
#include "mat/matfmm.h"

/* A copy of n vectors of a dimension as vectors in space, or NULL for NULL. */
static PetscErrorCode Embed(PetscInt dim, PetscInt n, const double vectors[], double *copy[])
{
  PetscFunctionBegin;
  *copy = NULL;
  if (!vectors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(3 * (size_t)n, copy));
  for (size_t i = 0; i < (size_t)n; i++) PetscCall(PetscArraycpy(*copy + 3 * i, vectors + dim * i, dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksCreate(Mat A, FMMBlocks *b)
{
  const PetscReal *targets;
  PetscInt         dim, ns;
  Mat_FMM         *ours;
  DM               dm;

  PetscFunctionBegin;
  *b = (FMMBlocks){.comm = PetscObjectComm((PetscObject)A)};
  PetscCall(MatFMMFindData(A, &ours));
  PetscCheck(ours, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-pc_type fmm needs a preconditioning matrix that is a MATFMM, or made by a DMFMM");
  PetscCall(MatFMMGetPointsDM(A, &dm));
  PetscCall(FMMIntegrandCreate(A, &b->kernel));
  b->bs = b->kernel.td;
  PetscCall(DMFMMGetPoints(dm, &dim, &b->n, &targets, &ns, NULL));
  FMMCheckAll(b->comm, b->bs == b->kernel.sd && b->n == ns, PETSC_ERR_ARG_SIZ,
              "-pc_type fmm needs as many targets as sources on each rank, with as many components");
  PetscCall(Embed(dim, b->n, targets, &b->targets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode FetchInSpace(const FMMBlocks *b, PetscInt dim, const double owned[], double copies[])
{
  double *embedded;

  PetscFunctionBegin;
  PetscCall(Embed(dim, b->n, owned, &embedded));
  PetscCall(FMMHaloFetch(b->comm, &b->halo, b->n, 3, embedded, 0, copies));
  PetscCall(PetscFree(embedded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksFetchPoints(Mat A, const FMMBounds *bounds, FMMBlocks *b)
{
  const PetscReal *sources, *target_normals, *normals, *weights;
  PetscInt         dim, first;
  DM               dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetPointsDM(A, &dm));
  PetscCall(DMFMMGetPoints(dm, &dim, NULL, NULL, NULL, &sources));
  PetscCall(DMFMMGetNormals(dm, &target_normals, &normals));
  PetscCall(DMFMMGetWeights(dm, &weights));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(FMMHaloCreate(b->comm, b->n, b->targets, NULL, bounds, &b->halo));
  while (b->own < b->halo.n && b->halo.index[b->own] < first / b->bs) b->own++;

  PetscCall(PetscCalloc3(3 * b->halo.n, &b->sources, 3 * b->halo.n, &b->normals, b->halo.n, &b->weights));
  PetscCall(FetchInSpace(b, dim, target_normals, b->halo.normals));
  PetscCall(FetchInSpace(b, dim, sources, b->sources));
  PetscCall(FetchInSpace(b, dim, normals, b->normals));
  PetscCall(FMMHaloFetch(b->comm, &b->halo, b->n, 1, weights, 1, b->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: copies a vector to the halo and destroys it. NULL stands for ones. */
static PetscErrorCode FetchVector(const FMMBlocks *b, Vec *v, PetscScalar copies[])
{
  const PetscScalar *entries;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < b->bs * b->halo.n; i++) copies[i] = 1;
  if (!*v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(*v, &entries));
  PetscCall(FMMHaloFetch(b->comm, &b->halo, b->n, b->bs * sizeof(PetscScalar) / sizeof(double), (const double *)entries,
                         0, (double *)copies));
  PetscCall(VecRestoreArrayRead(*v, &entries));
  PetscCall(VecDestroy(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: what shifts and scalings have made of the operator. A dense Mat shows only its diagonal. */
static PetscErrorCode FetchDiagonals(Mat A, FMMBlocks *b)
{
  const PetscInt n    = b->bs * b->halo.n;
  Vec            left = NULL, right = NULL, diagonal = NULL;
  PetscBool      shell;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &b->diagonal, n, &b->scalings[0], n, &b->scalings[1]));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, &shell));
  if (shell) PetscCall(MatFMMGetScalings(A, &left, &right, &diagonal));
  if (!diagonal) PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(FetchVector(b, &diagonal, b->diagonal));
  PetscCall(FetchVector(b, &left, b->scalings[0]));
  PetscCall(FetchVector(b, &right, b->scalings[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A correction that has no entries to read, such as a shell, counts by its diagonal alone. */
static PetscErrorCode FetchCorrection(Mat A, const FMMIndices *places, FMMBlocks *b)
{
  PetscBool readable, blocked;
  IS        rows, columns;

  PetscFunctionBegin;
  PetscCall(MatFMMGetCorrection(A, &b->correction));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)b->correction, &readable, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)b->correction, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  /* Only whole blocks can be taken from BAIJ. */
  if (blocked) readable = (PetscBool)(b->bs % b->correction->rmap->bs == 0);
  if (!readable) b->correction = NULL;
  if (!readable) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < places->n; i++) {
    if (FMMBlocksIsGhost(b, places->at[i])) FMMArrayPush(&b->ghosts, b->halo.index[places->at[i]]);
  }
  PetscCall(PetscSortRemoveDupsInt(&b->ghosts.n, b->ghosts.at));
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, b->bs, b->ghosts.n, b->ghosts.at, PETSC_COPY_VALUES, &rows));
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, b->bs, b->halo.n, b->halo.index, PETSC_COPY_VALUES, &columns));
  PetscCall(MatCreateSubMatrices(b->correction, 1, &rows, &columns, MAT_INITIAL_MATRIX, &b->ghost_rows));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksFetchEntries(Mat A, const FMMIndices *places, PetscInt most, FMMBlocks *b)
{
  const PetscInt ld = FMMRoundUp(most, 8), size = most * b->bs;

  PetscFunctionBegin;
  PetscCall(FetchDiagonals(A, b));
  PetscCall(FetchCorrection(A, places, b));
  PetscCall(PetscCalloc5(size, &b->global, size, &b->local, 6 * ld, &b->y, (b->kernel.rows + FMM_SPARE_ROWS) * ld,
                         &b->rows, size * b->bs, &b->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksDestroy(FMMBlocks *b)
{
  PetscFunctionBegin;
  PetscCall(FMMIntegrandDestroy(&b->kernel));
  if (b->ghost_rows) PetscCall(MatDestroySubMatrices(1, &b->ghost_rows));
  PetscCall(FMMHaloDestroy(&b->halo));
  PetscCall(PetscFree(b->targets));
  PetscCall(PetscFree(b->ghosts.at));
  PetscCall(PetscFree3(b->sources, b->normals, b->weights));
  PetscCall(PetscFree3(b->diagonal, b->scalings[0], b->scalings[1]));
  PetscCall(PetscFree5(b->global, b->local, b->y, b->rows, b->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction's rows for the point at a place, in the columns that b->global and b->local list. */
static PetscErrorCode ReadCorrection(const FMMBlocks *b, PetscInt place, PetscInt size, PetscScalar values[])
{
  const PetscBool ghost = FMMBlocksIsGhost(b, place);
  PetscInt        point = b->halo.index[place];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(values, b->bs * size));
  if (!b->correction) PetscFunctionReturn(PETSC_SUCCESS);
  if (ghost) PetscCall(PetscFindInt(point, b->ghosts.n, b->ghosts.at, &point));
  for (PetscInt a = 0, row = point * b->bs; a < b->bs; a++, row++) {
    PetscCall(MatGetValues(ghost ? b->ghost_rows[0] : b->correction, 1, &row, size, ghost ? b->local : b->global,
                           &values[a * size]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetColumns(const FMMBlocks *b, PetscInt n, const PetscInt places[], PetscInt ld)
{
  for (PetscInt j = 0; j < n; j++) {
    for (int d = 0; d < 3; d++) {
      b->y[d * ld + j]       = b->sources[3 * places[j] + d];
      b->y[(3 + d) * ld + j] = b->normals[3 * places[j] + d];
    }
    for (PetscInt c = 0; c < b->bs; c++) {
      b->local[j * b->bs + c]  = places[j] * b->bs + c;
      b->global[j * b->bs + c] = b->halo.index[places[j]] * b->bs + c;
    }
  }
}

PetscErrorCode FMMBlocksFill(const FMMBlocks *b, PetscInt n, const PetscInt places[], PetscScalar block[])
{
  const PetscInt bs = b->bs, size = n * bs, ld = FMMRoundUp(n, 8);

  PetscFunctionBegin;
  SetColumns(b, n, places, ld);
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt place = places[i];
    PetscScalar   *rows  = &block[(size_t)i * bs * size];

    FMMIntegrandEvaluate(&b->kernel, &b->halo.x[3 * place], &b->halo.normals[3 * place], n, b->y, &b->y[3 * ld], ld,
                         b->rows);
    for (int r = 0; r < b->kernel.rows; r++) {
      for (PetscInt j = 0; j < n; j++) b->rows[r * ld + j] *= b->weights[places[j]];
    }
    FMMIntegrandToEntries(&b->kernel, n, ld, b->rows, b->entries);
    PetscCall(ReadCorrection(b, place, size, rows));
    for (PetscInt a = 0; a < bs; a++) {
      const PetscScalar left = b->scalings[0][place * bs + a];

      for (PetscInt j = 0; j < size; j++)
        rows[a * size + j] = left * (rows[a * size + j] + b->entries[a * size + j]) * b->scalings[1][b->local[j]];
      rows[a * size + i * bs + a] = b->diagonal[place * bs + a];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
