#include "geometry/distributed.h"

/* So many coordinates are whole points in either dimension. */
#define RUN 6
/* Points follow others if their number and their bounds differ by less than this part. */
#define SIMILAR 0.1
/* The points on each rank whose moves are looked at. */
#define WATCHED 32

/* Of a rank's points, or of all. It is reduced as an array, by the least values. */
typedef struct {
  double low[3], minus_high[3];
  double finite; /* 1 or 0 */
} Survey;

/* Copies coordinates, and surveys them on the way. */
static void CopyAndSurvey(int dim, size_t length, const double *restrict from, double *restrict to, Survey *survey)
{
  const size_t whole = length - length % RUN;
  double       low[RUN], high[RUN], zero[RUN] = {0}; /* x * 0 is zero unless x is not finite */

  for (int j = 0; j < RUN; j++) {
    low[j]  = PETSC_MAX_REAL;
    high[j] = -PETSC_MAX_REAL;
  }
  for (size_t i = 0; i < length; i += RUN) {
    const int count = i < whole ? RUN : (int)(length - whole);
    double    x[RUN];

    if (count == RUN) memcpy(to + i, memcpy(x, from + i, sizeof(x)), sizeof(x));
    else
      for (int j = 0; j < RUN; j++) x[j] = to[i + j % count] = from[i + j % count];
    FMM_UNROLL
    for (int j = 0; j < RUN; j++) {
      low[j]  = x[j] < low[j] ? x[j] : low[j];
      high[j] = x[j] > high[j] ? x[j] : high[j];
      zero[j] += x[j] * 0;
    }
  }
  for (int j = 0; j < RUN; j++) {
    survey->low[j % dim]        = PetscMin(survey->low[j % dim], low[j]);
    survey->minus_high[j % dim] = PetscMin(survey->minus_high[j % dim], -high[j]);
    if (zero[j] != 0) survey->finite = 0;
  }
}

static PetscErrorCode CopyAndNormalize(FMMPointSet point_set, const double *const x[2])
{
  Survey survey = {.finite = 1};
  double extent = 0;

  PetscFunctionBegin;
  for (int d = 0; d < point_set->dim; d++) survey.low[d] = survey.minus_high[d] = PETSC_MAX_REAL;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (int s = 0; s < FMMPointSetCount(point_set); s++)
    CopyAndSurvey(point_set->dim, (size_t)point_set->dim * point_set->n[s], x[s], point_set->x[s], &survey);
  PetscCall(PetscFPTrapPop());
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &survey, 7, MPI_DOUBLE, MPI_MIN, point_set->comm));
  point_set->finite = (PetscBool)(survey.finite != 0);
  if (survey.low[0] > -survey.minus_high[0]) survey = (Survey){.finite = 1};
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, -survey.minus_high[d] - survey.low[d]);
  point_set->scale = extent > 0 ? ldexp(1, -PetscClipInterval(ilogb(extent), -1022, 1024)) : 1;
  for (int d = 0; d < 3; d++) {
    const double low = survey.low[d], high = -survey.minus_high[d];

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
    else PetscCall(FMMBufferCreateUnset(dim * count, &point_set->x[s]));
  }
  PetscCall(CopyAndNormalize(point_set, x));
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
  PetscFunctionBegin;
  if (!point_set->finite)
    for (int s = 0; s < FMMPointSetCount(point_set); s++)
      PetscCall(FMMCheckFinite(point_set->comm, point_set->n[s], point_set->dim, point_set->x[s], "coordinate", s));
  const double extent = FMMPointSetExtent(point_set);

  PetscCheck(extent < 2 && (extent >= 1 || extent == 0), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The extent of the points is outside the range of double precision");
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMPointSetExtent(FMMPointSet point_set)
{
  double extent = 0;

  for (int d = 0; d < 3; d++) extent = PetscMax(extent, point_set->high[d] - point_set->low[d]);
  return extent;
}

FMMCoordinates FMMPointSetCoordinates(FMMPointSet point_set, int set)
{
  return (FMMCoordinates){.dim    = point_set->dim,
                          .nown   = point_set->n[set],
                          .own    = point_set->x[set],
                          .origin = {point_set->origin[0], point_set->origin[1], point_set->origin[2]},
                          .scale  = point_set->scale};
}

static PetscBool AreSimilar(FMMPointSet now, FMMPointSet before)
{
  const double extent = FMMPointSetExtent(now) / now->scale;

  if (now->dim != before->dim || now->same != before->same) return PETSC_FALSE;
  if (!(fabs(FMMPointSetExtent(before) / before->scale - extent) < SIMILAR * extent)) return PETSC_FALSE;
  for (int s = 0; s < 2; s++) {
    const double total = (double)FMMPointSetTotal(now, s);

    if (fabs((double)FMMPointSetTotal(before, s) - total) > SIMILAR * total) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Where each rank has as many points as before, most of a few of them must be near their former places. */
PetscErrorCode FMMPointSetFollows(FMMPointSet now, FMMPointSet before, PetscBool *follows)
{
  const double near    = SIMILAR * FMMPointSetExtent(now) / now->scale;
  int          sums[2] = {0, 0}; /* of the sets that changed their size; of near points less far ones */

  PetscFunctionBegin;
  *follows = (PetscBool)(now == before || AreSimilar(now, before));
  if (now == before || !*follows) PetscFunctionReturn(PETSC_SUCCESS);
  for (int s = 0; s < FMMPointSetCount(now); s++) {
    sums[0] += now->n[s] != before->n[s];
    if (now->n[s] != before->n[s] || !now->n[s]) continue;
    for (int k = 0; k < WATCHED; k++) {
      const size_t first = now->dim * (size_t)(FMMHashUniform(k) * (double)now->n[s]);
      double       moved = 0;

      for (int d = 0; d < now->dim; d++) moved = PetscMax(moved, fabs(now->x[s][first + d] - before->x[s][first + d]));
      sums[1] += moved < near ? 1 : -1;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_INT, MPI_SUM, now->comm));
  *follows = (PetscBool)(sums[0] || sums[1] > 0);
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
