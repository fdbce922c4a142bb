/* The CUDA backend as a user meets it, on a real device or on the emulator. With -absent, its refusal where there is no device. */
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

  if (only_ask) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", none ? CaughtMessage() : "found"));
  else {
    if (absent) PetscCall(Check(none, "without a device, cuda is refused on every rank: %s", CaughtMessage()));
    else PetscCall(Check(code && strstr(CaughtMessage(), "no such device"), "device 999 is refused on every rank: %s", CaughtMessage()));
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
    worst = error <= worst ? worst : error;
    PetscCall(MatDenseRestoreColumnVecRead(C, j, &c));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
  }
  PetscCall(Check(worst <= tol, "a block of columns: %s, error %.1e for %.0e", FormName(form), worst, tol));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Form              form;
  PetscReal         tol;
  DMFMMTreeType     tree;
  DMFMMExchangeType exchange;
  PetscInt          block_size, overlap;
  PetscBool         block;
} Case;

/* Uneven points, so that every list has work, with weights and targets of their own. */
static PetscErrorCode CheckCase(const Case *c)
{
  Problem p;
  Mat     A;
  DM      dm;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(c->form.dim, PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, c->block ? 400 : 900, c->block ? 500 : 1100, &p));
  PetscCall(ProblemAddWeights(&p));
  p.leafsize = 90;
  p.tree     = c->tree;
  p.far      = PETSC_TRUE;
  p.pairs /= 4;
  PetscCall(CreateOnDevice(&p, c->form, c->tol, &A));
  PetscCall(MatFMMSetDeviceBlockSize(A, c->block_size));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMSetExchangeType(dm, c->exchange));
  PetscCall(DMFMMSetOverlap(dm, c->overlap));
  PetscCall(Assemble(A));
  PetscCall(CheckView(A, "on the device: near field and far field", PETSC_TRUE));
  PetscCall(CheckProduct(&p, c->form, c->tol, A, PETSC_FALSE, "on the device"));
  PetscCall(c->block ? CheckBlock(&p, c->form, c->tol, A) : CheckProduct(&p, c->form, c->tol, A, PETSC_TRUE, "on the device"));
  PetscCall(CheckRepeats(A));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCases(void)
{
  const Case cases[] = {
    {FormNumbered(0), 1e-7, DM_FMM_TREE_OCTREE, DM_FMM_EXCHANGE_SF, PETSC_DECIDE, PETSC_DECIDE, PETSC_FALSE},
    {FormNumbered(4), 1e-3, DM_FMM_TREE_OCTREE, DM_FMM_EXCHANGE_HYPERCUBE, 32, 0, PETSC_TRUE},
    {FormNumbered(FORM_COUNT - 2), 1e-3, DM_FMM_TREE_OCTREE, DM_FMM_EXCHANGE_NEIGHBOR, 256, 3, PETSC_FALSE},
    {FormYukawa(5, 0.7), 1e-4, DM_FMM_TREE_OCTREE, DM_FMM_EXCHANGE_SF, 64, PETSC_DECIDE, PETSC_FALSE},
    {FormHelmholtz(7, 0.3, 0.02), 1e-3, DM_FMM_TREE_OCTREE, DM_FMM_EXCHANGE_SF, 96, PETSC_DECIDE, PETSC_FALSE},
    {FormNumbered(FORM_COUNT - 4), 1e-3, DM_FMM_TREE_BISECTION, DM_FMM_EXCHANGE_SF, PETSC_DECIDE, PETSC_DECIDE, PETSC_FALSE},
    {FormNumbered(1), 1e-8, DM_FMM_TREE_BISECTION, DM_FMM_EXCHANGE_HYPERCUBE, PETSC_DECIDE, PETSC_DECIDE, PETSC_FALSE},
    {FormInPlane(FormNumbered(FORM_COUNT - 3)), 1e-10, DM_FMM_TREE_AUTO, DM_FMM_EXCHANGE_SF, PETSC_DECIDE, 0, PETSC_FALSE},
    {FormInPlane(FormNumbered(9)), 1e-3, DM_FMM_TREE_AUTO, DM_FMM_EXCHANGE_SF, PETSC_DECIDE, PETSC_DECIDE, PETSC_TRUE},
  };

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++) PetscCall(CheckCase(&cases[c]));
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
  PetscCall(PetscFinalize());
  return 0;
}
