/* A DMFMM's lattice: its options and its public functions. */
#include "dm/dmfmm.h"

static PetscErrorCode SetPeriods(int dim, const double periods[], FMMLattice *lattice)
{
  PetscFunctionBegin;
  for (int d = 0; d < dim; d++)
    PetscCheck(periods[d] >= 0 && isfinite(periods[d]), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "A period must be positive and finite, or 0 for an open axis, not %g", periods[d]);
  *lattice = FMMLatticeOfPeriods(dim, periods);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays have room for one number too many, as PETSc drops the rest in silence. */
PetscErrorCode FMMLatticeFromOptions(FMMLattice *lattice, PetscBool *from_dm, FMMOptionItems PetscOptionsObject)
{
  PetscReal numbers[10] = {0}, periods[4] = {0};
  PetscInt  length = 10, dim = 4;
  PetscBool has_vectors, has_periods;

  PetscFunctionBegin;
  PetscCall(PetscOptionsRealArray("-dm_fmm_lattice", "ax,ay,az[,bx,...]: the vectors of a periodic lattice",
                                  "DMFMMSetLattice", numbers, &length, &has_vectors));
  PetscCall(PetscOptionsRealArray("-dm_fmm_periods", "Lx,Ly,Lz: periods along the axes; 0 leaves an axis open",
                                  "DMFMMSetPeriods", periods, &dim, &has_periods));
  PetscCall(PetscOptionsBool("-dm_fmm_lattice_from_dm", "Take the lattice from the Mat's periodic DM",
                             "DMFMMSetLatticeFromDM", *from_dm, from_dm, NULL));
  PetscCheck(!has_vectors || !has_periods, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "Give -dm_fmm_lattice or -dm_fmm_periods, not both");
  if (has_vectors) {
    PetscCheck(length >= 2 && length <= 9, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "-dm_fmm_lattice takes the components of one, two or three vectors");
    *lattice = (FMMLattice){.length = (int)length};
    PetscCall(PetscArraycpy(lattice->numbers, numbers, length));
  }
  if (has_periods) {
    PetscCheck(dim == 2 || dim == 3, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "-dm_fmm_periods takes a number for each axis: three in space, two in the plane");
    PetscCall(SetPeriods((int)dim, periods, lattice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DimensionOf(const DM_FMM *data, int *dim)
{
  PetscFunctionBegin;
  PetscCheck(data->geometry.point_set, PETSC_COMM_SELF, PETSC_ERR_ORDER,
             "The points must be set first, as they give the lattice its dimension");
  *dim = data->geometry.point_set->dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetLattice - Makes space periodic: each source stands for all its images on a lattice

  Logically Collective

  Input Parameters:
+ dm      - the `DMFMM`
. n       - the number of vectors, from 0 for free space to the dimension
- vectors - their components, interleaved; they are copied

  Options Database Key:
. -dm_fmm_lattice ax,ay,az[,bx,...] - the vectors

  Level: beginner

  Notes:
  The points must be set first, as they give the dimension. They may lie in any cell, and any basis of the lattice gives
  the same operator. The manual's periodic.md defines the sum for densities with a net charge or force.
  Assembly checks the vectors.

.seealso: `DMFMMGetLattice()`, `DMFMMSetPeriods()`, `DMFMMSetLatticeFromDM()`, `MatFMMSetLattice()`
@*/
PetscErrorCode DMFMMSetLattice(DM dm, PetscInt n, const PetscReal vectors[])
{
  FMMLattice lattice = {0};
  DM_FMM    *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  if (n != 0) {
    PetscCall(DimensionOf(data, &lattice.dim));
    PetscCall(FMMCheckCount("number of lattice vectors", n, 0, lattice.dim));
    PetscCheck(vectors, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The lattice vectors are NULL");
    lattice.length = (int)n * lattice.dim;
    PetscCall(PetscArraycpy(lattice.numbers, vectors, lattice.length));
  }
  data->settings.lattice = lattice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetLattice - Gives the lattice, as it was set

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameters:
+ n       - the number of vectors, or `NULL`
- vectors - their components, interleaved, or `NULL`; they hold until the lattice is next set

  Level: beginner

.seealso: `DMFMMSetLattice()`
@*/
PetscErrorCode DMFMMGetLattice(DM dm, PetscInt *n, const PetscReal *vectors[])
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  const FMMLattice *lattice = &data->settings.lattice;
  int               dim     = lattice->dim;

  if (lattice->length && !dim) PetscCall(DimensionOf(data, &dim));
  if (n) *n = dim ? lattice->length / dim : 0;
  if (vectors) *vectors = lattice->length ? lattice->numbers : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetPeriods - Sets a lattice whose vectors lie along the axes

  Logically Collective

  Input Parameters:
+ dm      - the `DMFMM`
- periods - one for each dimension of the points; 0 leaves that axis open

  Options Database Key:
. -dm_fmm_periods Lx,Ly,Lz - the periods

  Level: beginner

.seealso: `DMFMMGetPeriods()`, `DMFMMSetLattice()`
@*/
PetscErrorCode DMFMMSetPeriods(DM dm, const PetscReal periods[])
{
  DM_FMM *data;
  int     dim = 0;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  PetscCall(DimensionOf(data, &dim));
  PetscCheck(periods, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The periods are NULL");
  PetscCall(SetPeriods(dim, periods, &data->settings.lattice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetPeriods - Gives the periods of a lattice whose vectors lie along the axes

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. periods - one for each dimension of the points; 0 for an open axis

  Level: beginner

  Notes:
  It refuses any other lattice.

.seealso: `DMFMMSetPeriods()`, `DMFMMGetLattice()`
@*/
PetscErrorCode DMFMMGetPeriods(DM dm, PetscReal periods[])
{
  const PetscReal *vectors;
  PetscInt         n, nonzeros = 0;
  DM_FMM          *data;
  int              dim = 0;

  PetscFunctionBegin;
  PetscAssertPointer(periods, 2);
  PetscCall(DMFMMGetData(dm, &data));
  PetscCall(DimensionOf(data, &dim));
  PetscCall(DMFMMGetLattice(dm, &n, &vectors));
  PetscCall(PetscArrayzero(periods, dim));
  for (int i = 0; i < data->settings.lattice.length; i++) {
    nonzeros += vectors[i] != 0;
    periods[i % dim] += fabs(vectors[i]);
  }
  PetscCheck(nonzeros == n, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The lattice vectors do not lie along the axes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetLatticeFromDM - Lets a Mat take its lattice from the periodic DM that `MatSetDM()` gave it

  Logically Collective

  Input Parameters:
+ dm   - the `DMFMM`
- flag - whether it does

  Options Database Key:
. -dm_fmm_lattice_from_dm - the flag

  Level: intermediate

  Notes:
  That DM may be a `DMDA`, a `DMPLEX`, or a `DMSWARM` in either. Each assembly reads its cell, which replaces any
lattice that was set. Without this flag or a lattice, such a DM is summed as free space, with a warning.

.seealso: `DMFMMGetLatticeFromDM()`, `DMFMMSetLattice()`
@*/
PetscErrorCode DMFMMSetLatticeFromDM(DM dm, PetscBool flag)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.lattice_from_dm = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetLatticeFromDM - Tells whether a Mat takes its lattice from its periodic DM

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. flag - whether it does

  Level: intermediate

.seealso: `DMFMMSetLatticeFromDM()`
@*/
PetscErrorCode DMFMMGetLatticeFromDM(DM dm, PetscBool *flag)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(flag, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *flag = data->settings.lattice_from_dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
