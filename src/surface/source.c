/* The ways to give a PetscFMMSurface its geometry. Each replaces what it had; after an error it is empty. */
#include "surface/surface.h"

static PetscErrorCode Clear(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  s->defined = s->smooth = PETSC_FALSE;
  PetscCall(FMMSurfaceReset(s));
  PetscCall(FMMMeshReset(&s->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Repair(PetscFMMSurface s)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(FMM_SurfaceMesh, s, 0, 0, 0));
  status = FMMMeshRepair(&s->mesh);
  PetscCall(PetscLogEventEnd(FMM_SurfaceMesh, s, 0, 0, 0));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the ranks' pieces of the mesh on the first rank, repairs it there, and tells all what was found. */
static PetscErrorCode AdoptMesh(PetscFMMSurface s)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(FMMMeshGather(comm, &s->mesh));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : Repair(s));
  s->report = s->mesh.report;
  s->nfaces = s->mesh.nfaces;
  PetscCallMPI(MPI_Bcast(&s->report, sizeof(s->report), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(&s->nfaces, 1, MPIU_INT, 0, comm));
  s->defined = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A built-in shape about the origin, with n sizes, or its default ones if n is 0. */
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
  s->shape = shape;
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

/*
  Collective. Each rank gives any part of the mesh, or none, with vertices of its own counted from 0; the parts are
  joined where their vertices coincide. corners[] is NULL if all faces are triangles. nodes[] lists each face's
  vertices, in Gmsh's order if the degree is above 1. The arrays are copied.
*/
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

/* Collective. The cells of a DMPlex of dimension 2 in space, or the boundary of one of dimension 3, distributed in any
 * way. */
PetscErrorCode PetscFMMSurfaceSetDMPlex(PetscFMMSurface s, DM dm)
{
  PetscFunctionBegin;
  PetscCall(Clear(s));
  PetscValidHeaderSpecific(dm, DM_CLASSID, 2);
  PetscCall(DMGetCoordinatesLocalSetUp(dm));
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMMeshFromDMPlex(dm, &s->mesh));
  PetscCall(AdoptMesh(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The first rank reads a Gmsh, STL, OBJ, OFF, PLY or MSMS file. */
PetscErrorCode PetscFMMSurfaceReadMesh(PetscFMMSurface s, const char filename[])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(Clear(s));
  PetscAssertPointer(filename, 2);
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)s), &rank));
  FMMCallAll(PetscObjectComm((PetscObject)s), rank ? PETSC_SUCCESS : FMMMeshRead(filename, &s->mesh));
  PetscCall(AdoptMesh(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
