/* The data of a MATFMM, or of the dense Mat in its place: its layouts, and when it is out of date. */
#include "mat/matfmm.h"
#include "sys/warn.h"

#define DATA_NAME "MatFMM_Data"

static PetscErrorCode IsFMM(Mat A, PetscBool *is_fmm, PetscBool *is_dense)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, is_fmm));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, is_dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMFindData(Mat A, Mat_FMM **fmm)
{
  PetscContainer container;

  PetscFunctionBegin;
  *fmm = NULL;
  PetscCall(PetscObjectQuery((PetscObject)A, DATA_NAME, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)fmm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetData(Mat A, Mat_FMM **fmm)
{
  PetscBool is_fmm, is_dense;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscCall(MatFMMFindData(A, fmm));
  PetscCall(IsFMM(A, &is_fmm, &is_dense));
  PetscCheck(
    *fmm && (is_fmm || is_dense), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
    "The Mat's type is %s: it must be fmm, or dense if it comes from MatCreateFMM() or from DMCreateMatrix() on a DMFMM",
    ((PetscObject)A)->type_name ? ((PetscObject)A)->type_name : "not set");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetAssembledData(Mat A, Mat_FMM **fmm)
{
  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, fmm));
  PetscCheck((*fmm)->op, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The Mat has no operator: its assembly failed or was not begun");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMClearAssembly(Mat_FMM *fmm)
{
  PetscFunctionBegin;
  PetscCall(FMMOperatorDestroy(&fmm->op));
  PetscCall(MatFMMDropReplica(fmm));
  PetscCall(MatFMMResetTerms(fmm));
  for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&fmm->work_vectors[side]));
  PetscCall(MatDestroy(&fmm->diagonal_block));
  PetscCall(PetscFree(fmm->block_inverses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSetLayouts(Mat A, Mat_FMM *fmm, PetscLayout rows, PetscLayout columns)
{
  PetscFunctionBegin;
  if (!fmm->has_layouts)
    PetscCall(PetscArraycpy(fmm->given_sizes, ((PetscInt[]){A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N}), 4));
  fmm->has_layouts = PETSC_TRUE;
  PetscCall(PetscLayoutReference(rows, &A->rmap));
  PetscCall(PetscLayoutReference(columns, &A->cmap));
  A->congruentlayouts = PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both types keep storage that depends on the layouts, so they are set up anew. */
static PetscErrorCode ReplaceLayouts(Mat A, Mat_FMM *fmm, PetscLayout rows, PetscLayout columns)
{
  PetscBool is_fmm, is_dense;

  PetscFunctionBegin;
  PetscCall(IsFMM(A, &is_fmm, &is_dense));
  PetscCall(MatSetType(A, MATSHELL));
  PetscCall(MatFMMSetLayouts(A, fmm, rows, columns));
  rows->comm = columns->comm = PetscObjectComm((PetscObject)A);
  PetscCall(MatFMMClearAssembly(fmm));
  PetscCall(MatSetType(A, is_dense ? MATDENSE : MATFMM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembly will refuse settings that name no formula, or that differ between ranks; until then any layout will do. */
PetscErrorCode MatFMMGetBlockSizes(Mat A, int dim, int sizes[2])
{
  int        bounds[2][2]; /* by set: the largest over the ranks, and minus the least */
  Mat_FMM   *fmm;
  FMMFormula f;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  const PetscBool named = MatFMMSettingsFormula(&fmm->settings, dim, &f);

  for (int set = 0; set < 2; set++) {
    bounds[set][0] = named ? FMMPointScalars(f, set) : 1;
    bounds[set][1] = -bounds[set][0];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 4, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  for (int set = 0; set < 2; set++) sizes[set] = bounds[set][0] == -bounds[set][1] ? bounds[set][0] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateLayouts(Mat A, Mat_FMM *fmm, FMMPointSet point_set)
{
  const int   row_set = FMMSelectedSet(&fmm->selection, FMM_TARGETS);
  PetscLayout rows, columns;
  PetscBool   same_rows = PETSC_FALSE, same_columns = PETSC_FALSE, is_fmm, is_dense;
  int         sizes[2];

  PetscFunctionBegin;
  PetscCall(MatFMMGetBlockSizes(A, point_set->dim, sizes));
  PetscCall(FMMPointSetCreateLayout(point_set, row_set, sizes[row_set], &rows));
  FMMCallOrUndo(FMMPointSetCreateLayout(point_set, !row_set, sizes[!row_set], &columns), PetscLayoutDestroy(&rows));
  if (fmm->has_layouts && rows->bs == A->rmap->bs && columns->bs == A->cmap->bs) {
    PetscCall(PetscLayoutCompare(rows, A->rmap, &same_rows));
    PetscCall(PetscLayoutCompare(columns, A->cmap, &same_columns));
  }
  if (!same_rows || !same_columns) PetscCall(ReplaceLayouts(A, fmm, rows, columns));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&columns));
  PetscCall(DMFMMSetBlockSize(fmm->dm, sizes[FMM_SOURCES]));
  PetscCall(IsFMM(A, &is_fmm, &is_dense));
  if (is_dense) PetscCall(MatFMMSetUpDense(A));
  else A->preallocated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool OperatorIsCurrent(const Mat_FMM *fmm, const DM_FMM *dm)
{
  const FMMOperator op = fmm->op;

  return (PetscBool)(op && FMMGeometrySame(&op->geometry, &dm->geometry) &&
                     MatFMMSettingsSame(&op->settings, &fmm->settings) && DMFMMSettingsSame(&op->tree, &dm->settings));
}

PetscErrorCode MatFMMChanged(Mat A, PetscBool sizes_too)
{
  Mat_FMM *fmm;
  DM_FMM  *dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (sizes_too) PetscCall(MatFMMFollowForeignDM(A, fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &dm));
  if (sizes_too && dm->geometry.point_set && !fmm->selection.partial)
    PetscCall(UpdateLayouts(A, fmm, dm->geometry.point_set));
  if (!OperatorIsCurrent(fmm, dm) || fmm->correction != fmm->applied_correction) A->assembled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSizes(Mat A, Mat_FMM *fmm)
{
  static const char *const names[] = {"local rows", "local columns", "rows", "columns"};
  const PetscInt           sizes[] = {A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N};
  const MPI_Comm           comm    = PetscObjectComm((PetscObject)A);
  const Mat                C       = fmm->correction;
  int                      i       = 0;

  PetscFunctionBegin;
  while (i < 3 && (fmm->given_sizes[i] < 0 || fmm->given_sizes[i] == sizes[i])) i++;
  const PetscInt given = fmm->given_sizes[i];

  for (int j = 0; j < 4; j++) fmm->given_sizes[j] = PETSC_DECIDE;
  FMMCheckAll(comm, given < 0 || given == sizes[i], PETSC_ERR_ARG_SIZ,
              "MatSetSizes() gave %" PetscInt_FMT " %s, but the points and the kernel make that size %" PetscInt_FMT,
              given, names[i], sizes[i]);
  FMMCheckAll(comm, !C || (C->rmap->n == sizes[0] && C->cmap->n == sizes[1] && C->rmap->N == sizes[2]),
              PETSC_ERR_ARG_SIZ, "The correction's sizes differ from the operator's");
  FMMCheckAll(comm, !C || C->assembled, PETSC_ERR_ARG_WRONGSTATE, "The correction must be assembled");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A submatrix that takes only some entries of its points numbers them as the point sum then did. */
static PetscErrorCode CheckSelection(Mat A, const Mat_FMM *fmm)
{
  PetscBool fits = PETSC_TRUE;

  PetscFunctionBegin;
  if (!fmm->selection.partial) PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = 0; side < 2; side++) {
    const int set = FMMSelectedSet(&fmm->selection, side);

    if (fmm->op->geometry.point_set->n[set] * FMMPointScalars(fmm->op->kernel.formula, set) !=
        fmm->selection.whole[side])
      fits = PETSC_FALSE;
  }
  FMMCheckAll(PetscObjectComm((PetscObject)A), fits, PETSC_ERR_SUP,
              "A submatrix that has only some entries of its points cannot take other numbers of points or entries");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether the operator to come differs from the present one by more than its accuracy and its tuning. */
static PetscErrorCode ChangesExactSum(Mat A, const Mat_FMM *fmm, const DM_FMM *dm, int *changes)
{
  MatFMMSettings settings = fmm->op->settings;

  PetscFunctionBegin;
  PetscCall(PetscMemcpy(settings.kernel, fmm->settings.kernel, sizeof(settings.kernel)));
  settings.registered = fmm->settings.registered;
  settings.source     = fmm->settings.source;
  settings.target     = fmm->settings.target;
  settings.physics    = fmm->settings.physics;
  *changes = !MatFMMSettingsSame(&settings, &fmm->op->settings) || !FMMGeometryEqual(&fmm->op->geometry, &dm->geometry);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changes, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfOldQuadrature(Mat A, const Mat_FMM *fmm, const DM_FMM *dm)
{
  int outdated = 0;

  PetscFunctionBegin;
  if (fmm->is_quadrature && fmm->op) PetscCall(ChangesExactSum(A, fmm, dm, &outdated));
  if (outdated)
    FMMWarn(
      PetscObjectComm((PetscObject)A),
      "The points or the kernel of a surface's operator have changed, but its correction is still the quadrature of the old ones: "
      "change the surface, and call PetscFMMSurfaceAssembleLayer() again");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMRenew(Mat A)
{
  const MPI_Comm   comm  = PetscObjectComm((PetscObject)A);
  PetscObjectState state = 0;
  Mat_FMM         *fmm;
  DM_FMM          *dm;

  PetscFunctionBegin;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscCall(MatFMMCheckPoints(A));
  PetscCall(MatFMMFollowForeignLattice(A));
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &dm));
  if (fmm->correction) PetscCall(PetscObjectStateGet((PetscObject)fmm->correction, &state));
  int changed[2] = {!OperatorIsCurrent(fmm, dm) || fmm->op->settings.check != fmm->settings.check,
                    fmm->correction != fmm->applied_correction || state != fmm->correction_state};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changed, 2, MPI_INT, MPI_MAX, comm));
  if (changed[0] && !changed[1]) PetscCall(WarnOfOldQuadrature(A, fmm, dm));
  if (changed[0]) {
    PetscCall(MatFMMDropReplica(fmm));
    PetscCall(FMMOperatorRenew(comm, dm, &fmm->settings, &fmm->op));
  }
  if (changed[0] || changed[1]) {
    fmm->renewed = PETSC_TRUE;
    PetscCall(CheckSizes(A, fmm));
    PetscCall(CheckSelection(A, fmm));
    PetscCall(PetscObjectReference((PetscObject)fmm->correction));
    PetscCall(MatDestroy(&fmm->applied_correction));
    fmm->applied_correction = fmm->correction;
    fmm->correction_state   = state;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyData(FMMDestroyArgument argument)
{
  Mat_FMM *fmm = FMMDestroyedPointer(argument);

  PetscFunctionBegin;
  PetscCall(MatFMMClearAssembly(fmm));
  PetscCall(PetscFree(fmm->terms.at));
  PetscCall(FMMSelectionClear(&fmm->selection));
  PetscCall(MatDestroy(&fmm->correction));
  PetscCall(MatDestroy(&fmm->applied_correction));
  PetscCall(DMDestroy(&fmm->dm));
  PetscCall(FMMPointSetDestroy(&fmm->borrowed));
  PetscCall(PetscFree(fmm->work));
  PetscCall(PetscFree(fmm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMAttachData(Mat A, Mat_FMM **fmm)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(MatFMMFindData(A, fmm));
  if (*fmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(fmm));
  (*fmm)->settings          = MatFMMSettingsDefault();
  (*fmm)->keeps_shifts      = PETSC_TRUE;
  (*fmm)->replication_limit = FMM_REPLICATION_LIMIT;
  PetscCall(MatFMMResetTerms(*fmm));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *fmm));
  PetscCall(PetscContainerSetCtxDestroy(container, DestroyData));
  PetscCall(PetscObjectCompose((PetscObject)A, DATA_NAME, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PetscObjectAddOptionsHandler((PetscObject)A, MatFMMHandleOptions, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
