/* Trying a plan on random densities and on a constant one. Every density of one sign is a sum of such. */
#include "plan/check.h"

#define PROBE_ROWS 200
/* Densities for few points, or for separate targets. */
#define MORE_PROBES 4

static PetscBool IsKept(FMMPointSet point_set, int set, PetscMPIInt rank, size_t i, double share)
{
  return (PetscBool)(share >= 1 || FMMHashUniform(~(uint64_t)(point_set->ranges[set][rank] + i)) < share);
}

/*
  Uniform in (-1, 1). A neutral density has no net strength, which is the hard case: its field is the weakest at a
  distance.
*/
static PetscErrorCode RandomDensity(const FMMSums *sums, int set, int sd, int seed, PetscBool neutral, double share,
                                    double q[])
{
  const FMMPointSet point_set = FMMSumsPointSet(sums);
  const double     *weights   = sums->list.at[0].points[set].weights;
  double            totals[sd + 1]; /* w . q for each entry, and w . w */
  PetscMPIInt       rank;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(totals, sd + 1));
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  for (size_t i = 0; i < (size_t)point_set->n[set]; i++) {
    const double w = weights ? weights[i] : 1;

    if (!IsKept(point_set, set, rank, i, share)) continue;
    for (int e = 0; e < sd; e++) {
      q[i * sd + e] =
        2 * FMMHashUniform(((uint64_t)(seed + 1) << 56) + (point_set->ranges[set][rank] + i) * sd + e) - 1;
      totals[e] += w * q[i * sd + e];
    }
    totals[sd] += w * w;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, sd + 1, MPI_DOUBLE, MPI_SUM, point_set->comm));
  if (!neutral || !isnormal(totals[sd]) || FMMPointSetTotal(point_set, set) < 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (int e = 0; e < sd; e++) totals[e] /= totals[sd];
  for (size_t i = 0; i < (size_t)point_set->n[set]; i++)
    if (IsKept(point_set, set, rank, i, share))
      for (int e = 0; e < sd; e++) q[i * sd + e] -= (weights ? weights[i] : 1) * totals[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields of two random densities have a squared cosine of 1 / d in the mean, if they have d degrees of freedom. */
static PetscErrorCode EstimateFreedom(MPI_Comm comm, size_t n, double *const u[MORE_PROBES], double *freedom)
{
  double gram[MORE_PROBES][MORE_PROBES] = {{0}}, unit = 1, cosines = 0;

  PetscFunctionBegin;
  PetscCall(FMMFindUnit(comm, n, u[0], &unit));
  for (size_t i = 0; i < n; i++)
    for (int a = 0; a < MORE_PROBES; a++)
      for (int b = 0; b <= a; b++) gram[a][b] += u[a][i] / unit * (u[b][i] / unit);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gram, MORE_PROBES * MORE_PROBES, MPI_DOUBLE, MPI_SUM, comm));
  for (int a = 0; a < MORE_PROBES; a++)
    for (int b = 0; b < a; b++) cosines += gram[a][b] != 0 ? PetscSqr(gram[a][b]) / (gram[a][a] * gram[b][b]) : 0;
  *freedom = cosines > 0 ? MORE_PROBES * (MORE_PROBES - 1) / 2.0 / cosines : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ForceDouble(FMMPlan plan, PetscBool forced)
{
  for (; plan; plan = plan->next) plan->all_precise = forced;
}

/* A block carries the density in every column, and is judged by its first. */
static PetscErrorCode Apply(FMMPlan plan, size_t nq, const double q[], size_t nu, double u[])
{
  const size_t columns = plan->columns;
  double      *block;

  PetscFunctionBegin;
  if (columns == 1) {
    PetscCall(FMMPlanApply(plan, q, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMBufferCreate(PetscMax(nq, nu) * columns, &block));
  for (size_t i = 0; i < nq * columns; i++) block[i] = q[i / columns];
  FMMCallOrUndo(FMMPlanApply(plan, block, block), FMMBufferDestroy(&block));
  for (size_t i = 0; i < nu; i++) u[i] = block[i * columns];
  PetscCall(FMMBufferDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  On a smooth surface r . n all but cancels, so rounding r to single precision can spoil a few close pairs that no
  sample would find. Replaces u with the result of a near field in double precision, and gives the difference at all
  targets.
*/
static PetscErrorCode MeasureRounding(FMMPlan plan, size_t nq, const double q[], size_t nu, double u[],
                                      double *rounding)
{
  const MPI_Comm comm = plan->distributed->point_set->comm;
  double        *precise, unit = 1, sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(nu, &precise));
  ForceDouble(plan, PETSC_TRUE);
  FMMCallOrUndo(Apply(plan, nq, q, nu, precise), FMMBufferDestroy(&precise));
  ForceDouble(plan, PETSC_FALSE);
  PetscCall(FMMFindUnit(comm, nu, precise, &unit));
  for (size_t i = 0; i < nu; i++) {
    sums[0] += PetscSqr((u[i] - precise[i]) / unit);
    sums[1] += PetscSqr(precise[i] / unit);
    u[i] = precise[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
  *rounding = FMMRelativeError(sums[0], sums[1]);
  PetscCall(FMMBufferDestroy(&precise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The errors of a constant density add up where those of random signs cancel. Its field may cancel too, as gravity does
  inside a shell: the norm of the field of random signs then stands in for it. Rounding in the near field is the same
  for both densities, so it is left out here if it was measured apart.
*/
static PetscErrorCode TryConstant(const FMMSums *sums, FMMPlan plan, FMMThinning thinning, double random_norm,
                                  size_t nq, double q[], size_t nu, double u[], FMMProbe *probe)
{
  const FMMLoad load  = plan->load;
  FMMNorms      norms = {0};
  const size_t  sd    = FMMSourceEntries(plan->kernel.formula);
  PetscMPIInt   rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(FMMSumsPointSet(sums)->comm, &rank));
  for (size_t i = 0; i < nq; i++)
    q[i] = thinning.constant == 0
             ? 1
             : thinning.constant * IsKept(FMMSumsPointSet(sums), plan->source_set, rank, i / sd, thinning.share);
  if (thinning.constant == 0) random_norm /= sqrt(thinning.share);
  /* A constant density's error is smooth, so fewer rows will do where they are dear. */
  const PetscInt nrows = thinning.constant == 0 && thinning.share < 1 ? PROBE_ROWS / 6 : PROBE_ROWS / 2;

  ForceDouble(plan, probe->apart);
  PetscCall(Apply(plan, nq, q, nu, u));
  ForceDouble(plan, PETSC_FALSE);
  plan->load = plan->distributed->load = load;
  PetscCall(
    FMMSumsSampleNorms(sums, (PetscBool)(plan->source_set != FMM_SOURCES), plan->distributed, q, u, nrows, &norms));
  const double floor2 = PetscMin(PetscSqr(random_norm / norms.unit), PETSC_MAX_REAL);

  probe->constant = FMMRelativeError(norms.error2, PetscMax(norms.exact2, floor2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It makes the buffers of the density and of the fields. */
static PetscErrorCode Probe(const FMMSums *sums, FMMPlan plan, PetscBool neutral, FMMThinning thinning,
                            double **density, double *u[MORE_PROBES], FMMProbe *probe)
{
  const FMMPointSet point_set = FMMSumsPointSet(sums);
  const FMMFormula  f         = plan->kernel.formula;
  const int         set = plan->source_set, sd = FMMSourceEntries(f);
  const size_t      nq = (size_t)point_set->n[set] * sd;
  const size_t      nu = (size_t)point_set->n[!set] * FMMTargetEntries(f);
  const int         probes =
    plan->columns > 1 || (point_set->same && FMMPointSetTotal(point_set, set) > FMM_FEW_POINTS) ? 1 : MORE_PROBES;

  PetscFunctionBegin;
  *probe = (FMMProbe){.apart = (PetscBool)(plan->accuracy.near.single && FMMFormulaHasNormal(f)), .freedom = INFINITY};
  PetscCall(FMMBufferCreate(nq, density));
  double *q           = *density;
  double  random_norm = 0; /* of the field of densities 1 and -1, in the root mean square over the trials */

  for (int seed = 0; seed < probes; seed++) {
    FMMNorms norms    = {0};
    double   rounding = 0;

    PetscCall(FMMBufferCreate(nu, &u[seed]));
    PetscCall(RandomDensity(sums, set, sd, seed, neutral, thinning.share, q));
    PetscCall(Apply(plan, nq, q, nu, u[seed]));
    const FMMLoad load = plan->load;

    if (probe->apart) PetscCall(MeasureRounding(plan, nq, q, nu, u[seed], &rounding));
    plan->load = plan->distributed->load = load;
    PetscCall(FMMSumsSampleNorms(sums, (PetscBool)(set != FMM_SOURCES), plan->distributed, q, u[seed],
                                 probes > 1 ? PROBE_ROWS / 2 : PROBE_ROWS, &norms));
    random_norm    = hypot(random_norm, norms.unit * sqrt(PetscMax(norms.exact2, 0) / (FMM_UNIFORM_VARIANCE * probes)));
    probe->sampled = PetscMax(probe->sampled, FMMRelativeError(norms.error2, norms.exact2));
    probe->rounding = PetscMax(probe->rounding, rounding);
  }
  probe->error = hypot(probe->sampled, probe->rounding);
  if (probes > 1) PetscCall(EstimateFreedom(point_set->comm, nu, u, &probe->freedom));
  PetscCall(TryConstant(sums, plan, thinning, random_norm, nq, q, nu, u[0], probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An apply can fail on a device. */
static PetscErrorCode ProbeAndFree(const FMMSums *sums, FMMPlan plan, PetscBool neutral, FMMThinning thinning,
                                   FMMProbe *probe)
{
  double *q = NULL, *u[MORE_PROBES] = {NULL};

  PetscFunctionBegin;
  const PetscErrorCode code = Probe(sums, plan, neutral, thinning, &q, u, probe);

  PetscCall(FMMBufferDestroy(&q));
  for (int seed = 0; seed < MORE_PROBES; seed++) PetscCall(FMMBufferDestroy(&u[seed]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsProbe(const FMMSums *sums, FMMPlan plan, PetscBool neutral, FMMProbe *probe)
{
  return ProbeAndFree(sums, plan, neutral, (FMMThinning){.share = 1}, probe);
}

PetscErrorCode FMMSumsProbeThinned(const FMMSums *sums, FMMPlan plan, FMMThinning thinning, FMMProbe *probe)
{
  return ProbeAndFree(sums, plan, PETSC_TRUE, thinning, probe);
}
