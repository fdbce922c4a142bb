/* Finite elements, with Gmsh's numbers for their types and its order for their nodes. */
#pragma once
#include "io/mesh/plain.h"

#define FMM_MAX_ELEMENT_NODES 64

typedef struct {
  PetscInt  type, first, part;
  PetscBool merged; /* into an earlier copy */
} FMMElement;

/* Zero it to start. */
typedef struct {
  FMMArray(FMMElement) list;
  FMMIndices nodes;
} FMMElements;

/* The number of nodes, or 0 if the type is unknown. The other functions take only known types. */
PETSC_INTERN PetscInt FMMElementSize(PetscInt type);
PETSC_INTERN PetscInt FMMElementDimension(PetscInt type);
/* Points and lines are passed over. */
PETSC_INTERN PetscErrorCode FMMElementsAdd(FMMElements *, PetscInt type, PetscInt part, const PetscInt nodes[]);
/*
  Adds the surface elements and the sides of the volumes. An element that is listed for each of its groups counts once.
*/
PETSC_INTERN PetscErrorCode FMMElementsToFaces(FMMElements *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMElementsReset(FMMElements *);
