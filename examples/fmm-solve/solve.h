/* fmm-solve: conductors at given potentials, rigid bodies moving in a viscous fluid, and bodies that scatter sound. */
#pragma once
#include <complex.h>
#include <petscfmmbie.h>

typedef enum {
  PROBLEM_CAPACITANCE,
  PROBLEM_DRAG,
  PROBLEM_SCATTER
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

  PetscBool      hard;
  double complex wavenumber;
  PetscInt       angles[2]; /* of the far field: from the direction, and round it */
  char           far_field[PETSC_MAX_PATH_LEN];
} Settings;

/* options.c: the settings, and the surface that they are for. */
typedef struct {
  Settings      settings;
  char          mesh[PETSC_MAX_PATH_LEN];
  PetscFMMShape shape;
  PetscInt      nsizes, order, refine, grade;
  PetscReal     sizes[4];
  PetscBool     refine_given;
} Options;

PetscErrorCode OptionsRead(Options *);

/* solver.c: what every integral equation needs. */
typedef struct {
  const Settings *settings;
  PetscFMMSurface surface;
  PetscBool       second_kind;
  double complex  coupling; /* the single layer's coefficient */
  PetscReal       viscosity, tolerance;
  PetscInt        iterations; /* of the longest solve */
  Mat             A;
  KSP             ksp;
} Solver;

/* Makes s->A a layer with this source type, not yet assembled, and chooses the tolerances. */
PetscErrorCode SolverCreate(const Settings *, PetscFMMSurface, const char formulation[], MatFMMSourceType, Solver *);
PetscErrorCode SolverDestroy(Solver *);
/* Another layer with the problem's kernel, whatever the options say. */
PetscErrorCode SolverCreateLayer(const Solver *, MatFMMSourceType, MatFMMTargetType, Mat *);
PetscErrorCode SolverCreateKSP(const Solver *, Mat A, Mat P, KSP *);
PetscErrorCode SolverSolve(Solver *, KSP, Vec b, Vec x);

/* dirichlet.c: s->ksp leads from boundary values to a density. Times the coupling, that has the charge, force and
 * torque of each body. */
PetscErrorCode DirichletSetUp(const Settings *, PetscFMMSurface, Solver *);
/* For the second kind: the density whose single layer, inside the bodies, has a given flux + coupling value on their
 * surfaces. */
PetscErrorCode DirichletSolveForFlux(Solver *, Vec given, Vec density);

/* neumann.c: sets a solver up for sound-hard bodies, and finds the total field on them. */
PetscErrorCode NeumannSolve(const Settings *, PetscFMMSurface, Solver *, Vec *field);

/* modes.c and scatter.c solve, and print what the settings ask for. The sphere's radius gives the exact answer, unless
 * it is 0. */
PetscErrorCode ReportModes(const Settings *, PetscFMMSurface, PetscReal radius);
PetscErrorCode ReportScattering(const Settings *, PetscFMMSurface, PetscReal radius);

/* progress.c: a line on standard error that appears once a phase has taken a second. */
PetscErrorCode ProgressWatch(PetscFMMSurface, KSP);
void           ProgressClear(void);
