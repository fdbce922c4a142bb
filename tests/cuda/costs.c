/*
  What would be slow on a device, counted on the emulator on one rank: copies, allocations, launches and idle threads.
*/
#include "../support/problem.h"
#include "emulator.h"
#include <petscfmmbie.h>

/* The counts of all iterations but the first, which uploads the matrices. */
static PetscErrorCode CountIterations(PETSC_UNUSED KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal residual,
                                      void *counts)
{
  if (iteration == 1) cuda_emulator.counts = (EmulatorCounts){0};
  *(EmulatorCounts *)counts = cuda_emulator.counts;
  return PETSC_SUCCESS;
}

/* An ellipsoid at unit potential, by an equation of the first kind. */
static PetscErrorCode Solve(PetscFMMSurface surface, MatFMMBackend backend, Vec *density, PetscInt *iterations,
                            EmulatorCounts *counts)
{
  PetscScalar *entries;
  PetscInt     n;
  Mat          A;
  Vec          potential;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(surface, &A));
  PetscCall(MatFMMSetBackend(A, backend));
  PetscCall(MatFMMSetTolerance(A, 1e-4));
  PetscCall(PetscFMMSurfaceAssembleLayer(surface, PETSC_FMM_LIMIT_EXTERIOR, A));
  PetscCall(MatCreateVecs(A, density, &potential));
  PetscCall(VecGetLocalSize(potential, &n));
  PetscCall(VecGetArrayWrite(potential, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] = 1;
  PetscCall(VecRestoreArrayWrite(potential, &entries));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFMM));
  PetscCall(KSPSetTolerances(ksp, 1e-7, 0, PETSC_DEFAULT, 20));
  PetscCall(KSPMonitorSet(ksp, CountIterations, counts, NULL));
  PetscCall(KSPSolve(ksp, potential, *density));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&potential));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolve(void)
{
  EmulatorCounts  counts = {0};
  PetscFMMSurface surface;
  PetscInt        iterations = 0;
  PetscReal       error;
  Vec             expected, density;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(PetscFMMSurfaceSetShape(surface, PETSC_FMM_SHAPE_ELLIPSOID, 3, (PetscReal[]){1, 1.5, 2}));
  PetscCall(PetscFMMSurfaceSetOrder(surface, 3));
  PetscCall(PetscFMMSurfaceSetRefinement(surface, 1));
  PetscCall(Solve(surface, MAT_FMM_BACKEND_AUTO, &expected, &iterations, &counts));
  PetscCall(Solve(surface, MAT_FMM_BACKEND_CUDA, &density, &iterations, &counts));
  PetscCall(Distance(density, expected, &error));
  PetscCall(Check(error < 1e-2 && iterations > 3,
                  "a capacitance solve takes %d iterations, and is within %.1e of the host's", (int)iterations, error));
  /* The longest is GMRES's column of dot products. */
  PetscCall(Check(!counts.bytes_up && counts.largest_copy <= 2 * sizeof(double) * iterations,
                  "an iteration copies only scalars: %zu bytes up and %zu down", counts.bytes_up / (iterations - 1),
                  counts.bytes_down / (iterations - 1)));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&density));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order is given, so that assembly applies nothing. */
static PetscErrorCode CreateMat(const Problem *p, Form form, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, 1e-2, A));
  PetscCall(MatFMMSetBackend(*A, MAT_FMM_BACKEND_CUDA));
  PetscCall(MatFMMSetOrder(*A, form.dim == 2 ? 20 : 4));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(const Problem *p, Mat A)
{
  PetscFunctionBeginUser;
  cuda_emulator.counts = (EmulatorCounts){0};
  PetscCall(ProblemSetPoints(p, A));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSteps(void)
{
  const PetscInt n    = 1000;
  const Form     form = FormNumbered(0);
  Problem        p;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, n, &p));
  PetscCall(ProblemAddWeights(&p));
  p.leafsize           = 40;
  cuda_emulator.counts = (EmulatorCounts){0};
  PetscCall(CreateMat(&p, form, &A));
  const EmulatorCounts cold = cuda_emulator.counts;

  for (int step = 0; step < 3; step++) {
    for (PetscInt i = 0; i < 3 * n; i++) p.sources.x[i] += 0.01 * sin(7.0 * i + step);
    PetscCall(Step(&p, A));
  }
  const EmulatorCounts moved = cuda_emulator.counts;

  PetscCall(Check(4 * moved.bytes_up < cold.bytes_up && 10 * moved.allocations < cold.allocations,
                  "a step with moved points uploads %zu bytes in %ld allocations, against %zu in %ld at first",
                  moved.bytes_up, moved.allocations, cold.bytes_up, cold.allocations));
  PetscCall(CheckProduct(&p, form, 1e-2, A, PETSC_FALSE, "after those steps"));
  p.sources.weights[n / 2] *= 100;
  PetscCall(Step(&p, A));
  /* Points that are sorted on the device come back, and are as many bytes each way. */
  const size_t uploaded = cuda_emulator.counts.bytes_up - cuda_emulator.counts.bytes_down;

  PetscCall(Check(uploaded <= n * sizeof(double), "one with a new weight uploads %zu bytes beside its sort", uploaded));
  PetscCall(CheckProduct(&p, form, 1e-2, A, PETSC_FALSE, "after that"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest launch of a kernel on that type. */
static const char    *watched;
static EmulatorLaunch largest;

static void Note(const EmulatorLaunch *launch)
{
  if (strstr(launch->signature, watched) && launch->blocks > largest.blocks) largest = *launch;
}

/* One product, with a vector or a block of them. */
static PetscErrorCode Watch(const Problem *p, Form form, Mat A, PetscInt columns, const char type[], PetscReal *error)
{
  PetscInt n;
  Mat      B, C;
  Vec      q, u;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, NULL, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, columns, n, columns, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatProductCreate(A, B, NULL, &C));
  PetscCall(MatProductSetType(C, MATPRODUCT_AB));
  PetscCall(MatProductSetFromOptions(C));
  PetscCall(MatProductSymbolic(C));
  watched              = type;
  largest              = (EmulatorLaunch){0};
  cuda_emulator.counts = (EmulatorCounts){0};
  cuda_emulator.watch  = Note;
  PetscCall(MatProductNumeric(C));
  cuda_emulator.watch = NULL;
  PetscCall(MatDenseGetColumnVecRead(B, columns - 1, &q));
  PetscCall(MatDenseGetColumnVecRead(C, columns - 1, &u));
  PetscCall(ProblemError(p, form, PETSC_FALSE, q, u, error));
  PetscCall(MatDenseRestoreColumnVecRead(C, columns - 1, &u));
  PetscCall(MatDenseRestoreColumnVecRead(B, columns - 1, &q));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts and the largest launch are left for the caller. */
static PetscErrorCode Measure(const Problem *p, Form form, PetscInt columns, const char type[])
{
  PetscReal error = 0;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(CreateMat(p, form, &A));
  PetscCall(Watch(p, form, A, columns, type, &error));
  PetscCall(Check(error < 1e-2, "%s, %d columns: error %.1e", FormName(form), (int)columns, error));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBatches(void)
{
  const Form   stokes   = FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  const double capacity = cuda_emulator.capacity;
  Problem      p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 600, &p));
  p.leafsize = 10;
  PetscCall(Measure(&p, FormNumbered(0), 1, "FMMDeviceSum"));
  const long   launches = cuda_emulator.counts.launches;
  const size_t blocks   = largest.blocks;

  PetscCall(Measure(&p, FormNumbered(0), 16, "FMMDeviceSum"));
  PetscCall(Check(largest.blocks == blocks, "16 columns share each pair: %zu blocks, against %zu for one",
                  largest.blocks, blocks));
  PetscCall(Measure(&p, stokes, 1, ""));
  PetscCall(Check(cuda_emulator.counts.launches <= launches,
                  "Stokes' four fields take %ld launches, and Laplace's one %ld", cuda_emulator.counts.launches,
                  launches));
  cuda_emulator.capacity = 1e7;
  PetscCall(Measure(&p, stokes, 1, ""));
  cuda_emulator.capacity = capacity;
  PetscCall(
    Check(cuda_emulator.counts.launches > launches, "a small device takes them in %ld", cuda_emulator.counts.launches));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three targets in a direct sum, and then far away in a box of their own. */
static PetscErrorCode CheckFewTargets(void)
{
  const PetscInt n = 9000;
  Problem        p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 3, n, &p));
  p.leafsize = n + 3;
  PetscCall(Measure(&p, FormNumbered(0), 1, "FMMDeviceSum"));
  PetscCall(Check(largest.blocks >= 8, "%d sources for 3 targets get %zu blocks", (int)n, largest.blocks));
  PetscCall(ProblemDestroy(&p));
  for (int dim = 2; dim <= 3; dim++) {
    PetscCall(ProblemCreateIn(dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 3, n, &p));
    for (PetscInt i = 0; i < p.targets.n; i++) p.targets.x[3 * i] += 100;
    p.leafsize = n / 2;
    p.tree     = DM_FMM_TREE_OCTREE;
    PetscCall(Measure(&p, dim == 2 ? FormInPlane(FormNumbered(0)) : FormNumbered(0), 1,
                      dim == 2 ? "FMMSeriesSum" : "FMMDeviceSum"));
    PetscCall(Check(largest.blocks >= 8, "as many for a few expansions get %zu blocks", largest.blocks));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSeries(void)
{
  const size_t leaves = 64;
  Problem      p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(2, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 16 * (PetscInt)leaves, &p));
  p.leafsize = 16;
  PetscCall(Measure(&p, FormInPlane(FormNumbered(0)), 1, "FMMSeriesShift"));
  PetscCall(
    Check(largest.threads >= 32 * leaves, "M2L of series has %zu threads for %zu leaves", largest.threads, leaves));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckSolve());
  PetscCall(CheckSteps());
  PetscCall(CheckBatches());
  PetscCall(CheckFewTargets());
  PetscCall(CheckSeries());
  PetscCall(PetscFinalize());
  return 0;
}
