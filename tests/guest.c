/* The library leaves its host's threads and their settings alone. */
// run: 1
#include "support/problem.h"
#include <fftw3.h>
#include <omp.h>
#include <petscfmmbie.h>
#include <pthread.h>
#include <stdatomic.h>

/* These two take the place of OpenBLAS's, and act as they do when it is built on OpenMP. */
static int blas_threads = 5, times_serial;

int  openblas_get_num_threads(void);
void openblas_set_num_threads(int);

int openblas_get_num_threads(void)
{
  return blas_threads;
}

void openblas_set_num_threads(int threads)
{
  blas_threads = threads;
  times_serial += threads == 1;
  omp_set_num_threads(threads);
}

static PetscErrorCode CheckThreadCounts(const Problem *p)
{
  Mat A;
  PC  pc;

  PetscFunctionBeginUser;
  omp_set_num_threads(3);
  PetscCall(ProblemCreateMat(p, FormYukawa(0, 2), 1e-3, &A));
  PetscCall(Assemble(A));
  PetscCall(Check(times_serial && omp_get_max_threads() == 3 && blas_threads == 5,
                  "assembly runs BLAS on one thread, and restores both counts"));
  times_serial = 0;
  PetscCall(MatShift(A, 100));
  PetscCall(PCCreate(p->comm, &pc));
  PetscCall(PCSetType(pc, PCFMM));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetUp(pc));
  PetscCall(Check(times_serial && omp_get_max_threads() == 3 && blas_threads == 5, "so does the preconditioner"));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  atomic_int stop;
  int        transforms, wrong;
} Host;

/* Plans transforms of the sizes that the library uses. That of a unit impulse is 1 everywhere. */
static void *PlanTransforms(void *ctx)
{
  Host *host = ctx;

  for (; !host->stop; host->transforms++) {
    const int m    = 5 + 2 * (host->transforms % 4);
    double   *cube = fftw_alloc_real(2 * (size_t)m * m * m);
    fftw_plan plan = fftw_plan_dft_3d(m, m, m, (fftw_complex *)cube, (fftw_complex *)cube, FFTW_FORWARD, FFTW_ESTIMATE);

    for (int i = 0; i < 2 * m * m * m; i++) cube[i] = i == 0;
    fftw_execute(plan);
    host->wrong += !(fabs(cube[2 * m * m * m - 2] - 1) < 1e-12);
    fftw_destroy_plan(plan);
    fftw_free(cube);
  }
  return NULL;
}

static PetscErrorCode CheckPlanner(const Problem *p)
{
  Host      host = {0};
  pthread_t thread;

  PetscFunctionBeginUser;
  PetscCheck(!pthread_create(&thread, NULL, PlanTransforms, &host), PETSC_COMM_SELF, PETSC_ERR_SYS, "No thread");
  for (int k = 1; k <= 25; k++) {
    const Form form = FormYukawa(0, 0.1 * k);
    Mat        A;

    PetscCall(ProblemCreateMat(p, form, 1e-3, &A));
    PetscCall(Assemble(A));
    if (k == 25) PetscCall(CheckProduct(p, form, 1e-3, A, PETSC_FALSE, "beside the host's FFTW"));
    PetscCall(MatDestroy(&A));
  }
  host.stop = 1;
  PetscCheck(!pthread_join(thread, NULL), PETSC_COMM_SELF, PETSC_ERR_SYS, "The thread did not end");
  PetscCall(
    Check(host.transforms && !host.wrong, "the host's %d transforms during assembly are right", host.transforms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With far more threads than cores, passes run now on threads and now on the caller's alone. */
static PetscErrorCode CheckCrowded(const Problem *p)
{
  PetscBool same = PETSC_TRUE;
  Mat       A;
  Vec       q, first, u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, FormNumbered(0), 1e-4, &A));
  PetscCall(MatFMMSetThreads(A, 16));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &first));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, first));
  for (int k = 0; k < 100 && same; k++) {
    PetscCall(MatMult(A, q, u));
    PetscCall(VecEqual(u, first, &same));
  }
  PetscCall(Check(same, "results repeat to the bit on crowded cores"));
  PetscCall(CheckProduct(p, FormNumbered(0), 1e-4, A, PETSC_FALSE, "crowded cores"));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&first));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Mat outlives the package's shared operators, whether or not another one has made them again. */
static PetscErrorCode CheckFinalized(const Problem *p)
{
  const Form form = FormNumbered(0);
  Mat        A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, 1e-4, &A));
  PetscCall(Assemble(A));
  PetscCall(PetscFMMFinalizePackage());
  PetscCall(CheckProduct(p, form, 1e-4, A, PETSC_FALSE, "after the package's end"));
  PetscCall(CheckPromise(p, FormNumbered(9), 1e-3, "a new Mat after it"));
  PetscCall(CheckProduct(p, form, 1e-4, A, PETSC_TRUE, "the old one beside that"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 1500, &p));
  p.leafsize = 30;
  PetscCall(CheckThreadCounts(&p));
  PetscCall(CheckPlanner(&p));
  PetscCall(CheckCrowded(&p));
  PetscCall(CheckFinalized(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscFinalize());
  return 0;
}
