/* fmm-solve: conductors at given potentials, and rigid bodies moving in a viscous fluid. Both are exterior Dirichlet problems. */
#pragma once
#include <petscfmmbie.h>

typedef enum {
  PROBLEM_CAPACITANCE,
  PROBLEM_DRAG
} Problem;

typedef enum {
  FORMULATION_AUTO,
  FORMULATION_FIRST,
  FORMULATION_SECOND
} Formulation;

typedef struct {
  Problem     problem;
  Formulation formulation;
  PetscReal   direction[3], coarse_tolerance;
  PetscBool   matrix, separate, progress;
  char        output[PETSC_MAX_PATH_LEN];
} Settings;

/* solver.c: from boundary values to the charge or force at each node. */
typedef struct {
  const Settings *settings;
  PetscFMMSurface surface;
  PetscBool       second_kind;
  PetscReal       coupling; /* the single layer's coefficient */
  PetscReal       viscosity, tolerance;
  PetscInt        iterations; /* of the longest solve */
  Mat             A;
  KSP             ksp;
} Solver;

PetscErrorCode SolverSetUp(const Settings *, PetscFMMSurface, Solver *);
PetscErrorCode SolverDestroy(Solver *);
/* A density with the same total and moment on each body as the charge, or the force on the fluid. */
PetscErrorCode SolverSolve(Solver *, Vec values, Vec density);
/* Replaces such a density by the charge or force per area itself. */
PetscErrorCode SolverRecoverDensity(Solver *, Vec values, Vec density);

/* report.c: solves, and prints what the settings ask for. The sphere's radius gives the exact answer, unless it is 0. */
PetscErrorCode Report(Solver *, PetscReal radius);

/* progress.c: a line on standard error that appears once a phase has taken a second. */
PetscErrorCode ProgressWatch(PetscFMMSurface, KSP);
void           ProgressClear(void);
