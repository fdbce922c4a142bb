#include "geometry/distributed.h"

static PetscErrorCode Normalize(FMMCloud cloud)
{
  double bounds[2][3], extent = 0; /* the lowest coordinates, and minus the highest */

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) bounds[0][d] = bounds[1][d] = d < cloud->dim ? PETSC_MAX_REAL : 0;
  for (int s = 0; s < (cloud->same ? 1 : 2); s++)
    for (PetscInt i = 0; i < cloud->n[s]; i++)
      for (int d = 0; d < cloud->dim; d++) {
        bounds[0][d] = PetscMin(cloud->x[s][cloud->dim * (size_t)i + d], bounds[0][d]);
        bounds[1][d] = PetscMin(-cloud->x[s][cloud->dim * (size_t)i + d], bounds[1][d]);
      }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 6, MPI_DOUBLE, MPI_MIN, cloud->comm));
  if (bounds[0][0] > -bounds[1][0]) PetscCall(PetscMemzero(bounds, sizeof(bounds)));
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, -bounds[1][d] - bounds[0][d]);
  cloud->scale = extent > 0 ? ldexp(1, -PetscClipInterval(ilogb(extent), -1022, 1024)) : 1;
  for (int d = 0; d < 3; d++) {
    const double low = bounds[0][d], high = -bounds[1][d];

    /* Numbers within a factor of two subtract exactly. */
    cloud->origin[d] = low > extent ? low : high < -extent ? high : 0;
    cloud->low[d]    = (low - cloud->origin[d]) * cloud->scale;
    cloud->high[d]   = (high - cloud->origin[d]) * cloud->scale;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCloudCreate(MPI_Comm comm, int dim, const PetscInt n[2], const double *const x[2], FMMCloud *result)
{
  FMMCloud    cloud;
  PetscMPIInt size;
  int         same = n[0] == n[1] && (!n[0] || x[0] == x[1] || !memcmp(x[0], x[1], dim * sizeof(double) * n[0]));

  PetscFunctionBegin;
  PetscCall(PetscNew(&cloud));
  PetscCall(PetscCommDuplicate(comm, &cloud->comm, NULL));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, comm));
  cloud->references = 1;
  cloud->dim        = dim;
  cloud->same       = (PetscBool)same;
  for (int s = 0; s < 2; s++) {
    const PetscInt64 count = cloud->n[s] = n[s];

    PetscCall(PetscCalloc1(size + 1, &cloud->ranges[s]));
    PetscCallMPI(MPI_Allgather(&count, 1, MPIU_INT64, cloud->ranges[s] + 1, 1, MPIU_INT64, comm));
    for (PetscMPIInt r = 0; r < size; r++) cloud->ranges[s][r + 1] += cloud->ranges[s][r];
    if (s && same) cloud->x[s] = cloud->x[0];
    else {
      PetscCall(FMMBufferCreate(dim * count, &cloud->x[s]));
      PetscCall(PetscArraycpy(cloud->x[s], x[s], dim * count));
    }
  }
  PetscCall(Normalize(cloud));
  *result = cloud;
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
  FMMCheckAll(comm, i == length, PETSC_ERR_FP, "The %s of %s point %" PetscInt_FMT " on rank %d is not finite: it is %s", what,
              set == FMM_SOURCES ? "source" : "target", (PetscInt)(i / width), rank, i < length && isnan(values[i]) ? "NaN" : "infinite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCloudCheck(FMMCloud cloud)
{
  double extent = 0;

  PetscFunctionBegin;
  for (int s = 0; s < (cloud->same ? 1 : 2); s++) PetscCall(FMMCheckFinite(cloud->comm, cloud->n[s], cloud->dim, cloud->x[s], "coordinate", s));
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, cloud->high[d] - cloud->low[d]);
  PetscCheck(extent < 2 && (extent >= 1 || extent == 0), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The extent of the points is outside the range of double precision");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCloudPlace(FMMCloud cloud, FMMDomain domain)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(cloud->comm, &size));
  PetscCall(FMMBufferCreate(size + 1, &cloud->splitters));
  PetscCall(PetscArraycpy(cloud->splitters, domain->splitters, size + 1));
  cloud->root = domain->tree.root;
  cloud->kind = domain->kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt64 FMMCloudTotal(FMMCloud cloud, int set)
{
  PetscMPIInt size;

  (void)MPI_Comm_size(cloud->comm, &size);
  return cloud->ranges[set][size];
}

PetscErrorCode FMMCloudView(FMMCloud cloud, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "points: %" PetscInt64_FMT " targets, %" PetscInt64_FMT " sources%s\n", FMMCloudTotal(cloud, FMM_TARGETS),
                                FMMCloudTotal(cloud, FMM_SOURCES), cloud->same ? " (the same)" : "");
}

PetscErrorCode FMMCloudDestroy(FMMCloud *handle)
{
  FMMCloud cloud = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!cloud || --cloud->references) PetscFunctionReturn(PETSC_SUCCESS);
  if (cloud->same) cloud->x[1] = NULL;
  for (int s = 0; s < 2; s++) {
    PetscCall(FMMBufferDestroy(&cloud->x[s]));
    PetscCall(PetscFree(cloud->ranges[s]));
  }
  PetscCall(FMMBufferDestroy(&cloud->splitters));
  PetscCall(PetscCommDestroy(&cloud->comm));
  PetscCall(PetscFree(cloud));
  PetscFunctionReturn(PETSC_SUCCESS);
}
