/* petscfmm: problems on surfaces, solved to an accuracy. The manual's problems.md describes them. */
#pragma once
#include <petscfmmbie.h>

typedef struct _p_PetscFMMProblem *PetscFMMProblem;

PETSCFMM_EXTERN PetscClassId PETSCFMMPROBLEM_CLASSID;

typedef const char *PetscFMMProblemType;
#define PETSCFMMCAPACITANCE "capacitance"
#define PETSCFMMDRAG        "drag"
#define PETSCFMMSCATTER     "scatter"

/* Whether the surface's panels are refined until the answer has its accuracy. */
typedef enum {
  PETSC_FMM_PANELS_AUTO,
  PETSC_FMM_PANELS_FIXED,
  PETSC_FMM_PANELS_ADAPTIVE
} PetscFMMPanels;

/* Which matrix of responses is wanted beside the total: that of all bodies moving as one, or of each on its own. */
typedef enum {
  PETSC_FMM_MATRIX_NONE,
  PETSC_FMM_MATRIX_JOINT,
  PETSC_FMM_MATRIX_SEPARATE
} PetscFMMMatrix;

typedef enum {
  PETSC_FMM_FORMULATION_AUTO,
  PETSC_FMM_FORMULATION_FIRST,
  PETSC_FMM_FORMULATION_SECOND
} PetscFMMFormulation;

typedef enum {
  PETSC_FMM_BOUNDARY_SOFT,
  PETSC_FMM_BOUNDARY_HARD
} PetscFMMBoundary;

PETSCFMM_EXTERN const char *const PetscFMMPanelChoices[];
PETSCFMM_EXTERN const char *const PetscFMMMatrices[];
PETSCFMM_EXTERN const char *const PetscFMMFormulations[];
PETSCFMM_EXTERN const char *const PetscFMMBoundaries[];

/* Told of each step of refinement: its number, its unknowns and its estimated error. */
typedef PetscErrorCode PetscFMMProblemMonitorFn(PetscFMMProblem, PetscInt, PetscInt, PetscReal, void *);
/* Told of each iteration of each linear solve: its number and its residual. */
typedef PetscErrorCode PetscFMMProblemKSPMonitorFn(KSP, PetscInt, PetscReal, void *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemCreate(PetscFMMSurface, PetscFMMProblem *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemDestroy(PetscFMMProblem *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetSurface(PetscFMMProblem, PetscFMMSurface *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetFromOptions(PetscFMMProblem);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSolve(PetscFMMProblem);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemView(PetscFMMProblem, PetscViewer);

PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetType(PetscFMMProblem, PetscFMMProblemType);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetType(PetscFMMProblem, PetscFMMProblemType *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetParameter(PetscFMMProblem, const char[], PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetParameter(PetscFMMProblem, const char[], PetscInt *,
                                                           const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetMatrix(PetscFMMProblem, PetscFMMMatrix);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetMatrix(PetscFMMProblem, PetscFMMMatrix *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetBoundary(PetscFMMProblem, PetscFMMBoundary);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetBoundary(PetscFMMProblem, PetscFMMBoundary *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetPattern(PetscFMMProblem, PetscBool);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetPattern(PetscFMMProblem, PetscBool *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetAccuracy(PetscFMMProblem, PetscReal);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetAccuracy(PetscFMMProblem, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetPanels(PetscFMMProblem, PetscFMMPanels);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetPanels(PetscFMMProblem, PetscFMMPanels *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetMaxUnknowns(PetscFMMProblem, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetMaxUnknowns(PetscFMMProblem, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetEstimate(PetscFMMProblem, PetscBool);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetEstimate(PetscFMMProblem, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetFormulation(PetscFMMProblem, PetscFMMFormulation);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetFormulation(PetscFMMProblem, PetscFMMFormulation *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemSetCoarseTolerance(PetscFMMProblem, PetscReal);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetCoarseTolerance(PetscFMMProblem, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemMonitorSet(PetscFMMProblem, PetscFMMProblemMonitorFn *, void *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemKSPMonitorSet(PetscFMMProblem, PetscFMMProblemKSPMonitorFn *, void *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetResult(PetscFMMProblem, const char[], PetscInt *, PetscInt *,
                                                        const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetResultName(PetscFMMProblem, PetscInt, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetError(PetscFMMProblem, PetscReal *, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetCounts(PetscFMMProblem, PetscInt *, PetscInt *, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetBodyOf(PetscFMMProblem, PetscInt, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemGetSolution(PetscFMMProblem, PetscFMMSurface *, Vec *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMProblemComputeAmplitudes(PetscFMMProblem, PetscInt, const PetscReal[],
                                                                PetscReal[]);
