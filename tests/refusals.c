/* A bad request is an error on every rank that names the cause, and the operator works once it is put right. */
// run: 1,2,3,7 -malloc_dump
// run: 3 -dim 2 -malloc_dump
#include "support/catch.h"
#include "support/problem.h"

#define TOL 1e-4

static PetscMPIInt rank, size;

/* Ends a CatchErrors(). The causes are lower-case words, apart by blanks, that the message must hold. */
static PetscErrorCode CheckRefused(PetscErrorCode code, const char title[], const char causes[])
{
  char message[1024], word[64];
  int  named = 1, used;

  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscStrncpy(message, CaughtMessage(), sizeof(message)));
  PetscCall(PetscStrtolower(message));
  for (const char *c = causes; sscanf(c, "%63s%n", word, &used) == 1; c += used) {
    /* An underscore stands for a blank within a cause. */
    if (strchr(word, '_')) *strchr(word, '_') = ' ';
    named = named && strstr(message, word);
  }
  PetscCall(Check(code && named, "%s is refused for \"%s\": %s", title, causes, CaughtMessage()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTree(Mat A, DMFMMTreeType tree, DMFMMPartitionType partition)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMSetTreeType(dm, tree));
  PetscCall(DMFMMSetPartitionType(dm, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(const Problem *p, Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemSetPoints(p, A));
  PetscCall(SetForm(A, FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_FLUX)));
  PetscCall(MatFMMSetTolerance(A, TOL));
  PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_AUTO));
  PetscCall(MatFMMSetOrder(A, PETSC_DECIDE));
  PetscCall(MatFMMSetThreads(A, 1));
  PetscCall(SetTree(A, DM_FMM_TREE_AUTO, DM_FMM_PARTITION_AUTO));
  PetscCall(MatFMMSetCorrection(A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRecovers(const Problem *p, Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(Restore(p, A));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(p, FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_FLUX), TOL, A, PETSC_FALSE,
                         "put right"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAssemblyRefused(const Problem *p, Mat A, const char title[], const char causes[])
{
  PetscFunctionBeginUser;
  PetscCall(CatchErrors());
  PetscCall(CheckRefused(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY), title, causes));
  PetscCall(CheckRecovers(p, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Point 17 of the last rank. */
static PetscErrorCode NotFinite(const Problem *p, Mat A)
{
  Points t, s;
  char   causes[128];

  PetscFunctionBeginUser;
  PetscCall(ProblemShare(p, &t, &s));
  const struct {
    const char *title, *cause;
    PetscReal  *entry, value;
  } cases[] = {
    {"a NaN source", "source", &s.x[3 * 17 + 1], NAN},
    {"an infinite target", "target", &t.x[3 * 17], INFINITY},
    {"a NaN normal of a target", "normal", &t.normals[3 * 17], NAN},
    {"an infinite normal of a source", "normal", &s.normals[3 * 17], -INFINITY},
    {"a NaN weight", "weight", &s.weights[17], NAN},
  };

  for (size_t c = 0; c < sizeof(cases) / sizeof(cases[0]); c++) {
    const PetscReal good = *cases[c].entry;

    if (rank == size - 1) *cases[c].entry = cases[c].value;
    PetscCall(ProblemSetPoints(p, A));
    *cases[c].entry = good;
    PetscCall(PetscSNPrintf(causes, sizeof(causes), "%s rank_%d 17", cases[c].cause, size - 1));
    PetscCall(CheckAssemblyRefused(p, A, cases[c].title, causes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settings(const Problem *p, Mat A)
{
  const PetscReal tolerances[] = {0, -1, 1e-20, NAN, 0.5};
  Points          t, s;

  PetscFunctionBeginUser;
  PetscCall(ProblemShare(p, &t, &s));
  PetscCall(MatFMMSetNormals(A, t.normals, NULL));
  PetscCall(CheckAssemblyRefused(p, A, "a double layer without normals", "normal"));
  PetscCall(MatFMMSetNormals(A, rank == size - 1 ? NULL : t.normals, s.normals));
  PetscCall(CheckAssemblyRefused(p, A, "a flux without normals on one rank", "normal"));
  PetscCall(MatFMMSetKernel(A, "gravity"));
  PetscCall(CheckAssemblyRefused(p, A, "an unknown kernel", "gravity laplace stokes"));
  PetscCall(MatFMMSetTargetType(A, MAT_FMM_TARGET_PRESSURE));
  PetscCall(CheckAssemblyRefused(p, A, "Laplace's pressure", "pressure laplace"));
  for (size_t k = 0; k < sizeof(tolerances) / sizeof(tolerances[0]); k++) {
    PetscCall(MatFMMSetTolerance(A, tolerances[k]));
    PetscCall(CheckAssemblyRefused(p, A, "a tolerance out of range", "tolerance"));
  }
  PetscCall(MatFMMSetKernel(A, MATFMMSTOKES));
  PetscCall(MatFMMSetViscosity(A, 0));
  PetscCall(CheckAssemblyRefused(p, A, "no viscosity", "viscosity"));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_COMBINED));
  PetscCall(MatFMMSetCombination(A, 1, NAN));
  PetscCall(CheckAssemblyRefused(p, A, "a NaN in the combination", "combination"));
  PetscCall(MatFMMSetOrder(A, 1000));
  PetscCall(CheckAssemblyRefused(p, A, "an order of 1000", "order"));
  PetscCall(MatFMMSetThreads(A, 0));
  PetscCall(CheckAssemblyRefused(p, A, "no threads", "thread"));
  PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_CUDA));
  PetscCall(CheckAssemblyRefused(p, A, "a backend that has no device", "cuda"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a tree, a partition or a dimension cannot do. */
static PetscErrorCode Mismatches(const Problem *p, Mat A)
{
  const PetscInt other = 5 - p->dim;
  Points         t, s;

  PetscFunctionBeginUser;
  PetscCall(ProblemShare(p, &t, &s));
  PetscCall(SetTree(A, DM_FMM_TREE_OCTREE, DM_FMM_PARTITION_ORB));
  PetscCall(CheckAssemblyRefused(p, A, "an octree by orb", "orb bisection"));
  PetscCall(SetTree(A, DM_FMM_TREE_BISECTION, DM_FMM_PARTITION_AUTO));
  PetscCall(MatFMMSetKernel(A, MATFMMHELMHOLTZ));
  PetscCall(CheckAssemblyRefused(p, A, "waves by series", p->dim == 2 ? "helmholtz dimensions" : "bisection octree"));
  PetscCall(SetTree(A, DM_FMM_TREE_BISECTION, DM_FMM_PARTITION_AUTO));
  PetscCall(MatFMMSetOrder(A, 60));
  PetscCall(CheckAssemblyRefused(p, A, "a series of order 60", "order"));
  PetscCall(MatFMMSetPoints(A, other, t.n, t.x, s.n, s.x));
  PetscCall(CheckAssemblyRefused(p, A, "a dimension that the normals do not have", "normals dimension"));
  PetscCall(CatchErrors());
  PetscCall(
    CheckRefused(MatFMMSetPoints(A, rank ? p->dim : 4, t.n, t.x, s.n, s.x), "a fourth dimension", "dimension 4"));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CatchErrors());
  PetscCall(CheckRefused(MatFMMSetPoints(A, rank ? p->dim : other, t.n, t.x, s.n, s.x),
                         "a dimension that differs between ranks", "dimension rank"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Disagreements(const Problem *p, Mat A)
{
  const int last = rank == size - 1;

  PetscFunctionBeginUser;
  PetscCall(MatFMMSetTolerance(A, last ? 1e-5 : TOL));
  PetscCall(CheckAssemblyRefused(p, A, "a tolerance that differs between ranks", "tolerance rank"));
  PetscCall(MatFMMSetKernel(A, last ? MATFMMSTOKES : MATFMMLAPLACE));
  PetscCall(CheckAssemblyRefused(p, A, "a kernel that differs between ranks", "kernel rank"));
  PetscCall(MatFMMSetKernel(A, last ? "gravity" : MATFMMLAPLACE));
  PetscCall(CheckAssemblyRefused(p, A, "a kernel unknown on one rank", "kernel"));
  PetscCall(MatFMMSetTargetType(A, last ? MAT_FMM_TARGET_GRADIENT : MAT_FMM_TARGET_FLUX));
  PetscCall(CheckAssemblyRefused(p, A, "a target type that differs between ranks", "target rank"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SizeAndAssemble(const Problem *p, Mat A, PetscInt rows, PetscInt columns)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetSizes(A, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(ProblemSetPoints(p, A));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sizes(const Problem *p, Mat A)
{
  Points t, s;
  Mat    B;

  PetscFunctionBeginUser;
  PetscCall(ProblemShare(p, &t, &s));
  PetscCall(MatCreate(p->comm, &B));
  PetscCall(CatchErrors());
  PetscCall(CheckRefused(SizeAndAssemble(p, B, t.n + (rank == size - 1), s.n), "a size that disagrees with the points",
                         "size"));
  PetscCall(MatDestroy(&B));

  PetscCall(
    MatCreateAIJ(p->comm, t.n, s.n + (rank == size - 1), PETSC_DETERMINE, PETSC_DETERMINE, 0, NULL, 0, NULL, &B));
  PetscCall(Assemble(B));
  PetscCall(MatFMMSetCorrection(A, B));
  PetscCall(MatDestroy(&B));
  PetscCall(CheckAssemblyRefused(p, A, "a correction of another size", "correction"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its operator went with the type. */
static PetscErrorCode Retyped(const Problem *p, Mat A)
{
  Mat D;

  PetscFunctionBeginUser;
  PetscCall(MatSetType(A, MATDENSE));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(CatchErrors());
  PetscCall(
    CheckRefused(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D), "a conversion after a change of type", "assembled"));
  PetscCall(CheckRecovers(p, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAndAssemble(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetFromOptions(A));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These operators are destroyed as they are, without being put right. */
static PetscErrorCode Option(const Problem *p, const char name[], const char value[], const char causes[])
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, FormNumbered(0), TOL, &A));
  PetscCall(PetscOptionsSetValue(NULL, name, value));
  PetscCall(CatchErrors());
  PetscCall(CheckRefused(ReadAndAssemble(A), name, causes));
  PetscCall(PetscOptionsClearValue(NULL, name));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p;
  Mat     A;

  /* So that the cuda backend is refused on every machine. */
  (void)setenv("CUDA_VISIBLE_DEVICES", "", 1);
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, 200, 300, &p));
  PetscCall(ProblemAddWeights(&p));
  PetscCall(ProblemCreateMat(&p, FormNumbered(0), TOL, &A));
  PetscCall(Restore(&p, A));
  PetscCall(NotFinite(&p, A));
  PetscCall(Settings(&p, A));
  PetscCall(Mismatches(&p, A));
  if (size > 1) PetscCall(Disagreements(&p, A));
  PetscCall(Sizes(&p, A));
  PetscCall(Retyped(&p, A));
  PetscCall(MatDestroy(&A));
  PetscCall(Option(&p, "-mat_fmm_kernel", "gravity", "gravity laplace stokes"));
  PetscCall(Option(&p, "-mat_fmm_source", "triple", "triple"));
  PetscCall(Option(&p, "-mat_fmm_tol", "1e-20", "tolerance"));
  PetscCall(Option(&p, "-dm_fmm_leaf_size", "0", "leaf"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscFinalize());
  return 0;
}
