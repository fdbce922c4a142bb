/* Each CPU backend, forced double precision and threads keep the promise; a backend that is absent is refused. */
// run: 1
// run: 1 -dm_fmm_tree bisection -every 5 -from 1
// run: 1 -dim 2 -every 2
#include "support/catch.h"
#include "support/problem.h"

/* Asked of the processor, so that the library cannot make a test pass by declining it. */
static PetscBool MachineHas(MatFMMBackend backend)
{
#if defined(__x86_64__)
  if (backend == MAT_FMM_BACKEND_AVX512)
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? PETSC_TRUE : PETSC_FALSE;
  if (backend == MAT_FMM_BACKEND_AVX2)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? PETSC_TRUE : PETSC_FALSE;
#endif
  return backend == MAT_FMM_BACKEND_PORTABLE ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode CheckAbsent(MatFMMBackend backend)
{
  Problem p;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(Skip(MatFMMBackends[backend], "this processor lacks it"));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 100, &p));
  PetscCall(ProblemCreateMat(&p, FormNumbered(0), 1e-6, &A));
  PetscCall(MatFMMSetBackend(A, backend));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Assemble(A);

  PetscCall(PetscPopErrorHandler());
  PetscCall(
    Check(code && strstr(CaughtMessage(), MatFMMBackends[backend]), "%s is refused by name", MatFMMBackends[backend]));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A loose and a tight tolerance between them reach the loops of both precisions. */
static PetscErrorCode CheckBackend(MatFMMBackend backend)
{
  const PetscReal tolerances[] = {1e-3, 1e-7, 1e-12};
  Problem         p;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-mat_fmm_backend", MatFMMBackends[backend]));
  for (int k = 0; k < FORM_COUNT; k++) {
    for (int t = 0; t < 3; t++) {
      /* The tightest is for the pair loops alone, in one leaf. */
      const PetscInt n = t == 2 ? 301 : 1500;

      if (!Full() && t < 2 && (k + (int)backend) % 2 != t) continue;
      PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Distribution)(k % DISTRIBUTION_COUNT),
                              (k + t) % 3 ? SAME_POINTS : n - 100, n, &p));
      p.leafsize = t == 2 ? 1000 : HasSeries(&p) ? 16 : 70;
      p.far      = (PetscBool)(t < 2);
      p.pairs /= 4;
      PetscCall(CheckPromise(&p, FormNumbered(k), tolerances[t], MatFMMBackends[backend]));
      PetscCall(ProblemDestroy(&p));
    }
  }
  PetscCall(PetscOptionsClearValue(NULL, "-mat_fmm_backend"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDoublePrecision(Form form)
{
  Problem p;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, SAME_POINTS, 4000, &p));
  p.leafsize = 50;
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "double precision"));

  /* An operator in double precision is linear to double precision. */
  PetscReal gap;
  Vec       q, u, v;

  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecScale(q, 1 / 3.0));
  PetscCall(MatMult(A, q, v));
  PetscCall(VecScale(v, 3));
  PetscCall(Distance(v, u, &gap));
  PetscCall(Check(gap < 1e-11, "double precision: %s is linear to %.1e", FormName(form), gap));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckThreads(Form form, Distribution kind, PetscReal tol, PetscInt threads)
{
  PetscBool same = PETSC_TRUE;
  Problem   p;
  Mat       A;
  Vec       q, first, again;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, kind, SAME_POINTS, 10000, &p));
  p.leafsize = 60;
  PetscCall(ProblemCreateMat(&p, form, tol, &A));
  PetscCall(MatFMMSetThreads(A, threads));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, tol, A, PETSC_FALSE, "threads"));
  PetscCall(MatCreateVecs(A, &q, &first));
  PetscCall(VecDuplicate(first, &again));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, first));
  for (int k = 0; k < 3 && same; k++) {
    PetscCall(MatMult(A, q, again));
    PetscCall(VecEqual(first, again, &same));
  }
  PetscCall(Check(same, "%d threads repeat %s bit for bit", (int)threads, FormName(form)));
  PetscCall(VecDestroy(&again));
  PetscCall(VecDestroy(&first));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const MatFMMBackend backends[] = {MAT_FMM_BACKEND_AVX512, MAT_FMM_BACKEND_AVX2, MAT_FMM_BACKEND_PORTABLE};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int b = 0; b < 3; b++) PetscCall(MachineHas(backends[b]) ? CheckBackend(backends[b]) : CheckAbsent(backends[b]));
  for (int k = 0; k < FORM_COUNT; k += Full() ? 1 : 9) PetscCall(CheckDoublePrecision(FormNumbered(k)));
  PetscCall(CheckThreads(FormNumbered(0), DISTRIBUTION_CUBE, 1e-3, 4));
  PetscCall(CheckThreads(FormNumbered(7), DISTRIBUTION_PLUMMER, 1e-7, 3));
  PetscCall(CheckThreads(FormNumbered(9), DISTRIBUTION_ELLIPSOID, 1e-4, 2));
  PetscCall(PetscFinalize());
  return 0;
}
