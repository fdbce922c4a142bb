/* Measuring an operator's error against direct sums at sampled targets. */
#include "mat/operator.h"
#include "sys/log.h"
#include <float.h>

#define PROBE_ROWS 200
/* Many points that act on each other average out a density's luck. Others get more densities. */
#define FEW_POINTS  50000
#define MORE_PROBES 4
/* The part of the samples that goes to targets by the size of their field: the closest pairs can hold all of the error. */
#define BY_SIZE 0.25

typedef struct {
  PetscInt target;
  double   chance; /* that it was chosen */
} Choice;

typedef FMMArray(Choice) Choices;

static double Norm2(int n, const double u[], double unit)
{
  double sum = 0;

  for (int e = 0; e < n; e++) sum += PetscSqr(u[e] / unit);
  return sum;
}

/* A unit that keeps the squares of u in range. */
static PetscErrorCode FindUnit(MPI_Comm comm, size_t n, const double u[], double *unit)
{
  double largest = DBL_MIN;

  PetscFunctionBegin;
  for (size_t i = 0; i < n; i++) largest = PetscMax(largest, fabs(u[i]));
  PetscCallMPI(MPI_Allreduce(&largest, unit, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives |u|^2 in such a unit; it is not finite if u is not. */
static PetscErrorCode ChooseTargets(FMMCloud cloud, int set, int td, const double u[], PetscInt nrows, Choices *choices, double *unit, double *norm2)
{
  const double total = (double)FMMCloudTotal(cloud, set);
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(cloud->comm, &rank));
  *norm2 = 0;
  PetscCall(FindUnit(cloud->comm, (size_t)cloud->n[set] * td, u, unit));
  for (size_t i = 0; i < (size_t)cloud->n[set]; i++) *norm2 += Norm2(td, u + i * td, *unit);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm2, 1, MPI_DOUBLE, MPI_SUM, cloud->comm));
  for (PetscInt i = 0; i < cloud->n[set] && isfinite(*norm2); i++) {
    const double share  = *norm2 > 0 ? Norm2(td, u + (size_t)i * td, *unit) / *norm2 : 1 / total;
    const double chance = total <= nrows ? 1 : PetscMin(1, nrows * ((1 - BY_SIZE) / total + BY_SIZE * share));

    if (FMMHashUniform(cloud->ranges[set][rank] + i) < chance) FMMArrayPush(choices, (Choice){i, chance});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank sums its own sources at all ranks' chosen targets; exact receives the totals at this rank's. */
static PetscErrorCode SumDirectly(FMMOperator op, PetscBool transposed, const Choices *choices, const double q[], double exact[])
{
  const FMMCloud        cloud  = op->geometry.cloud;
  const FMMDirect       direct = FMMDirectMake(FMMOperatorKernel(op, transposed), op->backend, op->settings.order == PETSC_DECIDE ? op->settings.tolerance : 0);
  const FMMCallerPoints sources = FMMGeometryPoints(&op->geometry, FMMSourceSet(transposed)),
                        targets = FMMGeometryPoints(&op->geometry, !FMMSourceSet(transposed));
  const size_t td               = FMMTargetEntries(direct.kernel.formula);
  PetscInt     end, total;
  PetscMPIInt  length;
  double      *x, *normals, *weights, *sums;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&choices->n, &end, 1, MPIU_INT, MPI_SUM, cloud->comm));
  PetscCallMPI(MPI_Allreduce(&choices->n, &total, 1, MPIU_INT, MPI_SUM, cloud->comm));
  const size_t first = end - choices->n;

  PetscCall(PetscMPIIntCast(total, &length));
  PetscCall(PetscCalloc2(7 * (size_t)total, &x, td * total, &sums));
  normals = x + 3 * (size_t)total;
  weights = x + 6 * (size_t)total;
  for (size_t c = 0; c < (size_t)choices->n; c++) {
    const size_t i = choices->at[c].target;

    PetscCall(PetscArraycpy(x + 3 * (first + c), targets.x + 3 * i, 3));
    if (targets.normals) PetscCall(PetscArraycpy(normals + 3 * (first + c), targets.normals + 3 * i, 3));
    weights[first + c] = targets.weights ? targets.weights[i] : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, 7 * length, MPI_DOUBLE, MPI_SUM, cloud->comm));
  FMMCallLogged(FMM_EVENT_DIRECT, FMMDirectSum(&direct, 1 / cloud->scale, &(FMMCallerPoints){total, x, normals, weights}, &sources, q, sums));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)td * length, MPI_DOUBLE, MPI_SUM, cloud->comm));
  PetscCall(PetscArraycpy(exact, sums + td * first, td * choices->n));
  PetscCall(PetscFree2(x, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorSampleError(FMMOperator op, PetscBool transposed, const double q[], const double u[], PetscInt nrows, double *error)
{
  const int td      = FMMTargetEntries(FMMOperatorKernel(op, transposed).formula);
  Choices   choices = {0};
  double    unit = 1, norm2 = 0, *exact, sums[2] = {0, 0}; /* of squared errors, and of what the exact values change in the norm */

  PetscFunctionBegin;
  PetscCall(ChooseTargets(op->geometry.cloud, !FMMSourceSet(transposed), td, u, nrows, &choices, &unit, &norm2));
  PetscCall(PetscMalloc1((size_t)td * choices.n, &exact));
  PetscCall(SumDirectly(op, transposed, &choices, q, exact));
  for (size_t c = 0; c < (size_t)choices.n; c++) {
    const double *computed = u + (size_t)choices.at[c].target * td;

    sums[1] += Norm2(td, exact + c * td, unit) - Norm2(td, computed, unit);
    for (int e = 0; e < td; e++) sums[0] += PetscSqr((computed[e] - exact[c * td + e]) / unit) / choices.at[c].chance;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, op->geometry.cloud->comm));
  *error = !isfinite(norm2) || !isfinite(sums[0]) ? INFINITY : sums[0] == 0 ? 0 : norm2 + sums[1] > 0 ? sqrt(sums[0] / (norm2 + sums[1])) : INFINITY;
  PetscCall(PetscFree(exact));
  PetscCall(PetscFree(choices.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uniform in (-1, 1). A neutral density has no net strength, which is the hard case: its field is the weakest at a distance. */
static PetscErrorCode RandomDensity(FMMOperator op, int set, int sd, int seed, PetscBool neutral, double q[])
{
  const FMMCloud cloud                     = op->geometry.cloud;
  const double  *weights                   = FMMGeometryPoints(&op->geometry, set).weights;
  double         sums[FMM_MAX_ENTRIES + 1] = {0}; /* w . q for each entry, and w . w */
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(cloud->comm, &rank));
  for (size_t i = 0; i < (size_t)cloud->n[set]; i++) {
    const double w = weights ? weights[i] : 1;

    for (int e = 0; e < sd; e++) {
      q[i * sd + e] = 2 * FMMHashUniform(((uint64_t)(seed + 1) << 56) + (cloud->ranges[set][rank] + i) * sd + e) - 1;
      sums[e] += w * q[i * sd + e];
    }
    sums[sd] += w * w;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, sd + 1, MPI_DOUBLE, MPI_SUM, cloud->comm));
  if (!neutral || !isnormal(sums[sd]) || FMMCloudTotal(cloud, set) < 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (int e = 0; e < sd; e++) sums[e] /= sums[sd];
  for (size_t i = 0; i < (size_t)cloud->n[set]; i++)
    for (int e = 0; e < sd; e++) q[i * sd + e] -= (weights ? weights[i] : 1) * sums[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields of two random densities have a squared cosine of 1 / d in the mean, if they have d degrees of freedom. */
static PetscErrorCode EstimateFreedom(MPI_Comm comm, size_t n, double *const u[MORE_PROBES], double *freedom)
{
  double gram[MORE_PROBES][MORE_PROBES] = {{0}}, unit = 1, cosines = 0;

  PetscFunctionBegin;
  PetscCall(FindUnit(comm, n, u[0], &unit));
  for (size_t i = 0; i < n; i++)
    for (int a = 0; a < MORE_PROBES; a++)
      for (int b = 0; b <= a; b++) gram[a][b] += u[a][i] / unit * (u[b][i] / unit);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gram, MORE_PROBES * MORE_PROBES, MPI_DOUBLE, MPI_SUM, comm));
  for (int a = 0; a < MORE_PROBES; a++)
    for (int b = 0; b < a; b++) cosines += gram[a][b] != 0 ? PetscSqr(gram[a][b]) / (gram[a][a] * gram[b][b]) : 0;
  *freedom = cosines > 0 ? MORE_PROBES * (MORE_PROBES - 1) / 2.0 / cosines : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorProbe(FMMOperator op, FMMPlan plan, PetscBool neutral, double *error, double *freedom)
{
  const FMMCloud cloud = op->geometry.cloud;
  const int      set = plan->source_set, sd = FMMSourceEntries(plan->kernel.formula);
  const size_t   columns = plan->columns, nq = (size_t)cloud->n[set] * sd, nu = (size_t)cloud->n[!set] * FMMTargetEntries(plan->kernel.formula);
  const int      probes = columns > 1 || (cloud->same && FMMCloudTotal(cloud, set) > FEW_POINTS) ? 1 : MORE_PROBES;
  double        *q, *u[MORE_PROBES] = {NULL};

  PetscFunctionBegin;
  *error = 0;
  PetscCall(FMMBufferCreate(nq * columns, &q));
  for (int seed = 0; seed < probes; seed++) {
    double one;

    /* A block carries the density in every column, and is judged by its first. */
    PetscCall(FMMBufferCreate(nu * columns, &u[seed]));
    PetscCall(RandomDensity(op, set, sd, seed, neutral, q));
    for (size_t i = columns > 1 ? nq * columns : 0; i-- > 0;) q[i] = q[i / columns];
    PetscCall(FMMPlanApply(plan, q, u[seed]));
    for (size_t i = 0; columns > 1 && i < nq; i++) q[i] = q[i * columns];
    for (size_t i = 0; columns > 1 && i < nu; i++) u[seed][i] = u[seed][i * columns];
    PetscCall(FMMOperatorSampleError(op, (PetscBool)(set != FMM_SOURCES), q, u[seed], probes > 1 ? PROBE_ROWS / 2 : PROBE_ROWS, &one));
    *error = PetscMax(*error, one);
  }
  if (freedom) *freedom = INFINITY;
  if (freedom && probes > 1) PetscCall(EstimateFreedom(cloud->comm, nu, u, freedom));
  PetscCall(FMMBufferDestroy(&q));
  for (int seed = 0; seed < probes; seed++) PetscCall(FMMBufferDestroy(&u[seed]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
