// run: 1,3 -malloc_dump
/*
  Answers at the default settings on meshes of a few large faces, with gaps, thin walls and bodies that touch. Values
  without a source come from collocation on graded rectangles, extrapolated, or from graded meshes of the clean shapes.
*/
#include "support/boxes.h"
#include "support/check.h"

#define ACCURACY 5e-3
#define SQUARE   0.3667874        /* Read */
#define CUBE     0.66067815409957 /* Helsing and Perfekt */

#define BOUNDS(...) ((const PetscReal[]){__VA_ARGS__})
#define MATRIX      "capacitance matrix"

/* The right value is known to within `doubt`. The estimate must be within the accuracy, and at least half the error. */
static PetscErrorCode Expect(PetscFMMProblem p, const char what[], PetscReal value, PetscReal right, PetscReal doubt,
                             PetscReal scale)
{
  const PetscReal error = PetscMax(fabs(value - right) - doubt, 0) / scale, estimate = EstimatedError(p);
  PetscReal       accuracy;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetAccuracy(p, &accuracy));
  if (accuracy < 0) accuracy = ACCURACY;
  PetscCall(Check(isfinite(value) && error <= accuracy && estimate <= accuracy && error <= 2 * estimate,
                  "%s is %.7g for %.7g, with an estimate of %.1e", what, value, right, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the problem by a solved one on these boxes, and empties them. */
static PetscErrorCode Solve(Boxes *b, PetscFMMProblemType type, PetscFMMMatrix matrix, PetscFMMProblem *p)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemDestroy(p));
  PetscCall(BoxesCreateProblem(b, type, matrix, p));
  if (!strcmp(type, PETSCFMMSCATTER)) {
    PetscCall(PetscFMMProblemSetBoundary(*p, PETSC_FMM_BOUNDARY_HARD));
    PetscCall(PetscFMMProblemSetParameter(*p, "wavenumber", 1, BOUNDS(2)));
  }
  PetscCall(PetscFMMProblemSolve(*p));
  b->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conduct(Boxes *b, PetscFMMProblem *p)
{
  return Solve(b, PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_SEPARATE, p);
}

static PetscErrorCode Tighten(PetscFMMProblem p, PetscReal accuracy)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemSetAccuracy(p, accuracy));
  PetscCall(PetscFMMProblemSolve(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Classics(Boxes *b, PetscFMMProblem *p)
{
  PetscFunctionBeginUser;
  BoxesAddSheet(b, BOUNDS(0, 1, 0, 1, 0, 0), 1);
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "the square", ResultEntry(*p, "capacitance", 0), SQUARE, 1e-7, SQUARE));
  PetscCall(Tighten(*p, 1e-5));
  PetscCall(Expect(*p, "the square to 1e-5", ResultEntry(*p, "capacitance", 0), SQUARE, 1e-7, SQUARE));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 1));
  PetscCall(Solve(b, PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(Tighten(*p, 1e-5));
  PetscCall(Expect(*p, "the cube to 1e-5", ResultEntry(*p, "capacitance", 0), CUBE, 0, CUBE));
  BoxesAddSheet(b, BOUNDS(0, 1, 0, 1, 0, 0), 1);
  PetscCall(Solve(b, PETSCFMMDRAG, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(
    Expect(*p, "the square's drag", ResultEntry(*p, "drag", 2), 8 * PETSC_PI * SQUARE, 0, 8 * PETSC_PI * SQUARE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gaps(Boxes *b, PetscFMMProblem *p)
{
  PetscFunctionBeginUser;
  BoxesAdd(b, BOUNDS(-10, 10, -10, 10, -1, 0));
  BoxesAdd(b, BOUNDS(1, 2, 2, 3, 0.1, 0.2));
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "a pad over a plane: C01", ResultEntry(*p, MATRIX, 1), -1.389, 5e-4, 1.398));
  PetscCall(Expect(*p, "  C11", ResultEntry(*p, MATRIX, 3), 1.398, 5e-4, 1.398));
  BoxesAdd(b, BOUNDS(-6, 6, -6, 6, -1, 0));
  BoxesAdd(b, BOUNDS(-5, 5, 1, 1.2, 0.2, 0.4));
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "a wire over a slab: C01", ResultEntry(*p, MATRIX, 1), -3.19, 5e-3, 3.28));
  PetscCall(Expect(*p, "  C11", ResultEntry(*p, MATRIX, 3), 3.28, 5e-3, 3.28));
  BoxesAdd(b, BOUNDS(-30, 30, -30, 30, -1, 0));
  BoxesAdd(b, BOUNDS(-10, 10, -10, 10, 0.05, 0.25));
  BoxesAdd(b, BOUNDS(-5, 8, -6, 7, 0.3, 0.5));
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "two plates over a substrate: C01", ResultEntry(*p, MATRIX, 1), -654, 0.5, 677));
  PetscCall(Expect(*p, "  C12", ResultEntry(*p, MATRIX, 5), -279, 0.5, 281));
  PetscCall(
    Check(fabs(ResultEntry(*p, MATRIX, 2) + 1.4) < 0.15, "  and C02, which is small beside them, is about -1.4"));
  BoxesAddSheet(b, BOUNDS(0, 1, 0, 1, 0, 0), 4);
  BoxesAddSheet(b, BOUNDS(0, 1, 0, 1, 1e-3, 1e-3), 5);
  PetscCall(Solve(b, PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_NONE, p));
  for (int k = 0; k < 2; k++)
    PetscCall(
      Expect(*p, "the charge on one of two close sheets", ResultEntry(*p, "charge on body", k), 0.184, 5e-4, 0.368));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Buses(Boxes *b, PetscFMMProblem *p)
{
  static const PetscReal right[2][3] = {{2.232, -0.766, 5e-4}, {5.12, -1.77, 5e-3}};

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    const int n = 2 + 4 * k;

    for (int i = 0; i < n; i++) BoxesAdd(b, BOUNDS(0, 2 * n + 1, 2 * i + 1, 2 * i + 2, 0, 1));
    for (int i = 0; i < n; i++) BoxesAdd(b, BOUNDS(2 * i + 1, 2 * i + 2, 0, 2 * n + 1, 2, 3));
    PetscCall(Conduct(b, p));
    PetscCall(Expect(*p, "a bus crossing: C00", ResultEntry(*p, MATRIX, 0), right[k][0], right[k][2], right[k][0]));
    PetscCall(Expect(*p, "  C01", ResultEntry(*p, MATRIX, 1), right[k][1], right[k][2], right[k][0]));
    if (!k) PetscCall(Expect(*p, "  C02", ResultEntry(*p, MATRIX, 2), -0.437, 5e-4, right[k][0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddCrossing(Boxes *b)
{
  BoxesAdd(b, BOUNDS(-1, 1, -0.25, 0.25, -0.25, 0.25));
  BoxesAdd(b, BOUNDS(-0.2, 0.2, -1, 1, -0.2, 0.2));
}

/* The unit cube as two boxes from these heights, which share a face or overlap. */
static void AddSplitCube(Boxes *b, PetscReal top_of_lower, PetscReal bottom_of_upper)
{
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, top_of_lower));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, bottom_of_upper, 1));
}

static PetscErrorCode Contacts(Boxes *b, PetscFMMProblem *p)
{
  PetscInt bodies, owner;

  PetscFunctionBeginUser;
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 1));
  BoxesAdd(b, BOUNDS(0.25, 0.75, 0.25, 0.75, 1, 1.5));
  PetscCall(Conduct(b, p));
  PetscCall(PetscFMMProblemGetCounts(*p, &bodies, NULL, NULL));
  PetscCall(PetscFMMProblemGetBodyOf(*p, 1, &owner));
  PetscCall(Check(bodies == 1 && owner == 0, "a cube that stands on another makes one conductor with it"));
  PetscCall(Expect(*p, "  whose capacitance", ResultEntry(*p, MATRIX, 0), 0.699, 1e-3, 0.699));
  AddCrossing(b);
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "that of two bars through each other", ResultEntry(*p, MATRIX, 0), 0.715, 1e-3, 0.715));
  AddSplitCube(b, 0.7, 0.4);
  BoxesTurn(b, 0, 0, 0.3);
  BoxesTurn(b, 0, 2, 1.1);
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "that of a tilted cube of two boxes that overlap", ResultEntry(*p, MATRIX, 0), CUBE, 0, CUBE));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 1));
  BoxesAdd(b, BOUNDS(0, 0.5, 0, 0.7, 0, 1));
  PetscCall(Conduct(b, p));
  PetscCall(
    Expect(*p, "that of a cube that shares an edge with a box in it", ResultEntry(*p, MATRIX, 0), CUBE, 0, CUBE));
  BoxesAddSheet(b, BOUNDS(0, 0.7, 0, 1, 0, 0), 2);
  BoxesAddSheet(b, BOUNDS(0.4, 1, 0, 1, 0, 0), 3);
  PetscCall(Conduct(b, p));
  PetscCall(Expect(*p, "that of a square of two sheets that overlap", ResultEntry(*p, MATRIX, 0), SQUARE, 0, SQUARE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEcho(PetscFMMProblem p, const char what[], PetscReal decibels)
{
  const PetscReal ratio = pow(10, (ResultEntry(p, "target strength", 0) - decibels) / 20);

  return Expect(p, what, ratio, 1, 2e-3, 1);
}

static PetscErrorCode Echoes(Boxes *b, PetscFMMProblem *p)
{
  PetscFunctionBeginUser;
  AddCrossing(b);
  PetscCall(Solve(b, PETSCFMMSCATTER, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(ExpectEcho(*p, "the echo of two bars through each other, over the right one,", -3.93));
  AddSplitCube(b, 0.5, 0.5);
  PetscCall(Solve(b, PETSCFMMSCATTER, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(ExpectEcho(*p, "that of a cube with a floor in it", -13.02));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 1));
  b->n -= 2;
  BoxesAddSheet(b, BOUNDS(0, 1, 0, 1, 1.0001, 1.0001), 2);
  PetscCall(Solve(b, PETSCFMMSCATTER, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(ExpectEcho(*p, "that of a cube whose lid is meshed apart, and gapes", -13.02));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThinBodies(Boxes *b, PetscFMMProblem *p)
{
  PetscInt iterations;

  PetscFunctionBeginUser;
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 1));
  BoxesAdd(b, BOUNDS(0.01, 0.99, 0.01, 0.99, 0.01, 0.99));
  PetscCall(Solve(b, PETSCFMMDRAG, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(Expect(*p, "the drag on a hollow cube", ResultEntry(*p, "force on body", 2), 12.71, 0.01, 12.71));
  PetscCall(Expect(*p, "  on its cavity", ResultEntry(*p, "force on body", 5), 0, 0, 12.71));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 0.001));
  PetscCall(Solve(b, PETSCFMMDRAG, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(PetscFMMProblemGetCounts(*p, NULL, NULL, &iterations));
  PetscCall(Expect(*p, "on a foil, a little above a sheet's,", ResultEntry(*p, "drag", 2), 9.233, 0.015, 9.22));
  PetscCall(Check(iterations < 100, "  after %" PetscInt_FMT " iterations", iterations));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0, 0.1));
  BoxesAdd(b, BOUNDS(0, 1, 0, 1, 0.11, 0.21));
  PetscCall(Solve(b, PETSCFMMDRAG, PETSC_FMM_MATRIX_NONE, p));
  PetscCall(PetscFMMProblemGetCounts(*p, NULL, NULL, &iterations));
  PetscCall(Expect(*p, "on two close slabs", ResultEntry(*p, "drag", 2), 10.1, 0.05, 10.1));
  PetscCall(
    Expect(*p, "  on one of them", ResultEntry(*p, "force on body", 2), ResultEntry(*p, "drag", 2) / 2, 0, 10.1));
  PetscCall(Check(iterations < 100, "  after %" PetscInt_FMT " iterations", iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Boxes    boxes;
  PetscFMMProblem p = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Classics(&boxes, &p));
  PetscCall(Gaps(&boxes, &p));
  PetscCall(Buses(&boxes, &p));
  PetscCall(Contacts(&boxes, &p));
  PetscCall(Echoes(&boxes, &p));
  PetscCall(ThinBodies(&boxes, &p));
  PetscCall(PetscFMMProblemDestroy(&p));
  PetscCall(PetscFinalize());
  return 0;
}
