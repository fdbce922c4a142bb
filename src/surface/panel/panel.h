/* From a mesh or a shape to cells, from cells to panels, and from panels to nodes. */
#pragma once
#include "surface/mesh/mesh.h"
#include "surface/panel/patch.h"

#define FMM_MAX_GRADING 10

/*
  A cell is a patch over the square, or a triangle in the parameters of a patch. It is a face of the mesh or a part
  of one; a triangular face has the corners (-1, -1), (1, -1) and (-1, 1).
*/
typedef struct {
  PetscInt face; /* of the mesh; in a shape, its own number */
  PetscInt body, corners;
  PetscInt sharp; /* bit k: the face's edge from corner k is sharp; bit 4 + k: its corner k lies on a sharp edge */
  double   triangle[3][2]; /* counterclockwise from the sharpest corner */
} FMMCell;

/*
  A panel is a patch over the square. A triangle is a square with its side u = -1 collapsed to a point, so that one
  quadrature serves both.
*/
typedef struct {
  PetscInt body, collapsed;
  int      terms;
  PetscInt start;   /* of its packed patch */
  PetscInt face;    /* of its cell */
  double   t[4][2]; /* the cell's parameters at its corners (-1, -1), (1, -1), (1, 1) and (-1, 1) */
} FMMPanel;

typedef struct {
  PetscInt n;
  int      terms;
  FMMCell *cells;
  double  *packed;
} FMMCells;

typedef struct {
  PetscInt  n;
  FMMPanel *panels;
  double   *packed;
  PetscInt  npacked, capacity, packed_capacity;
} FMMPanels;

/*
  Gauss rules on [-1, 1] and their Lagrange bases. Rule 1 is for u on a collapsed panel: Jacobi's, which expects the
  area element's factor 1 + u.
*/
typedef struct {
  int         order;
  FMMLagrange rules[2];
  double      weight[2][FMM_MAX_PANEL_ORDER];
} FMMPanelBasis;

/* Node (a, b) of panel k, with a along u, has the number (k order + a) order + b. */
typedef struct {
  FMMPanelBasis basis;
  PetscInt      n;
  double       *x, *normals, *weights;
  PetscInt     *bodies;
} FMMPanelNodes;

/* The panel's parameters at its node j. */
static inline void FMMPanelBasisGetNode(const FMMPanelBasis *basis, PetscInt collapsed, PetscInt j, double t[2])
{
  t[0] = basis->rules[collapsed].x[j / basis->order];
  t[1] = basis->rules[0].x[j % basis->order];
}

static inline size_t FMMPackedSize(int terms)
{
  return 3 * (size_t)terms * terms;
}

/*
  cell.c; faces meet at a sharp edge if their normals differ by more than the angle, in radians; a negative one skips
  the search.
*/
PETSC_INTERN PetscErrorCode FMMCellsCreate(PetscInt capacity, int terms, FMMCells *);
PETSC_INTERN PetscErrorCode FMMCellsDestroy(FMMCells *);
PETSC_INTERN void           FMMCellsAdd(FMMCells *, const FMMCell *, const FMMPatch *);
PETSC_INTERN PetscErrorCode FMMCellsFromMesh(const FMMMesh *, double angle, FMMCells *);
/* The shape function of the node at a place of a face's lattice; u and v run from 0 to 1. */
PETSC_INTERN double    FMMFaceShape(const FMMFace *, const PetscInt place[2], const double uv[2]);
PETSC_INTERN void      FMMFaceFit(const FMMMesh *, const FMMFace *, FMMPatch *);
PETSC_INTERN PetscBool FMMFaceIsFolded(const FMMFace *, const FMMPatch *);
PETSC_INTERN PetscBool FMMFaceEdgeIsSharp(const FMMMesh *, const FMMFace *, PetscInt k, double angle);

/* shape.c: the sizes with their defaults filled in; the cube as a mesh; the smooth shapes as cells. */
PETSC_INTERN PetscErrorCode FMMShapeCompleteSizes(PetscFMMShape, PetscInt n, const PetscReal given[], double sizes[3]);
PETSC_INTERN PetscErrorCode FMMMeshFromCube(double side, FMMMesh *);
PETSC_INTERN PetscInt       FMMShapeCountCells(PetscFMMShape, const double sizes[3], PetscInt *nbodies);
PETSC_INTERN PetscErrorCode FMMCellsFromShape(PetscFMMShape, const double sizes[3], FMMCells *);

/*
  panel.c. Collective: divides the first rank's cells 4^refinement ways, distributes the parts evenly, and grades them
  there.
*/
PETSC_INTERN PetscErrorCode FMMPanelsCreate(MPI_Comm, const FMMCells *, PetscInt refinement, PetscInt grading,
                                            FMMPanels *);
/* Sets the panel's terms and start. */
PETSC_INTERN PetscErrorCode FMMPanelsAdd(FMMPanels *, FMMPanel, const FMMPatch *);
/* New patches for the same parts of the same faces, after the vertices have moved. */
PETSC_INTERN PetscErrorCode FMMPanelsRefit(const FMMMesh *, FMMPanels *);
/* Where node j lies in the panel's face, as FMMFaceShape() takes it. */
PETSC_INTERN void           FMMPanelLocateNode(const FMMPanel *, const FMMPanelBasis *, PetscInt j, PetscBool flipped,
                                               double uv[2]);
PETSC_INTERN PetscErrorCode FMMPanelsDestroy(FMMPanels *);
PETSC_INTERN void           FMMPanelsGetPatch(const FMMPanels *, PetscInt k, FMMPatch *);

/* node.c */
PETSC_INTERN PetscErrorCode FMMPanelNodesCreate(const FMMPanels *, PetscInt order, FMMPanelNodes *);
PETSC_INTERN PetscErrorCode FMMPanelNodesDestroy(FMMPanelNodes *);
/* Computes their places, normals and weights, for the panels as they now are. */
PETSC_INTERN void FMMPanelNodesPlace(const FMMPanels *, FMMPanelNodes *);
/* The order^2 weights that interpolate a density on a panel at (u, v). */
PETSC_INTERN void FMMPanelBasisInterpolate(const FMMPanelBasis *, PetscInt collapsed, double u, double v,
                                           double weights[]);
