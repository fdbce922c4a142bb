/*
  Densities at the ends of double precision's range, denormals in a user's kernel, and fallbacks that must be announced.
*/
// run: 1,3
#include "support/problem.h"
#include "support/warnings.h"

/* The field of 1e300 q and of 1e-300 q, scaled back, is that of q; so is its measured error. */
static PetscErrorCode CheckRange(Form form, PetscReal tol, PetscInt leafsize)
{
  PetscReal worst = 0, error;
  Problem   p;
  Mat       A;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(form.dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 3000, &p));
  p.leafsize = leafsize;
  p.pairs    = 1e5;
  /* Wide, so that the sums in the library's normalised lengths are larger than the field. */
  for (PetscInt i = 0; i < 3 * p.sources.n; i++) p.sources.x[i] *= form.dim == 3 ? 1e4 : 1;
  PetscCall(ProblemCreateMat(&p, form, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  for (int large = 0; large < 2; large++) {
    const PetscReal size = large ? (form.dim == 3 ? 1e306 : 1e303) : 1e-300;

    PetscCall(VecSet(q, size));
    PetscCall(MatMult(A, q, u));
    PetscCall(MatFMMComputeError(A, q, u, 50, &error));
    worst = Worse(worst, error);
    PetscCall(VecScale(u, 1 / size));
    PetscCall(VecSet(q, 1));
    PetscCall(ProblemError(&p, form, PETSC_FALSE, q, u, &error));
    worst = Worse(worst, error);
  }
  PetscCall(Check(worst <= tol, "huge and tiny densities, %s, leaves of %" PetscInt_FMT ": error %.1e for %.0e",
                  FormName(form), leafsize, worst, tol));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Laplace's kernel, which also notes whether denormals are flushed to zero. */
static void Watchful(PetscInt ntargets, const PetscReal x[], PetscInt nsources, const PetscReal y[], PetscReal K[],
                     void *flushed)
{
  volatile double tiny = 1e-300;

  tiny *= 1e-10;
  if (tiny * 1e10 == 0) *(PetscBool *)flushed = PETSC_TRUE;
  for (PetscInt i = 0; i < ntargets; i++)
    for (PetscInt j = 0; j < nsources; j++) {
      double r2 = 0;

      for (int d = 0; d < 3; d++) r2 += PetscSqr(x[3 * i + d] - y[3 * j + d]);
      K[i * nsources + j] = r2 > 0 ? 1 / (4 * PETSC_PI * sqrt(r2)) : 0;
    }
}

static PetscErrorCode CheckDenormals(void)
{
  static PetscBool flushed = PETSC_FALSE;
  const Form       form    = FormNumbered(0);
  Problem          p;
  Mat              A;

  PetscFunctionBeginUser;
  PetscCall(MatFMMRegisterKernel("watchful", 1, 1, -1, Watchful, &flushed));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 2000, &p));
  p.leafsize = 40;
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(MatFMMSetKernel(A, "watchful"));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "a user's kernel"));
  PetscCall(Check(!flushed, "a user's kernel keeps its denormals beside translations in single precision"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountTrials(int *count)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("FMMVerify", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *count = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembly must give exactly one warning with these words, after at most so many trials, and keep the tolerance. */
static PetscErrorCode CheckAnnounced(Problem *p, Form form, PetscReal tol, const char words[], int most_trials)
{
  int before = 0, after = 0, warnings = 0;
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, tol, &A));
  PetscCall(CountTrials(&before));
  PetscCall(CatchWarnings());
  PetscCall(Assemble(A));
  PetscCall(CountWarnings(words, &warnings));
  PetscCall(CountTrials(&after));
  PetscCall(Check(warnings == 1 && after - before <= most_trials, "%d warning of \"%s\", after %d trials", warnings,
                  words, after - before));
  PetscCall(CheckProduct(p, form, tol, A, PETSC_FALSE, words));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFallbacks(void)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 12000, &p));
  PetscCall(CheckAnnounced(&p, FormHelmholtz(0, 30, 0), 1e-12, "would be slower", 0));

  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 4000, &p));
  p.leafsize     = 50;
  p.sources.x[0] = 1e15;
  PetscCall(CheckAnnounced(&p, FormNumbered(0), 1e-4, "depth limit", 2));

  /* On a circle the double layer's kernel is a constant, so that a neutral density has no field. */
  const Form layer = FormInPlane(FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE));

  PetscCall(ProblemCreateIn(2, PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, 300, 1000, &p));
  p.leafsize = 20;
  PetscCall(CheckAnnounced(&p, layer, 1e-5, "falling back to a direct sum", 6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Form laplace = FormNumbered(0);

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(CheckFallbacks());
  for (int digits = 3; digits <= 11; digits += 4) PetscCall(CheckRange(laplace, pow(10, -digits), 100));
  PetscCall(CheckRange(laplace, 1e-11, 3000));
  PetscCall(CheckRange(FormNumbered(9), 1e-7, 200));
  PetscCall(CheckRange(FormInPlane(laplace), 1e-11, 30));
  PetscCall(CheckDenormals());
  PetscCall(PetscFinalize());
  return 0;
}
