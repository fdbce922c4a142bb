/* From a mesh or a shape to cells, from cells to panels, and from panels to nodes. */
#pragma once
#include "bie/mesh/mesh.h"
#include "bie/panel/patch.h"

#define FMM_MAX_PANEL_ORDER 13
#define FMM_MAX_GRADING     10

/*
  A cell is a patch over the square, or a triangle in the parameters of a patch. It is a face of the mesh or a part
  of one; a triangular face has the corners (-1, -1), (1, -1) and (-1, 1).
*/
typedef struct {
  PetscInt body, corners;
  PetscInt sharp;          /* bit k: the face's edge from corner k is sharp; bit 4 + k: its corner k lies on a sharp edge */
  double   triangle[3][2]; /* counterclockwise from the sharpest corner */
} FMMCell;

/*
  A panel is a patch over the square. A triangle is a square with its side u = -1 collapsed to a point, so that one
  quadrature serves both.
*/
typedef struct {
  PetscInt body, collapsed;
  int      terms;
  PetscInt start; /* of its packed patch */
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

/* Gauss rules on [-1, 1] and their Lagrange bases. Rule 1 is for u on a collapsed panel: Jacobi's, which expects the area element's factor 1 + u. */
typedef struct {
  int    order;
  double x[2][FMM_MAX_PANEL_ORDER], weight[2][FMM_MAX_PANEL_ORDER];
  double scale[2][FMM_MAX_PANEL_ORDER]; /* basis function a is scale[a] times the product of t - x[k] over k != a */
} FMMLagrange;

/* Node (a, b) of panel k, with a along u, has the number (k order + a) order + b. */
typedef struct {
  FMMLagrange basis;
  PetscInt    n;
  double     *x, *normals, *weights;
  PetscInt   *bodies;
} FMMPanelNodes;

static inline size_t FMMPackedSize(int terms)
{
  return 3 * (size_t)terms * terms;
}

/* cell.c; faces meet at a sharp edge if their normals differ by more than the angle, in radians; a negative one skips the search. */
PETSC_INTERN PetscErrorCode FMMCellsCreate(PetscInt capacity, int terms, FMMCells *);
PETSC_INTERN PetscErrorCode FMMCellsDestroy(FMMCells *);
PETSC_INTERN void           FMMCellsAdd(FMMCells *, const FMMCell *, const FMMPatch *);
PETSC_INTERN PetscErrorCode FMMCellsFromMesh(const FMMMesh *, double angle, FMMCells *);

/* shape.c: the sizes with their defaults filled in; the cube as a mesh; the smooth shapes as cells. */
PETSC_INTERN PetscErrorCode FMMShapeCompleteSizes(PetscFMMShape, PetscInt n, const PetscReal given[], double sizes[3]);
PETSC_INTERN PetscErrorCode FMMMeshFromCube(double side, FMMMesh *);
PETSC_INTERN PetscInt       FMMShapeCountCells(PetscFMMShape, const double sizes[3], PetscInt *nbodies);
PETSC_INTERN PetscErrorCode FMMCellsFromShape(PetscFMMShape, const double sizes[3], FMMCells *);

/* panel.c. Collective: divides the first rank's cells 4^refinement ways, deals the parts out evenly, and grades them there. */
PETSC_INTERN PetscErrorCode FMMPanelsCreate(MPI_Comm, const FMMCells *, PetscInt refinement, PetscInt grading, FMMPanels *);
PETSC_INTERN PetscErrorCode FMMPanelsDestroy(FMMPanels *);
PETSC_INTERN void           FMMPanelsGetPatch(const FMMPanels *, PetscInt k, FMMPatch *);

/* node.c */
PETSC_INTERN PetscErrorCode FMMPanelNodesCreate(const FMMPanels *, PetscInt order, FMMPanelNodes *);
PETSC_INTERN PetscErrorCode FMMPanelNodesDestroy(FMMPanelNodes *);
/* The order^2 weights that interpolate a density on a panel at (u, v). */
PETSC_INTERN void FMMLagrangeInterpolate(const FMMLagrange *, PetscInt collapsed, double u, double v, double weights[]);

/* For FMM_LANES values of t at once: values[a * ld + k] is basis function a of a rule at t[k], times factor[k] unless that is NULL. */
FMM_INLINE void FMMLagrangeEvaluate(const FMMLagrange *basis, PetscInt rule, const double t[], const double factor[], int ld, double values[])
{
  const int      order = basis->order;
  const double  *x = basis->x[rule], *scale = basis->scale[rule];
  const FMMLanes at = FMM_LANES_AT(t), one            = 0 * at + 1;
  FMMLanes       before[FMM_MAX_PANEL_ORDER], product = one;

  for (int a = 0; a < order; a++) {
    before[a] = product * scale[a];
    product *= at - x[a];
  }
  product = one;
  if (factor) product = FMM_LANES_AT(factor);
  for (int a = order - 1; a >= 0; a--) {
    FMM_LANES_AT(&values[a * ld]) = before[a] * product;
    product *= at - x[a];
  }
}
