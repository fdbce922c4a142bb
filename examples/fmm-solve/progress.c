#include "solve.h"

static double start, last;
static int    shown;

/* Whether the line is due: after a second, and then ten times a second. */
static int Due(int starting)
{
  const double now = MPI_Wtime();

  if (starting) start = now;
  if (now < start + 1 || now < last + 0.1) return 0;
  last         = now;
  return shown = 1;
}

void ProgressClear(void)
{
  if (shown) (void)fprintf(stderr, "\r%60s\r", "");
  shown = 0;
}

static PetscErrorCode WatchQuadrature(PETSC_UNUSED PetscFMMSurface surface, PetscReal fraction, PETSC_UNUSED void *ctx)
{
  if (Due(fraction == 0)) (void)fprintf(stderr, "\rquadrature %3.0f%%", 100 * fraction);
  if (fraction == 1) ProgressClear();
  return PETSC_SUCCESS;
}

static PetscErrorCode WatchSolve(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal residual, PETSC_UNUSED void *ctx)
{
  if (Due(iteration == 0)) (void)fprintf(stderr, "\riteration %" PetscInt_FMT ", residual %.1e", iteration, residual);
  return PETSC_SUCCESS;
}

PetscErrorCode ProgressWatch(PetscFMMSurface surface, KSP ksp)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  if (surface) PetscCall(PetscFMMSurfaceMonitorSet(surface, WatchQuadrature, NULL));
  if (ksp) PetscCall(KSPMonitorSet(ksp, WatchSolve, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
