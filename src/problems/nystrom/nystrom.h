/* Nystrom's method on the panels of a PetscFMMSurface: for curved faces, for waves, and where the panels are fixed. */
#pragma once
#include "problems/problem.h"

typedef struct {
  MatFMMKernel   kernel;
  int            bs; /* a complex value counts once */
  double         viscosity;
  double complex wavenumber; /* 0 but for waves */
  const double  *direction;
} FMMEquation;

/* solver.c: what every integral equation needs. It tells the answer of its progress. */
typedef struct {
  PetscFMMProblem problem;
  FMMEquation     equation;
  FMMAnswer      *answer;
  PetscFMMSurface surface;
  PetscBool       second_kind;
  PetscReal       tolerance;
  PetscReal       quadrature; /* the surface's own tolerance, which it gets back */
  Mat             A;
  KSP             ksp;
  Mat             layers[4]; /* any others, and Vecs, that are to be destroyed with it */
  Vec             work[4];
} FMMSolver;

/*
  Makes A a layer with this source type, not yet assembled, and chooses the tolerances. Destroy it after an error too.
*/
PETSC_INTERN PetscErrorCode FMMSolverCreate(PetscFMMProblem, const FMMEquation *, MatFMMSourceType, FMMAnswer *,
                                            FMMSolver *);
PETSC_INTERN PetscErrorCode FMMSolverDestroy(FMMSolver *);
/* Another layer with the problem's kernel, whatever the options say. */
PETSC_INTERN PetscErrorCode FMMSolverCreateLayer(const FMMSolver *, MatFMMSourceType, MatFMMTargetType, Mat *);
PETSC_INTERN PetscErrorCode FMMSolverCreateKSP(FMMSolver *, Mat A, Mat P);
PETSC_INTERN PetscErrorCode FMMSolverSolve(FMMSolver *, Vec b, Vec x);

/* dirichlet.c: the solver leads from boundary values to a density, whose layers the answer names. */
PETSC_INTERN PetscErrorCode FMMDirichletSetUp(PetscFMMProblem, const FMMEquation *, FMMAnswer *, FMMSolver *);
/* The single layer's density that has, inside the bodies, the flux + answer's single times the value that is given. */
PETSC_INTERN PetscErrorCode FMMDirichletSolveForFlux(PetscFMMProblem, const FMMEquation *, FMMAnswer *, Vec given,
                                                     Vec density);

/* neumann.c: the total field on sound-hard bodies becomes the answer's density. */
PETSC_INTERN PetscErrorCode FMMNeumannSolve(PetscFMMProblem, const FMMEquation *, FMMAnswer *);

/* wave.c. A Vec of waves has the same bytes with real PETSc's (re, im) pairs as with complex scalars. */
/* Fills a Vec with a times the incident wave plus b times its normal derivative. */
PETSC_INTERN PetscErrorCode FMMWaveSetIncident(PetscFMMSurface, const FMMEquation *, double complex a, double complex b,
                                               Vec);
/* y += a x */
PETSC_INTERN PetscErrorCode FMMWaveAXPY(Vec y, double complex a, Vec x);
/* The nodes per wavelength that an order needs. */
PETSC_INTERN double FMMWaveNodesNeeded(PetscInt order);

/*
  farfield.c. Collective. Far away the scattered wave is exp(i k r) / r times an amplitude; directions are unit vectors.
*/
PETSC_INTERN PetscErrorCode FMMFarField(const FMMEquation *, const FMMAnswer *, PetscBool hard, PetscInt n,
                                        const double directions[], double complex amplitudes[]);

/* mie.c: a sphere's amplitude straight back. */
PETSC_INTERN double complex FMMMieBackscatter(double complex wavenumber, PetscReal radius, PetscBool hard);

/* roughness.c: what the last terms of the densities' expansions on a panel say, along u and along v. */
typedef struct _n_FMMRoughness {
  double error[2]; /* as a share of that of all panels */
  double
    lean[2]; /* the last term over the one before, times the error; towards 1 or -1 for a singularity at that end */
} FMMRoughness;

/* Collective. Adds one density's part to the answer. */
PETSC_INTERN PetscErrorCode FMMAnswerAddRoughness(FMMAnswer *, Vec density, PetscBool second_kind);

/* panels.c. Each replaces the panels, which every rank has whole. */
/* Cuts those that are longer than this, or too coarse for a small body nearby. */
PETSC_INTERN PetscErrorCode FMMPanelsResolve(FMMPanels *, PetscInt nbodies, PetscInt order, double longest,
                                             PetscInt limit);
/* Cuts the roughest, which together have this share of the error. */
PETSC_INTERN PetscErrorCode FMMPanelsRefine(FMMPanels *, const FMMRoughness[], double share, PetscInt limit);
/* The most that a panel's nodes can miss of a small body nearby, as a relative error. */
PETSC_INTERN PetscErrorCode FMMPanelsBlindness(const FMMPanels *, PetscInt nbodies, PetscInt order, double *);

/* adapt.c. The function solves on the answer's surface, and fills in the results and the density. */
typedef struct {
  PetscErrorCode (*solve)(PetscFMMProblem, const void *ctx, FMMAnswer *);
  const void        *ctx;
  const FMMEquation *equation;
  PetscBool          estimate; /* on fixed panels too */
} FMMNystromTask;

PETSC_INTERN PetscInt FMMNystromMaxUnknowns(PetscFMMProblem);
/* Collective. Fixed panels are those of the answer's surface, if it has one, or else the problem's. */
PETSC_INTERN PetscErrorCode FMMNystromSolve(PetscFMMProblem, const FMMNystromTask *, FMMAnswer *);
