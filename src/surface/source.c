/* The ways to give a PetscFMMSurface its geometry. Each replaces what it had; after an error it is empty. */
#include "surface/surface.h"

static PetscErrorCode Clear(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  s->defined = s->built_in = s->smooth = s->derived = PETSC_FALSE;
  PetscCall(PetscFree(s->names));
  PetscCall(FMMSurfaceReset(s));
  PetscCall(FMMMeshReset(&s->mesh));
  PetscCall(FMMUserMeshDestroy(&s->user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Repair(PetscFMMSurface s)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceKeepGiven(s));
  PetscCall(PetscLogEventBegin(FMM_SurfaceMesh, s, 0, 0, 0));
  status = FMMMeshRepair(&s->mesh);
  PetscCall(PetscLogEventEnd(FMM_SurfaceMesh, s, 0, 0, 0));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameBodies(PetscFMMSurface s, PetscMPIInt rank)
{
  MPI_Comm comm    = PetscObjectComm((PetscObject)s);
  PetscInt ngroups = s->mesh.groups.list.n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&ngroups, 1, MPIU_INT, 0, comm));
  if (!ngroups) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(s->report.nbodies, &s->names));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : FMMMeshNameBodies(&s->mesh, s->names));
  PetscCallMPI(MPI_Bcast(s->names, (int)(s->report.nbodies * sizeof(FMMBodyName)), MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the ranks' pieces of the mesh on the first rank, repairs it there, and tells all what was found. */
static PetscErrorCode AdoptMesh(PetscFMMSurface s)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(FMMSurfaceCountGiven(s));
  PetscCall(FMMMeshGather(comm, &s->mesh));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : Repair(s));
  PetscCall(FMMSurfaceShareMeshes(s));
  s->report = s->mesh.report;
  s->nfaces = s->mesh.nfaces;
  PetscCall(NameBodies(s, rank));
  s->defined = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetShape - Makes a surface one of the built-in shapes, centred on the origin

  Collective

  Input Parameters:
+ s     - the surface
. shape - such as `PETSC_FMM_SHAPE_SPHERE`
. n     - the number of sizes, or 0 for the default ones
- sizes - the radius; the semi-axes; the radii of ring and tube; the side; or the radius and the distance

  Level: beginner

.seealso: `PetscFMMSurfaceReadMesh()`, `PetscFMMSurfaceSetMesh()`
@*/
PetscErrorCode PetscFMMSurfaceSetShape(PetscFMMSurface s, PetscFMMShape shape, PetscInt n, const PetscReal sizes[])
{
  static const char *const names[] = {"shape", "size", "size", "size"};
  PetscMPIInt              rank;

  PetscFunctionBegin;
  PetscCall(Clear(s));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)s), &rank));
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMShapeCompleteSizes(shape, n, sizes, s->sizes));
  PetscCall(FMMCheckAgreement(PetscObjectComm((PetscObject)s), 4, names,
                              (double[]){shape, s->sizes[0], s->sizes[1], s->sizes[2]}));
  s->shape    = shape;
  s->built_in = PETSC_TRUE;
  if (shape == PETSC_FMM_SHAPE_CUBE) {
    if (!rank) PetscCall(FMMMeshFromCube(s->sizes[0], &s->mesh));
    PetscCall(AdoptMesh(s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  s->report  = (FMMMeshReport){.topology = PETSC_FMM_TOPOLOGY_CLOSED};
  s->nfaces  = FMMShapeCountCells(shape, s->sizes, &s->report.nbodies);
  s->defined = s->smooth = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdoptDM(PetscFMMSurface s, DM dm, FMMIndices *points)
{
  PetscFunctionBegin;
  PetscCall(DMGetCoordinatesLocalSetUp(dm));
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMMeshFromDMPlex(dm, &s->mesh, points));
  PetscCall(AdoptMesh(s));
  PetscCall(FMMSurfaceTieToDM(s, dm, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyArrays(PetscInt nvertices, const PetscReal vertices[], PetscInt nfaces,
                                 const PetscInt corners[], PetscInt degree, const PetscInt nodes[], FMMMesh *mesh)
{
  PetscFunctionBegin;
  PetscCheck(nvertices >= 0 && nfaces >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The numbers of vertices and faces cannot be negative");
  PetscCheck((vertices || !nvertices) && (nodes || !nfaces), PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "The vertices or the faces' nodes are NULL");
  for (PetscInt v = 0; v < nvertices; v++) PetscCall(FMMMeshAddVertex(mesh, &vertices[3 * (size_t)v]));
  for (PetscInt f = 0; f < nfaces; f++) {
    const PetscInt first = mesh->nodes.n;

    PetscCall(FMMMeshAddFace(mesh, corners ? corners[f] : 3, degree, &nodes[first], PETSC_FALSE));
    for (PetscInt k = first; k < mesh->nodes.n; k++) {
      PetscCheck(nodes[k] >= 0 && nodes[k] < nvertices, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "Face %" PetscInt_FMT " names vertex %" PetscInt_FMT ", but its rank has %" PetscInt_FMT, f, nodes[k],
                 nvertices);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetMesh - Takes a surface from arrays, and repairs it

  Collective

  Input Parameters:
+ s         - the surface
. nvertices - the number of vertices that this rank gives
. vertices  - their coordinates, interleaved
. nfaces    - the number of faces that it gives
. corners   - the number of corners of each, or NULL if all are triangles
. degree    - that of the faces: 1 if they are flat
- nodes     - each face's vertices, counted from 0 on this rank, in Gmsh's order above degree 1

  Level: beginner

  Notes:
  Each rank gives any part of the mesh, or none. The parts are joined where their vertices coincide. The arrays are
  copied.

.seealso: `PetscFMMSurfaceReadMesh()`, `PetscFMMSurfaceSetDMPlex()`, `PetscFMMSurfaceGetRepairs()`
@*/
PetscErrorCode PetscFMMSurfaceSetMesh(PetscFMMSurface s, PetscInt nvertices, const PetscReal vertices[],
                                      PetscInt nfaces, const PetscInt corners[], PetscInt degree,
                                      const PetscInt nodes[])
{
  PetscFunctionBegin;
  PetscCall(Clear(s));
  FMMCallAll(PetscObjectComm((PetscObject)s),
             CopyArrays(nvertices, vertices, nfaces, corners, degree, nodes, &s->mesh));
  PetscCall(AdoptMesh(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetDMPlex - Takes a surface from a `DMPLEX`, and repairs it

  Collective

  Input Parameters:
+ s  - the surface
- dm - a mesh of dimension 2 in space, or one of dimension 3 for its boundary; distributed in any way

  Level: intermediate

.seealso: `PetscFMMSurfaceSetMesh()`
@*/
PetscErrorCode PetscFMMSurfaceSetDMPlex(PetscFMMSurface s, DM dm)
{
  FMMIndices points = {0};

  PetscFunctionBegin;
  PetscCall(Clear(s));
  PetscValidHeaderSpecific(dm, DM_CLASSID, 2);
  FMMCallOrUndo(AdoptDM(s, dm, &points), PetscFree(points.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const char filename[], PetscInt ngroups, const char *const groups[], FMMMesh *mesh)
{
  PetscFunctionBegin;
  PetscCheck(ngroups == 0 || (ngroups > 0 && groups), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The number of groups is negative, or there is no array of their names");
  PetscCall(FMMMeshRead(filename, mesh));
  if (ngroups) PetscCall(FMMMeshSelectGroups(mesh, ngroups, groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceReadGroups - Reads some of the named groups of a mesh file, each as one body

  Collective

  Input Parameters:
+ s        - the surface
. filename - the file, which the first rank reads
. ngroups  - the number of groups, or 0 for the whole mesh
- groups   - their names or numbers, in the order that the bodies are to have

  Level: intermediate

  Notes:
  Groups are Gmsh's physical groups, STL's solids, OBJ's objects and groups, and VTK's regions. A group need not be
  connected. One of volume elements gives its boundary. A face in several of the groups goes to the first.

.seealso: `PetscFMMSurfaceReadMesh()`, `PetscFMMSurfaceGetBodyName()`
@*/
PetscErrorCode PetscFMMSurfaceReadGroups(PetscFMMSurface s, const char filename[], PetscInt ngroups,
                                         const char *const groups[])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(Clear(s));
  PetscAssertPointer(filename, 2);
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)s), &rank));
  FMMCallAll(PetscObjectComm((PetscObject)s), rank ? PETSC_SUCCESS : Read(filename, ngroups, groups, &s->mesh));
  PetscCall(AdoptMesh(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceReadMesh - Takes a surface from a mesh file, and repairs it

  Collective

  Input Parameters:
+ s        - the surface
- filename - a Gmsh, STL, OBJ, OFF, PLY, VTK or MSMS file, which the first rank reads

  Level: beginner

  Notes:
  Volume elements give their boundary, unless the volume has named surfaces inside it: those are then the bodies.

.seealso: `PetscFMMSurfaceReadGroups()`, `PetscFMMSurfaceSetMesh()`, `PetscFMMSurfaceGetRepairs()`
@*/
PetscErrorCode PetscFMMSurfaceReadMesh(PetscFMMSurface s, const char filename[])
{
  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceReadGroups(s, filename, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetBodyName - Gets the name that a body has in its file

  Not Collective

  Input Parameters:
+ s    - the surface
- body - the body's number

  Output Parameter:
. name - that of a group that holds all its faces; NULL if there is none, or if all bodies share it

  Level: intermediate

.seealso: `PetscFMMSurfaceReadGroups()`, `PetscFMMSurfaceGetBody()`
@*/
PetscErrorCode PetscFMMSurfaceGetBodyName(PetscFMMSurface s, PetscInt body, const char *name[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscAssertPointer(name, 3);
  PetscCheck(s->defined, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The surface has no shape or mesh yet");
  PetscCall(FMMCheckCount("body", body, 0, s->report.nbodies - 1));
  *name = s->names && s->names[body][0] ? s->names[body] : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
