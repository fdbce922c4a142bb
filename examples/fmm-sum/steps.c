#include "steps.h"
#include "../common/distribution.h"
#include "../common/program.h"
#include <petsctime.h>

/* A point moves this part of the spacing, in a random direction. */
#define STRIDE 0.1

/* A rank's points of one set. */
typedef struct {
  PetscInt   dim, n;
  PetscInt64 first, total; /* among all ranks' */
  PetscReal *x, spacing;
} Walkers;

PetscErrorCode StepsNow(PetscLogDouble *time)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTime(time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of as many points in a cube whose side is four times their mean distance from their middle along an axis. */
static PetscErrorCode FindSpacing(Walkers *w)
{
  PetscReal middle[3] = {0, 0, 0}, side = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < w->dim * w->n; i++) middle[i % w->dim] += w->x[i] / (PetscReal)w->total;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, middle, 3, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt i = 0; i < w->dim * w->n; i++)
    side += 4 * fabs(w->x[i] - middle[i % w->dim]) / (PetscReal)(w->dim * w->total);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &side, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  w->spacing = side / pow((PetscReal)PetscMax(w->total, 1), 1.0 / (PetscReal)w->dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WalkersCreate(PetscInt dim, PetscInt n, const PetscReal x[], Walkers *w)
{
  const PetscInt64 count = n;

  PetscFunctionBeginUser;
  *w = (Walkers){.dim = dim, .n = n};
  PetscCall(PetscMalloc1(dim * n, &w->x));
  PetscCall(PetscArraycpy(w->x, x, dim * n));
  PetscCallMPI(MPI_Scan(&count, &w->first, 1, MPIU_INT64, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(&count, &w->total, 1, MPIU_INT64, MPI_SUM, PETSC_COMM_WORLD));
  w->first -= count;
  PetscCall(FindSpacing(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Walk(Walkers *w, uint64_t seed)
{
  for (PetscInt i = 0; i < w->n; i++) {
    const double cosine = w->dim == 3 ? 2 * Uniform(seed, w->first + i, 0) - 1 : 0;
    double       direction[3];

    Direction(cosine, Uniform(seed, w->first + i, 1), direction);
    for (PetscInt d = 0; d < w->dim; d++) w->x[w->dim * i + d] += STRIDE * w->spacing * direction[d];
  }
}

PetscErrorCode StepsRun(Mat A, Vec q, Vec u, PetscInt steps, PetscInt seed, PetscInt error_rows)
{
  const PetscReal *x[2];
  PetscInt         dim, n[2];
  PetscReal        total = 0, applies = 0, quickest = PETSC_MAX_REAL, worst = 0;
  Walkers          sets[2]; /* the targets, and the sources unless they are those */
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMGetPoints(dm, &dim, &n[0], &x[0], &n[1], &x[1]));
  const int nsets = x[0] == x[1] ? 1 : 2;

  for (int s = 0; s < nsets; s++) PetscCall(WalkersCreate(dim, n[s], x[s], &sets[s]));
  for (PetscInt step = 1; step <= steps; step++) {
    PetscLogDouble start, assembled, end;
    PetscReal      error;

    for (int s = 0; s < nsets; s++) Walk(&sets[s], Scramble(seed) + 2 * (uint64_t)step + s);
    PetscCall(StepsNow(&start));
    PetscCall(MatFMMSetPoints(A, dim, n[0], sets[0].x, n[1], sets[nsets - 1].x));
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(StepsNow(&assembled));
    PetscCall(MatMult(A, q, u));
    PetscCall(StepsNow(&end));
    total += end - start;
    applies += end - assembled;
    quickest = PetscMin(quickest, end - start);
    PetscCall(MatFMMComputeError(A, q, u, error_rows, &error));
    if (error > worst || isnan(error)) worst = error;
  }
  for (int s = 0; s < nsets; s++) PetscCall(PetscFree(sets[s].x));
  PetscCall(ProgramPrint("step", total / (PetscReal)steps));
  PetscCall(ProgramPrint("quickest step", quickest));
  PetscCall(ProgramPrint("apply in a step", applies / (PetscReal)steps));
  PetscCall(ProgramPrint("error in steps", worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}
