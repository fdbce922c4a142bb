/* One step of refinement for a problem of modes: the solve on some facets, and the error of each wanted response. */
#pragma once
#include "problems/modes.h"

/*
  The facets are scaled to a size of 1 about the origin. Square tables have a row and a column for each column of modes.
*/
typedef struct {
  PetscFMMProblem problem;
  const FMMModes *modes;
  double          origin[3], size;
  FMMFlatRules   *rules;
  FMMFacets       facets;
  double         *density;

  double       *responses;     /* corrected by the estimate of their error */
  double       *shares;        /* by body and component */
  double       *previous;      /* the first row of the responses, from the step before */
  PetscInt      steps;         /* that have been solved */
  double        error;         /* the largest of any wanted response */
  double        unresolved;    /* its part that more facets would reduce */
  double        amplification; /* of the entries' errors, in the response where it is largest */
  PetscBool     stalled;       /* whether the solver stopped short */
  PetscInt      iterations;
  FMMIndicator *indicators; /* of all facets, for the responses that are not yet within the accuracy */
} FMMStep;

/* Collective. A warm step starts from the density and the responses that are there. */
PETSC_INTERN PetscErrorCode FMMStepSolve(FMMStep *, double accuracy, PetscBool warm);
/* pressure.c. Collective: makes the first column of a Stokes density the true traction on each closed body. */
PETSC_INTERN PetscErrorCode FMMStepFixPressures(FMMStep *);
