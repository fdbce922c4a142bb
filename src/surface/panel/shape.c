/* The built-in shapes. The cells of the smooth ones are small enough for a patch to match them to rounding. */
#include "surface/panel/panel.h"

const char *const PetscFMMShapes[] = {"sphere",        "ellipsoid",        "torus", "cube", "pair",
                                      "PetscFMMShape", "PETSC_FMM_SHAPE_", NULL};

PetscErrorCode FMMShapeCompleteSizes(PetscFMMShape shape, PetscInt n, const PetscReal given[], double sizes[3])
{
  static const struct {
    PetscInt    n;
    double      sizes[3];
    const char *meaning;
  } defaults[] = {
    [PETSC_FMM_SHAPE_SPHERE]    = {1, {1}, "its radius"},
    [PETSC_FMM_SHAPE_ELLIPSOID] = {3, {1, 0.5, 0.5}, "its three semi-axes"},
    [PETSC_FMM_SHAPE_TORUS]     = {2, {4, 1}, "the radius of its ring and the smaller one of its tube"},
    [PETSC_FMM_SHAPE_CUBE]      = {1, {1}, "its side"},
    [PETSC_FMM_SHAPE_PAIR]      = {2,
                                   {1, 2.5},
                                   "the radius of its spheres and the distance between their centres, more than twice that"},
  };
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(FMMCheckEnum(PetscFMMShapes, shape));
  Copy3(defaults[shape].sizes, sizes);
  ok = (PetscBool)(!n || (given && n == defaults[shape].n));
  for (PetscInt k = 0; k < n && ok; k++) {
    sizes[k] = given[k];
    ok       = (PetscBool)(sizes[k] > 1e-50 && sizes[k] < 1e50);
  }
  if (shape == PETSC_FMM_SHAPE_TORUS && sizes[0] <= sizes[1]) ok = PETSC_FALSE;
  if (shape == PETSC_FMM_SHAPE_PAIR && sizes[1] <= 2 * sizes[0]) ok = PETSC_FALSE;
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The shape \"%s\" needs positive sizes: %s",
             PetscFMMShapes[shape], defaults[shape].meaning);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point (a, b) of a side of the cube [-1, 1]^3, with a x b pointing out. */
static void CubePoint(int side, double a, double b, double x[3])
{
  const double sign = side < 3 ? 1 : -1;

  x[side % 3]       = sign;
  x[(side + 1) % 3] = a * sign;
  x[(side + 2) % 3] = b;
}

PetscErrorCode FMMMeshFromCube(double length, FMMMesh *mesh)
{
  static const double corners[4][2] = {{-1, -1}, {0, -1}, {0, 0}, {-1, 0}};

  PetscFunctionBegin;
  for (int face = 0; face < 24; face++) {
    PetscInt nodes[4];

    for (int k = 0; k < 4; k++) {
      double x[3];

      CubePoint(face / 4, corners[k][0] + (face & 1), corners[k][1] + (face >> 1 & 1), x);
      for (int d = 0; d < 3; d++) x[d] *= length / 2;
      nodes[k] = mesh->nvertices;
      PetscCall(FMMMeshAddVertex(mesh, x));
    }
    PetscCall(FMMMeshAddFace(mesh, 4, 1, nodes, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cell (i, j) of a grid of n[0] x n[1]. */
typedef struct {
  double sizes[3];
  int    side, i, j, n[2];
} Piece;

/* The cube's sides, projected at equal angles. */
static void Ellipsoid(const void *ctx, double u, double v, double x[3])
{
  const Piece *p = ctx;

  CubePoint(p->side, tan(PETSC_PI / 4 * ((2 * p->i + 1 + u) / p->n[0] - 1)),
            tan(PETSC_PI / 4 * ((2 * p->j + 1 + v) / p->n[1] - 1)), x);
  (void)Normalize3(x);
  for (int d = 0; d < 3; d++) x[d] *= p->sizes[d];
}

static void Torus(const void *ctx, double u, double v, double x[3])
{
  const Piece *p    = ctx;
  const double ring = PETSC_PI * (2 * p->i + 1 + u) / p->n[0];
  const double tube = PETSC_PI * (2 * p->j + 1 + v) / p->n[1];

  x[0] = (p->sizes[0] + p->sizes[1] * cos(tube)) * cos(ring);
  x[1] = (p->sizes[0] + p->sizes[1] * cos(tube)) * sin(ring);
  x[2] = p->sizes[1] * sin(tube);
}

static void AddGrid(FMMCells *cells, FMMPatchMap *map, Piece piece, PetscInt body, double height)
{
  for (piece.i = 0; piece.i < piece.n[0]; piece.i++) {
    for (piece.j = 0; piece.j < piece.n[1]; piece.j++) {
      FMMPatch patch;

      FMMPatchFit(cells->terms, map, &piece, &patch);
      patch.c[0][0][2] += height;
      FMMCellsAdd(cells, &(FMMCell){.face = cells->n, .body = body, .corners = 4}, &patch);
    }
  }
}

/* A torus has four cells round its tube, and about square ones; a sphere has four to each side of its cube. */
PetscInt FMMShapeCountCells(PetscFMMShape shape, const double sizes[3], PetscInt *nbodies)
{
  *nbodies = shape == PETSC_FMM_SHAPE_PAIR ? 2 : 1;
  return shape == PETSC_FMM_SHAPE_TORUS ? 4 * (PetscInt)PetscClipInterval(round(4 * sizes[0] / sizes[1]), 8, 1024)
                                        : 24 * *nbodies;
}

PetscErrorCode FMMCellsFromShape(PetscFMMShape shape, const double sizes[3], FMMCells *cells)
{
  PetscInt       nbodies;
  const PetscInt n     = FMMShapeCountCells(shape, sizes, &nbodies);
  Piece          piece = {.n = {2, 2}};

  PetscFunctionBegin;
  PetscCall(FMMCellsCreate(n, FMM_MAX_PATCH_TERMS, cells));
  for (int d = 0; d < 3; d++)
    piece.sizes[d] = shape == PETSC_FMM_SHAPE_SPHERE || shape == PETSC_FMM_SHAPE_PAIR ? sizes[0] : sizes[d];
  if (shape == PETSC_FMM_SHAPE_TORUS) {
    piece.n[0] = (int)n / 4;
    piece.n[1] = 4;
    AddGrid(cells, Torus, piece, 0, 0);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt body = 0; body < nbodies; body++) {
    for (piece.side = 0; piece.side < 6; piece.side++)
      AddGrid(cells, Ellipsoid, piece, body, nbodies == 2 ? (body - 0.5) * sizes[1] : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
