#include "pc/blocks.h"
#include "pc/readable.h"

PetscErrorCode FMMBlocksCreate(Mat P, FMMBlocks *b)
{
  PetscFunctionBegin;
  *b = (FMMBlocks){.comm = PetscObjectComm((PetscObject)P)};
  PetscCall(FMMCreateReadable(P, &b->readable));
  PetscCall(FMMGetRowPoints(b->readable, &b->bs, &b->n, &b->targets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksFetchPoints(const FMMBounds *bounds, FMMBlocks *b)
{
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(b->readable, &first, NULL));
  PetscCall(FMMHaloCreate(b->comm, b->n, b->targets, NULL, bounds, &b->halo));
  while (b->own < b->halo.n && b->halo.index[b->own] < first / b->bs) b->own++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ReachesOtherRanks(const FMMBlocks *b, PetscInt n, const PetscInt places[])
{
  for (PetscInt i = 0; i < n; i++)
    if (FMMBlocksIsGhost(b, places[i])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode FMMBlocksAnnounce(FMMBlocks *b, PetscInt n, const PetscInt places[])
{
  PetscFunctionBegin;
  if (!ReachesOtherRanks(b, n, places)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) FMMArrayPush(&b->border, places[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix's own diagonal has its shifts, and that of any part which does not show its other entries. */
static PetscErrorCode FetchDiagonal(Mat P, FMMBlocks *b)
{
  const PetscInt     reals = b->bs * (PetscInt)(sizeof(PetscScalar) / sizeof(double));
  const PetscScalar *entries;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(P, NULL, &diagonal));
  FMMCallOrUndo(MatGetDiagonal(P, diagonal), VecDestroy(&diagonal));
  PetscCall(PetscMalloc1((size_t)b->bs * b->halo.n, &b->diagonal));
  PetscCall(VecGetArrayRead(diagonal, &entries));
  PetscCall(FMMHaloFetch(b->comm, &b->halo, b->n, reals, (const double *)entries, 0, (double *)b->diagonal));
  PetscCall(VecRestoreArrayRead(diagonal, &entries));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksFetchEntries(Mat P, FMMBlocks *b)
{
  PetscInt *points;
  IS        is;

  PetscFunctionBegin;
  PetscCall(FetchDiagonal(P, b));
  PetscCall(PetscSortRemoveDupsInt(&b->border.n, b->border.at));
  int any = b->border.n > 0;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, b->comm));
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(b->border.n, &points));
  for (PetscInt i = 0; i < b->border.n; i++) points[i] = b->halo.index[b->border.at[i]];
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, b->bs, b->border.n, points, PETSC_OWN_POINTER, &is));
  PetscCall(MatCreateSubMatrices(b->readable, 1, &is, &is, MAT_INITIAL_MATRIX, &b->border_mat));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksDestroy(FMMBlocks *b)
{
  PetscFunctionBegin;
  if (b->border_mat) PetscCall(MatDestroySubMatrices(1, &b->border_mat));
  PetscCall(MatDestroy(&b->readable));
  PetscCall(FMMHaloDestroy(&b->halo));
  PetscCall(PetscFree(b->targets));
  PetscCall(PetscFree(b->border.at));
  PetscCall(PetscFree(b->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBlocksFill(const FMMBlocks *b, PetscInt n, const PetscInt places[], PetscScalar block[])
{
  const PetscInt  bs = b->bs, size = n * bs;
  const PetscBool at_border = ReachesOtherRanks(b, n, places);
  PetscInt       *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &rows));
  for (PetscInt i = 0; i < n; i++) {
    PetscInt point = b->halo.index[places[i]];

    if (at_border) PetscCall(PetscFindInt(places[i], b->border.n, b->border.at, &point));
    for (PetscInt a = 0; a < bs; a++) rows[i * bs + a] = point * bs + a;
  }
  PetscCall(MatGetValues(at_border ? b->border_mat[0] : b->readable, size, rows, size, rows, block));
  for (PetscInt i = 0; i < size; i++) block[(size_t)i * (size + 1)] = b->diagonal[places[i / bs] * bs + i % bs];
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
