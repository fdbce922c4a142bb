/* MatGetRow() and MatGetValues() do not communicate, so every rank must already have what other ranks' columns need. */
#include "mat/matfmm.h"

PetscErrorCode FMMShowsEntries(Mat X, PetscBool *shows)
{
  return PetscObjectBaseTypeCompareAny((PetscObject)X, shows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE,
                                       MATMPIDENSE, "");
}

/* A shell has no rows to give, and a symmetric format only their upper parts. */
PetscErrorCode MatFMMGetByRows(Mat A, Mat *by_rows)
{
  PetscBool has_rows;

  PetscFunctionBegin;
  *by_rows = A;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &has_rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATSEQDENSE,
                                      MATMPIDENSE, ""));
  PetscCall(has_rows ? PetscObjectReference((PetscObject)A) : MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, by_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMDropReplica(Mat_FMM *fmm)
{
  PetscFunctionBegin;
  PetscCall(FMMGeometryClear(&fmm->replica.geometry));
  PetscCall(PetscFree(fmm->replica.index));
  for (PetscInt k = 0; k < fmm->terms.n; k++) PetscCall(PetscFree(fmm->terms.at[k].replicated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new array of all ranks' items, in their order. */
static PetscErrorCode GatherAll(PetscLayout layout, MPI_Datatype type, size_t size, const void *own, void *all)
{
  PetscSF sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc(layout->N * size, all));
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphWithPattern(sf, layout, PETSCSF_PATTERN_ALLGATHER));
  PetscCall(PetscSFBcastBegin(sf, type, own, *(void **)all, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, own, *(void **)all, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplicatePoints(Mat A, Mat_FMM *fmm)
{
  const FMMSelection *selection = &fmm->selection;
  const FMMPointSet   point_set = fmm->op->geometry.point_set;
  const int           set       = FMMSelectedSet(selection, FMM_SOURCES);
  PetscSF             sf[2]     = {NULL, NULL};
  PetscLayout         points;
  PetscInt           *index;

  PetscFunctionBegin;
  PetscCall(FMMPointSetCreateLayout(point_set, set, 1, &points));
  PetscCall(PetscSFCreate(point_set->comm, &sf[set]));
  PetscCall(PetscSFSetGraphWithPattern(sf[set], points, PETSCSF_PATTERN_ALLGATHER));
  PetscCall(FMMGeometrySelect(&fmm->op->geometry, PETSC_COMM_SELF, sf, &fmm->replica.geometry));
  PetscCall(PetscSFDestroy(&sf[set]));
  if (selection->partial) {
    const PetscInt first = points->rstart * FMMPointScalars(fmm->op->kernel.formula, set);

    PetscCall(PetscMalloc1(A->cmap->n, &index));
    for (PetscInt j = 0; j < A->cmap->n; j++) index[j] = first + selection->index[FMM_SOURCES][j];
    PetscCall(GatherAll(A->cmap, MPIU_INT, sizeof(PetscInt), index, &fmm->replica.index));
    PetscCall(PetscFree(index));
  }
  PetscCall(PetscLayoutDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Replicate(Mat A, PetscBool beyond_limit)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  const PetscInt64 points = FMMPointSetTotal(fmm->op->geometry.point_set, FMMSelectedSet(&fmm->selection, FMM_SOURCES));

  if (A->cmap->size == 1 || !A->cmap->N || (points > fmm->replication_limit && !beyond_limit)) {
    PetscCall(MatFMMDropReplica(fmm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!fmm->replica.geometry.point_set) PetscCall(ReplicatePoints(A, fmm));
  for (FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    const PetscScalar *own;

    if (!term->scalings[FMM_SOURCES] || term->replicated) continue;
    PetscCall(VecGetArrayRead(term->scalings[FMM_SOURCES], &own));
    PetscCall(GatherAll(A->cmap, MPIU_SCALAR, sizeof(PetscScalar), own, &term->replicated));
    PetscCall(VecRestoreArrayRead(term->scalings[FMM_SOURCES], &own));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMReplicate(Mat A)
{
  return Replicate(A, PETSC_FALSE);
}

static PetscErrorCode SetReading(Mat A, PetscBool reading)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(Replicate(A, reading));
  for (FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    const Mat X = FMMTermMat(fmm, term);
    PetscBool is_fmm, shows_entries;

    if (!X) continue;
    PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, &is_fmm));
    PetscCall(FMMShowsEntries(X, &shows_entries));
    PetscCall(MatDestroy(&term->readable));
    if (is_fmm) PetscCall(SetReading(X, reading));
    else if (reading && !shows_entries) PetscCall(MatFMMGetByRows(X, &term->readable));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMBeginReading(Mat A)
{
  return SetReading(A, PETSC_TRUE);
}

PetscErrorCode MatFMMEndReading(Mat A)
{
  return SetReading(A, PETSC_FALSE);
}

/*@
  MatFMMSetReplicationLimit - Sets the most points of which every rank keeps a copy, for reading other ranks' columns

  Logically Collective

  Input Parameters:
+ A     - the `MATFMM`
- limit - the number of points on all ranks together; the default is 200000

  Options Database Keys:
. -mat_fmm_replication_limit <limit> - the same

  Level: advanced

  Notes:
  `MatGetRow()` and `MatGetValues()` do not communicate, so assembly must gather the sources for them. Past the limit
  they reach only the calling rank's own columns. The limit takes effect at the next assembly. Products, norms,
  conversions and submatrices do not depend on it.

.seealso: `MatFMMGetReplicationLimit()`
@*/
PetscErrorCode MatFMMSetReplicationLimit(Mat A, PetscInt limit)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscValidLogicalCollectiveInt(A, limit, 2);
  PetscCall(FMMCheckCount("replication limit", limit, 0, PETSC_MAX_INT));
  fmm->replication_limit = limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetReplicationLimit - Gives the most points of which every rank keeps a copy

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. limit - the number of points on all ranks together

  Level: advanced

.seealso: `MatFMMSetReplicationLimit()`
@*/
PetscErrorCode MatFMMGetReplicationLimit(Mat A, PetscInt *limit)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(limit, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *limit = fmm->replication_limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
