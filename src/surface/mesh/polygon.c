/* Cuts polygons, convex or not, into triangles by clipping ears. */
#include "surface/mesh/mesh.h"

/* A quadrilateral stays whole if the sine of each of its angles is at least this. */
#define MIN_SINE 0.4

/* Twice the area of the triangle of three vertices, as seen along a unit normal. */
static double Turn(const FMMMesh *mesh, const double normal[3], PetscInt a, PetscInt b, PetscInt c)
{
  double area[3];

  TriangleNormal(mesh->x[a], mesh->x[b], mesh->x[c], area);
  return Dot3(area, normal);
}

static PetscBool IsWellShaped(const FMMMesh *mesh, const double normal[3], const PetscInt ring[4])
{
  for (int k = 0; k < 4; k++) {
    const PetscInt a = ring[k];
    const PetscInt b = ring[(k + 1) % 4];
    const PetscInt c = ring[(k + 2) % 4];

    if (Turn(mesh, normal, a, b, c) <= MIN_SINE * Distance3(mesh->x[a], mesh->x[b]) * Distance3(mesh->x[b], mesh->x[c]))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Whether c and d lie clearly on either side of the line through a and b. */
static PetscBool Straddles(const FMMMesh *mesh, const double normal[3], PetscInt a, PetscInt b, PetscInt c, PetscInt d)
{
  const double slack = 1e-6 * Distance3(mesh->x[a], mesh->x[b]) * Distance3(mesh->x[c], mesh->x[d]);
  const double left  = Turn(mesh, normal, a, b, c);
  const double right = Turn(mesh, normal, a, b, d);

  return (PetscBool)(PetscMin(left, right) < -slack && PetscMax(left, right) > slack);
}

/* Refuses sides that cross. The loops of such a polygon may cancel in its net normal; in the gross one they add. */
static PetscErrorCode CheckSides(const FMMMesh *mesh, PetscInt n, const PetscInt ring[])
{
  double net[3] = {0}, gross[3] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 2; k < n; k++) {
    double part[3], sign;

    TriangleNormal(mesh->x[ring[0]], mesh->x[ring[k - 1]], mesh->x[ring[k]], part);
    sign = Dot3(part, gross) < 0 ? -1 : 1;
    for (int d = 0; d < 3; d++) net[d] += part[d];
    for (int d = 0; d < 3; d++) gross[d] += sign * part[d];
  }
  /* A warped polygon is seen along the normal that it is cut by. */
  double *normal = Norm3(net) > 1e-3 * Norm3(gross) ? net : gross;

  (void)Normalize3(normal);
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt k = j + 2; k < n; k++) {
      const PetscInt a = ring[j], b = ring[j + 1];
      const PetscInt c = ring[k], d = ring[(k + 1) % n];

      PetscCheck(!Straddles(mesh, normal, a, b, c, d) || !Straddles(mesh, normal, c, d, a, b), PETSC_COMM_SELF,
                 PETSC_ERR_ARG_WRONG,
                 "The polygon with the side from " FMM_POINT_FORMAT " to " FMM_POINT_FORMAT
                 " crosses itself: its corners must go round it in order",
                 FMM_POINT(mesh->x[a]), FMM_POINT(mesh->x[b]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Area over the sum of squared sides for the ear at place k; at most 0 if it is reflex or covers another vertex. */
static double EarQuality(const FMMMesh *mesh, const double normal[3], PetscInt n, const PetscInt ring[], PetscInt k)
{
  const PetscInt a     = ring[(k + n - 1) % n];
  const PetscInt b     = ring[k];
  const PetscInt c     = ring[(k + 1) % n];
  const double   area  = Turn(mesh, normal, a, b, c);
  const double   slack = -1e-10 * area;
  const double   sides = DistanceSquared3(mesh->x[a], mesh->x[b]) + DistanceSquared3(mesh->x[b], mesh->x[c]) +
                       DistanceSquared3(mesh->x[c], mesh->x[a]);

  if (area <= 0) return sides > 0 ? area / sides : 0;
  for (PetscInt j = 0; j < n; j++) {
    const PetscInt v = ring[j];

    if (v == a || v == b || v == c) continue;
    if (Turn(mesh, normal, a, b, v) >= slack && Turn(mesh, normal, b, c, v) >= slack &&
        Turn(mesh, normal, c, a, v) >= slack)
      return -1;
  }
  return area / sides;
}

/* Appends the triangles to the mesh; ring and quality are consumed. */
static PetscErrorCode ClipEars(FMMMesh *mesh, const double normal[3], PetscInt n, PetscInt ring[], double quality[],
                               const FMMFace *polygon)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) quality[k] = EarQuality(mesh, normal, n, ring, k);
  for (; n >= 3; n--) {
    PetscInt best = 0;

    for (PetscInt k = 1; k < n; k++) {
      if (quality[k] > quality[best]) best = k;
    }
    PetscCheck(quality[best] > -1e-7, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
               "The polygon with a corner at " FMM_POINT_FORMAT " crosses itself", FMM_POINT(mesh->x[ring[best]]));
    PetscCall(FMMMeshAddFace(mesh, 3, 1, (PetscInt[]){ring[(best + n - 1) % n], ring[best], ring[(best + 1) % n]},
                             (PetscBool)polygon->solid));
    mesh->faces[mesh->nfaces - 1].part   = polygon->part;
    mesh->faces[mesh->nfaces - 1].origin = polygon->origin;
    PetscCall(PetscArraymove(&ring[best], &ring[best + 1], n - 1 - best));
    PetscCall(PetscArraymove(&quality[best], &quality[best + 1], n - 1 - best));
    for (PetscInt k = best + n - 2; k < best + n; k++)
      quality[k % (n - 1)] = EarQuality(mesh, normal, n - 1, ring, k % (n - 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends every face anew, whole or cut, so that the faces keep their order. */
static PetscErrorCode AppendPieces(FMMMesh *mesh, PetscInt ring[], double quality[])
{
  const PetscInt nfaces = mesh->nfaces;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < nfaces; f++) {
    const FMMFace face = mesh->faces[f];
    double        normal[3];

    FMMFaceNormal(mesh, &face, normal);
    (void)Normalize3(normal);
    if (face.corners == 3 || face.degree > 1 ||
        (face.corners == 4 && IsWellShaped(mesh, normal, FMMFaceNodes(mesh, &face)))) {
      PetscCall(FMMReserve(mesh->nfaces + 1, &mesh->face_capacity, &mesh->faces));
      mesh->faces[mesh->nfaces++] = face;
    } else {
      PetscCall(PetscArraycpy(ring, FMMFaceNodes(mesh, &face), face.corners));
      PetscCall(CheckSides(mesh, face.corners, ring));
      PetscCall(ClipEars(mesh, normal, face.corners, ring, quality, &face));
    }
  }
  mesh->nfaces -= nfaces;
  PetscCall(PetscArraymove(mesh->faces, mesh->faces + nfaces, mesh->nfaces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshSplitPolygons(FMMMesh *mesh)
{
  PetscInt      *ring;
  double        *quality;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(FMM_MAX_CORNERS, &ring, FMM_MAX_CORNERS, &quality));
  status = AppendPieces(mesh, ring, quality);
  PetscCall(PetscFree2(ring, quality));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
