/* Time loops: the tolerance holds at every step, and a step pays only for what changed. */
// run: 1 -malloc_dump
// run: 3 -every 2
#include "support/problem.h"

#define POINTS 7000

typedef struct {
  const char   *title;
  int           dim;
  KernelKind    kernel;
  PetscBool     gradient, separate;
  DMFMMTreeType tree;
  PetscReal     tolerance;
} Case;

static Form FormOf(const Case *c)
{
  return FormMake(c->kernel, MAT_FMM_SOURCE_SINGLE, c->gradient ? MAT_FMM_TARGET_GRADIENT : MAT_FMM_TARGET_VALUE);
}

static PetscErrorCode EventInfo(const char name[], PetscEventPerfInfo *info)
{
  PetscLogEvent event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(name, &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  JIGGLE,
  DRIFT,
  COLLAPSE,
  CRYSTALLIZE
} Motion;

static void MovePoints(int dim, Motion motion, int step, Points *points)
{
  for (PetscInt i = 0; i < points->n; i++)
    for (int d = 0; d < dim; d++) {
      PetscReal *x = &points->x[3 * i + d];

      if (motion == JIGGLE) *x += 0.004 * (2 * Uniform(step, i, d) - 1);
      if (motion == DRIFT) *x += 0.04 + 0.03 * *x;
      /* All but a few gather, so that the bounds stay. */
      if (motion == COLLAPSE && i % 8) *x = 0.6 + (step < 3 ? 0.85 : 0.1) * (*x - 0.6);
      /* Onto the faces and corners of boxes, where errors are largest. */
      if (motion == CRYSTALLIZE) *x = round(32 * *x) / 32;
    }
}

static PetscErrorCode Step(Problem *p, Motion motion, int step, Mat A)
{
  PetscFunctionBeginUser;
  MovePoints(p->dim, motion, step, &p->sources);
  if (p->targets.x != p->sources.x) MovePoints(p->dim, motion, ~step, &p->targets);
  PetscCall(ProblemSetPoints(p, A));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a random density, and for a constant one if its field does not cancel. */
static PetscErrorCode CheckStep(const Case *c, const Problem *p, Mat A, const char what[])
{
  char      title[128];
  PetscReal error;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(title, sizeof(title), "%s, %s", c->title, what));
  PetscCall(CheckProduct(p, FormOf(c), c->tolerance, A, PETSC_FALSE, title));
  if (!c->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecSet(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(ProblemError(p, FormOf(c), PETSC_FALSE, q, u, &error));
  PetscCall(Check(error <= c->tolerance, "%s: a constant density has error %.1e", title, error));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStandstill(const Problem *p, Mat A)
{
  PetscReal gap;
  Vec       q, u[2];

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u[0]));
  PetscCall(VecDuplicate(u[0], &u[1]));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u[0]));
  PetscCall(ProblemSetPoints(p, A));
  PetscCall(Assemble(A));
  PetscCall(MatMult(A, q, u[1]));
  PetscCall(Distance(u[1], u[0], &gap));
  PetscCall(Check(gap <= 1e-13, "a step that moves nothing changes the field by %.1e", gap));
  PetscCall(VecDestroy(&q));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&u[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunLoop(const Case *c)
{
  static const Motion      motions[] = {JIGGLE, JIGGLE, DRIFT, DRIFT, CRYSTALLIZE, JIGGLE};
  static const char *const names[]   = {"jiggling", "drifting", "collapsing", "on a lattice"};
  Problem                  p;
  Mat                      A;

  PetscFunctionBeginUser;
  PetscCall(
    ProblemCreateIn(c->dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, c->separate ? POINTS / 2 : SAME_POINTS, POINTS, &p));
  p.tree     = c->tree;
  p.leafsize = 80;
  p.far      = PETSC_TRUE;
  p.pairs /= 2;
  PetscCall(ProblemCreateMat(&p, FormOf(c), c->tolerance, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckStandstill(&p, A));
  for (int step = 0; step < (int)PETSC_STATIC_ARRAY_LENGTH(motions); step++) {
    PetscCall(Step(&p, motions[step], step, A));
    PetscCall(CheckStep(c, &p, A, names[motions[step]]));
  }
  const int same = p.targets.x == p.sources.x;

  p.sources.n -= POINTS / 20;
  if (same) p.targets.n = p.sources.n;
  PetscCall(Step(&p, JIGGLE, 10, A));
  PetscCall(CheckStep(c, &p, A, "fewer"));
  for (int step = 0; step < 6; step++) {
    PetscCall(Step(&p, COLLAPSE, step, A));
    PetscCall(CheckStep(c, &p, A, names[COLLAPSE]));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts of events and of flops, which unlike times are the same on every run. */
static PetscErrorCode CheckCosts(void)
{
  static const char *const events[] = {"FMMPlan", "FMMOperators", "FMMVerify", "FMMTree", "MatMult"};
  enum {
    PLAN,
    OPERATORS,
    VERIFY,
    TREE,
    APPLY,
    EVENTS
  };
  const Form         form  = FormYukawa(0, 3);
  const int          steps = 3;
  PetscEventPerfInfo before[EVENTS], after[EVENTS], last;
  double             flops[EVENTS];
  Problem            p;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 40000, &p));
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(Assemble(A));
  for (int step = 0; step < 3; step++) PetscCall(Step(&p, JIGGLE, step, A));
  for (int e = 0; e < EVENTS; e++) PetscCall(EventInfo(events[e], &before[e]));
  for (int step = 0; step < steps; step++) {
    for (PetscInt i = 0; i < 3 * p.sources.n; i++) p.sources.x[i] += 5e-4 * (2 * Uniform(step, i, 0) - 1);
    PetscCall(ProblemSetPoints(&p, A));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "a short step"));
  }
  for (int e = 0; e < EVENTS; e++) {
    PetscCall(EventInfo(events[e], &after[e]));
    flops[e] = after[e].flops - before[e].flops;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flops, EVENTS, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(after[PLAN].count - before[PLAN].count == steps, "short steps take one attempt each"));
  PetscCall(Check(after[TREE].count - before[TREE].count <= 2 * steps, "and keep their partition"));
  PetscCall(Check(flops[OPERATORS] == 0, "and their translation operators (%g flops)", flops[OPERATORS]));
  PetscCall(
    Check(flops[VERIFY] < 0.4 * flops[APPLY], "and are checked for %.2f applies", flops[VERIFY] / flops[APPLY]));

  Points targets, sources;

  PetscCall(ProblemAddWeights(&p));
  PetscCall(ProblemShare(&p, &targets, &sources));
  PetscCall(MatFMMSetWeights(A, sources.weights));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "new weights"));
  PetscCall(EventInfo("FMMTree", &last));
  PetscCall(Check(last.count == after[TREE].count, "new weights keep the tree"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMemory(int steps)
{
  const Form     form    = FormNumbered(0);
  PetscLogDouble most[2] = {0, 0}; /* in the first half of the steps, and in the second */
  Problem        p;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 1500, &p));
  p.leafsize = 60;
  p.far      = PETSC_TRUE;
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  for (int step = 0; step < steps; step++) {
    PetscLogDouble bytes;

    PetscCall(Step(&p, JIGGLE, step, A));
    if (step % 100 == 99) PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "a long loop"));
    PetscCall(PetscMallocGetCurrentUsage(&bytes));
    most[2 * step >= steps] = PetscMax(most[2 * step >= steps], bytes);
  }
  if (most[0] == 0) PetscCall(Skip("flat memory", "PETSc counts it only with -malloc_dump"));
  else PetscCall(Check(most[1] <= 1.1 * most[0], "%d steps hold %.0f bytes, and then %.0f", steps, most[0], most[1]));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDirectSumIsShared(void)
{
  const Form         form = FormNumbered(0);
  PetscEventPerfInfo before, after;
  PetscMPIInt        ranks;
  Problem            p;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, SAME_POINTS, 3000, &p));
  p.leafsize = 3000;
  PetscCall(ProblemCreateMat(&p, form, 1e-6, &A));
  PetscCall(Assemble(A));
  PetscCall(EventInfo("MatMult", &before));
  PetscCall(CheckProduct(&p, form, 1e-6, A, PETSC_FALSE, "a direct sum"));
  PetscCall(EventInfo("MatMult", &after));
  const double own = after.flops - before.flops;
  double       all;

  PetscCallMPI(MPI_Allreduce(&own, &all, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(own * ranks < 1.2 * all, "all ranks share a direct sum"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Case cases[] = {
    {.title = "potential", .dim = 3, .kernel = KERNEL_LAPLACE, .tolerance = 1e-3},
    {.title = "gravity", .dim = 3, .kernel = KERNEL_LAPLACE, .gradient = PETSC_TRUE, .tolerance = 1e-4},
    {.title = "plane", .dim = 2, .kernel = KERNEL_LAPLACE, .tolerance = 1e-7},
    {.title = "flow", .dim = 3, .kernel = KERNEL_STOKES, .tolerance = 1e-3},
    {.title = "separate targets", .dim = 3, .kernel = KERNEL_YUKAWA, .separate = PETSC_TRUE, .tolerance = 1e-4},
    {.title = "bisection", .dim = 3, .kernel = KERNEL_LAPLACE, .tree = DM_FMM_TREE_BISECTION, .tolerance = 1e-3},
  };
  PetscMPIInt ranks;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscFMMInitializePackage());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++)
    if (Chosen()) PetscCall(RunLoop(&cases[k]));
  PetscCall(CheckCosts());
  PetscCall(CheckDirectSumIsShared());
  if (ranks == 1) PetscCall(CheckMemory(1000));
  PetscCall(PetscFinalize());
  return 0;
}
