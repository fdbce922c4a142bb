/* MatSetFromOptions() for a MATFMM, or the dense Mat in its place. */
#include "mat/matfmm.h"

static PetscErrorCode ReadOptions(Mat_FMM *fmm, MatFMMSettings *settings, DMFMMSettings *tree,
                                  FMMOptionItems PetscOptionsObject)
{
  PetscBool set;
  PetscInt  limit = fmm->replication_limit;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "MATFMM options");
  PetscCall(MatFMMSettingsFromOptions(settings, PetscOptionsObject));
  PetscCall(DMFMMSettingsFromOptions(tree, PetscOptionsObject));
  PetscCall(PetscOptionsBool("-mat_fmm_keep_shifts", "An assembly that finds nothing changed keeps shifts and scalings",
                             "MatFMMSetKeepShifts", fmm->keeps_shifts, &fmm->keeps_shifts, NULL));
  PetscCall(PetscOptionsInt("-mat_fmm_replication_limit",
                            "Most points that every rank copies, for MatGetRow() and MatGetValues()",
                            "MatFMMSetReplicationLimit", limit, &limit, NULL));
  PetscCall(FMMCheckCount("replication limit", limit, 0, PETSC_MAX_INT));
  fmm->replication_limit = limit;
  PetscCall(PetscOptionsName("-dm_fmm_view",
                             "After assembly, describe the tree and its balance; vtk:NAME.vtu writes its leaves",
                             "DMView", &set));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(Mat A, FMMOptionItems PetscOptionsObject)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  Mat_FMM       *fmm;
  DM_FMM        *dm;
  DM             own;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &dm));
  MatFMMSettings settings = fmm->settings;
  DMFMMSettings  tree     = dm->settings;

  FMMCallAll(comm, ReadOptions(fmm, &settings, &tree, PetscOptionsObject));
  int new_tree = !DMFMMSettingsSame(&tree, &dm->settings);

  fmm->settings      = settings;
  fmm->reads_options = PETSC_TRUE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &new_tree, 1, MPI_INT, MPI_MAX, comm));
  if (new_tree) {
    PetscCall(MatFMMGetOwnDM(A, &own));
    PetscCall(DMFMMGetData(own, &dm));
    dm->settings = tree;
  }
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An options handler runs after -mat_type has had its effect, whatever the type now is. A refusal skips
  PetscOptionsEnd(), which would leak.
*/
PetscErrorCode MatFMMHandleOptions(PetscObject object, FMMOptionItems items, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  FMMCallOrUndo(SetFromOptions((Mat)object, items), PetscOptionsEnd_Private(items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMRereadOptions(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (!fmm->reads_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscObjectOptionsBegin((PetscObject)A);
  PetscCall(MatFMMHandleOptions((PetscObject)A, PetscOptionsObject, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
