/* Which bodies have moved rigidly. */
#include <float.h>
#include "surface/layer.h"

/* A vertex may stray from a rigid motion by this fraction of the tolerance times its face's width, and by rounding. */
#define STRAY    1e-3
#define ROUNDING (32 * DBL_EPSILON)

/* Three vertices of a body that lie far apart: any one, the farthest from it, and the farthest from their line. */
typedef struct {
  PetscInt vertices[3];
  double   spread;
} Tripod;

static void FindTripods(const FMMMesh *mesh, double (*x)[3], Tripod tripods[])
{
  for (int leg = 0; leg < 3; leg++) {
    for (PetscInt body = 0; body < mesh->report.nbodies; body++) tripods[body].spread = -1;
    for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
      if (face->body < 0) continue;
      Tripod *tripod = &tripods[face->body];

      for (PetscInt k = 0; k < face->corners; k++) {
        const PetscInt v      = FMMFaceNodes(mesh, face)[k];
        double         arm[3] = {0};

        if (leg == 1) Subtract3(x[v], x[tripod->vertices[0]], arm);
        if (leg == 2) TriangleNormal(x[tripod->vertices[0]], x[tripod->vertices[1]], x[v], arm);
        if (Dot3(arm, arm) <= tripod->spread) continue;
        tripod->spread        = Dot3(arm, arm);
        tripod->vertices[leg] = v;
      }
    }
  }
}

static void MakeFrame(const Tripod *tripod, double (*x)[3], double frame[3][3])
{
  Subtract3(x[tripod->vertices[1]], x[tripod->vertices[0]], frame[0]);
  TriangleNormal(x[tripod->vertices[0]], x[tripod->vertices[1]], x[tripod->vertices[2]], frame[2]);
  Cross3(frame[2], frame[0], frame[1]);
  Cross3(frame[0], frame[1], frame[2]);
  for (int axis = 0; axis < 3; axis++) (void)Normalize3(frame[axis]);
}

static void FindRotation(const Tripod *tripod, double (*from)[3], double (*to)[3], double rotation[3][3])
{
  double before[3][3], after[3][3];

  MakeFrame(tripod, from, before);
  MakeFrame(tripod, to, after);
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++)
      rotation[i][j] = after[0][i] * before[0][j] + after[1][i] * before[1][j] + after[2][i] * before[2][j];
  }
}

static PetscBool FollowsMotion(const FMMMesh *mesh, const FMMFace *face, double (*from)[3], PetscInt origin,
                               const FMMMotion *motion, double tolerance)
{
  double normal[3], perimeter = 0;

  FMMFaceNormal(mesh, face, normal);
  for (PetscInt k = 0; k < face->corners; k++)
    perimeter += Distance3(FMMFaceCorner(mesh, face, k), FMMFaceCorner(mesh, face, k + 1));
  const double slack = STRAY * tolerance * Norm3(normal) / perimeter;

  for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
    const PetscInt v = FMMFaceNodes(mesh, face)[k];
    double         arm[3], expected[3];

    Subtract3(from[v], from[origin], arm);
    for (int d = 0; d < 3; d++) expected[d] = mesh->x[origin][d] + Dot3(motion->rotation[d], arm);
    if (!(Distance3(expected, mesh->x[v]) <= slack + ROUNDING * (Norm3(expected) + Norm3(from[v]) + Norm3(arm))))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* From the rotation since the anchor to the part of it that the entries have yet to make. */
static void TakeOut(double done[3][3], double tolerance, FMMMotion *motion)
{
  for (int i = 0; i < 3; i++) {
    double row[3];

    Copy3(motion->rotation[i], row);
    for (int j = 0; j < 3; j++) {
      motion->rotation[i][j] = Dot3(row, done[j]);
      if (fabs(motion->rotation[i][j] - (i == j)) > STRAY * tolerance) motion->turned = PETSC_TRUE;
    }
  }
}

PetscErrorCode FMMAnchorsFindMotions(const FMMAnchors *anchors, PetscFMMSurface s, double tolerance,
                                     FMMMotion motions[])
{
  const FMMMesh *mesh    = &s->mesh;
  const PetscInt nbodies = s->report.nbodies;
  Tripod        *tripods;

  PetscFunctionBegin;
  /* A surface without vertices cannot have moved. */
  for (PetscInt body = 0; body < nbodies; body++) motions[body] = (FMMMotion){.rigid = anchors->x || !mesh->nfaces};
  if (!anchors->x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(nbodies, &tripods));
  FindTripods(mesh, anchors->x, tripods);
  for (PetscInt body = 0; body < nbodies; body++)
    FindRotation(&tripods[body], anchors->x, mesh->x, motions[body].rotation);
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    if (face->body < 0 || !motions[face->body].rigid) continue;
    motions[face->body].rigid =
      FollowsMotion(mesh, face, anchors->x, tripods[face->body].vertices[0], &motions[face->body], tolerance);
  }
  for (PetscInt body = 0; body < nbodies; body++) TakeOut(anchors->rotations[body], tolerance, &motions[body]);
  PetscCall(PetscFree(tripods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Compose(const FMMMotion *motion, double done[3][3])
{
  for (int j = 0; j < 3; j++) {
    const double column[] = {done[0][j], done[1][j], done[2][j]};

    for (int i = 0; i < 3; i++) done[i][j] = motion->rigid ? Dot3(motion->rotation[i], column) : i == j;
  }
}

PetscErrorCode FMMAnchorsUpdate(FMMAnchors *anchors, PetscFMMSurface s, const FMMMotion motions[])
{
  const FMMMesh *mesh = &s->mesh;

  PetscFunctionBegin;
  if (!mesh->nfaces) PetscFunctionReturn(PETSC_SUCCESS);
  if (!anchors->x) PetscCall(PetscCalloc2(mesh->nvertices, &anchors->x, s->report.nbodies, &anchors->rotations));
  for (PetscInt body = 0; body < s->report.nbodies; body++) {
    if (!motions[body].rigid || motions[body].turned) Compose(&motions[body], anchors->rotations[body]);
  }
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    if (face->body < 0 || motions[face->body].rigid) continue;
    for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++)
      Copy3(mesh->x[FMMFaceNodes(mesh, face)[k]], anchors->x[FMMFaceNodes(mesh, face)[k]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMAnchorsDestroy(FMMAnchors *anchors)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(anchors->x, anchors->rotations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
