#include "geometry/distributed.h"

static PetscErrorCode Normalize(FMMPointSet point_set)
{
  double bounds[2][3], extent = 0; /* the lowest coordinates, and minus the highest */

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) bounds[0][d] = bounds[1][d] = d < point_set->dim ? PETSC_MAX_REAL : 0;
  for (int s = 0; s < (point_set->same ? 1 : 2); s++)
    for (PetscInt i = 0; i < point_set->n[s]; i++)
      for (int d = 0; d < point_set->dim; d++) {
        bounds[0][d] = PetscMin(point_set->x[s][point_set->dim * (size_t)i + d], bounds[0][d]);
        bounds[1][d] = PetscMin(-point_set->x[s][point_set->dim * (size_t)i + d], bounds[1][d]);
      }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 6, MPI_DOUBLE, MPI_MIN, point_set->comm));
  if (bounds[0][0] > -bounds[1][0]) PetscCall(PetscMemzero(bounds, sizeof(bounds)));
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, -bounds[1][d] - bounds[0][d]);
  point_set->scale = extent > 0 ? ldexp(1, -PetscClipInterval(ilogb(extent), -1022, 1024)) : 1;
  for (int d = 0; d < 3; d++) {
    const double low = bounds[0][d], high = -bounds[1][d];

    /* Numbers within a factor of two subtract exactly. */
    point_set->origin[d] = low > extent ? low : high < -extent ? high : 0;
    point_set->low[d]    = (low - point_set->origin[d]) * point_set->scale;
    point_set->high[d]   = (high - point_set->origin[d]) * point_set->scale;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointSetCreate(MPI_Comm comm, int dim, const PetscInt n[2], const double *const x[2],
                                 FMMPointSet *result)
{
  FMMPointSet point_set;
  PetscMPIInt size;
  int         same = n[0] == n[1] && (!n[0] || x[0] == x[1] || !memcmp(x[0], x[1], dim * sizeof(double) * n[0]));

  PetscFunctionBegin;
  PetscCall(PetscNew(&point_set));
  PetscCall(PetscCommDuplicate(comm, &point_set->comm, NULL));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, comm));
  point_set->references = 1;
  point_set->dim        = dim;
  point_set->same       = (PetscBool)same;
  for (int s = 0; s < 2; s++) {
    const PetscInt64 count = point_set->n[s] = n[s];

    PetscCall(PetscCalloc1(size + 1, &point_set->ranges[s]));
    PetscCallMPI(MPI_Allgather(&count, 1, MPIU_INT64, point_set->ranges[s] + 1, 1, MPIU_INT64, comm));
    for (PetscMPIInt r = 0; r < size; r++) point_set->ranges[s][r + 1] += point_set->ranges[s][r];
    if (s && same) point_set->x[s] = point_set->x[0];
    else {
      PetscCall(FMMBufferCreate(dim * count, &point_set->x[s]));
      PetscCall(PetscArraycpy(point_set->x[s], x[s], dim * count));
    }
  }
  PetscCall(Normalize(point_set));
  *result = point_set;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCheckFinite(MPI_Comm comm, PetscInt n, int width, const double values[], const char what[], int set)
{
  const size_t length = values ? (size_t)n * width : 0;
  size_t       i      = 0;
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  while (i < length && isfinite(values[i])) i++;
  FMMCheckAll(comm, i == length, PETSC_ERR_FP,
              "The %s of %s point %" PetscInt_FMT " on rank %d is not finite: it is %s", what,
              set == FMM_SOURCES ? "source" : "target", (PetscInt)(i / width), rank,
              i < length && isnan(values[i]) ? "NaN" : "infinite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointSetCheck(FMMPointSet point_set)
{
  double extent = 0;

  PetscFunctionBegin;
  for (int s = 0; s < (point_set->same ? 1 : 2); s++)
    PetscCall(FMMCheckFinite(point_set->comm, point_set->n[s], point_set->dim, point_set->x[s], "coordinate", s));
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, point_set->high[d] - point_set->low[d]);
  PetscCheck(extent < 2 && (extent >= 1 || extent == 0), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The extent of the points is outside the range of double precision");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointSetPlace(FMMPointSet point_set, FMMDistributedTree distributed)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &size));
  PetscCall(FMMBufferCreate(size + 1, &point_set->splitters));
  PetscCall(PetscArraycpy(point_set->splitters, distributed->splitters, size + 1));
  point_set->root = distributed->tree.root;
  point_set->kind = distributed->kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt64 FMMPointSetTotal(FMMPointSet point_set, int set)
{
  PetscMPIInt size;

  (void)MPI_Comm_size(point_set->comm, &size);
  return point_set->ranges[set][size];
}

PetscErrorCode FMMPointSetView(FMMPointSet point_set, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "points: %" PetscInt64_FMT " targets, %" PetscInt64_FMT " sources%s\n",
                                FMMPointSetTotal(point_set, FMM_TARGETS), FMMPointSetTotal(point_set, FMM_SOURCES),
                                point_set->same ? " (the same)" : "");
}

PetscErrorCode FMMPointSetDestroy(FMMPointSet *handle)
{
  FMMPointSet point_set = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!point_set || --point_set->references) PetscFunctionReturn(PETSC_SUCCESS);
  if (point_set->same) point_set->x[1] = NULL;
  for (int s = 0; s < 2; s++) {
    PetscCall(FMMBufferDestroy(&point_set->x[s]));
    PetscCall(PetscFree(point_set->ranges[s]));
  }
  PetscCall(FMMBufferDestroy(&point_set->splitters));
  PetscCall(PetscCommDestroy(&point_set->comm));
  PetscCall(PetscFree(point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}
