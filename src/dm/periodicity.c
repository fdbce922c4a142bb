/* The cell of a periodic DM of another type. */
#include "dm/lattice.h"
#include <petscdmda.h>
#include <petscdmswarm.h>

/* How far a uniform grid's nodes may be from their places, in spacings. */
#define UNIFORM 1e-6

/* A swarm's cell is that of the mesh in which it moves, unless it was given one itself. */
static PetscErrorCode GetMesh(DM dm, DM *mesh, const PetscReal *periods[])
{
  PetscBool swarm;
  DM        cells = NULL;

  PetscFunctionBegin;
  *mesh = dm;
  PetscCall(DMGetPeriodicity(dm, NULL, NULL, periods));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSWARM, &swarm));
  if (*periods || !swarm) PetscFunctionReturn(PETSC_SUCCESS);
  /* Some releases tell of a missing mesh by an error. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode lacking = DMSwarmGetCellDM(dm, &cells);

  PetscCall(PetscPopErrorHandler());
  if (!lacking && cells) PetscCall(GetMesh(cells, mesh, periods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes along each periodic axis of a DMDA; 0 along the others, and for other DMs. */
static PetscErrorCode CountPeriodicNodes(DM dm, PetscInt counts[3])
{
  DMBoundaryType boundaries[3];
  PetscBool      is_grid;
  PetscInt       dim;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(counts, 3));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_grid));
  if (!is_grid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetInfo(dm, &dim, &counts[0], &counts[1], &counts[2], NULL, NULL, NULL, NULL, NULL, &boundaries[0],
                        &boundaries[1], &boundaries[2], NULL));
  for (int a = 0; a < 3; a++)
    if (a >= dim || boundaries[a] != DM_BOUNDARY_PERIODIC) counts[a] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDMIsPeriodic(DM dm, PetscBool *periodic)
{
  const PetscReal *periods;
  PetscInt         dim, counts[3];
  DM               mesh;

  PetscFunctionBegin;
  PetscCall(GetMesh(dm, &mesh, &periods));
  PetscCall(CountPeriodicNodes(mesh, counts));
  PetscCall(DMGetCoordinateDim(mesh, &dim));
  *periodic = (PetscBool)(counts[0] || counts[1] || counts[2]);
  if (!periods) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < dim; d++)
    if (periods[d] > 0) *periodic = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt           dim, first[3], sizes[3]; /* of this rank's part */
  const PetscScalar *x;
} Grid;

/* Adds the line of nodes along an axis through the first node, as far as this rank has it. */
static void CopyLine(const Grid *grid, int axis, double (*line)[3])
{
  PetscInt stride = grid->dim;

  for (int a = 0; a < 3; a++) {
    if (a != axis && grid->first[a] > 0) return;
    if (a < axis) stride *= grid->sizes[a];
  }
  for (PetscInt i = 0; i < grid->sizes[axis]; i++)
    for (PetscInt d = 0; d < grid->dim; d++) line[grid->first[axis] + i][d] = PetscRealPart(grid->x[i * stride + d]);
}

/*
  A DMDA does not keep its period, which is one step more than its nodes span. That is known only if steps are equal.
*/
static PetscErrorCode AddPeriod(MPI_Comm comm, const Grid *grid, int axis, PetscInt n, FMMLattice *lattice)
{
  double(*line)[3], step[3], deviation = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &line));
  CopyLine(grid, axis, line);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, line, 3 * (int)n, MPI_DOUBLE, MPI_SUM, comm));
  for (int d = 0; d < 3; d++) {
    step[d] = (line[n - 1][d] - line[0][d]) / (double)PetscMax(n - 1, 1);
    for (PetscInt i = 0; i < n; i++)
      deviation = PetscMax(deviation, fabs(line[i][d] - line[0][d] - (double)i * step[d]));
  }
  PetscCall(PetscFree(line));
  PetscCheck(deviation < UNIFORM * FMMLength(step), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The DMDA's period along its axis %d cannot be told from its nodes, which are too few or unevenly spaced: "
             "call DMSetPeriodicity() or MatFMMSetLattice()",
             axis);
  for (PetscInt d = 0; d < grid->dim; d++) lattice->numbers[lattice->length++] = (double)n * step[d];
  lattice->dim = (int)grid->dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetGridLattice(DM dm, PetscInt dim, const PetscInt counts[3], FMMLattice *lattice)
{
  Grid grid = {.dim = dim};
  Vec  coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCheck(coordinates, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The periodic DMDA has no coordinates, and so no cell: call DMDASetUniformCoordinates()");
  PetscCall(
    DMDAGetCorners(dm, &grid.first[0], &grid.first[1], &grid.first[2], &grid.sizes[0], &grid.sizes[1], &grid.sizes[2]));
  PetscCall(VecGetArrayRead(coordinates, &grid.x));
  for (int a = 0; a < 3; a++)
    if (counts[a])
      FMMCallOrUndo(AddPeriod(PetscObjectComm((PetscObject)dm), &grid, a, counts[a], lattice),
                    VecRestoreArrayRead(coordinates, &grid.x));
  PetscCall(VecRestoreArrayRead(coordinates, &grid.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDMGetLattice(DM dm, FMMLattice *lattice)
{
  const PetscReal *given;
  PetscInt         dim, counts[3];
  PetscBool        periodic;
  DM               mesh;

  PetscFunctionBegin;
  *lattice = (FMMLattice){0};
  PetscCall(FMMDMIsPeriodic(dm, &periodic));
  if (!periodic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetMesh(dm, &mesh, &given));
  PetscCall(DMGetCoordinateDim(mesh, &dim));
  PetscCheck(dim == 2 || dim == 3, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The periodic DM has coordinates in %" PetscInt_FMT " dimensions, not in 2 or 3", dim);
  if (given) {
    double periods[3];

    for (PetscInt d = 0; d < dim; d++) periods[d] = PetscMax(given[d], 0);
    *lattice = FMMLatticeOfPeriods((int)dim, periods);
  }
  PetscCall(CountPeriodicNodes(mesh, counts));
  if (!lattice->length) PetscCall(GetGridLattice(mesh, dim, counts, lattice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
