/* From nodes to the caller's faces, and from the caller's names for faces to nodes. */
#include "surface/user/user.h"

#define NEWTON_STEPS 20

/* Inverts x0 + u a + v b + u v twist, where a and b are a polygon's sides at its first corner, by least squares. */
static void LocateInPolygon(PetscFMMSurface s, const FMMFace *polygon, const double x[3], double uv[2])
{
  const PetscInt *vertices = FMMFaceNodes(&s->user->given, polygon);
  const double   *origin   = s->mesh.x[vertices[0]];
  double          a[3], b[3], twist[3] = {0};

  Subtract3(s->mesh.x[vertices[1]], origin, a);
  Subtract3(s->mesh.x[vertices[polygon->corners - 1]], origin, b);
  if (polygon->corners == 4) {
    for (int d = 0; d < 3; d++) twist[d] = s->mesh.x[vertices[2]][d] - origin[d] - a[d] - b[d];
  }
  uv[0] = uv[1] = 0.5;
  for (int step = 0; step < NEWTON_STEPS; step++) {
    double tangents[2][3], dual[2][3], miss[3];

    for (int d = 0; d < 3; d++) {
      tangents[0][d] = a[d] + uv[1] * twist[d];
      tangents[1][d] = b[d] + uv[0] * twist[d];
      miss[d]        = x[d] - origin[d] - uv[0] * a[d] - uv[1] * tangents[1][d];
    }
    if (!DualBasis(tangents, dual)) return;
    for (int i = 0; i < 2; i++) uv[i] += Dot3(dual[i], miss);
  }
}

static void LocateNodes(PetscFMMSurface s, PetscInt k)
{
  const FMMPanel *panel  = &s->panels.panels[k];
  const FMMFace   cell   = {.origin = panel->face}; /* stands for both where a smooth shape has no faces */
  const FMMFace  *face   = s->smooth ? &cell : &s->mesh.faces[panel->face];
  const FMMFace  *origin = s->smooth ? &cell : &s->user->given.faces[face->origin];
  const PetscInt  size   = PetscSqr(s->nodes.basis.order);

  for (PetscInt j = 0; j < size; j++) {
    const size_t node = (size_t)k * size + j;
    double      *uv   = &s->user->uv[2 * node];

    s->user->faces[node] = origin->origin;
    if (origin->corners != face->corners) LocateInPolygon(s, origin, &s->nodes.x[3 * node], uv);
    else FMMPanelLocateNode(panel, &s->nodes.basis, j, (PetscBool)face->flipped, uv);
  }
}

/*@C
  PetscFMMSurfaceGetNodeFaces - Gives the face of the caller's mesh on which each of this rank's nodes lies, and where

  Collective if the surface is not set up

  Input Parameter:
. s - the surface

  Output Parameters:
+ faces - the number of each node's face; may be NULL
- uv    - its two coordinates in that face; may be NULL

  Level: intermediate

  Notes:
  Faces are numbered across the ranks in turn, as they were given, whatever repair did to them. A rank's faces of a
  `DMPLEX` are all its points of dimension 2.

  A triangle has its corners at (0, 0), (1, 0) and (0, 1); a quadrilateral at (0, 0), (1, 0), (1, 1) and (0, 1). In a
  larger polygon the coordinates run along the sides from its first corner to its second and its last.

  The arrays last until the nodes are laid out anew.

.seealso: `PetscFMMSurfaceGetNodes()`, `PetscFMMSurfaceGetLabelIS()`, `PetscFMMSurfaceCreateInterpolation()`
@*/
PetscErrorCode PetscFMMSurfaceGetNodeFaces(PetscFMMSurface s, const PetscInt *faces[], const PetscReal *uv[])
{
  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireNodes(s));
  if (!s->user->faces) PetscCall(PetscMalloc2(s->nodes.n, &s->user->faces, 2 * (size_t)s->nodes.n, &s->user->uv));
  for (PetscInt k = 0; k < s->panels.n; k++) LocateNodes(s, k);
  if (faces) *faces = s->user->faces;
  if (uv) *uv = s->user->uv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetLabelIS - Lists this rank's nodes on a physical group, a named solid or a `DMLabel`

  Collective

  Input Parameters:
+ s    - the surface
- name - of the group or label; a group's number serves too, and `LABEL=VALUE` picks one value of a label

  Output Parameter:
. nodes - their places in the arrays of `PetscFMMSurfaceGetNodes()`, ascending; on `PETSC_COMM_SELF`

  Level: intermediate

  Notes:
  The caller destroys the index set.

  A label that marks no face of the surface counts for the faces of the cells that it marks; failing that, for the faces
  of which it marks all vertices.

.seealso: `PetscFMMSurfaceGetNodeFaces()`, `PetscFMMSurfaceReadMesh()`, `PetscFMMSurfaceSetDMPlex()`
@*/
PetscErrorCode PetscFMMSurfaceGetLabelIS(PetscFMMSurface s, const char name[], IS *nodes)
{
  FMMIndices list  = {0};
  PetscBool *marks = NULL;
  PetscInt   group = -1;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireNodes(s));
  PetscAssertPointer(name, 2);
  PetscAssertPointer(nodes, 3);
  if (s->user->dm) PetscCall(FMMSurfaceMarkLabel(s, name, &marks));
  else PetscCall(FMMMeshFindGroup(&s->mesh, name, &group));
  const PetscInt size = PetscSqr(s->nodes.basis.order);

  for (PetscInt k = 0; k < s->panels.n; k++) {
    const FMMFace *face = &s->mesh.faces[s->panels.panels[k].face];

    if (marks ? !marks[face->origin] : !FMMPartIsInGroup(&s->mesh.groups, face->part, group)) continue;
    for (PetscInt j = 0; j < size; j++) FMMArrayPush(&list, k * size + j);
  }
  PetscCall(PetscFree(marks));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, list.n, list.at, PETSC_OWN_POINTER, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
