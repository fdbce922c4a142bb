/* The spot check against the error at every target, and an operator of two sums against a grounded wall. */
// run: 1,2
#include "support/problem.h"
#include "mat/matfmm.h"

static PetscErrorCode SumsOf(Mat A, FMMSums **sums)
{
  Mat_FMM *fmm;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetData(A, &fmm));
  *sums = &fmm->op->sums;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of the errors at all targets, over a few random densities of zero mean. */
static PetscErrorCode TrueError(Mat A, Mat exact, PetscReal *error)
{
  const int trials = 3;
  PetscInt  n;
  Vec       q, u, v;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(VecGetSize(q, &n));
  for (int trial = 0; trial < trials; trial++) {
    PetscScalar total;
    PetscReal   one;

    PetscCall(RandomVector(q, trial));
    PetscCall(VecSum(q, &total));
    PetscCall(VecShift(q, -total / (PetscReal)n));
    PetscCall(MatMult(A, q, u));
    PetscCall(MatMult(exact, q, v));
    PetscCall(Distance(u, v, &one));
    *error = hypot(*error, one / sqrt(trials));
  }
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a given order the plan has some error. A check that saw under half of it would let the tolerance be missed. */
static PetscErrorCode CheckEstimate(Problem *p, Form form, PetscInt order, const char title[])
{
  PetscBool conclusive = PETSC_FALSE;
  PetscReal error;
  FMMProbe  probe = {0};
  FMMSums  *sums  = NULL;
  Mat       A, exact;

  PetscFunctionBeginUser;
  p->leafsize = 60;
  PetscCall(ProblemCreateMat(p, form, 1e-7, &A));
  PetscCall(MatFMMSetOrder(A, order));
  PetscCall(Assemble(A));
  p->leafsize = 0;
  PetscCall(ProblemCreateMat(p, form, 1e-7, &exact));
  PetscCall(Assemble(exact));
  PetscCall(TrueError(A, exact, &error));
  PetscCall(SumsOf(A, &sums));
  PetscCall(FMMPlanSpotCheck(sums->plans[0][0], 1e-7, 0, &probe, &conclusive));
  PetscCall(Check(conclusive && probe.error > 0.65 * error && probe.error < 8 * error,
                  "%s, %s: the spot check finds %.2e of %.2e", FormName(form), title, probe.error, error));
  PetscReal again;

  PetscCall(TrueError(A, exact, &again));
  PetscCall(Check(again == error, "and leaves the plan as it was"));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEstimates(void)
{
  const Form potential = FormNumbered(0);
  const Form flow      = FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  const int  side      = 24;
  Problem    p;

  PetscFunctionBeginUser;
  for (Distribution d = 0; d < DISTRIBUTION_COUNT; d++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, d, SAME_POINTS, 13000, &p));
    PetscCall(CheckEstimate(&p, d == DISTRIBUTION_SPHERE ? flow : potential, 3 + d % 2, DistributionNames[d]));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, side * side * side, &p));
  for (PetscInt i = 0; i < p.sources.n; i++)
    for (PetscInt d = 0, rest = i; d < 3; d++, rest /= side) p.sources.x[3 * i + d] = (double)(rest % side);
  PetscCall(CheckEstimate(&p, potential, 4, "a lattice"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, 3000, 6000, &p));
  PetscCall(ProblemAddWeights(&p));
  PetscCall(CheckEstimate(&p, potential, 4, "separate targets"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreateIn(2, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 13000, &p));
  PetscCall(CheckEstimate(&p, FormInPlane(potential), 6, "series"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Charges above the plane z = 0, and their negatives mirrored in it: the field vanishes on the plane, and nearly so
  close by.
*/
static PetscErrorCode CheckWall(void)
{
  const Form      form = FormNumbered(0);
  const PetscReal tol  = 1e-4;
  Problem         p[2]; /* the charges; their images */
  Mat             A[2];
  FMMSums        *parts[2] = {NULL, NULL};
  FMMPlan         plan;
  Points          targets, sources;
  double          squares[2] = {0, 0}, *q, *u;

  PetscFunctionBeginUser;
  for (int s = 0; s < 2; s++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 1200, 2500, &p[s]));
    for (PetscInt i = 0; i < p[s].targets.n; i++) p[s].targets.x[3 * i + 2] *= 0.01;
    for (PetscInt i = 0; i < p[s].sources.n; i++) p[s].sources.x[3 * i + 2] *= s ? -1 : 1;
    p[s].leafsize = 50;
    PetscCall(ProblemCreateMat(&p[s], form, tol, &A[s]));
    PetscCall(Assemble(A[s]));
    PetscCall(SumsOf(A[s], &parts[s]));
  }
  FMMSums wall  = FMMSumsMake(tol, &parts[0]->options);
  FMMSum  image = parts[1]->list.at[0];

  image.kernel.scale = -image.kernel.scale;
  PetscCall(FMMSumsAdd(&wall, parts[0]->list.at[0]));
  PetscCall(FMMSumsAdd(&wall, image));
  PetscCall(FMMSumsGetPlan(&wall, PETSC_FALSE, PETSC_FALSE, &plan));
  PetscCall(ProblemShare(&p[0], &targets, &sources));
  PetscCall(PetscMalloc2(p[0].sources.n, &q, targets.n, &u));
  for (PetscInt j = 0; j < p[0].sources.n; j++) q[j] = RandomDensity(1, j, 0);
  PetscCall(FMMPlanApply(plan, q + (sources.x - p[0].sources.x) / 3, u));
  for (PetscInt i = 0; i < targets.n; i++) {
    const PetscInt row = i + (PetscInt)(targets.x - p[0].targets.x) / 3;
    double         fields[2][FORM_ENTRIES];

    for (int s = 0; s < 2; s++) ReferenceSum(form, &p[s].targets, &p[s].sources, PETSC_FALSE, row, q, fields[s]);
    squares[0] += PetscSqr(u[i] - (fields[0][0] - fields[1][0]));
    squares[1] += PetscSqr(fields[0][0] - fields[1][0]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(plan->far && sqrt(squares[0] / squares[1]) <= tol,
                  "two sums that all but cancel have error %.1e in their total", sqrt(squares[0] / squares[1])));
  PetscCall(PetscFree2(q, u));
  PetscCall(FMMSumsClear(&wall));
  for (int s = 0; s < 2; s++) {
    PetscCall(MatDestroy(&A[s]));
    PetscCall(ProblemDestroy(&p[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckEstimates());
  PetscCall(CheckWall());
  PetscCall(PetscFinalize());
  return 0;
}
