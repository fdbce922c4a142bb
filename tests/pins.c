/*
  What assembly chooses, and the error that comes of it. The other tests ask only for the tolerance, which a broken
  expansion could still meet by a second attempt at a higher order, or by a direct sum. With -print, this prints what
  it finds in the form of the table.
*/
// run: 1,2,3
#include "support/problem.h"

/* The pins were taken with AVX-512. Other instruction sets round differently, which can cost them one more attempt. */
#define SLACK       1.5
#define OTHER_SLACK 5

typedef enum {
  DIRECT,
  KIFMM,
  SERIES,
  WAVES
} Method;

static const char *const method_names[] = {"DIRECT", "KIFMM", "SERIES", "WAVES"};

typedef struct {
  Method method;
  int    order, attempts;
  double error;
} Outcome;

static PetscBool avx512;

typedef struct {
  int              ranks, dim;
  KernelKind       kernel;
  double           parameter; /* the screening or the wavenumber */
  MatFMMSourceType source;
  MatFMMTargetType target;
  Distribution     distribution;
  PetscInt         ntargets, nsources;
  DMFMMTreeType    tree;
  double           tolerance;
  Outcome          pinned;
} Case;

#define LAPLACE      KERNEL_LAPLACE, 0
#define STOKES       KERNEL_STOKES, 0
#define YUKAWA(k)    KERNEL_YUKAWA, k
#define HELMHOLTZ(k) KERNEL_HELMHOLTZ, k
#define SINGLE       MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE
#define DOUBLE       MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE
#define COMBINED     MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE
#define GRADIENT     MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT
#define FLUX         MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX
#define CUBE         DISTRIBUTION_CUBE
#define SPHERE       DISTRIBUTION_SPHERE
#define ELLIPSOID    DISTRIBUTION_ELLIPSOID
#define PLUMMER      DISTRIBUTION_PLUMMER
#define SAME         SAME_POINTS
#define AUTO         DM_FMM_TREE_AUTO
#define OCTREE       DM_FMM_TREE_OCTREE
#define BISECTION    DM_FMM_TREE_BISECTION

// clang-format off
static const Case cases[] = {
  /* ranks, dim, kernel, types,  points, targets, sources, tree, tolerance, {method, order, attempts, error} */
  {1, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 1000,  AUTO,      1e-6,  {DIRECT, 0, 1, 2.4e-07}},
  {1, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 20000, AUTO,      1e-3,  {KIFMM, 4, 1, 1.5e-04}},
  {1, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 20000, AUTO,      1e-6,  {KIFMM, 7, 1, 2.7e-07}},
  {1, 3, LAPLACE,       SINGLE,   ELLIPSOID, SAME, 20000, AUTO,      1e-9,  {KIFMM, 9, 1, 2.7e-11}},
  {1, 3, LAPLACE,       SINGLE,   PLUMMER,   SAME, 60000, AUTO,      1e-6,  {KIFMM, 7, 1, 4.2e-07}},
  {1, 3, LAPLACE,       GRADIENT, PLUMMER,   9000, 15000, AUTO,      1e-4,  {KIFMM, 6, 2, 5.7e-06}},
  {1, 3, LAPLACE,       DOUBLE,   ELLIPSOID, SAME, 20000, AUTO,      1e-5,  {KIFMM, 7, 2, 1.9e-06}},
  {1, 3, LAPLACE,       FLUX,     SPHERE,    SAME, 20000, AUTO,      1e-3,  {KIFMM, 6, 3, 8.6e-05}},
  {1, 3, STOKES,        SINGLE,   CUBE,      SAME, 15000, AUTO,      1e-3,  {KIFMM, 5, 1, 1.3e-04}},
  {1, 3, STOKES,        SINGLE,   ELLIPSOID, SAME, 20000, AUTO,      1e-6,  {KIFMM, 8, 1, 9.2e-08}},
  {1, 3, STOKES,        DOUBLE,   SPHERE,    SAME, 15000, AUTO,      1e-4,  {KIFMM, 7, 2, 2.2e-05}},
  {1, 3, YUKAWA(5),     SINGLE,   CUBE,      SAME, 15000, AUTO,      1e-5,  {KIFMM, 6, 1, 1.4e-06}},
  {1, 3, YUKAWA(2),     DOUBLE,   PLUMMER,   SAME, 15000, AUTO,      1e-4,  {KIFMM, 6, 1, 7.1e-06}},
  {1, 3, HELMHOLTZ(3),  SINGLE,   SPHERE,    SAME, 15000, AUTO,      1e-6,  {KIFMM, 7, 2, 9.0e-08}},
  {1, 3, HELMHOLTZ(40), COMBINED, SPHERE,    SAME, 20000, AUTO,      1e-3,  {WAVES, 4, 3, 3.4e-04}},
  {1, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 20000, BISECTION, 1e-5,  {SERIES, 14, 1, 3.3e-07}},
  {1, 3, STOKES,        SINGLE,   SPHERE,    SAME, 15000, BISECTION, 1e-4,  {SERIES, 12, 1, 2.2e-05}},
  {1, 2, LAPLACE,       SINGLE,   CUBE,      SAME, 15000, AUTO,      1e-12, {SERIES, 41, 1, 3.1e-15}},
  {1, 2, LAPLACE,       DOUBLE,   ELLIPSOID, SAME, 15000, OCTREE,    1e-6,  {SERIES, 23, 2, 2.3e-08}},
  {1, 2, STOKES,        SINGLE,   PLUMMER,   8000, 12000, AUTO,      1e-6,  {SERIES, 23, 2, 5.7e-08}},
  {2, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 20000, AUTO,      1e-6,  {KIFMM, 7, 1, 3.0e-07}},
  {2, 3, STOKES,        SINGLE,   PLUMMER,   SAME, 15000, AUTO,      1e-4,  {KIFMM, 7, 2, 4.4e-05}},
  {2, 3, YUKAWA(5),     GRADIENT, SPHERE,    9000, 15000, AUTO,      1e-5,  {KIFMM, 6, 1, 5.5e-08}},
  {2, 3, HELMHOLTZ(30), SINGLE,   SPHERE,    SAME, 20000, AUTO,      1e-4,  {WAVES, 5, 1, 4.4e-05}},
  {2, 2, LAPLACE,       GRADIENT, PLUMMER,   SAME, 15000, AUTO,      1e-8,  {SERIES, 28, 1, 8.7e-10}},
  {3, 3, LAPLACE,       SINGLE,   CUBE,      SAME, 1500,  AUTO,      1e-9,  {DIRECT, 0, 1, 8.8e-14}},
  {3, 3, LAPLACE,       SINGLE,   ELLIPSOID, SAME, 20000, AUTO,      1e-3,  {KIFMM, 4, 1, 3.8e-05}},
  {3, 3, LAPLACE,       DOUBLE,   SPHERE,    SAME, 20000, AUTO,      1e-7,  {KIFMM, 9, 2, 1.7e-08}},
  {3, 3, STOKES,        FLUX,     ELLIPSOID, SAME, 15000, AUTO,      1e-4,  {KIFMM, 7, 2, 2.8e-06}},
  {3, 3, HELMHOLTZ(2),  DOUBLE,   CUBE,      SAME, 15000, AUTO,      1e-4,  {KIFMM, 5, 1, 1.5e-05}},
  {3, 3, LAPLACE,       SINGLE,   PLUMMER,   SAME, 20000, BISECTION, 1e-6,  {SERIES, 18, 2, 3.4e-07}},
  {3, 2, STOKES,        DOUBLE,   CUBE,      SAME, 12000, AUTO,      1e-5,  {SERIES, 18, 1, 1.2e-06}},
};
// clang-format on

static Form FormOf(const Case *c)
{
  Form form = FormMake(c->kernel, c->source, c->target);

  if (c->kernel == KERNEL_YUKAWA) form.screening = c->parameter;
  if (c->kernel == KERNEL_HELMHOLTZ) form.wavenumber[0] = c->parameter;
  form.dim = c->dim;
  return form;
}

/* Each attempt makes one plan. */
static PetscErrorCode CountPlans(int *count)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("FMMPlan", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *count = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMethod(Mat A, Outcome *found)
{
  int   facts[2] = {DIRECT, 0};
  char *view;

  PetscFunctionBeginUser;
  PetscCall(ViewToText(A, &view));
  const char *order = strstr(view, "order: ");

  if (order && !strstr(view, "order: none")) {
    facts[0] = strstr(view, "plane waves:") ? WAVES : strstr(view, " series") ? SERIES : KIFMM;
    facts[1] = (int)strtol(order + strlen("order: "), NULL, 10);
  }
  free(view);
  PetscCallMPI(MPI_Bcast(facts, 2, MPI_INT, 0, PETSC_COMM_WORLD));
  found->method = (Method)facts[0];
  found->order  = facts[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Case *c, Outcome *found)
{
  Problem p;
  Mat     A;
  Vec     density, field;
  int     before = 0, after = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(c->dim, PETSC_COMM_WORLD, c->distribution, c->ntargets, c->nsources, &p));
  p.tree  = c->tree;
  p.pairs = 3e6;
  PetscCall(ProblemCreateMat(&p, FormOf(c), c->tolerance, &A));
  PetscCall(CountPlans(&before));
  PetscCall(Assemble(A));
  PetscCall(CountPlans(&after));
  found->attempts = after - before;
  PetscCall(ReadMethod(A, found));
  PetscCall(ViewHas(A, "backend: avx512", &avx512));
  PetscCall(MatCreateVecs(A, &density, &field));
  PetscCall(RandomVector(density, 1));
  PetscCall(MatMult(A, density, field));
  PetscCall(ProblemError(&p, FormOf(c), PETSC_FALSE, density, field, &found->error));
  PetscCall(VecDestroy(&density));
  PetscCall(VecDestroy(&field));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const Case *c, Outcome found)
{
  const Outcome pinned      = c->pinned;
  const int     same_choice = found.method == pinned.method && found.order == pinned.order;
  const int     accurate    = found.error <= PetscMin(c->tolerance, (avx512 ? SLACK : OTHER_SLACK) * pinned.error);

  PetscFunctionBeginUser;
  PetscCall(Check(same_choice && accurate && found.attempts <= pinned.attempts + !avx512,
                  "%s on %s at %.0e: %s of order %d in %d attempts, error %.1e; pinned are %s, %d, %d and %.1e",
                  FormName(FormOf(c)), DistributionNames[c->distribution], c->tolerance, method_names[found.method],
                  found.order, found.attempts, found.error, method_names[pinned.method], pinned.order, pinned.attempts,
                  pinned.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt ranks;
  PetscBool   print;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscFMMInitializePackage());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-print", &print));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Outcome found = {0};

    if (cases[k].ranks != ranks) continue;
    PetscCall(Measure(&cases[k], &found));
    if (!print) PetscCall(Compare(&cases[k], found));
    else
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%zu: {%s, %d, %d, %.1e}\n", k, method_names[found.method], found.order,
                            found.attempts, found.error));
  }
  PetscCall(PetscFinalize());
  return 0;
}
