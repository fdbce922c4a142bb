/* What a PetscFMMSurface tells about itself. */
#include "surface/surface.h"

static PetscErrorCode Require(PetscFMMSurface s, PetscBool nodes)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(s->defined, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The surface has no shape or mesh yet");
  PetscCheck(s->ready || !nodes, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call PetscFMMSurfaceSetUp() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetRepairs - Tells what repair changed in the mesh

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. repairs - in words; NULL if nothing was changed

  Level: beginner

.seealso: `PetscFMMSurfaceGetTopology()`, `PetscFMMSurfaceReadMesh()`
@*/
PetscErrorCode PetscFMMSurfaceGetRepairs(PetscFMMSurface s, const char *repairs[])
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_FALSE));
  if (repairs) *repairs = s->report.repairs[0] ? s->report.repairs : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetTopology - Tells whether a surface is closed, and if not, why

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameters:
+ topology - the worst that any body has; may be NULL
- defect   - completes "The surface is ..." and says where, or is NULL for a closed surface; may be NULL

  Level: beginner

.seealso: `PetscFMMSurfaceGetRepairs()`, `PetscFMMSurfaceGetBody()`
@*/
PetscErrorCode PetscFMMSurfaceGetTopology(PetscFMMSurface s, PetscFMMTopology *topology, const char *defect[])
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_FALSE));
  if (topology) *topology = s->report.topology;
  if (defect) *defect = s->report.defect[0] ? s->report.defect : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetSizes - Counts a surface's bodies, panels and nodes, on all ranks together

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameters:
+ bodies - the number of bodies
. panels - that of panels
- nodes  - that of nodes

  Level: beginner

  Note:
  The surface must be set up. Any output may be NULL.

.seealso: `PetscFMMSurfaceSetUp()`, `PetscFMMSurfaceGetNodes()`
@*/
PetscErrorCode PetscFMMSurfaceGetSizes(PetscFMMSurface s, PetscInt *bodies, PetscInt *panels, PetscInt *nodes)
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_TRUE));
  if (bodies) *bodies = s->report.nbodies;
  if (panels) *panels = s->npanels;
  if (nodes) *nodes = s->npanels * PetscSqr(s->nodes.basis.order);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetPanelLength - Gives the longest side of any panel

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. length - which, with the order, sets the shortest wave that a density can follow

  Level: beginner

  Note:
  The surface must be set up.

.seealso: `PetscFMMSurfaceSetRefinement()`, `PetscFMMSurfaceSetOrder()`
@*/
PetscErrorCode PetscFMMSurfaceGetPanelLength(PetscFMMSurface s, PetscReal *length)
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_TRUE));
  if (length) *length = s->longest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetBody - Describes one body of a surface

  Not Collective

  Input Parameters:
+ s    - the surface
- body - its number; connected parts are numbered in the order of their first faces

  Output Parameters:
+ closed   - whether it is closed
. area     - its area
- centroid - the three coordinates of that area's centroid

  Level: beginner

  Note:
  The surface must be set up. Any output may be NULL.

.seealso: `PetscFMMSurfaceGetSizes()`, `PetscFMMSurfaceSetFluidSide()`
@*/
PetscErrorCode PetscFMMSurfaceGetBody(PetscFMMSurface s, PetscInt body, PetscBool *closed, PetscReal *area,
                                      PetscReal centroid[])
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_TRUE));
  PetscCheck(body >= 0 && body < s->report.nbodies, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no body %" PetscInt_FMT " among %" PetscInt_FMT, body, s->report.nbodies);
  if (closed) *closed = (PetscBool)(s->bodies[body].closed > 0);
  if (area) *area = s->bodies[body].area;
  if (centroid) Copy3(s->bodies[body].centroid, centroid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetNodes - Gives this rank's nodes, in the order of a density's entries

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameters:
+ n       - their number
. points  - their coordinates, interleaved
. normals - their unit normals, interleaved
. weights - their shares of the area
- bodies  - the body of each

  Level: beginner

  Note:
  The surface must be set up. Any output may be NULL. The arrays follow the vertices as they move, and last until
  the nodes are laid out anew.

.seealso: `PetscFMMSurfaceSetUp()`, `PetscFMMSurfaceGetNodeFaces()`, `PetscFMMSurfaceGetCurvature()`
@*/
PetscErrorCode PetscFMMSurfaceGetNodes(PetscFMMSurface s, PetscInt *n, const PetscReal *points[],
                                       const PetscReal *normals[], const PetscReal *weights[], const PetscInt *bodies[])
{
  PetscFunctionBegin;
  PetscCall(Require(s, PETSC_TRUE));
  if (n) *n = s->nodes.n;
  if (points) *points = s->nodes.x;
  if (normals) *normals = s->nodes.normals;
  if (weights) *weights = s->nodes.weights;
  if (bodies) *bodies = s->nodes.bodies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceView - Prints a summary of a surface

  Collective

  Input Parameters:
+ s      - the surface
- viewer - an ASCII viewer, or NULL for standard output

  Level: beginner

.seealso: `PetscFMMSurfaceCreate()`, `PetscFMMSurfaceWriteVTU()`
@*/
PetscErrorCode PetscFMMSurfaceView(PetscFMMSurface s, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)s), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "PetscFMMSurface:%s\n", s->defined ? "" : " empty"));
  if (!s->defined) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->smooth) PetscCall(PetscViewerASCIIPrintf(viewer, "  shape: %s\n", PetscFMMShapes[s->shape]));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  mesh: %" PetscInt_FMT " faces of degree %" PetscInt_FMT "\n", s->nfaces,
                                     s->report.degree));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  bodies: %" PetscInt_FMT ", %s\n", s->report.nbodies,
                                   s->report.defect[0] ? s->report.defect : "closed"));
  if (s->report.repairs[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  repairs: %s\n", s->report.repairs));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  refinement %" PetscInt_FMT ", grading %" PetscInt_FMT "\n", s->refinement,
                                   s->grading));
  if (s->ready)
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " panels of order %d\n", s->npanels, s->nodes.basis.order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
