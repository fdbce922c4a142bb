/* Kernels that a user registers. Most are ones that the reference knows, and the library sees only their functions. */
// run: 1
// run: 3 -few
#include "support/block.h"
#include "support/catch.h"

/* Gives the matrix of one pair, by rows. */
typedef void Pair(const double r[3], double R, double K[]);

/* The reference sums the form, with the same normal at every source. */
typedef struct {
  const char *name;
  Pair       *pair;
  Form        form;
  PetscReal   degree;
} Kernel;

static const PetscReal normal[3] = {0.48, 0.6, -0.64};

/* Not square. */
static void Gradient(const double r[3], double R, double K[])
{
  for (int a = 0; a < 3; a++) K[a] = -r[a] / (4 * M_PI * R * R * R);
}

/* Without mirror symmetry. */
static void ObliqueDipole(const double r[3], double R, double K[])
{
  K[0] = (r[0] * normal[0] + r[1] * normal[1] + r[2] * normal[2]) / (4 * M_PI * R * R * R);
}

/* Its entries change sign in a mirror. */
static void Stokeslet(const double r[3], double R, double K[])
{
  for (int e = 0; e < 9; e++) K[e] = ((e % 4 == 0) + r[e / 3] * r[e % 3] / (R * R)) / (8 * M_PI * R);
}

/* Not homogeneous. */
static void Screened(PETSC_UNUSED const double r[3], double R, double K[])
{
  K[0] = exp(-R) / (4 * M_PI * R);
}

/* Square, and not its own transpose. */
static void Wave(PETSC_UNUSED const double r[3], double R, double K[])
{
  K[0] = K[3] = cos(4 * R) / (4 * M_PI * R);
  K[2]        = sin(4 * R) / (4 * M_PI * R);
  K[1]        = -K[2];
}

/* What it gives at distance zero is not finite, and must not show. */
static void Evaluate(PetscInt ntargets, const PetscReal x[], PetscInt nsources, const PetscReal y[], PetscReal K[],
                     void *ctx)
{
  const Kernel *kernel = ctx;
  const int     td = FormTargetWidth(kernel->form), sd = FormSourceWidth(kernel->form);
  double        pair[9];

  for (PetscInt i = 0; i < ntargets; i++)
    for (PetscInt j = 0; j < nsources; j++) {
      const double r[3] = {x[3 * i] - y[3 * j], x[3 * i + 1] - y[3 * j + 1], x[3 * i + 2] - y[3 * j + 2]};

      kernel->pair(r, sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]), pair);
      for (int a = 0; a < td; a++)
        for (int b = 0; b < sd; b++) K[((i * td + a) * nsources + j) * sd + b] = pair[a * sd + b];
    }
}

static PetscErrorCode Register(Kernel *kernel)
{
  return MatFMMRegisterKernel(kernel->name, FormTargetWidth(kernel->form), FormSourceWidth(kernel->form),
                              kernel->degree, Evaluate, kernel);
}

static PetscErrorCode CreateMat(const Problem *p, const char name[], PetscReal tol, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, FormNumbered(0), tol, A));
  PetscCall(MatFMMSetKernel(*A, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Distribution kind, PetscInt ntargets, PetscInt nsources, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, kind, ntargets, nsources, p));
  for (PetscInt i = 0; i < 3 * nsources; i++) p->sources.normals[i] = normal[i % 3];
  p->leafsize = 20;
  p->far      = PETSC_TRUE;
  p->pairs    = 1e5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the same points as targets and sources, or on others with weights. */
static PetscErrorCode CheckKernel(Kernel *kernel, PetscBool same, PetscReal tol, PetscBool block)
{
  Problem p;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(Create(same ? DISTRIBUTION_SPHERE : DISTRIBUTION_CUBE, same ? SAME_POINTS : 400, 600, &p));
  if (!same) PetscCall(ProblemAddWeights(&p));
  if (same) p.leafsize /= 2;
  PetscCall(CreateMat(&p, kernel->name, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, kernel->form, tol, A, PETSC_FALSE, kernel->name));
  PetscCall(block ? CheckBlock(&p, kernel->form, tol, A, PETSC_TRUE, kernel->name)
                  : CheckProduct(&p, kernel->form, tol, A, PETSC_TRUE, kernel->name));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cloud with W and X lists, in a unit that is far from 1. */
static PetscErrorCode CheckUneven(Kernel *kernel)
{
  const PetscReal tol = 1e-3;
  Problem         p;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(Create(DISTRIBUTION_PLUMMER, SAME_POINTS, 1000, &p));
  for (PetscInt i = 0; i < 3 * p.sources.n; i++) p.sources.x[i] *= 1e-7;
  p.leafsize = 200;
  PetscCall(CreateMat(&p, kernel->name, tol, &A));
  PetscCall(MatFMMSetThreads(A, 2));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, kernel->form, tol, A, PETSC_FALSE, "a small uneven cloud, with threads"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDense(Kernel *kernel)
{
  Problem p;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(Create(DISTRIBUTION_CUBE, SAME_POINTS, 90, &p));
  p.far = PETSC_FALSE;
  PetscCall(PetscOptionsSetValue(NULL, "-mat_type", MATDENSE));
  PetscCall(CreateMat(&p, kernel->name, 1e-3, &A));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_type"));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, kernel->form, 1e-14, A, PETSC_FALSE, "dense"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option names the kernel, and setting it again takes up a new registration. */
static PetscErrorCode CheckReplacement(void)
{
  static Kernel first, second;
  Problem       p;
  Mat           A;

  PetscFunctionBeginUser;
  first  = (Kernel){"screened", Screened, FormYukawa(0, 1), MAT_FMM_NOT_HOMOGENEOUS};
  second = (Kernel){"screened", ObliqueDipole, FormNumbered(3), -2};
  PetscCall(Create(DISTRIBUTION_CUBE, SAME_POINTS, 400, &p));
  PetscCall(ProblemCreateMat(&p, FormNumbered(0), 1e-3, &A));
  PetscCall(PetscOptionsSetValue(NULL, "-mat_fmm_kernel", "Screened"));
  for (int i = 0; i < 2; i++) {
    PetscCall(Register(i ? &second : &first));
    PetscCall(MatSetFromOptions(A));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, (i ? second : first).form, 1e-3, A, PETSC_FALSE,
                           i ? "registered again" : "named by the option"));
  }
  PetscCall(PetscOptionsClearValue(NULL, "-mat_fmm_kernel"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define RIPPLES 9

static void Ripples(PetscInt ntargets, const PetscReal x[], PetscInt nsources, const PetscReal y[], PetscReal K[],
                    PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < ntargets; i++)
    for (PetscInt j = 0; j < nsources; j++) {
      const double R = sqrt(PetscSqr(x[3 * i] - y[3 * j]) + PetscSqr(x[3 * i + 1] - y[3 * j + 1]) +
                            PetscSqr(x[3 * i + 2] - y[3 * j + 2]));

      for (int a = 0; a < RIPPLES; a++) K[(i * RIPPLES + a) * nsources + j] = cos(20 * (a + 1) * R);
    }
}

/* On one rank. Its check values outnumber the samples of a box, and are independent enough to span them all. */
static PetscErrorCode CheckManyEntries(void)
{
  const PetscReal    tol = 1e-2;
  const PetscScalar *density;
  PetscScalar       *sums;
  PetscReal          error;
  Problem            p;
  Mat                A;
  Vec                q, u, exact;

  PetscFunctionBeginUser;
  PetscCall(MatFMMRegisterKernel("ripples", RIPPLES, 1, MAT_FMM_NOT_HOMOGENEOUS, Ripples, NULL));
  PetscCall(Create(DISTRIBUTION_CUBE, SAME_POINTS, 300, &p));
  PetscCall(CreateMat(&p, "ripples", tol, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecZeroEntries(exact));
  PetscCall(VecGetArrayRead(q, &density));
  PetscCall(VecGetArray(exact, &sums));
  for (PetscInt i = 0; i < p.targets.n; i++)
    for (PetscInt j = 0; j < p.sources.n; j++) {
      PetscReal K[RIPPLES];

      Ripples(1, p.targets.x + 3 * i, 1, p.sources.x + 3 * j, K, NULL);
      for (int a = 0; a < RIPPLES && i != j; a++) sums[i * RIPPLES + a] += K[a] * density[j];
    }
  PetscCall(VecRestoreArray(exact, &sums));
  PetscCall(VecRestoreArrayRead(q, &density));
  PetscCall(Distance(u, exact, &error));
  PetscCall(
    Check(error <= tol, "%d entries at a target for one at a source: error %.1e for %.0e", RIPPLES, error, tol));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  NOT_INVARIANT,
  NOT_FINITE,
  NOT_SMOOTH
} Flaw;

static void Flawed(PetscInt ntargets, const PetscReal x[], PetscInt nsources, const PetscReal y[], PetscReal K[],
                   void *ctx)
{
  const Flaw flaw = *(const Flaw *)ctx;

  for (PetscInt i = 0; i < ntargets; i++)
    for (PetscInt j = 0; j < nsources; j++) {
      const double dx = x[3 * i] - y[3 * j];

      K[i * nsources + j] = flaw == NOT_INVARIANT ? 1 + x[3 * i] : flaw == NOT_FINITE ? NAN : fabs(dx);
    }
}

static PetscErrorCode CheckFailed(PetscErrorCode code, const char title[], const char cause[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  PetscCall(Check(code && strstr(CaughtMessage(), cause), "%s is refused: %s", title, CaughtMessage()));
  PetscCall(CatchErrors());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusedAs(Mat A, const char name[], const char title[], const char cause[])
{
  PetscFunctionBeginUser;
  PetscCall(MatFMMSetKernel(A, name));
  PetscCall(CheckFailed(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY), title, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(Kernel *good, PetscBool few)
{
  static Flaw   flaws[] = {NOT_INVARIANT, NOT_FINITE, NOT_SMOOTH};
  static Kernel wrong;
  PetscMPIInt   rank;
  Problem       p, many;
  DM            dm;
  Mat           A;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  wrong = (Kernel){"wrong", Screened, FormNumbered(0), -2};
  PetscCall(Register(&wrong));
  PetscCall(MatFMMRegisterKernel("moving", 1, 1, MAT_FMM_NOT_HOMOGENEOUS, Flawed, &flaws[NOT_INVARIANT]));
  PetscCall(MatFMMRegisterKernel("undefined", 1, 1, MAT_FMM_NOT_HOMOGENEOUS, Flawed, &flaws[NOT_FINITE]));
  PetscCall(MatFMMRegisterKernel("kinked", 1, 1, 1, Flawed, &flaws[NOT_SMOOTH]));
  PetscCall(Create(DISTRIBUTION_CUBE, SAME_POINTS, 300, &p));
  PetscCall(CreateMat(&p, good->name, 1e-3, &A));
  PetscCall(CatchErrors());
  PetscCall(
    CheckFailed(MatFMMRegisterKernel("Stokes", 3, 3, -1, Evaluate, NULL), "a name that is built in", "built in"));
  PetscCall(CheckFailed(MatFMMRegisterKernel("", 3, 3, -1, Evaluate, NULL), "an empty name", "name"));
  PetscCall(CheckFailed(MatFMMRegisterKernel("wide", 10, 1, -1, Evaluate, NULL), "too many entries", "entries"));
  PetscCall(CheckFailed(MatFMMRegisterKernel("none", 1, 1, -1, NULL, NULL), "no function", "function"));
  PetscCall(CheckRefusedAs(A, "kelvn", "an unknown kernel", good->name));
  PetscCall(CheckRefusedAs(A, "wrong", "a wrong degree", "not homogeneous of degree -2"));
  PetscCall(CheckRefusedAs(A, "moving", "a kernel that is not one of the difference", "difference"));
  PetscCall(CheckRefusedAs(A, "undefined", "a kernel that gives NaN", "not finite"));
  if (few) PetscCall(CheckRefusedAs(A, rank ? "wrong" : "kinked", "a kernel that differs between ranks", "kernel"));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_DOUBLE));
  PetscCall(CheckRefusedAs(A, good->name, "a double layer", "single"));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_SINGLE));
  if (!few) {
    /* Too many points for a direct sum to take over. */
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 51000, &many));
    PetscCall(ProblemSetPoints(&many, A));
    PetscCall(MatGetDM(A, &dm));
    PetscCall(DMFMMSetLeafSize(dm, 200));
    PetscCall(CheckRefusedAs(A, "kinked", "a kernel that no expansion fits", "cannot be met"));
    PetscCall(ProblemSetPoints(&p, A));
    PetscCall(DMFMMSetLeafSize(dm, p.leafsize));
    PetscCall(ProblemDestroy(&many));
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(MatFMMSetKernel(A, good->name));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, good->form, 1e-3, A, PETSC_FALSE, "after the refusals"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool few = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-few", &few, NULL));
  Kernel kernels[] = {
    {"gradient", Gradient, FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT), -2},
    {"oblique dipoles", ObliqueDipole, FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE), -2},
    {"stokeslet", Stokeslet, FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE), -1},
    {"screened charges", Screened, FormYukawa(0, 1), MAT_FMM_NOT_HOMOGENEOUS},
    {"two parts", Wave, FormHelmholtz(0, 4, 0), MAT_FMM_NOT_HOMOGENEOUS},
  };
  /* With complex scalars the reference takes the last for a complex kernel. */
  const int count = few ? 1 : (int)PETSC_STATIC_ARRAY_LENGTH(kernels) - (SCALAR_PARTS > 1);

  for (int k = 0; k < count; k++) {
    PetscCall(Register(&kernels[k]));
    for (int digits = 3; digits <= (Full() ? 9 : 3); digits += 3)
      PetscCall(
        CheckKernel(&kernels[k], (PetscBool)((k + digits) % 2), pow(10, -digits), (PetscBool)(k % 4 == 0 && !few)));
    PetscCall(CheckDense(&kernels[k]));
  }
  if (!few) PetscCall(CheckUneven(&kernels[0]));
  if (!few) PetscCall(CheckManyEntries());
  PetscCall(CheckReplacement());
  PetscCall(Refusals(&kernels[0], few));
  PetscCall(PetscFinalize());
  return 0;
}
