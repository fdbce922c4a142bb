/* The variables that the manual's pieces of code take for granted. */
#pragma once
#include <petscfmmio.h>
#include <petscfmmproblem.h>

extern MPI_Comm         comm;
extern PetscInt         n, ntargets, nsources, nvertices, nfaces, degree;
extern const PetscInt  *bodies, *corners, *nodes;
extern const PetscReal *points, *targets, *sources, *x, *normals, *weights, *vertices;
extern PetscReal        eta;
extern Mat              A, B, E;
extern Vec              q, u, b, density, field;
extern VecScatter       rows, columns;
extern DM               dm;
extern KSP              ksp;
extern PetscViewer      viewer;
extern PetscFMMSurface  surface;
