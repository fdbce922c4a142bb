#include "solve.h"

static double begun, start, last; /* the times of the solve, of its phase, and of the latest line */
static double goal;               /* the residual at which the linear solve ends */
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

static PetscErrorCode WatchSolve(KSP ksp, PetscInt iteration, PetscReal residual, PETSC_UNUSED void *ctx)
{
  PetscReal relative, absolute;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(ksp, &relative, &absolute, NULL, NULL));
  if (iteration == 0) goal = PetscMax(relative * residual, absolute);
  if (Due(iteration == 0)) (void)fprintf(stderr, "\riteration %" PetscInt_FMT ", residual %.1e", iteration, residual);
  if (residual <= goal) ProgressClear();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchSteps(PETSC_UNUSED PetscFMMProblem problem, PETSC_UNUSED PetscInt step, PetscInt unknowns,
                                 PetscReal error, PETSC_UNUSED void *ctx)
{
  ProgressClear();
  if (MPI_Wtime() > begun + 1) (void)fprintf(stderr, "%" PetscInt_FMT " unknowns, error %.1e\n", unknowns, error);
  return PETSC_SUCCESS;
}

PetscErrorCode ProgressWatch(PetscFMMProblem problem)
{
  PetscFMMSurface surface;
  PetscMPIInt     rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  begun = MPI_Wtime();
  PetscCall(PetscFMMProblemGetSurface(problem, &surface));
  PetscCall(PetscFMMSurfaceMonitorSet(surface, WatchQuadrature, NULL));
  PetscCall(PetscFMMProblemKSPMonitorSet(problem, WatchSolve, NULL));
  PetscCall(PetscFMMProblemMonitorSet(problem, WatchSteps, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
