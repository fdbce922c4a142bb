/*
  Whether a mesh has folded since it was given. No test looks at a single normal's direction, as a step may turn a body
  by any angle; and what the given mesh had already is no fault of the motion.
*/
#include "surface/kdtree.h"
#include "surface/user/user.h"
#include "sys/warn.h"

/*
  In degrees. An edge is creased once the normal's turn across it has changed by the first, and shut past the second.
*/
#define CREASED 90
#define SHUT    170
/* The width, over its length, from which a face that had no area leaves a hole. */
#define OPENED 1e-4
/* In a triangle's own measure: how near a miss counts as a crossing now, and as one that was there at first. */
#define TOUCH_NOW   1e-9
#define TOUCH_FIRST 1e-6

#define FOLDS "The mesh folds: "

/* By how many degrees the normal turns across side k of a face: positive over a ridge, negative in a valley. */
static double Turn(const FMMMesh *mesh, const FMMFace *face, PetscInt k)
{
  double own[3], other[3], edge[3], axis[3];

  FMMFaceUnitNormal(mesh, face, own);
  FMMFaceUnitNormal(mesh, &mesh->faces[face->neighbor[k] / 4], other);
  Subtract3(FMMFaceCorner(mesh, face, k + 1), FMMFaceCorner(mesh, face, k), edge);
  (void)Normalize3(edge);
  Cross3(own, other, axis);
  return atan2((face->flipped ? -1 : 1) * Dot3(axis, edge), Dot3(own, other)) * 180 / PETSC_PI;
}

/* A squeezed body may get a sharp rim. Only a face that has turned over makes a ridge and a valley meet. */
static PetscErrorCode CheckCreases(const FMMMesh *first, const FMMMesh *moved, char creases[])
{
  enum {
    RIDGE  = 1,
    VALLEY = 2
  };

  PetscFunctionBegin;
  for (PetscInt f = 0; f < moved->nfaces; f++) {
    const FMMFace *face = &moved->faces[f];

    for (PetscInt k = 0; k < face->corners; k++) {
      if (face->neighbor[k] < 4 * f) continue;
      const double turn = Turn(moved, face, k);

      if (fabs(turn) < CREASED / 2.0 || fabs(turn - Turn(first, face, k)) < CREASED) continue;
      if (FMMFaceIsVoid(first, face) || FMMFaceIsVoid(first, &first->faces[face->neighbor[k] / 4])) continue;
      for (PetscInt end = k; end <= k + 1; end++) {
        const PetscInt v = FMMFaceNodes(moved, face)[end % face->corners];

        creases[v] |= turn > 0 ? RIDGE : VALLEY;
        PetscCheck(fabs(turn) < SHUT && creases[v] != (RIDGE | VALLEY), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
                   FOLDS "a face with a corner at " FMM_POINT_FORMAT " has turned over", FMM_POINT(moved->x[v]));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flat quadrilateral folds once a corner is reflex. */
static PetscBool HasReflexCorner(const FMMMesh *mesh, const FMMFace *face)
{
  double normal[3], corner[3];

  FMMFaceNormal(mesh, face, normal);
  for (PetscInt k = 0; k < face->corners; k++) {
    TriangleNormal(FMMFaceCorner(mesh, face, k), FMMFaceCorner(mesh, face, k + 1), FMMFaceCorner(mesh, face, k + 2),
                   corner);
    if (Dot3(corner, normal) <= 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode CheckFace(const FMMMesh *first, const FMMMesh *moved, const FMMFace *face)
{
  const double *place = FMMFaceCorner(moved, face, 0);
  PetscBool     folded;

  PetscFunctionBegin;
  if (FMMFaceIsVoid(first, face)) {
    const double length =
      Distance3(place, FMMFaceCorner(moved, face, 1)) + Distance3(place, FMMFaceCorner(moved, face, 2));
    double normal[3];

    FMMFaceNormal(moved, face, normal);
    PetscCheck(Norm3(normal) <= OPENED * length * length, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
               "The mesh tears: the face with a corner at " FMM_POINT_FORMAT " had no area, and so has no nodes",
               FMM_POINT(place));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(!FMMFaceIsVoid(moved, face), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             FOLDS "the face with a corner at " FMM_POINT_FORMAT " has no area left", FMM_POINT(place));
  if (face->degree > 1) {
    FMMPatch patch;

    FMMFaceFit(moved, face, &patch);
    folded = FMMFaceIsFolded(face, &patch);
  } else folded = HasReflexCorner(moved, face);
  PetscCheck(!folded, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             FOLDS "the face with a corner at " FMM_POINT_FORMAT " lies over itself", FMM_POINT(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Six times the signed volume within each body's corners. */
static void AddVolumes(const FMMMesh *mesh, const FMMFace *some[], double volumes[])
{
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    double normal[3], arm[3];

    if (face->body < 0) continue;
    if (!some[face->body]) some[face->body] = face;
    FMMFaceNormal(mesh, face, normal);
    Subtract3(FMMFaceCorner(mesh, face, 0), FMMFaceCorner(mesh, some[face->body], 0), arm);
    volumes[face->body] += (face->flipped ? -1 : 1) * Dot3(arm, normal);
  }
}

static PetscErrorCode CheckVolumes(const FMMMesh *first, const FMMMesh *moved)
{
  const PetscInt  n        = moved->report.nbodies;
  PetscInt        inverted = -1;
  const FMMFace **some;
  double         *before, *after;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &some, n, &before, n, &after));
  AddVolumes(first, some, before);
  AddVolumes(moved, some, after);
  for (PetscInt body = 0; body < n; body++) {
    if (moved->closed[body] && before[body] != 0 && after[body] / before[body] <= 0) inverted = body;
  }
  PetscCall(PetscFree3(some, before, after));
  PetscCheck(inverted < 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, FOLDS "body %" PetscInt_FMT " has turned inside out",
             inverted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flat triangle between neighbouring nodes of a face. */
typedef struct {
  PetscInt  vertices[3], body;
  FMMBounds bounds;
  double    diagonal;
} Triangle;
typedef FMMArray(Triangle) Triangles;

static PetscErrorCode AddTriangle(const FMMMesh *mesh, Triangle triangle, Triangles *triangles)
{
  PetscFunctionBeginHot;
  triangle.bounds = FMMBoundsEmpty();
  for (int k = 0; k < 3; k++) FMMBoundsAddBall(&triangle.bounds, mesh->x[triangle.vertices[k]], 0);
  triangle.diagonal = Distance3(triangle.bounds.low, triangle.bounds.high);
  FMMArrayPush(triangles, triangle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutFace(const FMMMesh *mesh, const FMMFace *face, const PetscInt twins[], Triangles *triangles)
{
  const PetscInt n = face->degree;
  PetscInt       lattice[FMM_MAX_FACE_NODES][2];
  PetscInt       at[FMM_MAX_MESH_DEGREE + 1][FMM_MAX_MESH_DEGREE + 1] = {{0}};

  PetscFunctionBeginHot;
  FMMFaceLattice(face->corners, n, lattice);
  for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, n); k++)
    at[lattice[k][0]][lattice[k][1]] = twins[FMMFaceNodes(mesh, face)[k]];
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) {
      const Triangle lower = {.vertices = {at[i][j], at[i + 1][j], at[i][j + 1]}, .body = face->body};
      const Triangle upper = {.vertices = {at[i + 1][j], at[i + 1][j + 1], at[i][j + 1]}, .body = face->body};

      if (face->corners == 4 || i + j < n) PetscCall(AddTriangle(mesh, lower, triangles));
      if (face->corners == 4 || i + j < n - 1) PetscCall(AddTriangle(mesh, upper, triangles));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a side of one triangle passes through another. Sides that end at a corner of that one do not count. */
static PetscBool Pierces(const FMMMesh *mesh, const Triangle *one, const Triangle *other, double slack)
{
  const PetscInt *corners = other->vertices;
  double          normal[3], heights[3], r[3];
  PetscBool       shared[3];

  TriangleNormal(mesh->x[corners[0]], mesh->x[corners[1]], mesh->x[corners[2]], normal);
  const double square = Dot3(normal, normal);

  for (int k = 0; k < 3; k++) {
    const PetscInt v = one->vertices[k];

    shared[k] = (PetscBool)(v == corners[0] || v == corners[1] || v == corners[2]);
    Subtract3(mesh->x[v], mesh->x[corners[0]], r);
    heights[k] = Dot3(r, normal);
  }
  for (int k = 0; k < 3; k++) {
    const int    next = (k + 1) % 3;
    const double rise = heights[k] - heights[next];
    double       hit[3];
    PetscBool    inside = PETSC_TRUE;

    if (shared[k] || shared[next] || heights[k] * heights[next] > slack * rise * rise || rise == 0) continue;
    Subtract3(mesh->x[one->vertices[next]], mesh->x[one->vertices[k]], r);
    for (int d = 0; d < 3; d++) hit[d] = mesh->x[one->vertices[k]][d] + heights[k] / rise * r[d];
    for (int j = 0; j < 3 && inside; j++) {
      TriangleNormal(hit, mesh->x[corners[j]], mesh->x[corners[(j + 1) % 3]], r);
      inside = (PetscBool)(Dot3(r, normal) >= -slack * square);
    }
    if (inside) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscBool Cross(const FMMMesh *mesh, const Triangle *a, const Triangle *b, double slack)
{
  return (PetscBool)(Pierces(mesh, a, b, slack) || Pierces(mesh, b, a, slack));
}

/* Looks through a share of the triangles for new crossings: the vertex of one within a body, and of one between two. */
static PetscErrorCode FindCrossings(const FMMMesh *first, const FMMMesh *moved, const PetscInt twins[], int share,
                                    int nshares, PetscInt vertices[2])
{
  Triangles  triangles = {0};
  FMMIndices found     = {0};
  FMMKDTree  tree;
  double(*centers)[3];

  PetscFunctionBegin;
  for (const FMMFace *face = moved->faces; face < moved->faces + moved->nfaces; face++) {
    if (!FMMFaceIsVoid(first, face)) PetscCall(CutFace(moved, face, twins, &triangles));
  }
  if (!triangles.at) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(triangles.n, &centers));
  for (PetscInt t = 0; t < triangles.n; t++) {
    for (int d = 0; d < 3; d++) centers[t][d] = (triangles.at[t].bounds.low[d] + triangles.at[t].bounds.high[d]) / 2;
  }
  PetscCall(FMMKDTreeCreate(triangles.n, *centers, &tree));
  for (PetscInt t = share; t < triangles.n; t += nshares) {
    const Triangle *large = &triangles.at[t];

    PetscCall(FMMKDTreeSearch(&tree, centers[t], large->diagonal, &found));
    for (PetscInt i = 0; i < found.n; i++) {
      const Triangle *small = &triangles.at[found.at[i]];

      if (small == large || small->diagonal > large->diagonal) continue;
      if (FMMBoundsGap2(&large->bounds, small->bounds.low, small->bounds.high) > 0) continue;
      if (Cross(moved, large, small, TOUCH_NOW) && !Cross(first, large, small, TOUCH_FIRST))
        vertices[large->body != small->body] = small->vertices[0];
    }
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(centers));
  PetscCall(PetscFree(found.at));
  PetscCall(PetscFree(triangles.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFaces(const FMMMesh *first, const FMMMesh *moved, int share, int nshares)
{
  char          *creases;
  PetscErrorCode status;

  PetscFunctionBegin;
  for (PetscInt f = share; f < moved->nfaces; f += nshares) PetscCall(CheckFace(first, moved, &moved->faces[f]));
  PetscCall(CheckVolumes(first, moved));
  PetscCall(PetscCalloc1(moved->nvertices, &creases));
  status = CheckCreases(first, moved, creases);
  PetscCall(PetscFree(creases));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshCheckFolds(MPI_Comm comm, const FMMMesh *first, const FMMMesh *moved, const PetscInt twins[])
{
  PetscInt    crossings[2] = {-1, -1};
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  FMMCallAll(comm, CheckFaces(first, moved, rank, size));
  PetscCall(FindCrossings(first, moved, twins, rank, size, crossings));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, crossings, 2, MPIU_INT, MPI_MAX, comm));
  PetscCheck(crossings[0] < 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             FOLDS "it passes through itself near " FMM_POINT_FORMAT, FMM_POINT(moved->x[crossings[0]]));
  /* Flat triangles stand in for curved faces, which may still be apart. */
  if (crossings[1] >= 0)
    FMMWarn(comm, "two bodies have moved into each other near " FMM_POINT_FORMAT, FMM_POINT(moved->x[crossings[1]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
