/* Measuring an operator's error against direct sums at sampled targets. */
#include "mat/operator.h"
#include "sys/log.h"
#include <float.h>

#define PROBE_ROWS 256
/* Few sources average out little of a density's luck, and cost little to try again. */
#define FEW_POINTS 50000
#define MORE_PROBES 3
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

/* Also gives |u|^2 in a unit that keeps it in range; it is not finite if u is not. */
static PetscErrorCode ChooseTargets(FMMCloud cloud, int set, int td, const double u[], PetscInt nrows, Choices *choices, double *unit, double *norm2)
{
  const double total = (double)FMMCloudTotal(cloud, set);
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(cloud->comm, &rank));
  *unit  = DBL_MIN;
  *norm2 = 0;
  for (size_t i = 0; i < (size_t)cloud->n[set] * td; i++) *unit = PetscMax(*unit, fabs(u[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, unit, 1, MPI_DOUBLE, MPI_MAX, cloud->comm));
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
  const FMMCallerPoints sources = FMMGeometryPoints(&op->geometry, FMMSourceSet(transposed)), targets = FMMGeometryPoints(&op->geometry, !FMMSourceSet(transposed));
  const size_t          td = FMMTargetEntries(direct.kernel.formula);
  PetscInt              end, total;
  PetscMPIInt           length;
  double               *x, *normals, *weights, *sums;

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

/*
  Uniform in (-1, 1), less most of its mean. Far from the sources the field is their sum, so a small sum is the hard case;
  none at all would ask for digits of a field that is not there.
*/
static PetscErrorCode RandomDensity(FMMCloud cloud, int set, int sd, int seed, double q[])
{
  const size_t length = (size_t)cloud->n[set] * sd;
  double       mean[FMM_MAX_ENTRIES] = {0};
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(cloud->comm, &rank));
  for (size_t i = 0; i < length; i += sd)
    for (int e = 0; e < sd; e++) mean[e] += q[i + e] = 2 * FMMHashUniform(((uint64_t)(seed + 1) << 56) + cloud->ranges[set][rank] * sd + i + e) - 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, sd, MPI_DOUBLE, MPI_SUM, cloud->comm));
  for (int e = 0; e < sd; e++) mean[e] *= 0.97 / (double)PetscMax(FMMCloudTotal(cloud, set), 1);
  for (size_t i = 0; i < length; i += sd)
    for (int e = 0; e < sd; e++) q[i + e] -= mean[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorProbe(FMMOperator op, FMMPlan plan, double *error)
{
  const FMMCloud cloud = op->geometry.cloud;
  const int      set = plan->source_set, sd = FMMSourceEntries(plan->kernel.formula);
  const size_t   columns = plan->columns, nq = (size_t)cloud->n[set] * sd, nu = (size_t)cloud->n[!set] * FMMTargetEntries(plan->kernel.formula);
  const int      probes  = columns == 1 && PetscMin(FMMCloudTotal(cloud, 0), FMMCloudTotal(cloud, 1)) <= FEW_POINTS ? MORE_PROBES : 1;
  double        *q, *u;

  PetscFunctionBegin;
  *error = 0;
  PetscCall(FMMBufferCreate(nq * columns, &q));
  PetscCall(FMMBufferCreate(nu * columns, &u));
  for (int seed = 0; seed < probes; seed++) {
    double one;

    /* A block carries the density in every column, and is judged by its first. */
    PetscCall(RandomDensity(cloud, set, sd, seed, q));
    for (size_t i = columns > 1 ? nq * columns : 0; i-- > 0;) q[i] = q[i / columns];
    PetscCall(FMMPlanApply(plan, q, u));
    for (size_t i = 0; columns > 1 && i < nq; i++) q[i] = q[i * columns];
    for (size_t i = 0; columns > 1 && i < nu; i++) u[i] = u[i * columns];
    PetscCall(FMMOperatorSampleError(op, (PetscBool)(set != FMM_SOURCES), q, u, PROBE_ROWS, &one));
    *error = PetscMax(*error, one);
  }
  PetscCall(FMMBufferDestroy(&q));
  PetscCall(FMMBufferDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
