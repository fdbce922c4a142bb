/*
  The mesh as its caller knows it. Every rank holds all of it, beside the repaired mesh, whose vertices have the same
  numbers. That is a few hundred bytes to a face, against a hundred thousand for its rows of a layer.
*/
#pragma once
#include "surface/surface.h"

struct _n_FMMUserMesh {
  FMMMesh  given; /* before repair, and where it was at first; a face's origin is the caller's number for it */
  PetscInt first, nvertices; /* this rank's among them */

  PetscBool inward[2]; /* by body of a smooth shape, which has nothing else here */

  /* From a DMPlex, whose faces all come with vertices of their own. */
  DM               dm;
  PetscInt         first_face, nfaces; /* this rank's among the given ones */
  PetscInt        *points;             /* of those in the DM */
  PetscInt        *columns;            /* of all given vertices in the DM's coordinates; -1 for those between its own */
  Vec              coordinates;        /* a copy of the DM's, as last seen */
  PetscObjectId    ids[2];             /* of its global and local coordinates, as last seen */
  PetscObjectState states[2];

  /* Made on demand. */
  PetscInt    *twins; /* for each vertex, the one that stands for all at its place; -1 off the surface */
  signed char *sharp; /* for each side of each face: 1, -1 if it is smooth, 0 until that is known */
  PetscInt    *faces; /* by node, as are the next two */
  double      *uv;
  double      *curvature;
};

/* user.c */
/* Sets up a surface that has no nodes yet, which is then collective. */
PETSC_INTERN PetscErrorCode FMMSurfaceRequireNodes(PetscFMMSurface);
/* Refuses a smooth shape, which has no vertices. */
PETSC_INTERN PetscErrorCode FMMSurfaceRequireMesh(PetscFMMSurface);
/* Not collective. Fills in the twins. */
PETSC_INTERN PetscErrorCode FMMSurfaceFindTwins(PetscFMMSurface);
/* The caller's vertex for node k of a repaired face. */
PETSC_INTERN PetscInt FMMSurfaceGivenVertex(PetscFMMSurface, const FMMFace *, PetscInt k);
/* The repaired mesh where it was at first. It shares all its arrays. */
PETSC_INTERN FMMMesh FMMSurfaceMeshAtFirst(PetscFMMSurface);

/* move.c. Collective: moves the given vertices, of which this rank has x, unless the mesh would fold or tear. */
PETSC_INTERN PetscErrorCode FMMSurfaceMove(PetscFMMSurface, const double x[]);

/* fold.c. Collective: refuses a moved mesh that has folded since it was the first. Both have the same faces. */
PETSC_INTERN PetscErrorCode FMMMeshCheckFolds(MPI_Comm, const FMMMesh *first, const FMMMesh *moved,
                                              const PetscInt twins[]);

/* dm.c. Collective: whether each given face is in the DM's label of that name, or NAME=VALUE. The caller frees them. */
PETSC_INTERN PetscErrorCode FMMSurfaceMarkLabel(PetscFMMSurface, const char name[], PetscBool **marks);
