/* The public functions of DMFMM. A Mat sees a change at its next assembly, which also checks the values. */
#include "dm/dmfmm.h"

/*@
  DMFMMCreate - Creates a DM that holds points for any number of operators

  Collective

  Input Parameters:
+ comm     - the communicator
. dim      - the dimension, 2 or 3
. ntargets - the number of targets on this rank; may be 0
. targets  - their coordinates, interleaved; copied
. nsources - the number of sources on this rank; may be 0
- sources  - their coordinates, interleaved; copied

  Output Parameter:
. dm - the new `DMFMM`

  Level: intermediate

  Notes:
  `DMCreateMatrix()` gives a `MATFMM` on these points, or under `-mat_type dense` its exact matrix.

.seealso: `DMFMMSetPoints()`, `MatCreateFMM()`
@*/
PetscErrorCode DMFMMCreate(MPI_Comm comm, PetscInt dim, PetscInt ntargets, const PetscReal targets[], PetscInt nsources,
                           const PetscReal sources[], DM *dm)
{
  PetscFunctionBegin;
  PetscAssertPointer(dm, 7);
  PetscCall(PetscFMMInitializePackage());
  PetscCall(DMCreate(comm, dm));
  PetscCall(DMSetType(*dm, DMFMM));
  FMMCallOrUndo(DMFMMSetPoints(*dm, dim, ntargets, targets, nsources, sources), DMDestroy(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetPoints - Replaces the points

  Collective

  Input Parameters:
+ dm       - the `DMFMM`
. dim      - the dimension, 2 or 3
. ntargets - the number of targets on this rank; may be 0
. targets  - their coordinates, interleaved; copied
. nsources - the number of sources on this rank; may be 0
- sources  - their coordinates, interleaved; copied

  Level: intermediate

  Notes:
  Each Mat of the DM takes them at its next assembly. Normals and weights stay, and must be set again if the counts
  change.

.seealso: `DMFMMGetPoints()`, `MatFMMSetPoints()`
@*/
PetscErrorCode DMFMMSetPoints(DM dm, PetscInt dim, PetscInt ntargets, const PetscReal targets[], PetscInt nsources,
                              const PetscReal sources[])
{
  const PetscInt         n[2] = {[FMM_SOURCES] = nsources, [FMM_TARGETS] = ntargets};
  const PetscReal *const x[2] = {[FMM_SOURCES] = sources, [FMM_TARGETS] = targets};
  DM_FMM                *data;
  FMMPointSet            point_set;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  const MPI_Comm comm = PetscObjectComm((PetscObject)dm);

  FMMCheckAll(comm, dim == 2 || dim == 3, PETSC_ERR_SUP, "The dimension must be 2 or 3, not %" PetscInt_FMT, dim);
  PetscCall(FMMCheckAgreement(comm, 1, (const char *const[]){"dimension"}, (double[]){(double)dim}));
  FMMCheckAll(comm, ntargets >= 0 && nsources >= 0, PETSC_ERR_ARG_OUTOFRANGE,
              "The local number of points cannot be negative: %" PetscInt_FMT, PetscMin(ntargets, nsources));
  FMMCheckAll(comm, (targets || !ntargets) && (sources || !nsources), PETSC_ERR_ARG_NULL,
              "The coordinates of the %s are NULL", targets || !ntargets ? "sources" : "targets");
  PetscCall(FMMPointSetCreate(comm, (int)dim, n, x, &point_set));
  PetscCall(FMMPointSetDestroy(&data->geometry.point_set));
  data->geometry.point_set = point_set;
  PetscCall(DMSetDimension(dm, dim));
  PetscCall(DMClearGlobalVectors(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetGeometry(DM dm, FMMGeometry **geometry)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  *geometry = &data->geometry;
  PetscCheck(data->geometry.point_set, PETSC_COMM_SELF, PETSC_ERR_ORDER, "The points must be set first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New points keep the old values, whose array may be shorter than a caller would read. */
static PetscErrorCode GetValues(const FMMAttribute *attribute, PetscInt n, int width, const char what[],
                                const PetscReal *values[])
{
  PetscFunctionBegin;
  PetscCheck(!attribute || !n || (attribute->n == n && attribute->width == width), PETSC_COMM_SELF,
             PETSC_ERR_ARG_WRONGSTATE, "The %s were given for other points; set them again after the points", what);
  *values = attribute ? attribute->values : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetPoints - Gives this rank's points, in the caller's order

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameters:
+ dim      - the dimension
. ntargets - the number of targets
. targets  - their coordinates, interleaved
. nsources - the number of sources
- sources  - their coordinates, interleaved

  Level: intermediate

  Notes:
  Any output may be NULL. The arrays are the DM's, and last until it has other points.

.seealso: `DMFMMSetPoints()`
@*/
PetscErrorCode DMFMMGetPoints(DM dm, PetscInt *dim, PetscInt *ntargets, const PetscReal *targets[], PetscInt *nsources,
                              const PetscReal *sources[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  if (dim) *dim = g->point_set->dim;
  if (ntargets) *ntargets = g->point_set->n[FMM_TARGETS];
  if (targets) *targets = g->point_set->x[FMM_TARGETS];
  if (nsources) *nsources = g->point_set->n[FMM_SOURCES];
  if (sources) *sources = g->point_set->x[FMM_SOURCES];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetNormals - Sets the normals for all Mats of the DM

  Logically Collective

  Input Parameters:
+ dm             - the `DMFMM`
. target_normals - one vector for each local target, interleaved and copied; or NULL for none
- source_normals - the same for the sources

  Level: intermediate

.seealso: `DMFMMGetNormals()`, `MatFMMSetNormals()`
@*/
PetscErrorCode DMFMMSetNormals(DM dm, const PetscReal target_normals[], const PetscReal source_normals[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  PetscCall(FMMAttributeSet(&g->normals[FMM_TARGETS], g->point_set->n[FMM_TARGETS], g->point_set->dim, target_normals));
  PetscCall(FMMAttributeSet(&g->normals[FMM_SOURCES], g->point_set->n[FMM_SOURCES], g->point_set->dim, source_normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetNormals - Gives this rank's normals

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameters:
+ target_normals - the DM's own array, or NULL if there are none
- source_normals - the same for the sources

  Level: intermediate

  Notes:
  Either output may be NULL.

.seealso: `DMFMMSetNormals()`
@*/
PetscErrorCode DMFMMGetNormals(DM dm, const PetscReal *target_normals[], const PetscReal *source_normals[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  if (target_normals)
    PetscCall(
      GetValues(g->normals[FMM_TARGETS], g->point_set->n[FMM_TARGETS], g->point_set->dim, "normals", target_normals));
  if (source_normals)
    PetscCall(
      GetValues(g->normals[FMM_SOURCES], g->point_set->n[FMM_SOURCES], g->point_set->dim, "normals", source_normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetWeights - Sets the sources' weights for all Mats of the DM

  Logically Collective

  Input Parameters:
+ dm      - the `DMFMM`
- weights - one for each local source, copied; NULL means 1

  Level: intermediate

.seealso: `DMFMMGetWeights()`, `MatFMMSetWeights()`
@*/
PetscErrorCode DMFMMSetWeights(DM dm, const PetscReal weights[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  PetscCall(FMMAttributeSet(&g->weights, g->point_set->n[FMM_SOURCES], 1, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetWeights - Gives this rank's weights

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. weights - the DM's own array, or NULL if there are none

  Level: intermediate

.seealso: `DMFMMSetWeights()`
@*/
PetscErrorCode DMFMMGetWeights(DM dm, const PetscReal *weights[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscAssertPointer(weights, 2);
  PetscCall(GetGeometry(dm, &g));
  PetscCall(GetValues(g->weights, g->point_set->n[FMM_SOURCES], 1, "weights", weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
