/* fmm-solve: conductors at given potentials, rigid bodies moving in a viscous fluid, and bodies that scatter sound. */
#pragma once
#include <petscfmmproblem.h>

#define MAX_GROUPS 4096

/* What the command line says beside the settings of the surface and of the problem. */
typedef struct {
  char          mesh[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN], far_field[PETSC_MAX_PATH_LEN];
  char         *groups[MAX_GROUPS];
  PetscInt      ngroups;
  PetscFMMShape shape;
  PetscInt      nsizes;
  PetscReal     sizes[4];
  PetscInt      angles[2]; /* of the far field: from the direction, and round it */
  PetscBool     progress;
} Options;

/* options.c */
PetscErrorCode OptionsRead(PetscFMMProblem, Options *);
PetscErrorCode OptionsDestroy(Options *);

/* pattern.c: writes the far field as CSV. */
PetscErrorCode PatternWrite(PetscFMMProblem, const Options *);

/* progress.c: a line on standard error that appears once a phase has taken a second. */
PetscErrorCode ProgressWatch(PetscFMMProblem);
void           ProgressClear(void);
