/* A Mat's lattice, which its DMFMM holds. */
#include "mat/matfmm.h"
#include "sys/warn.h"

PetscErrorCode MatFMMFollowForeignLattice(Mat A)
{
  Mat_FMM   *fmm;
  DM_FMM    *data;
  FMMLattice lattice;
  PetscBool  is_fmm, periodic = PETSC_FALSE;
  DM         dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMGetDMData(A, fmm, &data));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &is_fmm));
  if (dm && !is_fmm) PetscCall(FMMDMIsPeriodic(dm, &periodic));
  if (periodic && data->settings.lattice_from_dm) {
    PetscCall(FMMDMGetLattice(dm, &lattice));
    if (FMMLatticeSame(&lattice, &data->settings.lattice)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatFMMGetOwnDM(A, &dm));
    PetscCall(DMFMMGetData(dm, &data));
    data->settings.lattice = lattice;
  }
  if (data->settings.lattice.length) PetscFunctionReturn(PETSC_SUCCESS);
  if (periodic)
    FMMWarn(
      PetscObjectComm((PetscObject)A),
      "The Mat's DM is periodic, but its points are summed as in free space. For their periodic sum, give -dm_fmm_lattice_from_dm");
  else if (data->settings.lattice_from_dm)
    FMMWarn(PetscObjectComm((PetscObject)A),
            "-dm_fmm_lattice_from_dm finds no periodic DM on the Mat, so its points are summed as in free space");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetLattice - Makes space periodic: each source stands for all its images on a lattice

  Collective

  Input Parameters:
+ A       - the `MATFMM`
. n       - the number of vectors, from 0 for free space to the dimension
- vectors - their components, interleaved; they are copied

  Options Database Key:
. -dm_fmm_lattice ax,ay,az[,bx,...] - the vectors

  Level: beginner

  Notes:
  The points must be set first, as they give the dimension. They may lie in any cell, and any basis of the lattice gives
  the same operator. The manual's periodic.md defines the sum for densities with a net charge or force.
  Assembly checks the vectors.

.seealso: `MatFMMGetLattice()`, `MatFMMSetPeriods()`, `MatFMMSetLatticeFromDM()`, `DMFMMSetLattice()`
@*/
PetscErrorCode MatFMMSetLattice(Mat A, PetscInt n, const PetscReal vectors[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  FMMCallAll(PetscObjectComm((PetscObject)A), DMFMMSetLattice(dm, n, vectors));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetLattice - Gives the lattice, as it was set

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameters:
+ n       - the number of vectors, or `NULL`
- vectors - their components, interleaved, or `NULL`; they hold until the lattice is next set

  Level: beginner

.seealso: `MatFMMSetLattice()`
@*/
PetscErrorCode MatFMMGetLattice(Mat A, PetscInt *n, const PetscReal *vectors[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetPointsDM(A, &dm));
  PetscCall(DMFMMGetLattice(dm, n, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetPeriods - Sets a lattice whose vectors lie along the axes

  Collective

  Input Parameters:
+ A       - the `MATFMM`
- periods - one for each dimension of the points; 0 leaves that axis open

  Options Database Key:
. -dm_fmm_periods Lx,Ly,Lz - the periods

  Level: beginner

.seealso: `MatFMMGetPeriods()`, `MatFMMSetLattice()`
@*/
PetscErrorCode MatFMMSetPeriods(Mat A, const PetscReal periods[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  FMMCallAll(PetscObjectComm((PetscObject)A), DMFMMSetPeriods(dm, periods));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetPeriods - Gives the periods of a lattice whose vectors lie along the axes

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. periods - one for each dimension of the points; 0 for an open axis

  Level: beginner

  Notes:
  It refuses any other lattice.

.seealso: `MatFMMSetPeriods()`, `MatFMMGetLattice()`
@*/
PetscErrorCode MatFMMGetPeriods(Mat A, PetscReal periods[])
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetPointsDM(A, &dm));
  PetscCall(DMFMMGetPeriods(dm, periods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetLatticeFromDM - Lets a Mat take its lattice from the periodic DM that `MatSetDM()` gave it

  Collective

  Input Parameters:
+ A    - the `MATFMM`
- flag - whether it does

  Options Database Key:
. -dm_fmm_lattice_from_dm - the flag

  Level: intermediate

  Notes:
  That DM may be a `DMDA`, a `DMPLEX`, or a `DMSWARM` in either. Each assembly reads its cell, which replaces any
lattice that was set. Without this flag or a lattice, such a DM is summed as free space, with a warning.

.seealso: `MatFMMGetLatticeFromDM()`, `MatFMMSetLattice()`
@*/
PetscErrorCode MatFMMSetLatticeFromDM(Mat A, PetscBool flag)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMSetLatticeFromDM(dm, flag));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetLatticeFromDM - Tells whether a Mat takes its lattice from its periodic DM

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. flag - whether it does

  Level: intermediate

.seealso: `MatFMMSetLatticeFromDM()`
@*/
PetscErrorCode MatFMMGetLatticeFromDM(Mat A, PetscBool *flag)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetPointsDM(A, &dm));
  PetscCall(DMFMMGetLatticeFromDM(dm, flag));
  PetscFunctionReturn(PETSC_SUCCESS);
}
