/* New places for a mesh's vertices. Each panel stays the same part of the same face. */
#include "surface/user/user.h"

/* Copies of a vertex may drift apart by this fraction of the mesh's size. */
#define WIDEST_TEAR 1e-5

/* Puts all copies of a vertex at one place. */
static PetscErrorCode JoinCopies(PetscFMMSurface s, double x[][3])
{
  const FMMMesh  *mesh   = &s->mesh;
  const FMMMesh  *given  = &s->user->given;
  const PetscInt *twins  = s->user->twins;
  FMMBounds       bounds = FMMBoundsEmpty();

  PetscFunctionBegin;
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    PetscCall(FMMCheckVertex(v, x[v]));
    if (twins[v] == v) FMMBoundsAddBall(&bounds, x[v], 0);
  }
  const double slack = WIDEST_TEAR * Distance3(bounds.low, bounds.high);

  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
      const PetscInt v    = FMMSurfaceGivenVertex(s, face, k);
      const PetscInt twin = twins[v];

      if (twin == v) continue;
      PetscCheck(Distance3(x[v], x[twin]) <= slack + 2 * Distance3(given->x[v], given->x[twin]), PETSC_COMM_SELF,
                 PETSC_ERR_ARG_WRONG,
                 "The mesh tears: two copies of one vertex have moved to " FMM_POINT_FORMAT " and " FMM_POINT_FORMAT,
                 FMM_POINT(x[v]), FMM_POINT(x[twin]));
      Copy3(x[twin], x[v]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveTo(PetscFMMSurface s, double x[][3])
{
  MPI_Comm      comm  = PetscObjectComm((PetscObject)s);
  const FMMMesh first = FMMSurfaceMeshAtFirst(s);
  const size_t  count = 3 * (size_t)s->mesh.nvertices;
  FMMMesh       moved = s->mesh;
  PetscBool     same;

  PetscFunctionBegin;
  PetscCall(PetscArraycmp(*x, *s->mesh.x, count, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  moved.x = x;
  PetscCall(FMMSurfaceFindTwins(s));
  PetscCall(JoinCopies(s, x));
  PetscCall(FMMMeshCheckFolds(comm, &first, &moved, s->user->twins));

  PetscCall(PetscArraycpy(*s->mesh.x, *x, count));
  s->moves++;
  PetscCall(FMMPanelsRefit(&s->mesh, &s->panels));
  FMMPanelNodesPlace(&s->panels, &s->nodes);
  PetscCall(FMMSurfaceMeasure(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceMove(PetscFMMSurface s, const double own[])
{
  double(*x)[3];
  PetscInt       total;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(
    FMMGatherRecords(PetscObjectComm((PetscObject)s), s->user->nvertices, sizeof(*x), own, &total, (void **)&x));
  PetscCall(PetscLogEventBegin(FMM_SurfacePanels, s, 0, 0, 0));
  status = MoveTo(s, x);
  PetscCall(PetscLogEventEnd(FMM_SurfacePanels, s, 0, 0, 0));
  PetscCall(PetscFree(x));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireOwnVertices(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireMesh(s));
  PetscCheck(!s->user->dm, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The coordinates are those of the surface's DMPlex: change them there, then call PetscFMMSurfaceSetUp()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetCoordinates - Moves the vertices of a surface's mesh

  Collective

  Input Parameters:
+ s         - the surface
. nvertices - the number of vertices that this rank gave to `PetscFMMSurfaceSetMesh()`
- x         - their new coordinates, interleaved

  Level: intermediate

  Notes:
  Panels and nodes keep their number, order and ranks, and the arrays of `PetscFMMSurfaceGetNodes()` take the new
  values. `PetscFMMSurfaceAssembleLayer()` brings a layer up to date; other operators stay those of the former shape.

  A mesh that folds, crosses itself, turns inside out, or tears where ranks share a vertex is refused, and the surface
  stays as it was. All vertices of a file belong to the first rank.

.seealso: `PetscFMMSurfaceGetCoordinates()`, `PetscFMMSurfaceAssembleLayers()`, `PetscFMMSurfaceCreateProjection()`
@*/
PetscErrorCode PetscFMMSurfaceSetCoordinates(PetscFMMSurface s, PetscInt nvertices, const PetscReal x[])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(RequireOwnVertices(s));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)s), &rank));
  FMMCheckAll(PetscObjectComm((PetscObject)s), nvertices == s->user->nvertices, PETSC_ERR_ARG_SIZ,
              "Rank %d has %" PetscInt_FMT " vertices of the mesh, not %" PetscInt_FMT, rank, s->user->nvertices,
              nvertices);
  FMMCheckAll(PetscObjectComm((PetscObject)s), x || !nvertices, PETSC_ERR_ARG_NULL,
              "The coordinates of rank %d are NULL", rank);
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FMMSurfaceMove(s, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetCoordinates - Gives this rank's vertices of a surface's mesh, as they now are

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameters:
+ nvertices - their number; may be NULL
- x         - their coordinates, interleaved; may be NULL

  Level: intermediate

  Note:
  All vertices of a file belong to the first rank.

.seealso: `PetscFMMSurfaceSetCoordinates()`
@*/
PetscErrorCode PetscFMMSurfaceGetCoordinates(PetscFMMSurface s, PetscInt *nvertices, const PetscReal *x[])
{
  PetscFunctionBegin;
  PetscCall(RequireOwnVertices(s));
  if (nvertices) *nvertices = s->user->nvertices;
  if (x) *x = *s->mesh.x + 3 * (size_t)s->user->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}
