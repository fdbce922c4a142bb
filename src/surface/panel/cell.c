/* A patch for each face of a mesh, and the mesh's sharp edges. */
#include "surface/panel/panel.h"

/*
  The cosine of the widest angle that a triangle may keep. Wider ones shear their parameters too much for subdivision to
  follow.
*/
#define WIDEST_COSINE (-0.5)

PetscErrorCode FMMCellsCreate(PetscInt capacity, int terms, FMMCells *cells)
{
  PetscFunctionBegin;
  *cells = (FMMCells){.terms = terms};
  PetscCall(PetscMalloc2(capacity, &cells->cells, capacity * FMMPackedSize(terms), &cells->packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCellsDestroy(FMMCells *cells)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(cells->cells, cells->packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMCellsAdd(FMMCells *cells, const FMMCell *cell, const FMMPatch *patch)
{
  FMMPatchPack(patch, cells->terms, &cells->packed[cells->n * FMMPackedSize(cells->terms)]);
  cells->cells[cells->n++] = *cell;
}

/* A flipped face swaps its parameters, and so runs through its corners backwards. */
static PetscInt Corner(const FMMFace *face, PetscInt k)
{
  return face->flipped ? (face->corners - k % face->corners) % face->corners : k % face->corners;
}

static PetscInt Edge(const FMMFace *face, PetscInt k)
{
  return Corner(face, face->flipped ? k + 1 : k);
}

typedef struct {
  const FMMMesh *mesh;
  const FMMFace *face;
  PetscInt       lattice[FMM_MAX_FACE_NODES][2];
} Interpolant;

/* Silvester's polynomial: 1 at t = i, and 0 at t = 0, ..., i - 1. */
static double Silvester(PetscInt i, double t)
{
  double product = 1;

  for (PetscInt m = 0; m < i; m++) product *= (t - m) / (m + 1);
  return product;
}

double FMMFaceShape(const FMMFace *face, const PetscInt place[2], const double uv[2])
{
  const PetscInt n = face->degree, i = place[0], j = place[1];
  const double   s = n * uv[0], t = n * uv[1];
  const double   rest =
    face->corners == 3 ? Silvester(n - i - j, n - s - t) : Silvester(n - i, n - s) * Silvester(n - j, n - t);

  return Silvester(i, s) * Silvester(j, t) * rest;
}

/* Relative to the first corner, which keeps small faces far from the origin accurate. */
static void Interpolate(const void *ctx, double u, double v, double x[3])
{
  const Interpolant *f    = ctx;
  const FMMFace     *face = f->face;
  const double       uv[] = {(1 + (face->flipped ? v : u)) / 2, (1 + (face->flipped ? u : v)) / 2};

  x[0] = x[1] = x[2] = 0;
  for (PetscInt k = 1; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
    const double shape = FMMFaceShape(face, f->lattice[k], uv);
    double       node[3];

    Subtract3(f->mesh->x[FMMFaceNodes(f->mesh, face)[k]], FMMFaceCorner(f->mesh, face, 0), node);
    for (int d = 0; d < 3; d++) x[d] += shape * node[d];
  }
}

void FMMFaceFit(const FMMMesh *mesh, const FMMFace *face, FMMPatch *patch)
{
  Interpolant f = {.mesh = mesh, .face = face};

  FMMFaceLattice(face->corners, face->degree, f.lattice);
  FMMPatchFit((int)face->degree + 1, Interpolate, &f, patch);
  for (int d = 0; d < 3; d++) patch->c[0][0][d] += FMMFaceCorner(mesh, face, 0)[d];
}

/* The normal at the middle of a face's edge k. */
static void EdgeNormal(const FMMMesh *mesh, const FMMFace *face, PetscInt k, double normal[3])
{
  static const double triangle[][2] = {{0, -1}, {0, 0}, {-1, 0}};
  static const double square[][2]   = {{0, -1}, {1, 0}, {0, 1}, {-1, 0}};
  const double       *middle        = (face->corners == 3 ? triangle : square)[Edge(face, k)];
  FMMPatch            patch;
  double              x[3];

  FMMFaceFit(mesh, face, &patch);
  (void)FMMPatchNormal(&patch, middle[0], middle[1], x, normal);
}

PetscBool FMMFaceEdgeIsSharp(const FMMMesh *mesh, const FMMFace *face, PetscInt k, double angle)
{
  const PetscInt side = face->neighbor[k];
  double         normal[3], other[3];

  if (side < 0 || FMMFaceIsVoid(mesh, &mesh->faces[side / 4])) return PETSC_TRUE;
  EdgeNormal(mesh, face, k, normal);
  EdgeNormal(mesh, &mesh->faces[side / 4], side % 4, other);
  return (PetscBool)(Dot3(normal, other) < cos(angle));
}

/* Fills sharp[] with the bits of FMMCell, for each face. */
static PetscErrorCode FindSharpEdges(const FMMMesh *mesh, double angle, PetscInt sharp[])
{
  PetscBool *touched;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nvertices, &touched));
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace  *face  = &mesh->faces[f];
    const PetscInt *nodes = FMMFaceNodes(mesh, face);

    if (!FMMFaceIsVoid(mesh, face))
      for (PetscInt k = 0; k < face->corners; k++) {
        if (!FMMFaceEdgeIsSharp(mesh, face, k, angle)) continue;
        sharp[f] |= 1 << Edge(face, k);
        touched[nodes[k]] = touched[nodes[(k + 1) % face->corners]] = PETSC_TRUE;
      }
  }
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    for (PetscInt k = 0; k < mesh->faces[f].corners; k++)
      sharp[f] |= touched[FMMFaceNodes(mesh, &mesh->faces[f])[k]] << (4 + Corner(&mesh->faces[f], k));
  }
  PetscCall(PetscFree(touched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a triangle with parameters t and corners x: whole, or as the two halves beside its altitude. */
static void AddTriangle(FMMCells *cells, FMMCell cell, const FMMPatch *patch, const double *t[3], const double *x[3])
{
  double squares[3]; /* of the side opposite each corner */
  int    a = 0, sharpest = 0;

  for (int k = 0; k < 3; k++) {
    squares[k] = DistanceSquared3(x[(k + 1) % 3], x[(k + 2) % 3]);
    if (squares[k] > squares[a]) a = k;
    if (squares[k] < (1 - 1e-6) * squares[sharpest]) sharpest = k; /* so that rounding does not break a tie */
  }
  const int b = (a + 1) % 3, c = (a + 2) % 3;

  if (squares[b] + squares[c] - squares[a] < 2 * (WIDEST_COSINE - 1e-6) * sqrt(squares[b] * squares[c])) {
    const double along = (squares[a] + squares[c] - squares[b]) / (2 * squares[a]);
    double       foot_t[2], foot_x[3];

    for (int d = 0; d < 2; d++) foot_t[d] = t[b][d] + along * (t[c][d] - t[b][d]);
    for (int d = 0; d < 3; d++) foot_x[d] = x[b][d] + along * (x[c][d] - x[b][d]);
    for (int half = 0; half < 2; half++) {
      const double *part[3] = {half ? t[c] : t[b], half ? t[a] : foot_t, half ? foot_t : t[a]};
      const int     first   = Distance3(half ? x[c] : x[b], foot_x) > Distance3(x[a], foot_x) ? 0 : 2 - half;

      for (int k = 0; k < 3; k++) memcpy(cell.triangle[k], part[(first + k) % 3], sizeof(cell.triangle[k]));
      FMMCellsAdd(cells, &cell, patch);
    }
    return;
  }
  for (int k = 0; k < 3; k++) memcpy(cell.triangle[k], t[(sharpest + k) % 3], sizeof(cell.triangle[k]));
  FMMCellsAdd(cells, &cell, patch);
}

/* A curved face may fold over itself: its normal then reverses between neighbouring samples. */
PetscBool FMMFaceIsFolded(const FMMFace *face, const FMMPatch *patch)
{
  const int steps = 3 * (int)face->degree;
  double    x[3], normals[3 * FMM_MAX_MESH_DEGREE][3]; /* of the latest row */

  for (int i = 0; i < steps; i++) {
    for (int j = 0; j < (face->corners == 3 ? steps - i : steps); j++) {
      double normal[3];

      (void)FMMPatchNormal(patch, (2 * i + 0.7) / steps - 1, (2 * j + 0.7) / steps - 1, x, normal);
      if ((i && Dot3(normal, normals[j]) < 0) || (j && Dot3(normal, normals[j - 1]) < 0)) return PETSC_TRUE;
      Copy3(normal, normals[j]);
    }
  }
  return PETSC_FALSE;
}

PetscErrorCode FMMCellsFromMesh(const FMMMesh *mesh, double angle, FMMCells *cells)
{
  static const double reference[3][2] = {{-1, -1}, {1, -1}, {-1, 1}};
  const FMMFace      *folded          = NULL;
  PetscInt           *sharp;

  PetscFunctionBegin;
  PetscCall(FMMCellsCreate(2 * mesh->nfaces, (int)mesh->report.degree + 1, cells));
  PetscCall(PetscCalloc1(mesh->nfaces, &sharp));
  if (angle >= 0) PetscCall(FindSharpEdges(mesh, angle, sharp));
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace *face = &mesh->faces[f];
    const FMMCell  cell = {.face = f, .body = face->body, .corners = face->corners, .sharp = sharp[f]};
    const double  *t[3], *x[3];
    FMMPatch       patch;

    if (FMMFaceIsVoid(mesh, face)) continue;
    FMMFaceFit(mesh, face, &patch);
    if (face->degree > 1 && FMMFaceIsFolded(face, &patch)) folded = face;
    for (int k = 0; k < 3; k++) {
      t[k] = reference[k];
      x[k] = FMMFaceCorner(mesh, face, Corner(face, k));
    }
    if (face->corners == 3) AddTriangle(cells, cell, &patch, t, x);
    else FMMCellsAdd(cells, &cell, &patch);
  }
  PetscCall(PetscFree(sharp));
  PetscCheck(!folded, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The curved face with a corner at " FMM_POINT_FORMAT " folds over itself",
             FMM_POINT(FMMFaceCorner(mesh, folded, 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
