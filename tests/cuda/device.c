/*
  The CUDA backend as a user meets it, on a real device or on the emulator. With -absent, its refusal where there is no
  device.
*/
#include "../support/catch.h"
#include "../support/problem.h"

static PetscErrorCode CreateOnDevice(const Problem *p, Form form, PetscReal tol, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, tol, A));
  PetscCall(MatFMMSetBackend(*A, MAT_FMM_BACKEND_CUDA));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryToAssemble(Mat A, PetscErrorCode *code)
{
  PetscFunctionBeginUser;
  PetscCall(CatchErrors());
  *code = Assemble(A);
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckView(Mat A, const char text[], PetscBool wanted)
{
  PetscBool   found;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ViewHas(A, text, &found));
  PetscCall(Check(rank || found == wanted, "the view %s \"%s\"", wanted ? "says" : "does not say", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether or not there is a device, `auto` keeps to the host. */
static PetscErrorCode CheckChoice(PetscBool absent, PetscBool only_ask)
{
  PetscErrorCode code = PETSC_SUCCESS;
  Problem        p;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 200, &p));
  PetscCall(CreateOnDevice(&p, FormNumbered(0), 1e-6, &A));
  if (!absent && !only_ask) PetscCall(MatFMMSetDevice(A, 999));
  PetscCall(TryToAssemble(A, &code));
  const PetscBool none = (PetscBool)(code && strstr(CaughtMessage(), "No CUDA device was found"));

  if (only_ask) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", code ? CaughtMessage() : "found"));
  else {
    if (absent) PetscCall(Check(none, "without a device, cuda is refused on every rank: %s", CaughtMessage()));
    else
      PetscCall(Check(code && strstr(CaughtMessage(), "no such device"), "device 999 is refused on every rank: %s",
                      CaughtMessage()));
    PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_AUTO));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, FormNumbered(0), 1e-6, A, PETSC_FALSE, "auto, after that refusal"));
    PetscCall(CheckView(A, "cuda", PETSC_FALSE));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRepeats(Mat A)
{
  PetscBool same;
  Vec       q, u, again;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &again));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatMult(A, q, again));
  PetscCall(VecEqual(u, again, &same));
  PetscCall(Check(same, "an apply repeats bit for bit"));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns of very different sizes, each against the reference. */
static PetscErrorCode CheckBlock(const Problem *p, Form form, PetscReal tol, Mat A)
{
  const PetscInt columns = 11;
  PetscReal      worst   = 0, error;
  PetscInt       n;
  Mat            B, C;
  Vec            b, c;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, NULL, &n));
  PetscCall(MatCreateDense(p->comm, n, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, &B));
  for (PetscInt j = 0; j < columns; j++) {
    PetscCall(MatDenseGetColumnVecWrite(B, j, &b));
    PetscCall(RandomVector(b, j));
    PetscCall(VecScale(b, pow(10, 12.0 * (j - 5))));
    PetscCall(MatDenseRestoreColumnVecWrite(B, j, &b));
  }
  PetscCall(Assemble(B));
  PetscCall(MatMatMult(A, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
  for (PetscInt j = 0; j < columns; j += 5) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecRead(C, j, &c));
    PetscCall(ProblemError(p, form, PETSC_FALSE, b, c, &error));
    worst = Worse(worst, error);
    PetscCall(MatDenseRestoreColumnVecRead(C, j, &c));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
  }
  PetscCall(Check(worst <= tol, "a block of columns: %s, error %.1e for %.0e", FormName(form), worst, tol));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Form          form;
  PetscReal     tol;
  Distribution  distribution;
  DMFMMTreeType tree;
  PetscInt      leaf_size;
  PetscBool     block;
  const char   *options;
} Case;

/* With weights, and with targets of their own. */
static PetscErrorCode CheckCase(const Case *c)
{
  PetscOptions options;
  Problem      p;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(
    ProblemCreateIn(c->form.dim, PETSC_COMM_WORLD, c->distribution, c->block ? 300 : 700, c->block ? 400 : 900, &p));
  PetscCall(ProblemAddWeights(&p));
  p.leafsize = c->leaf_size;
  p.tree     = c->tree;
  p.far      = PETSC_TRUE;
  p.pairs /= 8;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, c->options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(CreateOnDevice(&p, c->form, c->tol, &A));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(Assemble(A));
  PetscCall(CheckView(A, "on the device: near field and far field", PETSC_TRUE));
  if (c->form.wavenumber[0] > 20) PetscCall(CheckView(A, "on the host: messages and plane waves", PETSC_TRUE));
  PetscCall(CheckProduct(&p, c->form, c->tol, A, PETSC_FALSE, "on the device"));
  if (c->block) PetscCall(CheckBlock(&p, c->form, c->tol, A));
  else if (c->form.source == MAT_FMM_SOURCE_COMBINED)
    PetscCall(CheckProduct(&p, c->form, c->tol, A, PETSC_TRUE, "on the device"));
  PetscCall(CheckRepeats(A));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Values, as a derivative's norm is nearly all near field; the sweeps have those. Plummer's cluster gives W and X lists.
*/
static PetscErrorCode CheckCases(void)
{
  const Form laplace = FormNumbered(0), stokes = FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  const Case cases[] = {
    {laplace, 1e-7, DISTRIBUTION_PLUMMER, DM_FMM_TREE_OCTREE, 200, PETSC_FALSE, ""},
    {laplace, 1e-3, DISTRIBUTION_CUBE, DM_FMM_TREE_OCTREE, 30, PETSC_TRUE,
     "-mat_fmm_device_block_size 32 -dm_fmm_exchange hypercube -dm_fmm_exchange_overlap 0"},
    {stokes, 1e-3, DISTRIBUTION_PLUMMER, DM_FMM_TREE_OCTREE, 140, PETSC_FALSE,
     "-mat_fmm_device_block_size 256 -dm_fmm_exchange neighbor"},
    {FormYukawa(0, 2), 1e-4, DISTRIBUTION_SPHERE, DM_FMM_TREE_OCTREE, 30, PETSC_FALSE,
     "-mat_fmm_device_block_size 96 -mat_fmm_precision double"},
    {FormHelmholtz(6, 4, 0.2), 1e-3, DISTRIBUTION_CUBE, DM_FMM_TREE_OCTREE, 40, PETSC_FALSE,
     "-dm_fmm_partition morton"},
    {FormHelmholtz(0, 7 * PETSC_PI, 0), 1e-2, DISTRIBUTION_SPHERE, DM_FMM_TREE_OCTREE, 100, PETSC_FALSE, ""},
    {stokes, 1e-3, DISTRIBUTION_SPHERE, DM_FMM_TREE_BISECTION, 40, PETSC_FALSE, ""},
    {laplace, 1e-7, DISTRIBUTION_ELLIPSOID, DM_FMM_TREE_BISECTION, 60, PETSC_FALSE, "-dm_fmm_exchange hypercube"},
    {FormInPlane(FormNumbered(6)), 1e-10, DISTRIBUTION_PLUMMER, DM_FMM_TREE_BISECTION, 60, PETSC_FALSE, ""},
    {FormInPlane(stokes), 1e-3, DISTRIBUTION_CUBE, DM_FMM_TREE_OCTREE, 30, PETSC_TRUE, ""},
  };

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++)
    if (Chosen()) PetscCall(CheckCase(&cases[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pair of types, between points and both kinds of expansion. */
static PetscErrorCode CheckForms(void)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-mat_fmm_backend", "cuda"));
  for (int k = 0; k < FORM_COUNT; k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 64, 64, &p));
    /* The targets lie beside the sources, so that the far field is all there is. */
    for (PetscInt i = 0; i < p.targets.n; i++) p.targets.x[3 * i] += 3;
    p.leafsize = 50;
    p.tree     = k % 2 ? DM_FMM_TREE_BISECTION : DM_FMM_TREE_OCTREE;
    p.far      = PETSC_TRUE;
    PetscCall(PetscOptionsSetValue(NULL, "-mat_fmm_precision", k % 3 ? "auto" : "double"));
    PetscCall(CheckPromise(&p, FormNumbered(k), 1e-2, "far field alone"));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(PetscOptionsClearValue(NULL, "-mat_fmm_backend"));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_fmm_precision"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool absent = PETSC_FALSE, ask = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-absent", &absent, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-ask", &ask, NULL));
  PetscCall(CheckChoice(absent, ask));
  if (!absent && !ask) PetscCall(CheckCases());
  if (!absent && !ask) PetscCall(CheckForms());
  PetscCall(PetscFinalize());
  return 0;
}
