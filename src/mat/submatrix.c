/*
  Submatrices. Each is a MATFMM of its own on the points that its rows and columns belong to, so it costs what those
  points cost. Its ranks fetch all they need through star forests whose roots are the original's rows and columns.
*/
#include "mat/matfmm.h"
#include <petsc/private/hashmapi.h>

/* Either one submatrix on the Mat's ranks, or any number that are each on one rank alone. */
typedef struct {
  PetscBool parallel;
  PetscInt  n;
  const IS *is[2];     /* by side */
  PetscBool principal; /* each has the same rows as columns, on all ranks */
} Request;

static PetscErrorCode CreateForest(PetscLayout layout, PetscInt n, const PetscInt indices[], PetscSF *sf)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, n, NULL, PETSC_COPY_VALUES, (PetscInt *)indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NULL index set is an empty one. */
static PetscErrorCode CreateLineForest(Mat A, int side, IS is, PetscInt *n, PetscSF *sf)
{
  const PetscInt *indices = NULL;

  PetscFunctionBegin;
  *n = 0;
  if (is) PetscCall(ISGetLocalSize(is, n));
  if (is) PetscCall(ISGetIndices(is, &indices));
  PetscCall(CreateForest(FMMSideLayout(A, side), *n, indices, sf));
  if (is) PetscCall(ISRestoreIndices(is, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the points behind the chosen rows or columns, in the order in which they first appear, and each line's place.
*/
static PetscErrorCode SelectPoints(Mat A, const Mat_FMM *fmm, int side, PetscSF lines, FMMSelection *selection,
                                   PetscSF *points)
{
  const int      set = FMMSelectedSet(&fmm->selection, side);
  const PetscInt bs  = FMMPointScalars(fmm->op->kernel.formula, set);
  const PetscInt own = FMMSideLayout(A, side)->n;
  const PetscInt n   = selection->n[side];
  PetscInt      *scalars, *wanted, *index, npoints = 0;
  PetscLayout    layout;
  PetscHMapI     places;

  PetscFunctionBegin;
  PetscCall(FMMPointSetCreateLayout(fmm->op->geometry.point_set, set, 1, &layout));
  PetscCall(PetscMalloc2(own, &scalars, n, &wanted));
  PetscCall(PetscMalloc1(n, &index));
  for (PetscInt i = 0; i < own; i++)
    scalars[i] = layout->rstart * bs + (fmm->selection.partial ? fmm->selection.index[side][i] : i);
  PetscCall(PetscSFBcastBegin(lines, MPIU_INT, scalars, index, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(lines, MPIU_INT, scalars, index, MPI_REPLACE));
  PetscCall(PetscHMapICreate(&places));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt point = index[i] / bs;
    PetscInt       place;

    PetscCall(PetscHMapIGet(places, point, &place));
    if (place < 0) {
      place         = npoints++;
      wanted[place] = point;
      PetscCall(PetscHMapISet(places, point, place));
    }
    index[i] = place * bs + index[i] % bs;
    if (index[i] != i) selection->partial = PETSC_TRUE;
  }
  if (npoints * bs != n) selection->partial = PETSC_TRUE;
  selection->index[side] = index;
  selection->whole[side] = npoints * bs;
  PetscCall(CreateForest(layout, npoints, wanted, points));
  PetscCall(PetscHMapIDestroy(&places));
  PetscCall(PetscFree2(scalars, wanted));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where rows and columns take only some entries of their points, the block sizes are those of the index sets. */
static PetscErrorCode SetLayouts(Mat B, Mat_FMM *sub, const IS is[2])
{
  PetscLayout layouts[2];

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscInt bs = FMMPointScalars(sub->op->kernel.formula, FMMSelectedSet(&sub->selection, side));

    if (sub->selection.partial) PetscCall(ISGetBlockSize(is[side], &bs));
    PetscCall(PetscLayoutCreateFromSizes(PetscObjectComm((PetscObject)B), sub->selection.n[side], PETSC_DECIDE, bs,
                                         &layouts[side]));
  }
  PetscCall(MatFMMSetLayouts(B, sub, layouts[FMM_TARGETS], layouts[FMM_SOURCES]));
  for (int side = 0; side < 2; side++) PetscCall(PetscLayoutDestroy(&layouts[side]));
  B->preallocated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePointSum(Mat A, const Mat_FMM *fmm, MPI_Comm comm, const IS is[2], PetscSF lines[2], Mat *B)
{
  PetscSF  points[2];
  Mat_FMM *sub;
  DM_FMM  *dm;

  PetscFunctionBegin;
  PetscCall(MatCreate(comm, B));
  PetscCall(MatSetType(*B, MATFMM));
  PetscCall(MatFMMGetData(*B, &sub));
  PetscCall(MatFMMGetDMData(*B, sub, &dm));
  sub->selection = (FMMSelection){.transposed = fmm->selection.transposed, .conjugated = fmm->selection.conjugated};
  for (int side = 0; side < 2; side++) {
    PetscCall(CreateLineForest(A, side, is[side], &sub->selection.n[side], &lines[side]));
    PetscCall(SelectPoints(A, fmm, side, lines[side], &sub->selection, &points[FMMSelectedSet(&fmm->selection, side)]));
  }
  int partial = sub->selection.partial;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &partial, 1, MPI_INT, MPI_MAX, comm));
  sub->selection.partial = (PetscBool)partial;
  PetscCall(FMMGeometrySelect(&fmm->op->geometry, comm, points, &dm->geometry));
  for (int set = 0; set < 2; set++) PetscCall(PetscSFDestroy(&points[set]));
  PetscCall(DMSetDimension(sub->dm, dm->geometry.point_set->dim));
  dm->settings           = fmm->op->tree;
  sub->settings          = fmm->op->settings;
  sub->settings.check    = PETSC_FALSE;
  sub->keeps_shifts      = fmm->keeps_shifts;
  sub->replication_limit = fmm->replication_limit;
  PetscCall(FMMOperatorCreate(comm, dm, &sub->settings, &sub->op));
  PetscCall(DMFMMSetBlockSize(sub->dm, FMMPointScalars(sub->op->kernel.formula, FMM_SOURCES)));
  PetscCall(SetLayouts(*B, sub, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectVector(Vec whole, PetscSF lines, Mat B, int side, Vec *part)
{
  const PetscScalar *roots;
  PetscScalar       *leaves;

  PetscFunctionBegin;
  if (!whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMCreateSideVector(B, side, part));
  PetscCall(VecGetArrayRead(whole, &roots));
  PetscCall(VecGetArrayWrite(*part, &leaves));
  PetscCall(PetscSFBcastBegin(lines, MPIU_SCALAR, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(lines, MPIU_SCALAR, roots, leaves, MPI_REPLACE));
  PetscCall(VecRestoreArrayWrite(*part, &leaves));
  PetscCall(VecRestoreArrayRead(whole, &roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One submatrix with all but the Mats of its terms. A rank that has no more to make joins in with NULL index sets. */
static PetscErrorCode CreateOne(Mat A, const Request *request, const IS is[2], Mat *B)
{
  Mat_FMM *fmm, *sub;
  PetscSF  lines[2];

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(
    CreatePointSum(A, fmm, request->parallel ? PetscObjectComm((PetscObject)A) : PETSC_COMM_SELF, is, lines, B));
  PetscCall(MatFMMGetData(*B, &sub));
  for (PetscInt k = 0; k < fmm->terms.n; k++) {
    if (k) PetscCall(MatFMMAddTerm(sub, &(FMMTerm){.state = FMM_PRIVATE_COPY}));
    sub->terms.at[k].factor = fmm->terms.at[k].factor;
    for (int side = 0; side < 2; side++)
      PetscCall(SelectVector(fmm->terms.at[k].scalings[side], lines[side], *B, side, &sub->terms.at[k].scalings[side]));
  }
  if (request->principal) {
    sub->shift = fmm->shift;
    PetscCall(SelectVector(fmm->diagonal, lines[FMM_TARGETS], *B, FMM_TARGETS, &sub->diagonal));
  }
  for (int side = 0; side < 2; side++) PetscCall(PetscSFDestroy(&lines[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all index sets are sorted and take whole blocks of this size, which is what a blocked format can serve. */
static PetscErrorCode TakesWholeBlocks(MPI_Comm comm, const Request *request, PetscInt bs, int *whole)
{
  PetscFunctionBegin;
  *whole = 1;
  for (PetscInt k = 0; k < 2 * request->n; k++) {
    const IS        is = request->is[k % 2][k / 2];
    const PetscInt *indices;
    PetscInt        n;

    PetscCall(ISGetLocalSize(is, &n));
    PetscCall(ISGetIndices(is, &indices));
    *whole &= n % bs == 0;
    for (PetscInt i = 0; i < n; i++) {
      *whole &= indices[i] % bs == i % bs;
      if (i) *whole &= i % bs ? indices[i] == indices[i - 1] + 1 : indices[i] > indices[i - 1];
    }
    PetscCall(ISRestoreIndices(is, &indices));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, 1, MPI_INT, MPI_MIN, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to a Mat with X's entries that can serve the request. Only AIJ takes any index sets. */
static PetscErrorCode GetSelectable(Mat X, const Request *request, Mat *selectable)
{
  PetscBool as_it_is, blocked, shell;
  int       whole = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)X, &as_it_is, MATFMM, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)X, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(MatIsShell(X, &shell));
  if (blocked && !request->parallel && request->principal)
    PetscCall(TakesWholeBlocks(PetscObjectComm((PetscObject)X), request, X->rmap->bs, &whole));
  *selectable = X;
  /* PETSc gives a shell a virtual submatrix, but only on all of its ranks. */
  if (as_it_is || whole || (shell && request->parallel)) PetscCall(PetscObjectReference((PetscObject)X));
  else PetscCall(MatConvert(X, MATAIJ, MAT_INITIAL_MATRIX, selectable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each submatrix its part of X, as the Mat of its term k. */
static PetscErrorCode SelectTermMat(Mat X, const Request *request, PetscInt k, Mat B[])
{
  Mat selectable, one, *parts = &one;

  PetscFunctionBegin;
  PetscCall(GetSelectable(X, request, &selectable));
  if (request->parallel)
    PetscCall(MatCreateSubMatrix(selectable, request->is[FMM_TARGETS][0], request->is[FMM_SOURCES][0],
                                 MAT_INITIAL_MATRIX, &one));
  else
    PetscCall(MatCreateSubMatrices(selectable, request->n, request->is[FMM_TARGETS], request->is[FMM_SOURCES],
                                   MAT_INITIAL_MATRIX, &parts));
  for (PetscInt i = 0; i < request->n; i++) {
    Mat_FMM *sub;

    PetscCall(MatFMMGetData(B[i], &sub));
    if (k == sub->terms.n) PetscCall(MatFMMAddTerm(sub, &(FMMTerm){.factor = 1, .state = FMM_PRIVATE_COPY}));
    PetscCall(PetscObjectReference((PetscObject)parts[i]));
    *(k ? &sub->terms.at[k].mat : &sub->correction) = parts[i];
  }
  PetscCall(request->parallel ? MatDestroy(&one) : MatDestroySubMatrices(request->n, &parts));
  PetscCall(MatDestroy(&selectable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where rows and columns differ, the original's diagonal may land anywhere, and so becomes one more term. */
static PetscErrorCode SelectDiagonalAsTerm(Mat A, const Request *request, PetscInt k, Mat B[])
{
  Vec diagonal;
  Mat D;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAddedDiagonal(A, &diagonal));
  if (!diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMCreateDiagonalMat(A, diagonal, &D));
  PetscCall(SelectTermMat(D, request, k, B));
  PetscCall(MatDestroy(&D));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the indices, and finds out whether the request is principal. */
static PetscErrorCode Inspect(Mat A, Request *request)
{
  const MPI_Comm comm     = PetscObjectComm((PetscObject)A);
  int            in_range = 1, principal = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < request->n; k++) {
    const PetscInt *indices[2];
    PetscInt        n[2];

    for (int side = 0; side < 2; side++) {
      PetscCall(ISGetLocalSize(request->is[side][k], &n[side]));
      PetscCall(ISGetIndices(request->is[side][k], &indices[side]));
      for (PetscInt i = 0; i < n[side]; i++)
        in_range &= indices[side][i] >= 0 && indices[side][i] < FMMSideLayout(A, side)->N;
    }
    principal &= n[0] == n[1] && (!n[0] || !memcmp(indices[0], indices[1], n[0] * sizeof(PetscInt)));
    for (int side = 0; side < 2; side++) PetscCall(ISRestoreIndices(request->is[side][k], &indices[side]));
  }
  FMMCheckAll(comm, in_range, PETSC_ERR_ARG_OUTOFRANGE,
              "An index of the submatrix is not a row or column of the MATFMM");
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &principal, 1, MPI_INT, MPI_MIN, comm));
  request->principal = (PetscBool)principal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAll(Mat A, Request request, Mat B[])
{
  Mat_FMM *fmm;
  PetscInt rounds;

  PetscFunctionBegin;
  PetscCheck(A->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The Mat must be assembled");
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(Inspect(A, &request));
  PetscCallMPI(MPI_Allreduce(&request.n, &rounds, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  for (PetscInt i = 0; i < request.n; i++)
    PetscCall(CreateOne(A, &request, (IS[]){request.is[0][i], request.is[1][i]}, &B[i]));
  for (PetscInt i = request.n; i < rounds; i++) {
    Mat empty;

    PetscCall(CreateOne(A, &request, (IS[]){NULL, NULL}, &empty));
    PetscCall(MatDestroy(&empty));
  }
  for (PetscInt k = 0; k < fmm->terms.n; k++) {
    const Mat X = FMMTermMat(fmm, &fmm->terms.at[k]);

    if (X) PetscCall(SelectTermMat(X, &request, k, B));
  }
  if (!request.principal) PetscCall(SelectDiagonalAsTerm(A, &request, fmm->terms.n, B));
  for (PetscInt i = 0; i < request.n; i++) PetscCall(MatFMMFinishDerived(B[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands over a new Mat, or moves it into one that is reused. */
static PetscErrorCode Deliver(Mat made, MatReuse reuse, Mat *result)
{
  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) {
    FMMCallOrUndo(MatCopy(made, *result, DIFFERENT_NONZERO_PATTERN), MatDestroy(&made));
    PetscCall(MatDestroy(&made));
  } else *result = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSubMatrix_FMM(Mat A, IS rows, IS columns, MatReuse reuse, Mat *B)
{
  Mat made = NULL;

  PetscFunctionBegin;
  PetscCall(CreateAll(
    A, (Request){.parallel = PETSC_TRUE, .n = 1, .is = {[FMM_SOURCES] = &columns, [FMM_TARGETS] = &rows}}, &made));
  PetscCall(Deliver(made, reuse, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatDestroySubMatrices() reads one more element than there are Mats. */
static PetscErrorCode MatCreateSubMatrices_FMM(Mat A, PetscInt n, const IS rows[], const IS columns[], MatReuse reuse,
                                               Mat *B[])
{
  Mat *made;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 1, &made));
  FMMCallOrUndo(CreateAll(A, (Request){.n = n, .is = {[FMM_SOURCES] = columns, [FMM_TARGETS] = rows}}, made),
                MatDestroyMatrices(n, &made));
  if (reuse != MAT_REUSE_MATRIX) PetscCall(PetscCalloc1(n + 1, B));
  for (PetscInt i = 0; i < n; i++) PetscCall(Deliver(made[i], reuse, &(*B)[i]));
  PetscCall(PetscFree(made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Mat keeps the block until it changes. */
static PetscErrorCode MatGetDiagonalBlock_FMM(Mat A, Mat *block)
{
  PetscObjectState states[2] = {0, 0};
  Mat_FMM         *fmm;
  IS               is[2];

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(PetscObjectStateGet((PetscObject)A, &states[0]));
  if (fmm->applied_correction) PetscCall(PetscObjectStateGet((PetscObject)fmm->applied_correction, &states[1]));
  if (states[0] != fmm->block_states[0] || states[1] != fmm->block_states[1])
    PetscCall(MatDestroy(&fmm->diagonal_block));
  if (!fmm->diagonal_block) {
    for (int side = 0; side < 2; side++)
      PetscCall(
        ISCreateStride(PETSC_COMM_SELF, FMMSideLayout(A, side)->n, FMMSideLayout(A, side)->rstart, 1, &is[side]));
    PetscCall(CreateAll(A, (Request){.n = 1, .is = {&is[0], &is[1]}}, &fmm->diagonal_block));
    for (int side = 0; side < 2; side++) PetscCall(ISDestroy(&is[side]));
    PetscCall(PetscArraycpy(fmm->block_states, states, 2));
  }
  *block = fmm->diagonal_block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompleteBlocks(PetscInt bs, IS *is)
{
  const PetscInt *indices;
  PetscInt        n, *blocks;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(*is, &n));
  PetscCall(PetscMalloc1(n, &blocks));
  PetscCall(ISGetIndices(*is, &indices));
  for (PetscInt i = 0; i < n; i++) blocks[i] = indices[i] / bs;
  PetscCall(ISRestoreIndices(*is, &indices));
  PetscCall(PetscSortRemoveDupsInt(&n, blocks));
  PetscCall(ISDestroy(is));
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, bs, n, blocks, PETSC_OWN_POINTER, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point sum couples everything, so it is the correction that says what is near. Without one there is no overlap. */
static PetscErrorCode MatIncreaseOverlap_FMM(Mat A, PetscInt n, IS is[], PetscInt overlap)
{
  Mat_FMM  *fmm;
  PetscBool sparse;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)fmm->applied_correction, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ,
                                      MATMPIBAIJ, ""));
  for (PetscInt i = 0; i < n; i++) PetscCall(CompleteBlocks(A->rmap->bs, &is[i]));
  if (!sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatIncreaseOverlap(fmm->applied_correction, n, is, overlap));
  for (PetscInt i = 0; i < n; i++) PetscCall(CompleteBlocks(A->rmap->bs, &is[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Mat that admits to a diagonal block gets block Jacobi by default, which without a factorisation would only cost. */
static PetscErrorCode MatHasOperation_FMM(Mat A, MatOperation operation, PetscBool *has)
{
  *has = (PetscBool)(operation != MATOP_GET_DIAGONAL_BLOCK && ((void **)A->ops)[operation]);
  return PETSC_SUCCESS;
}

PetscErrorCode MatFMMSetSubmatrixOperations(Mat A)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &size));
  A->ops->createsubmatrix   = MatCreateSubMatrix_FMM;
  A->ops->createsubmatrices = MatCreateSubMatrices_FMM;
  A->ops->increaseoverlap   = MatIncreaseOverlap_FMM;
  A->ops->hasoperation      = MatHasOperation_FMM;
  /* On one rank PETSc gives the Mat itself. */
  if (size > 1) A->ops->getdiagonalblock = MatGetDiagonalBlock_FMM;
  PetscFunctionReturn(PETSC_SUCCESS);
}
