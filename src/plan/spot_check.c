/*
  The spot check: a plan's error at sampled targets, for a part of the cost of an apply.

  Direct sums give the exact fields there, of a random and of a constant density, and from them the norms. One trial
  then serves both: the random density plus the multiple of the constant one whose field is as large. Their errors are
  independent, so the trial's bounds each. Only if that is not good enough does a second trial tell them apart.

  It is on the safe side of the thorough check. The rows that it misses can only add to the norm, and those with the
  largest fields count as if there were no others like them.
*/
#include "plan/spot.h"
#include "sys/algebra.h"
#include "sys/log.h"

/* With fewer targets or sources, the thorough check is as quick, and sees more. */
#define FEWEST_POINTS 1000
/* So many of the largest terms of a norm are cut down to the next. */
#define TRIMMED 4
/* A norm must rest on so many rows in effect, and the targets' weights must spread over this part of them. */
#define FEWEST_ROWS  12
#define EVEN_WEIGHTS 0.05
/* With fewer degrees of freedom in the field, one trial's error is a matter of luck too. */
#define LEAST_FREEDOM 5
/* The densities lie on one in at most so many sources, and on at least so many. */
#define MOST_THINNING  16
#define FEWEST_SOURCES 3000
/* Of the squared norms of the constant and the random density's fields. */
#define COHERENT 30
/* The least tolerance at which direct sums may be tried in single precision. */
#define SINGLE_TOLERANCE 1e-4
/* Squared norms below this have lost their digits. */
#define TINY 1e-250

/* Densities below this are the groups with the signs of a Walsh function, the first of them the trial's. */
enum {
  CONSTANT = FMM_SPOT_GROUPS
};

static double Exact(const FMMSpotCheck *c, int density, size_t e, PetscInt k)
{
  const double *fields = c->exact + e * c->targets.n + k;
  const size_t  pitch  = c->td * c->targets.n;
  double        sum    = 0;

  if (density == CONSTANT) return fields[CONSTANT * pitch];
  for (int group = 0; group < FMM_SPOT_GROUPS; group++)
    sum += __builtin_parity(group & density) ? -fields[group * pitch] : fields[group * pitch];
  return sum;
}

/* The product of two densities' fields at a sampled row. */
static double Product(const FMMSpotCheck *c, int a, int b, PetscInt k)
{
  double sum = 0;

  for (size_t e = 0; e < c->td; e++) sum += Exact(c, a, e, k) * Exact(c, b, e, k);
  return PetscSqr(c->weights[k]) * sum;
}

typedef struct {
  double norm2;
  double rows; /* that it rests on, in effect */
} Estimate;

/*
  Of the mean squared norm of densities [first, end). `stand_for` receives the rows that each sample then stands for.
*/
static Estimate EstimateNorm(const FMMSpotCheck *c, int first, int end, double stand_for[])
{
  double largest[TRIMMED + 1] = {0}; /* descending */
  double sum = 0, squares = 0;

  for (PetscInt k = 0; k < c->targets.n; k++) {
    stand_for[k] = 0;
    for (int density = first; density < end; density++) stand_for[k] += Product(c, density, density, k) / (end - first);
    double term = stand_for[k] / c->chances[k];

    for (int i = 0; i <= TRIMMED; i++) {
      const double lesser = PetscMin(term, largest[i]);

      largest[i] = PetscMax(term, largest[i]);
      term       = lesser;
    }
  }
  for (PetscInt k = 0; k < c->targets.n; k++) {
    const double own  = stand_for[k];
    const double term = PetscMin(own / c->chances[k], largest[TRIMMED]);

    stand_for[k] = own > 0 ? term / own : 0;
    sum += term;
    squares += PetscSqr(term / PetscMax(largest[TRIMMED], TINY));
  }
  return (Estimate){sum, squares > 0 ? PetscSqr(sum / PetscMax(largest[TRIMMED], TINY)) / squares : 0};
}

typedef struct {
  double    random, constant; /* squared norms to measure errors against */
  double    freedom;
  PetscBool sound;
} Norms;

/* The fields of two random densities have a squared cosine of 1 / d in the mean, if they have d degrees of freedom. */
static PetscErrorCode FindNorms(const FMMSpotCheck *c, Norms *norms)
{
  const FMMPointSet point_set = c->plan->distributed->point_set;
  const int         many      = point_set->same && FMMPointSetTotal(point_set, 0) > FMM_FEW_POINTS;
  double            gram[FMM_SPOT_GROUPS][FMM_SPOT_GROUPS] = {{0}};
  double           *stand_for, cosines = 0, least = INFINITY;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(c->targets.n, &stand_for));
  const Estimate constant = EstimateNorm(c, CONSTANT, CONSTANT + 1, stand_for);
  const Estimate random   = EstimateNorm(c, 0, FMM_SPOT_GROUPS, stand_for);

  for (int a = 0; a < FMM_SPOT_GROUPS; a++) {
    for (int b = 0; b <= a; b++)
      for (PetscInt k = 0; k < c->targets.n; k++) gram[a][b] += stand_for[k] * Product(c, a, b, k);
    for (int b = 0; b < a; b++) cosines += gram[a][b] / gram[a][a] * (gram[a][b] / gram[b][b]);
    least = PetscMin(least, gram[a][a]);
  }
  PetscCall(PetscFree(stand_for));
  const double freedom = FMM_SPOT_GROUPS * (FMM_SPOT_GROUPS - 1) / 2.0 / cosines;

  norms->random   = many ? random.norm2 : least;
  norms->constant = PetscMax(constant.norm2, random.norm2 / FMM_UNIFORM_VARIANCE);
  norms->freedom  = many ? INFINITY : freedom;
  norms->sound    = (PetscBool)(least > TINY && isfinite(norms->constant) && isfinite(random.norm2) &&
                             random.rows >= FEWEST_ROWS && norms->freedom >= LEAST_FREEDOM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the random density and of the constant one, in a trial. */
typedef struct {
  const FMMSpotCheck *check;
  double              random, constant;
} Mixture;

static PetscErrorCode Stage(Mixture m)
{
  const FMMSpotCheck *c      = m.check;
  double             *staged = c->plan->staged;

  PetscFunctionBegin;
  if (c->thinning > 1) PetscCall(PetscArrayzero(staged, c->sd * c->plan->sources[FMM_OWN].n));
  for (PetscInt j = 0; j < c->nsources; j++) {
    const double *q = c->densities + j * (c->sd + 1);

    for (size_t e = 0; e < c->sd; e++) staged[c->sources[j] * c->sd + e] = m.random * q[e] + m.constant * q[c->sd];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The plan's errors at this rank's sampled rows. */
static PetscErrorCode Try(Mixture m, double errors[])
{
  const FMMSpotCheck *c = m.check;

  PetscFunctionBegin;
  PetscCall(Stage(m));
  PetscCall(FMMPlanEvaluateAt(c->plan, c->n, c->places, errors));
  for (PetscInt k = 0; k < c->n; k++)
    for (size_t e = 0; e < c->td; e++)
      errors[k * c->td + e] -=
        m.random * Exact(c, 0, e, c->first + k) + m.constant * Exact(c, CONSTANT, e, c->first + k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelativeError(const FMMSpotCheck *c, const double errors[], double norm2, double *error)
{
  double error2 = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < c->n; k++)
    for (size_t e = 0; e < c->td; e++)
      error2 += PetscSqr(c->weights[c->first + k] * errors[k * c->td + e]) / c->chances[c->first + k];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error2, 1, MPI_DOUBLE, MPI_SUM, c->plan->distributed->point_set->comm));
  *error = FMMRelativeError(error2, norm2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrials(const FMMSpotCheck *c, Norms norms, double tolerance, double errors[], FMMProbe *probe)
{
  const double multiple = sqrt(norms.random / norms.constant);
  const size_t length   = c->td * c->n;
  double      *constant = errors + length;

  PetscFunctionBegin;
  PetscCall(Try((Mixture){c, 1, multiple}, errors));
  PetscCall(RelativeError(c, errors, norms.random, &probe->error));
  if (FMMProbeExcess(probe, tolerance) > 1) {
    PetscCall(Try((Mixture){c, 0, 1}, constant));
    for (size_t i = 0; i < length; i++) errors[i] -= multiple * constant[i];
    PetscCall(RelativeError(c, errors, norms.random, &probe->error));
    PetscCall(RelativeError(c, constant, norms.constant, &probe->constant));
  }
  probe->sampled = probe->error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a set's weights, if it has any, are spread over many of its points; and a scale that brings them to about 1.
*/
static PetscErrorCode AreWeightsEven(FMMPlan plan, int set, PetscBool *even, double *scale)
{
  const FMMPointSet point_set = plan->distributed->point_set;
  const PetscInt    n         = plan->distributed->n[set];
  const double     *weights   = plan->weights[set];
  double            largest = 1, moments[2] = {0, 0}; /* the second and the fourth */

  PetscFunctionBegin;
  *even  = PETSC_TRUE;
  *scale = 1;
  if (!weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMFindUnit(point_set->comm, n, weights, &largest));
  *scale = FMMNormalizer(largest);
  for (PetscInt i = 0; i < n; i++) {
    const double square = PetscSqr(*scale * weights[i]);

    moments[0] += square;
    moments[1] += square * square;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, moments, 2, MPI_DOUBLE, MPI_SUM, point_set->comm));
  *even = (PetscBool)(PetscSqr(moments[0]) > EVEN_WEIGHTS * moments[1] * (double)FMMPointSetTotal(point_set, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A random density on a sample of the sources has the same relative error as on all, and its direct sums cost less. That
  holds where no few sources matter more than the others: not for separate targets, uneven weights or derivatives.
*/
static PetscErrorCode ChooseThinning(FMMSpotCheck *c)
{
  const FMMPlan     plan      = c->plan;
  const FMMPointSet point_set = plan->distributed->point_set;
  PetscBool         even      = PETSC_FALSE;
  double            scale;

  PetscFunctionBegin;
  if (!c->round && point_set->same && !FMMFormulaDerivatives(plan->kernel.formula))
    PetscCall(AreWeightsEven(plan, plan->source_set, &even, &scale));
  c->thinning = even ? (int)PetscClipInterval(FMMPointSetTotal(point_set, 0) / FEWEST_SOURCES, 1, MOST_THINNING) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearDensity(FMMSpotCheck *c)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferDestroy(&c->sources));
  PetscCall(FMMBufferDestroy(&c->densities));
  PetscCall(FMMBufferDestroy(&c->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindExactFields(FMMSpotCheck *c, FMMArithmetic reference, Norms *norms)
{
  PetscFunctionBegin;
  PetscCall(ClearDensity(c));
  PetscCall(FMMSpotDrawDensity(c));
  FMMCallLogged(FMM_EVENT_DIRECT, FMMSpotSumDirectly(c, reference));
  PetscCall(FindNorms(c, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With normals, rounding in single precision spoils a few close pairs, which only all targets would show. */
static PetscBool CanSpotCheck(FMMPlan plan)
{
  const FMMPointSet point_set = plan->distributed->point_set;
  const PetscInt64  fewer     = PetscMin(FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1));

  if (plan->accuracy.near.single && FMMFormulaHasNormal(plan->kernel.formula)) return PETSC_FALSE;
  return (PetscBool)(plan->columns == 1 && !FMMBackendIsDevice(plan->backend) && fewer >= FEWEST_POINTS);
}

static PetscErrorCode Check(FMMSpotCheck *c, double tolerance, FMMProbe *probe, PetscBool *conclusive)
{
  const PetscBool     rough = (PetscBool)(!c->round && c->plan->accuracy.near.single && tolerance >= SINGLE_TOLERANCE);
  const FMMArithmetic reference = {rough, tolerance / 20 / FMMFormulaPower(c->plan->kernel.formula)};
  Norms               norms     = {0};
  double             *errors, scale = 1;

  PetscFunctionBegin;
  PetscCall(FMMSpotSampleTargets(c));
  /* A few heavy rows would need to be sampled, and nothing sees to that. */
  PetscCall(AreWeightsEven(c->plan, !c->plan->source_set, conclusive, &scale));
  if (!*conclusive) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < c->targets.n; k++) c->weights[k] *= scale;
  PetscCall(ChooseThinning(c));
  PetscCall(FindExactFields(c, reference, &norms));
  /* A constant density on a sample stands for that on all only if its field is far above the sample's noise. */
  if (c->thinning > 1 && !(norms.sound && norms.constant > COHERENT * norms.random)) {
    c->thinning = 1;
    PetscCall(FindExactFields(c, reference, &norms));
  }
  *conclusive = norms.sound;
  if (!*conclusive) PetscFunctionReturn(PETSC_SUCCESS);
  *probe = (FMMProbe){.rough = (PetscBool)(rough || c->thinning > 1), .freedom = norms.freedom};
  PetscCall(FMMBufferCreate(2 * c->td * c->n, &errors));
  FMMCallOrUndo(RunTrials(c, norms, tolerance, errors, probe), FMMBufferDestroy(&errors));
  PetscCall(FMMBufferDestroy(&errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanSpotCheck(FMMPlan plan, double tolerance, int round, FMMProbe *probe, PetscBool *conclusive)
{
  const FMMFormula f = plan->kernel.formula;
  FMMSpotCheck     c = {.plan = plan, .round = round, .sd = FMMSourceEntries(f), .td = FMMTargetEntries(f)};

  PetscFunctionBegin;
  *conclusive = CanSpotCheck(plan);
  if (!*conclusive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const PetscErrorCode code = Check(&c, tolerance, probe, conclusive);

  PetscCall(PetscFPTrapPop());
  PetscCall(FMMBufferDestroy(&c.places));
  PetscCall(FMMBufferDestroy(&c.targets.x));
  PetscCall(ClearDensity(&c));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
