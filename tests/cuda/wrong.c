/* A device that computes wrongly, without any call failing: each kernel of an apply in turn is off by a fifth. */
#include "../support/catch.h"
#include "../support/problem.h"
#include "emulator.h"

#define MOST_KERNELS 128

static PetscMPIInt rank, size;
/* Of the kernels that have been launched, by their numbers. */
static const char *signatures[MOST_KERNELS];

static void Note(const EmulatorLaunch *launch)
{
  if (launch->kernel < MOST_KERNELS) signatures[launch->kernel] = launch->signature;
}

static PetscErrorCode CreateMat(const Problem *p, Form form, PetscReal tol, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, tol, A));
  PetscCall(MatFMMSetBackend(*A, MAT_FMM_BACKEND_CUDA));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes the kernels of one product. */
static PetscErrorCode Watch(Mat A)
{
  Vec q, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(RandomVector(q, 1));
  PetscCall(PetscArrayzero(signatures, MOST_KERNELS));
  cuda_emulator.watch = Note;
  PetscCall(MatMult(A, q, u));
  cuda_emulator.watch = NULL;
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last rank's nth kernel, from 1, that takes this type; 0 if it has none. */
static PetscErrorCode FindKernel(const char type[], int nth, int *kernel)
{
  PetscFunctionBeginUser;
  *kernel = 0;
  for (int k = 1; k < MOST_KERNELS; k++)
    if (signatures[k] && strstr(signatures[k], type) && !--nth) *kernel = k;
  PetscCallMPI(MPI_Bcast(kernel, 1, MPI_INT, size - 1, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spoil(int kernel)
{
  cuda_emulator.wrong_kernel = rank == size - 1 ? kernel : 0;
  cuda_emulator.wrong_by     = 0.2;
  return CatchErrors();
}

static PetscErrorCode CheckNamed(PetscErrorCode code, const char type[], const char pass[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  cuda_emulator.wrong_kernel = 0;
  PetscCall(Check(code == PETSC_ERR_GPU && strstr(CaughtMessage(), "wrong result") && strstr(CaughtMessage(), pass),
                  "a wrong kernel on %s names %s: %.90s", type, pass, code ? CaughtMessage() : "no error"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *type;
  int         nth;
  const char *pass;
} Suspect;

static PetscErrorCode CheckPasses(int dim, PetscInt leaf_size, PetscReal tol, const Suspect suspects[])
{
  const Form form = dim == 2 ? FormInPlane(FormNumbered(0)) : FormNumbered(0);
  Problem    p;
  Mat        A;
  int        kernel = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 600, &p));
  p.leafsize = leaf_size;
  PetscCall(CreateMat(&p, form, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(Watch(A));
  PetscCall(MatDestroy(&A));
  for (const Suspect *s = suspects; s->type; s++) {
    PetscCall(FindKernel(s->type, s->nth, &kernel));
    PetscCall(CreateMat(&p, form, tol, &A));
    PetscCall(Spoil(kernel));
    PetscCall(CheckNamed(Assemble(A), s->type, s->pass));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCorrection(void)
{
  PetscInt n;
  Problem  p;
  Mat      A, C;
  Vec      q, u;
  int      kernel = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 60, &p));
  PetscCall(CreateMat(&p, FormNumbered(0), 1e-3, &A));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &C));
  PetscCall(Assemble(C));
  PetscCall(MatShift(C, 1));
  PetscCall(MatFMMSetCorrection(A, C));
  PetscCall(Assemble(A));
  PetscCall(Watch(A));
  PetscCall(FindKernel("FMMSparseProduct", 1, &kernel));
  PetscCall(MatScale(C, 2));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(Spoil(kernel));
  PetscCall(CheckNamed(MatMult(A, q, u), "FMMSparseProduct", "the correction"));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  /* The first pass that uses a wrong kernel is named, and only several ranks give these points W lists. */
  const Suspect direct[] = {{"FMMDeviceSum", 1, "P2P"}, {0}};
  const Suspect grids[]  = {{"FMMRowScaling", 1, "permutation"},
                            {"FMMNodeMove", 1, "P2M"},
                            {"FMMTranslation", 1, "M2L"},
                            {"FMMNodeMove", 2, size > 1 ? "M2P" : "L2P"},
                            {0}};
  const Suspect series[] = {{"FMMSeriesSum", 1, "P2M"}, {"FMMSeriesSum", 2, "L2P"}, {0}};

  if (size == 1) PetscCall(CheckPasses(3, 600, 1e-10, direct));
  PetscCall(CheckPasses(3, 30, 1e-3, grids));
  PetscCall(CheckPasses(2, 30, 1e-6, series));
  if (SCALAR_PARTS == 1) PetscCall(CheckCorrection());
  PetscCall(PetscFinalize());
  return 0;
}
