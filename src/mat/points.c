/* Where a Mat has its points from: a DMFMM of its own, one that it shares, or a DM of another type. */
#include "mat/matfmm.h"
#include "sys/warn.h"

/* Marks a DM that one Mat made and no other has used. It is on the DM, because a second Mat cannot reach the first. */
#define PRIVATE_NAME "MatFMM_Private"

/* The DM that the caller attached, if it is of another type than DMFMM; else NULL. */
static PetscErrorCode GetForeignDM(Mat A, DM *dm)
{
  PetscBool is_fmm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)*dm, DMFMM, &is_fmm));
  if (is_fmm) *dm = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseDM(Mat A, Mat_FMM *fmm, DM dm, PetscBool owned)
{
  PetscContainer mark = NULL;
  DM             foreign;

  PetscFunctionBegin;
  if (owned) PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &mark));
  PetscCall(PetscObjectCompose((PetscObject)dm, PRIVATE_NAME, (PetscObject)mark));
  PetscCall(PetscContainerDestroy(&mark));
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(DMDestroy(&fmm->dm));
  fmm->dm = dm;
  PetscCall(GetForeignDM(A, &foreign));
  if (!foreign) PetscCall(MatSetDM(A, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSetDM(Mat A, DM dm)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(UseDM(A, fmm, dm, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetDMData(Mat A, Mat_FMM *fmm, DM_FMM **data)
{
  PetscBool is_fmm;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &is_fmm));
  if (is_fmm && dm != fmm->dm) PetscCall(UseDM(A, fmm, dm, PETSC_FALSE));
  if (!fmm->dm) {
    PetscCall(DMCreate(PetscObjectComm((PetscObject)A), &dm));
    PetscCall(DMSetType(dm, DMFMM));
    PetscCall(UseDM(A, fmm, dm, PETSC_TRUE));
    PetscCall(DMDestroy(&dm));
  }
  PetscCall(DMFMMGetData(fmm->dm, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetPointsDM(Mat A, DM *dm)
{
  Mat_FMM *fmm;
  DM_FMM  *data;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &data));
  *dm = fmm->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unshare(Mat A, Mat_FMM *fmm)
{
  PetscObject mark;
  DM          clone;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)fmm->dm, PRIVATE_NAME, &mark));
  if (mark) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMClone(fmm->dm, &clone));
  PetscCall(UseDM(A, fmm, clone, PETSC_TRUE));
  PetscCall(DMDestroy(&clone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Borrow(Mat A, Mat_FMM *fmm, PetscInt dim, PetscInt n, const PetscReal x[])
{
  const FMMPointSet old = fmm->borrowed;
  int               same =
    old && old->dim == dim && old->n[FMM_SOURCES] == n && (!n || !memcmp(old->x[FMM_SOURCES], x, sizeof(*x) * dim * n));
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Unshare(A, fmm));
  PetscCall(DMFMMSetPoints(fmm->dm, dim, n, x, n, x));
  PetscCall(DMFMMGetData(fmm->dm, &data));
  PetscCall(FMMPointSetDestroy(&fmm->borrowed));
  fmm->borrowed = data->geometry.point_set;
  fmm->borrowed->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates that were set again are new points, even if none has moved. */
static PetscErrorCode NoteVersion(Mat A, Mat_FMM *fmm, DM foreign)
{
  FMMVersion version;

  PetscFunctionBegin;
  PetscCall(FMMGetCoordinatesVersion(foreign, &version));
  int set_again = version.id != fmm->borrowed_version.id || version.state != fmm->borrowed_version.state;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &set_again, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  if (set_again) fmm->renewed = PETSC_TRUE;
  fmm->borrowed_version = version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMFollowForeignDM(Mat A, Mat_FMM *fmm)
{
  DM_FMM    *data;
  DM         foreign;
  PetscInt   dim, n;
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(MatFMMGetDMData(A, fmm, &data));
  PetscCall(GetForeignDM(A, &foreign));
  if (data->geometry.point_set != fmm->borrowed) PetscCall(FMMPointSetDestroy(&fmm->borrowed));
  if (data->geometry.point_set != fmm->borrowed || !foreign) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMCopyCoordinates(foreign, &dim, &n, &x));
  if (dim == 2 || dim == 3) PetscCall(Borrow(A, fmm, dim, n, x));
  else if (fmm->borrowed)
    FMMWarn(PetscObjectComm((PetscObject)A),
            "The DM of a MATFMM no longer has coordinates in 2 or 3 dimensions, so the Mat keeps its old points");
  PetscCall(PetscFree(x));
  PetscCall(NoteVersion(A, fmm, foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMCheckPoints(Mat A)
{
  Mat_FMM *fmm;
  DM_FMM  *data;
  DM       foreign;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &data));
  PetscCall(GetForeignDM(A, &foreign));
  PetscCheck(data->geometry.point_set, PETSC_COMM_SELF, PETSC_ERR_ORDER,
             "No points were given%s: call MatFMMSetPoints(), MatSetDM() or MatLoad()",
             foreign ? ", and the Mat's DM has no coordinates in 2 or 3 dimensions" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetOwnDM(Mat A, DM *dm)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMFollowForeignDM(A, fmm));
  PetscCall(Unshare(A, fmm));
  *dm = fmm->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMCreateMatrix_FMM(DM dm, Mat *A)
{
  const char *prefix;
  MatType     type;

  PetscFunctionBegin;
  PetscCall(DMGetOptionsPrefix(dm, &prefix));
  PetscCall(DMGetMatType(dm, &type));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)dm), A));
  PetscCall(MatSetOptionsPrefix(*A, prefix));
  PetscCall(MatSetType(*A, MATFMM));
  PetscCall(MatFMMSetDM(*A, dm));
  FMMCallOrUndo(MatFMMChanged(*A, PETSC_TRUE), MatDestroy(A));
  FMMCallOrUndo(MatSetType(*A, type), MatDestroy(A));
  FMMCallOrUndo(MatSetFromOptions(*A), MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
