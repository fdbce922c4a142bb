/*
  The public functions of MATFMM. They also serve the dense Mat that stands in for one. A change takes effect at the
  next assembly, which checks the values on all ranks together.
*/
#include "mat/matfmm.h"

/* Collective. Counts are local, and the interleaved coordinates are copied. */
PetscErrorCode MatCreateFMM(MPI_Comm comm, PetscInt dim, PetscInt ntargets, const PetscReal targets[],
                            PetscInt nsources, const PetscReal sources[], Mat *A)
{
  PetscFunctionBegin;
  PetscAssertPointer(A, 7);
  PetscCall(PetscFMMInitializePackage());
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetType(*A, MATFMM));
  FMMCallOrUndo(MatFMMSetPoints(*A, dim, ntargets, targets, nsources, sources), MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. As DMFMMSetPoints(), for this Mat alone. */
PetscErrorCode MatFMMSetPoints(Mat A, PetscInt dim, PetscInt ntargets, const PetscReal targets[], PetscInt nsources,
                               const PetscReal sources[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetPoints(dm, dim, ntargets, targets, nsources, sources));
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. As DMFMMSetNormals(), for this Mat alone. */
PetscErrorCode MatFMMSetNormals(Mat A, const PetscReal target_normals[], const PetscReal source_normals[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetNormals(dm, target_normals, source_normals));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. As DMFMMSetWeights(), for this Mat alone. */
PetscErrorCode MatFMMSetWeights(Mat A, const PetscReal weights[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetWeights(dm, weights));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. The operator becomes the point sum plus this Mat, which is referenced; NULL removes it. */
PetscErrorCode MatFMMSetCorrection(Mat A, Mat correction)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(PetscObjectReference((PetscObject)correction));
  PetscCall(MatDestroy(&fmm->correction));
  fmm->correction    = correction;
  fmm->is_quadrature = fmm->shares_correction = PETSC_FALSE;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetCorrection(Mat A, Mat *correction)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(correction, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *correction = fmm->correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. From 1e-12 to 1e-2. */
PetscErrorCode MatFMMSetTolerance(Mat A, PetscReal tolerance)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.tolerance = tolerance;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetTolerance(Mat A, PetscReal *tolerance)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(tolerance, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *tolerance = fmm->settings.tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. Fixes the order, and so gives up the tolerance; PETSC_DECIDE restores it. */
PetscErrorCode MatFMMSetOrder(Mat A, PetscInt order)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.order = order;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetOrder(Mat A, PetscInt *order)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(order, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *order = fmm->settings.order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. */
PetscErrorCode MatFMMSetBackend(Mat A, MatFMMBackend backend)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.backend = backend;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetBackend(Mat A, MatFMMBackend *backend)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(backend, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *backend = fmm->settings.backend;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. */
PetscErrorCode MatFMMSetPrecision(Mat A, MatFMMPrecision precision)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.precision = precision;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetPrecision(Mat A, MatFMMPrecision *precision)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(precision, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *precision = fmm->settings.precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. OpenMP threads on this rank. */
PetscErrorCode MatFMMSetThreads(Mat A, PetscInt threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.threads = threads;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetThreads(Mat A, PetscInt *threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(threads, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *threads = fmm->settings.threads;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. This rank's CUDA device; PETSC_DECIDE goes by the rank on its node. */
PetscErrorCode MatFMMSetDevice(Mat A, PetscInt device)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.device = device;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetDevice(Mat A, PetscInt *device)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(device, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *device = fmm->settings.device;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. Threads in a CUDA block, or PETSC_DECIDE. */
PetscErrorCode MatFMMSetDeviceBlockSize(Mat A, PetscInt threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.device_block_size = threads;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetDeviceBlockSize(Mat A, PetscInt *threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(threads, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *threads = fmm->settings.device_block_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. Whether assembly prints the error that it measures. */
PetscErrorCode MatFMMSetCheck(Mat A, PetscBool check)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.check = check;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode MatFMMGetCheck(Mat A, PetscBool *check)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(check, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *check = fmm->settings.check;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. The relative error in the 2-norm of u as the point sum of q, which leaves out any correction, shift and
  scaling. It is estimated from a direct sum at about nrows targets, and is exact if there are no more.
*/
PetscErrorCode MatFMMComputeError(Mat A, Vec q, Vec u, PetscInt nrows, PetscReal *error)
{
  Mat_FMM           *fmm;
  const PetscScalar *density, *result;
  PetscInt           m, n;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(q, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(u, VEC_CLASSID, 3);
  PetscAssertPointer(error, 5);
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(VecGetLocalSize(q, &n));
  PetscCall(VecGetLocalSize(u, &m));
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);

  FMMCheckAll(comm, A->assembled, PETSC_ERR_ARG_WRONGSTATE, "The Mat must be assembled");
  PetscCheck(
    FMMSelectionIsPlain(&fmm->selection), PETSC_COMM_SELF, PETSC_ERR_SUP,
    "MatFMMComputeError() cannot take a MATFMM that is transposed, conjugated, or has only some entries of its points");
  FMMCheckAll(comm, m == A->rmap->n && n == A->cmap->n, PETSC_ERR_ARG_SIZ, "The vectors' sizes do not match the Mat's");
  FMMCheckAll(comm, nrows > 0, PETSC_ERR_ARG_OUTOFRANGE, "The number of rows must be positive, not %" PetscInt_FMT,
              nrows);
  PetscCheck(fmm->op, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The Mat must be assembled");
  PetscCall(VecGetArrayRead(q, &density));
  PetscCall(VecGetArrayRead(u, &result));
  PetscCall(FMMOperatorComputeError(fmm->op, density, result, nrows, error));
  PetscCall(VecRestoreArrayRead(u, &result));
  PetscCall(VecRestoreArrayRead(q, &density));
  PetscFunctionReturn(PETSC_SUCCESS);
}
