/*
  The public functions of MATFMM. They also serve the dense Mat that stands in for one. A change takes effect at the
  next assembly, which checks the values on all ranks together.
*/
#include "mat/matfmm.h"

/*@
  MatCreateFMM - Creates the operator u_i = sum_j K(x_i, y_j) w_j q_j for targets x and sources y

  Collective

  Input Parameters:
+ comm     - the communicator
. dim      - the dimension, 2 or 3
. ntargets - the number of targets on this rank; may be 0
. targets  - their coordinates, interleaved; copied
. nsources - the number of sources on this rank; may be 0
- sources  - their coordinates, interleaved; copied

  Output Parameter:
. A - the new `MATFMM`, not yet assembled

  Level: beginner

  Notes:
  The kernel is the default until one is chosen. Rows are targets and columns are sources, in the caller's order and
  on the caller's ranks. Pairs at distance zero are left out.

.seealso: `MatFMMSetKernel()`, `MatFMMSetTolerance()`, `MatFMMSetPoints()`, `DMFMMCreate()`
@*/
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

/*@
  MatFMMSetPoints - Gives a Mat new points, without changing any other Mat of its DM

  Collective

  Input Parameters:
+ A        - the `MATFMM`
. dim      - the dimension, 2 or 3
. ntargets - the number of targets on this rank; may be 0
. targets  - their coordinates, interleaved; copied
. nsources - the number of sources on this rank; may be 0
- sources  - their coordinates, interleaved; copied

  Level: beginner

  Notes:
  The sizes follow at once. Normals and weights stay, and must be set again if the counts change. The next assembly
  drops shifts and scalings, even if no point has moved. The correction stays as it is.

.seealso: `MatCreateFMM()`, `DMFMMSetPoints()`
@*/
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

/*@
  MatFMMSetNormals - Sets the normals that a double layer needs at the sources, and a flux at the targets

  Collective

  Input Parameters:
+ A              - the `MATFMM`
. target_normals - one vector for each local target, interleaved and copied; or NULL for none
- source_normals - the same for the sources

  Level: beginner

  Notes:
  They are used as they are given, not normalised.

.seealso: `MatFMMSetSourceType()`, `MatFMMSetTargetType()`, `DMFMMSetNormals()`
@*/
PetscErrorCode MatFMMSetNormals(Mat A, const PetscReal target_normals[], const PetscReal source_normals[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetNormals(dm, target_normals, source_normals));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetWeights - Sets the weight that multiplies each source's density

  Collective

  Input Parameters:
+ A       - the `MATFMM`
- weights - one for each local source, copied; NULL means 1

  Level: beginner

.seealso: `MatFMMSetPoints()`, `DMFMMSetWeights()`
@*/
PetscErrorCode MatFMMSetWeights(Mat A, const PetscReal weights[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetWeights(dm, weights));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetCorrection - Makes the operator the point sum plus another Mat

  Logically Collective

  Input Parameters:
+ A          - the `MATFMM`
- correction - a Mat of the same local sizes, which is referenced; NULL removes it

  Level: intermediate

  Notes:
  It must be assembled before `A` is. A later change of its entries shows in `A` at once, and makes the next assembly
  of `A` drop shifts and scalings. Duplicates and copies of `A` have copies of it.

.seealso: `MatFMMGetCorrection()`
@*/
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

/*@
  MatFMMGetCorrection - Gives the Mat that is added to the point sum

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. correction - a borrowed reference, or NULL

  Level: intermediate

.seealso: `MatFMMSetCorrection()`
@*/
PetscErrorCode MatFMMGetCorrection(Mat A, Mat *correction)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(correction, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *correction = fmm->correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMComputeError - Measures the error of a product against a direct sum

  Collective

  Input Parameters:
+ A     - the assembled `MATFMM`
. q     - a density
. u     - what is taken for its point sum
- nrows - about how many targets to sum directly

  Output Parameter:
. error - the relative error of `u` in the 2-norm

  Level: intermediate

  Notes:
  The point sum leaves out any correction, shift and scaling. The error is exact if there are no more than `nrows`
  targets, and an estimate otherwise.

.seealso: `MatFMMSetCheck()`, `MatFMMSetTolerance()`
@*/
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
