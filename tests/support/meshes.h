/* Checks of a mesh file that a test has made. */
#pragma once
#include "bytes.h"

/* The corner of the unit cube, as triangles that face outward. */
extern const double TetrahedronVertices[4][3];
extern const int    TetrahedronFaces[4][3];

/* Collective. Checks that the file has these bodies, area and volume; the second, that it is the tetrahedron. */
PetscErrorCode CheckMesh(const char title[], const Bytes *, const char ending[], int bodies, double area,
                         double volume);
PetscErrorCode CheckTetrahedron(const char title[], const Bytes *, const char ending[]);
/* Checks that it is refused with a message that has these words. */
PetscErrorCode CheckMeshRefused(const Bytes *, const char ending[], const char words[]);
