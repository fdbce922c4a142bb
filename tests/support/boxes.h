/* Meshes of boxes and sheets, as a CAD program would save them, and problems on them. All ranks build alike. */
#pragma once
#include <petscfmmproblem.h>

#define MAX_BOX_TRIANGLES 512

/* Zero it to start. Each triangle has vertices of its own. */
typedef struct {
  PetscInt  n;
  PetscReal x[MAX_BOX_TRIANGLES][3][3];
} Boxes;

/*
  The bounds are x0, x1, y0, y1, z0, z1. A sheet is flat along the axis whose two bounds agree, and has parts^2 squares.
*/
void BoxesAdd(Boxes *, const PetscReal bounds[6]);
void BoxesAddSheet(Boxes *, const PetscReal bounds[6], int parts);
/* Turns the triangles from `first` on about an axis through the origin. */
void BoxesTurn(Boxes *, PetscInt first, int axis, PetscReal angle);

/* Collective on PETSC_COMM_WORLD. The problem holds the only reference to its surface. */
PetscErrorCode BoxesCreateProblem(const Boxes *, PetscFMMProblemType, PetscFMMMatrix, PetscFMMProblem *);
/* An entry of a result, counted row by row; NaN if there is none. */
PetscReal ResultEntry(PetscFMMProblem, const char name[], PetscInt entry);
PetscReal EstimatedError(PetscFMMProblem);
