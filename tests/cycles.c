/* A thousand operators, made, applied and destroyed in turn, leave the process no larger. */
// run: 1 -malloc_dump
// run: 2 -cycles 50 -malloc_dump
#include "support/problem.h"
#include <sys/resource.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* So many cycles fill the caches that last as long as PETSc. */
#define WARM_UP 50

typedef struct {
  PetscLogDouble petsc, heap, resident;
} Usage;

/*
  glibc counts the few freed blocks that it keeps ready, of each size up to a kilobyte, as in use. This makes it keep
  all that it will.
*/
static inline void FillSpareBlocks(void)
{
  void *volatile blocks[16];

  for (size_t bytes = 8; bytes < 1100; bytes += 16) {
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(blocks); k++) blocks[k] = malloc(bytes);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(blocks); k++) free(blocks[k]);
  }
}

/* The heap shows what MPI and FFTW keep. A sanitizer has its own, and holds on to freed memory. */
static PetscErrorCode Measure(Usage *usage)
{
  PetscFunctionBeginUser;
  *usage = (Usage){0};
  PetscCall(PetscMallocGetCurrentUsage(&usage->petsc));
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
  struct rusage own;

  FillSpareBlocks();
  usage->heap     = (double)(mallinfo2().uordblks + mallinfo2().hblkhd);
  usage->resident = getrusage(RUSAGE_SELF, &own) ? INFINITY : 1024.0 * (double)own.ru_maxrss;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The waves' parameters are new each time, so a cache of their operators would grow. */
static PetscErrorCode Cycle(Problem p[2], int cycle, PetscBool checked)
{
  const Form forms[] = {FormNumbered(0), FormInPlane(FormNumbered(0)), FormYukawa(0, 1 + 1e-3 * cycle),
                        FormHelmholtz(0, 1 + 1e-3 * cycle, 0)};
  const int  turn    = cycle % WARM_UP;
  const Form form    = forms[turn < (int)PETSC_STATIC_ARRAY_LENGTH(forms) ? turn : 0];
  Mat        A;
  Vec        q, u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(&p[form.dim - 2], form, 1e-2, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecSet(q, 1));
  PetscCall(MatMult(A, q, u));
  if (checked) PetscCall(CheckProduct(&p[form.dim - 2], form, 1e-2, A, PETSC_FALSE, "the last cycle"));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt cycles = 1000;
  Usage    before = {0}, after = {0};
  Problem  p[2];

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cycles", &cycles, NULL));
  for (int k = 0; k < 2; k++) {
    PetscCall(ProblemCreateIn(2 + k, PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 150, &p[k]));
    p[k].leafsize = 12;
    p[k].far      = PETSC_TRUE;
  }
  for (int cycle = 0; cycle < WARM_UP + cycles; cycle++) {
    if (cycle == WARM_UP) PetscCall(Measure(&before));
    PetscCall(Cycle(p, cycle, (PetscBool)(cycle == WARM_UP + cycles - 1)));
  }
  PetscCall(Measure(&after));
  /* An MPI type or an FFTW plan lost in each cycle would be hundreds of bytes. */
  PetscCall(
    Check(after.petsc - before.petsc < 1e3 && after.heap - before.heap < 3e4 && after.resident - before.resident < 2e6,
          "%d cycles add %.0f bytes of PETSc's, %.0f to the heap and %.0f to the process", (int)cycles,
          after.petsc - before.petsc, after.heap - before.heap, after.resident - before.resident));
  for (int k = 0; k < 2; k++) PetscCall(ProblemDestroy(&p[k]));
  PetscCall(PetscFinalize());
  return 0;
}
