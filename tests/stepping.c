/*
  Time loops: the way back to the plain operator, DMs that are held, set again or periodic, and layers whose points
  move.
*/
// run: 1,3 -malloc_dump
// run: 2 -mat_type dense
#include "support/sample_mats.h"
#include "support/warnings.h"
#include <petscdmda.h>
#include <petscdmswarm.h>
#include <petscfmmbie.h>
#include <petscts.h>

#define STEPS 4
#define STEP  0.01

typedef enum {
  ZERO_AND_ASSEMBLE,
  SET_POINTS,
  SET_COORDINATES,
  ONLY_ASSEMBLE
} Routine;

typedef struct {
  Routine routine;
  Mat     A;
  DM      grid;
} Stepper;

static PetscErrorCode CreateGrid(DMBoundaryType boundary, DM *grid)
{
  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, boundary, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 5, 5, 6, 1,
                         1, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, grid));
  PetscCall(DMSetUp(*grid));
  PetscCall(DMDASetUniformCoordinates(*grid, 0, 1, 0, 1, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(DM dm, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetType(*A, MATFMM));
  PetscCall(MatSetDM(*A, dm));
  PetscCall(MatFMMSetTolerance(*A, 1e-10));
  PetscCall(MatSetUp(*A));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rate(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec u, Vec f, void *ctx)
{
  return MatMult(((Stepper *)ctx)->A, u, f);
}

static PetscErrorCode SetPointsAgain(DM grid, Mat J)
{
  const PetscScalar *values;
  PetscReal          x[3 * 150];
  PetscInt           length;
  Vec                coordinates;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoordinates(grid, &coordinates));
  PetscCall(VecGetLocalSize(coordinates, &length));
  PetscCall(VecGetArrayRead(coordinates, &values));
  for (PetscInt i = 0; i < length; i++) x[i] = PetscRealPart(values[i]);
  PetscCall(VecRestoreArrayRead(coordinates, &values));
  PetscCall(MatFMMSetPoints(J, 3, length / 3, x, length / 3, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec u, Mat J,
                               PETSC_UNUSED Mat P, void *ctx)
{
  const Stepper *s = ctx;

  PetscFunctionBeginUser;
  if (s->routine == ZERO_AND_ASSEMBLE) PetscCall(MatZeroEntries(J));
  if (s->routine == SET_POINTS) PetscCall(SetPointsAgain(s->grid, J));
  if (s->routine == SET_COORDINATES) PetscCall(DMDASetUniformCoordinates(s->grid, 0, 1, 0, 1, 0, 1));
  PetscCall(Assemble(J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backward Euler with one linear solve a step, so that a wrong Jacobian shows. Products with I - h A undo the steps. */
static PetscErrorCode Integrate(Routine routine, PetscBool keep, PetscReal *error)
{
  Stepper s = {.routine = routine};
  SNES    snes;
  KSP     ksp;
  PC      pc;
  TS      ts;
  Mat     J;
  Vec     u, f;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(DM_BOUNDARY_NONE, &s.grid));
  PetscCall(Follow(s.grid, &s.A));
  PetscCall(Follow(s.grid, &J));
  PetscCall(MatFMMSetKeepShifts(J, keep));
  PetscCall(MatCreateVecs(s.A, &u, &f));
  PetscCall(VecSet(u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetRHSFunction(ts, NULL, Rate, &s));
  PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, &s));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  PetscCall(TSSetTimeStep(ts, STEP));
  PetscCall(TSSetMaxSteps(ts, STEPS));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSolve(ts, u));
  for (int step = 0; step < STEPS; step++) {
    PetscCall(MatMult(s.A, u, f));
    PetscCall(VecAXPY(u, -STEP, f));
  }
  PetscCall(VecShift(u, -1));
  PetscCall(VecNorm(u, NORM_MAX, error));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&f));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&s.A));
  PetscCall(DMDestroy(&s.grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckJacobians(PetscBool dense)
{
  static const char *const names[]  = {"zeroes and assembles", "sets the same points", "sets the same coordinates",
                                       "only assembles, under the shell's rule"};
  PetscReal                error    = 1;
  int                      warnings = 0;

  PetscFunctionBeginUser;
  for (int routine = ZERO_AND_ASSEMBLE; routine <= ONLY_ASSEMBLE; routine++) {
    PetscCall(CatchWarnings());
    PetscCall(Integrate((Routine)routine, (PetscBool)(routine != ONLY_ASSEMBLE), &error));
    PetscCall(CountWarnings("", &warnings));
    PetscCall(Check(error < 1e-8 && !warnings, "a Jacobian routine that %s (%.1e)", names[routine], error));
  }
  if (dense) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CatchWarnings());
  PetscCall(Integrate(ONLY_ASSEMBLE, PETSC_TRUE, &error));
  PetscCall(CountWarnings("MatZeroEntries", &warnings));
  PetscCall(Check(warnings == 1, "shifts that pile up get %d warning", warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is added to a zeroed Mat is meant to stay, as in 3 I - A for an implicit function. */
static PetscErrorCode CheckRebuilt(void)
{
  PetscReal gap = 1;
  Mat       A, J, D;
  DM        grid;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(DM_BOUNDARY_NONE, &grid));
  PetscCall(Follow(grid, &A));
  PetscCall(Follow(grid, &J));
  PetscCall(DenseByProducts(A, &D));
  PetscCall(MatScale(D, -1));
  PetscCall(MatShift(D, 3));
  PetscCall(MatZeroEntries(J));
  PetscCall(MatAXPY(J, -1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatShift(J, 3));
  PetscCall(Assemble(J));
  PetscCall(MatGap(J, D, &gap));
  PetscCall(Check(gap < 1e-9, "a sum that is built on a zeroed Mat outlasts assembly (%.1e)", gap));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&D));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHeldField(void)
{
  PetscReal *x;
  Problem    p;
  Points     targets, sources;
  DM         swarm;
  Mat        A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 60, &p));
  PetscCall(ProblemShare(&p, &targets, &sources));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &swarm));
  PetscCall(DMSetType(swarm, DMSWARM));
  PetscCall(DMSetDimension(swarm, 3));
  PetscCall(DMSwarmInitializeFieldRegister(swarm));
  PetscCall(DMSwarmRegisterPetscDatatypeField(swarm, DMSwarmPICField_coor, 3, PETSC_REAL));
  PetscCall(DMSwarmFinalizeFieldRegister(swarm));
  PetscCall(DMSwarmSetLocalSizes(swarm, sources.n, 0));
  PetscCall(DMSwarmGetField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  for (PetscInt i = 0; i < 3 * sources.n; i++) x[i] = 2 * sources.x[i];
  PetscCall(DMSwarmRestoreField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(Follow(swarm, &A));
  PetscCall(DMSwarmGetField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(PetscArraycpy(x, sources.x, 3 * sources.n));
  PetscCall(Assemble(A));
  PetscCall(DMSwarmRestoreField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(CheckProduct(&p, FormNumbered(0), 1e-10, A, PETSC_FALSE, "a swarm whose coordinates are held at assembly"));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&swarm));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPeriodic(void)
{
  int warnings = 0;
  DM  grid;
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(DM_BOUNDARY_PERIODIC, &grid));
  PetscCall(CatchWarnings());
  PetscCall(Follow(grid, &A));
  PetscCall(Assemble(A));
  PetscCall(CountWarnings("periodic", &warnings));
  PetscCall(Check(warnings == 1, "a periodic DM that is summed as free space gets %d warning", warnings));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another tolerance leaves a layer's quadrature right; other points do not. */
static PetscErrorCode CheckMovedLayer(void)
{
  const PetscReal *nodes;
  PetscReal       *moved;
  PetscInt         n;
  PetscFMMSurface  surface;
  int              warnings[2] = {1, 0};
  Mat              A;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(PetscFMMSurfaceSetShape(surface, PETSC_FMM_SHAPE_SPHERE, 0, NULL));
  PetscCall(PetscFMMSurfaceSetOrder(surface, 2));
  PetscCall(PetscFMMSurfaceSetRefinement(surface, 0));
  PetscCall(PetscFMMSurfaceCreateLayer(surface, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(surface, PETSC_FMM_LIMIT_PRINCIPAL, A));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMGetPoints(dm, NULL, &n, &nodes, NULL, NULL));
  PetscCall(PetscMalloc1(3 * n, &moved));
  for (PetscInt i = 0; i < 3 * n; i++) moved[i] = 2 * nodes[i];
  for (int move = 0; move < 2; move++) {
    PetscCall(CatchWarnings());
    PetscCall(move ? MatFMMSetPoints(A, 3, n, moved, n, moved) : MatFMMSetTolerance(A, 1e-3));
    PetscCall(Assemble(A));
    PetscCall(CountWarnings("correction", &warnings[move]));
  }
  PetscCall(
    Check(!warnings[0] && warnings[1] == 1, "a layer that keeps the correction of other points gets a warning"));
  PetscCall(PetscFree(moved));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool dense;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mat_type", &dense));
  PetscCall(CheckJacobians(dense));
  PetscCall(CheckRebuilt());
  PetscCall(CheckHeldField());
  PetscCall(CheckPeriodic());
  PetscCall(CheckMovedLayer());
  PetscCall(PetscFinalize());
  return 0;
}
