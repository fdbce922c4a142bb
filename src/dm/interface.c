/* The public functions of DMFMM. A Mat sees a change at its next assembly, which also checks the values. */
#include "dm/dmfmm.h"

/* Collective. */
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

/* Collective. Counts are local, and the interleaved coordinates are copied. Normals and weights are kept. */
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

/* Not collective. The arrays are the DM's, in the caller's order; any output may be NULL. */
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

/* Logically collective. The arrays are copied; NULL leaves that side without normals. */
PetscErrorCode DMFMMSetNormals(DM dm, const PetscReal target_normals[], const PetscReal source_normals[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  PetscCall(FMMAttributeSet(&g->normals[FMM_TARGETS], g->point_set->n[FMM_TARGETS], g->point_set->dim, target_normals));
  PetscCall(FMMAttributeSet(&g->normals[FMM_SOURCES], g->point_set->n[FMM_SOURCES], g->point_set->dim, source_normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. Gives NULL where there are none; either output may be NULL. */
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

/* Logically collective. One weight for each local source, copied; NULL means 1. */
PetscErrorCode DMFMMSetWeights(DM dm, const PetscReal weights[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscCall(GetGeometry(dm, &g));
  PetscCall(FMMAttributeSet(&g->weights, g->point_set->n[FMM_SOURCES], 1, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. Gives NULL where there are none. */
PetscErrorCode DMFMMGetWeights(DM dm, const PetscReal *weights[])
{
  FMMGeometry *g;

  PetscFunctionBegin;
  PetscAssertPointer(weights, 2);
  PetscCall(GetGeometry(dm, &g));
  PetscCall(GetValues(g->weights, g->point_set->n[FMM_SOURCES], 1, "weights", weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. The most points in a leaf; PETSC_DECIDE lets each Mat choose. */
PetscErrorCode DMFMMSetLeafSize(DM dm, PetscInt leaf_size)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.leaf_size = leaf_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode DMFMMGetLeafSize(DM dm, PetscInt *leaf_size)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(leaf_size, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *leaf_size = data->settings.leaf_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. */
PetscErrorCode DMFMMSetTreeType(DM dm, DMFMMTreeType tree)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.tree = tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode DMFMMGetTreeType(DM dm, DMFMMTreeType *tree)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(tree, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *tree = data->settings.tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. */
PetscErrorCode DMFMMSetPartitionType(DM dm, DMFMMPartitionType partition)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.partition = partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode DMFMMGetPartitionType(DM dm, DMFMMPartitionType *partition)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(partition, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *partition = data->settings.partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. */
PetscErrorCode DMFMMSetExchangeType(DM dm, DMFMMExchangeType exchange)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.exchange = exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode DMFMMGetExchangeType(DM dm, DMFMMExchangeType *exchange)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(exchange, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *exchange = data->settings.exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. The pieces of local work between which messages are moved on; 0 waits for them first. May be
 * PETSC_DECIDE. */
PetscErrorCode DMFMMSetExchangeOverlap(DM dm, PetscInt pieces)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.overlap = pieces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode DMFMMGetExchangeOverlap(DM dm, PetscInt *pieces)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(pieces, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *pieces = data->settings.overlap;
  PetscFunctionReturn(PETSC_SUCCESS);
}
