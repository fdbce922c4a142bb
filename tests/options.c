/* Defaults, setters, options and prefixes lead to the same settings, and the arrays are copies. */
// run: 1,2 -malloc_dump
#include "support/problem.h"

/* Every getter's answer, as one line. */
static PetscErrorCode CheckSettings(Mat A, const char expected[], const char title[])
{
  char               text[256];
  MatFMMKernel       kernel;
  MatFMMSourceType   source;
  MatFMMTargetType   target;
  MatFMMBackend      backend;
  MatFMMPrecision    precision;
  DMFMMTreeType      tree;
  DMFMMPartitionType partition;
  DMFMMExchangeType  exchange;
  PetscScalar        a, b;
  PetscReal          viscosity, screening, k[2], tol;
  PetscInt           order, threads, device, block, leafsize, overlap;
  PetscBool          check;
  DM                 dm;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetKernel(A, &kernel));
  PetscCall(MatFMMGetSourceType(A, &source));
  PetscCall(MatFMMGetTargetType(A, &target));
  PetscCall(MatFMMGetCombination(A, &a, &b));
  PetscCall(MatFMMGetViscosity(A, &viscosity));
  PetscCall(MatFMMGetScreening(A, &screening));
  PetscCall(MatFMMGetWavenumber(A, &k[0], &k[1]));
  PetscCall(MatFMMGetTolerance(A, &tol));
  PetscCall(MatFMMGetOrder(A, &order));
  PetscCall(MatFMMGetBackend(A, &backend));
  PetscCall(MatFMMGetPrecision(A, &precision));
  PetscCall(MatFMMGetThreads(A, &threads));
  PetscCall(MatFMMGetDevice(A, &device));
  PetscCall(MatFMMGetDeviceBlockSize(A, &block));
  PetscCall(MatFMMGetCheck(A, &check));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMGetLeafSize(dm, &leafsize));
  PetscCall(DMFMMGetExchangeOverlap(dm, &overlap));
  PetscCall(DMFMMGetTreeType(dm, &tree));
  PetscCall(DMFMMGetPartitionType(dm, &partition));
  PetscCall(DMFMMGetExchangeType(dm, &exchange));
  (void)snprintf(text, sizeof(text), "%s %s %s %g,%g %g %g %g,%g %g %d %s %s %d %d %d %d %d %d %s %s %s", kernel,
                 MatFMMSourceTypes[source], MatFMMTargetTypes[target], PetscRealPart(a), PetscRealPart(b), viscosity,
                 screening, k[0], k[1], tol, (int)order, MatFMMBackends[backend], MatFMMPrecisions[precision],
                 (int)threads, (int)device, (int)block, (int)check, (int)leafsize, (int)overlap, DMFMMTreeTypes[tree],
                 DMFMMPartitionTypes[partition], DMFMMExchangeTypes[exchange]);
  PetscCall(Check(!strcmp(text, expected), "%s: %s", title, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char defaults[] = "laplace single value 1,1 1 1 1,0 1e-06 -1 auto auto 1 -1 -1 0 -1 -1 auto auto auto";
static const char changed[] =
  "stokes combined flux 2,-3 4 6 8,0.5 0.001 5 portable double 2 3 64 1 33 7 octree morton sf";

static PetscErrorCode Setters(void)
{
  Mat A;
  DM  dm;

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, 0, NULL, 0, NULL, &A));
  PetscCall(CheckSettings(A, defaults, "defaults"));
  PetscCall(SetForm(
    A,
    (Form){KERNEL_STOKES, 3, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_FLUX, 4, 6, {8, 0.5}, {2, 0}, {-3, 0}, 1, 0.3}));
  PetscCall(MatFMMSetTolerance(A, 1e-3));
  PetscCall(MatFMMSetOrder(A, 5));
  PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_PORTABLE));
  PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscCall(MatFMMSetThreads(A, 2));
  PetscCall(MatFMMSetDevice(A, 3));
  PetscCall(MatFMMSetDeviceBlockSize(A, 64));
  PetscCall(MatFMMSetCheck(A, PETSC_TRUE));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMSetLeafSize(dm, 33));
  PetscCall(DMFMMSetExchangeOverlap(dm, 7));
  PetscCall(DMFMMSetTreeType(dm, DM_FMM_TREE_OCTREE));
  PetscCall(DMFMMSetPartitionType(dm, DM_FMM_PARTITION_MORTON));
  PetscCall(DMFMMSetExchangeType(dm, DM_FMM_EXCHANGE_SF));
  PetscCall(CheckSettings(A, changed, "setters"));
  PetscCall(MatSetFromOptions(A));
  PetscCall(CheckSettings(A, changed, "absent options change nothing"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prefixes(void)
{
  const char *const prefixes[] = {NULL, "other_", "outer_"};
  Mat               A;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsPrefixPush(NULL, "outer_"));
  PetscCall(PetscOptionsInsertString(
    NULL, "-mat_fmm_kernel Stokes -mat_fmm_source combined -mat_fmm_target flux -mat_fmm_combination 2,-3 "
          "-mat_fmm_viscosity 4 -mat_fmm_tol 1e-3 -mat_fmm_order 5 -mat_fmm_backend portable "
          "-mat_fmm_precision double -mat_fmm_threads 2 -mat_fmm_check -dm_fmm_leaf_size 33 -dm_fmm_exchange_overlap 7 "
          "-mat_fmm_screening 6 -mat_fmm_wavenumber 8,0.5 -mat_fmm_device 3 -mat_fmm_device_block_size 64 "
          "-dm_fmm_tree octree -dm_fmm_partition morton -dm_fmm_exchange sf"));
  PetscCall(PetscOptionsPrefixPop(NULL));
  for (int k = 0; k < 3; k++) {
    PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, 0, NULL, 0, NULL, &A));
    PetscCall(MatSetOptionsPrefix(A, prefixes[k]));
    PetscCall(MatSetFromOptions(A));
    PetscCall(CheckSettings(A, k == 2 ? changed : defaults,
                            k == 2 ? "options under the Mat's prefix" : "options under another prefix"));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By way of MatSetType(), with arrays that are overwritten before the assembly. */
static PetscErrorCode Copies(void)
{
  const Form       form = FormNumbered(5);
  const PetscReal *x, *y, *m, *n, *w;
  PetscInt         dim, nt, ns;
  Problem          p, scratch;
  Points           t, s;
  Mat              A;
  DM               dm;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 60, 80, k ? &p : &scratch));
    PetscCall(ProblemAddWeights(k ? &p : &scratch));
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(ProblemSetPoints(&scratch, A));
  PetscCall(PetscArrayzero(scratch.targets.x, 6 * 60));
  PetscCall(PetscArrayzero(scratch.sources.x, 6 * 80));
  PetscCall(PetscArrayzero(scratch.sources.weights, 80));
  PetscCall(SetForm(A, form));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-6, A, PETSC_FALSE, "the caller's arrays are copied"));

  PetscCall(ProblemShare(&p, &t, &s));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMGetPoints(dm, &dim, &nt, &x, &ns, &y));
  PetscCall(DMFMMGetNormals(dm, &m, &n));
  PetscCall(DMFMMGetWeights(dm, &w));
  int same = dim == 3 && nt == t.n && ns == s.n;

  for (PetscInt i = 0; i < 3 * nt && same; i++) same = x[i] == t.x[i] && m[i] == t.normals[i];
  for (PetscInt i = 0; i < 3 * ns && same; i++)
    same = y[i] == s.x[i] && n[i] == s.normals[i] && w[i / 3] == s.weights[i / 3];
  PetscCall(Check(same, "the DM gives the points back in the caller's order"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&scratch));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* It would change the default number of threads. */
  (void)unsetenv("OMP_NUM_THREADS");
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Setters());
  PetscCall(Prefixes());
  PetscCall(Copies());
  PetscCall(PetscFinalize());
  return 0;
}
