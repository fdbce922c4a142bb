/* A mesh just as its file has it: nothing is merged, connected or oriented. */
#pragma once
#include "io/mesh/groups.h"

#define FMM_MAX_MESH_DEGREE 5
#define FMM_MAX_FACE_NODES  ((FMM_MAX_MESH_DEGREE + 1) * (FMM_MAX_MESH_DEGREE + 1))
#define FMM_MAX_CORNERS     10000

typedef struct {
  double x[3];
} FMMPlainVertex;

typedef struct {
  PetscInt  first;   /* of its nodes, which are in Gmsh's order: corners, edges, interior */
  PetscInt  corners; /* 3 or 4 if it is curved */
  PetscInt  degree;  /* 1 where it has no nodes but its corners */
  PetscBool solid;   /* whether it is a side of a volume element */
  PetscInt  part;    /* its groups, or those of its volume element */
} FMMPlainFace;

/* Zero it to start. Every surface element is a face, inside a volume too, and so is every side of a volume element. */
typedef struct {
  FMMArray(FMMPlainVertex) vertices;
  FMMArray(FMMPlainFace) faces;
  FMMIndices nodes;
  FMMGroups  groups;
} FMMPlainMesh;

static inline PetscInt FMMFaceNodeCount(PetscInt corners, PetscInt degree)
{
  if (degree == 1) return corners;
  return corners == 3 ? (degree + 1) * (degree + 2) / 2 : (degree + 1) * (degree + 1);
}

/* Not collective. The mesh must be reset afterwards, even after an error. */
PETSC_INTERN PetscErrorCode FMMPlainMeshRead(const char path[], FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMPlainMeshReset(FMMPlainMesh *);
/* Sets the face's first node. */
PETSC_INTERN PetscErrorCode FMMPlainMeshAddFace(FMMPlainMesh *, FMMPlainFace, const PetscInt nodes[]);
