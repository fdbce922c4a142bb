/* A surface mesh on one rank, as a file or a caller gives it, and its repair. */
#pragma once
#include <petscfmmbie.h>
#include "io/mesh/plain.h"
#include "surface/vec3.h"

#define FMM_NOTE_LENGTH 512

typedef struct {
  PetscInt first;   /* of its nodes, which are in Gmsh's order: corners, edges, interior */
  PetscInt corners; /* after repair, 3 or 4 */
  PetscInt degree;  /* 1 where it has no nodes but its corners */
  PetscInt solid;   /* whether it is a side of a volume element, and so is hidden by a second such side */
  PetscInt flipped; /* whether the normal is opposite to the one that the order of the corners gives */
  PetscInt part;    /* its groups, as in io/mesh/groups.h */
  PetscInt origin;  /* the face that it was, or was cut from, before repair */
  PetscInt body;    /* its connected component, or its place among the chosen groups */
  PetscInt
    neighbor[4]; /* 4 * face + edge across the edge from corner k to k + 1, or -1 unless exactly two faces meet there */
} FMMFace;

typedef struct {
  PetscInt low, high; /* vertices */
  PetscInt side;      /* 4 * face + edge */
} FMMEdge;

typedef char FMMBodyName[FMM_GROUP_NAME_LENGTH];

/* What repair found; plain data, the same on every rank. */
typedef struct {
  PetscInt         nbodies, degree;
  PetscFMMTopology topology;
  char             defect[FMM_NOTE_LENGTH], repairs[FMM_NOTE_LENGTH];
} FMMMeshReport;

typedef struct {
  PetscInt nvertices, nfaces;
  double (*x)[3];
  FMMFace      *faces;
  FMMIndices    nodes;
  PetscInt      vertex_capacity, face_capacity;
  PetscBool    *closed; /* by body */
  FMMGroups     groups;
  FMMIndices    chosen; /* the groups that are the bodies; if none, the connected components are */
  FMMMeshReport report;
} FMMMesh;

static inline PetscInt *FMMFaceNodes(const FMMMesh *mesh, const FMMFace *face)
{
  return &mesh->nodes.at[face->first];
}

/* Corner k, counted round the face without end. */
static inline const double *FMMFaceCorner(const FMMMesh *mesh, const FMMFace *face, PetscInt k)
{
  return mesh->x[FMMFaceNodes(mesh, face)[k % face->corners]];
}

/* mesh.c. A zeroed FMMMesh is empty. */
PETSC_INTERN PetscErrorCode FMMMeshReset(FMMMesh *);
PETSC_INTERN PetscErrorCode FMMCheckVertex(PetscInt number, const double x[3]);
PETSC_INTERN PetscErrorCode FMMMeshAddVertex(FMMMesh *, const double x[3]);
PETSC_INTERN PetscErrorCode FMMMeshAddFace(FMMMesh *, PetscInt corners, PetscInt degree, const PetscInt nodes[],
                                           PetscBool solid);
PETSC_INTERN PetscErrorCode FMMMeshRead(const char path[], FMMMesh *);
/* The places (i, j) of a face's nodes on the lattice 0..degree. */
PETSC_INTERN void FMMFaceLattice(PetscInt corners, PetscInt degree, PetscInt lattice[][2]);
/* The normal of the polygon of a face's corners, with twice its area for length. */
PETSC_INTERN void FMMFaceNormal(const FMMMesh *, const FMMFace *, double normal[3]);
/* The same with length 1, on the side to which the face has been turned. */
PETSC_INTERN void FMMFaceUnitNormal(const FMMMesh *, const FMMFace *, double normal[3]);
/* Adds "count what" to the report's repairs, unless count is 0. */
PETSC_INTERN PetscErrorCode FMMMeshNoteRepair(FMMMesh *, PetscInt count, const char what[]);
/* Collective: moves every rank's mesh to the first. */
PETSC_INTERN PetscErrorCode FMMMeshGather(MPI_Comm, FMMMesh *);

/* plex.c: this rank's part of a surface, or of a volume's boundary, and each face's point in the DM. */
PETSC_INTERN PetscErrorCode FMMMeshFromDMPlex(DM, FMMMesh *, FMMIndices *points);

/* polygon.c: leaves only triangles and well-shaped quadrilaterals. */
PETSC_INTERN PetscErrorCode FMMMeshSplitPolygons(FMMMesh *);

/* merge.c: joins vertices that differ by rounding, or that face each other across cracks, and counts them. */
PETSC_INTERN PetscErrorCode FMMMeshMergeVertices(FMMMesh *, PetscBool cracks, PetscInt *merged);

/* repair.c: merges vertices, removes hidden and repeated faces, then connects and orients the rest. */
PETSC_INTERN PetscErrorCode FMMMeshRepair(FMMMesh *);
/* Whether a face is too thin to carry a density. Such faces take part in the topology only. */
PETSC_INTERN PetscBool FMMFaceIsVoid(const FMMMesh *, const FMMFace *);

/*
  topology.c: the faces' neighbours and bodies. The report keeps the first instance of the worst defect, at the edge
  from a to b.
*/
PETSC_INTERN PetscErrorCode FMMMeshConnect(FMMMesh *);
PETSC_INTERN PetscErrorCode FMMMeshNoteDefect(FMMMesh *, PetscFMMTopology, const char what[], const double a[3],
                                              const double b[3]);

/* Lists the faces' edges, with those between the same vertices in a run, and returns their number. */
PETSC_INTERN PetscInt FMMMeshSortEdges(const FMMMesh *, FMMEdge edges[]);
PETSC_INTERN PetscInt FMMEdgesRunLength(PetscInt n, const FMMEdge edges[]);
/* Those that do not have exactly two faces. */
PETSC_INTERN PetscInt FMMMeshCountOpenEdges(const FMMMesh *);

/* groups.c. Before repair, keeps only the groups of these names or numbers, each as one body. */
PETSC_INTERN PetscErrorCode FMMMeshSelectGroups(FMMMesh *, PetscInt n, const char *const names[]);
/* The group with faces that has this name or number. */
PETSC_INTERN PetscErrorCode FMMMeshFindGroup(const FMMMesh *, const char name[], PetscInt *group);
/* A face's place among the chosen groups, and a named group of this dimension that it is in; or -1. */
PETSC_INTERN PetscInt       FMMFaceChosenGroup(const FMMMesh *, const FMMFace *);
PETSC_INTERN PetscInt       FMMFaceNamedGroup(const FMMMesh *, const FMMFace *, PetscInt dim);
PETSC_INTERN PetscErrorCode FMMMeshDropOuterLimits(FMMMesh *, PetscInt *dropped);
/* Leaves the name of a body that has none as it is. */
PETSC_INTERN PetscErrorCode FMMMeshNameBodies(const FMMMesh *, FMMBodyName[]);

/*
  outside.c: for each face, the lowest face of its connected piece, and the sides that it shows to that piece's outside.
*/
enum {
  FMM_FRONT = 1, /* that of the normal that the order of its corners gives */
  FMM_BACK  = 2
};
PETSC_INTERN PetscErrorCode FMMMeshFindOutside(const FMMMesh *, PetscInt pieces[], int outside[]);

/* seams.c: a connected copy of a mesh of flat faces, with the same bodies and with narrow seams closed. */
PETSC_INTERN PetscErrorCode FMMMeshSewSeams(const FMMMesh *, FMMMesh *sewn);

/* orient.c: normals that point out of the solids. */
PETSC_INTERN PetscErrorCode FMMMeshOrient(FMMMesh *);
