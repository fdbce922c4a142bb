#include "surface/mesh/mesh.h"

PetscErrorCode FMMMeshReset(FMMMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(mesh->x));
  PetscCall(PetscFree(mesh->faces));
  PetscCall(PetscFree(mesh->nodes.at));
  PetscCall(PetscFree(mesh->closed));
  PetscCall(PetscFree(mesh->chosen.at));
  PetscCall(FMMGroupsReset(&mesh->groups));
  PetscCall(PetscMemzero(mesh, sizeof(*mesh)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCheckVertex(PetscInt number, const double x[3])
{
  /* Quadrature forms the fifth power of a distance. */
  const double largest = 1e50;

  PetscFunctionBegin;
  PetscCheck(fabs(x[0]) < largest && fabs(x[1]) < largest && fabs(x[2]) < largest, PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE,
             "Vertex %" PetscInt_FMT " is at " FMM_POINT_FORMAT ": coordinates must be finite and below %g", number,
             FMM_POINT(x), largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshAddVertex(FMMMesh *mesh, const double x[3])
{
  PetscFunctionBegin;
  PetscCall(FMMCheckVertex(mesh->nvertices, x));
  PetscCall(FMMReserve(mesh->nvertices + 1, &mesh->vertex_capacity, &mesh->x));
  Copy3(x, mesh->x[mesh->nvertices++]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshAddFace(FMMMesh *mesh, PetscInt corners, PetscInt degree, const PetscInt nodes[], PetscBool solid)
{
  PetscFunctionBegin;
  PetscCheck(corners >= 3 && corners <= (degree == 1 ? FMM_MAX_CORNERS : 4), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Face %" PetscInt_FMT " has %" PetscInt_FMT " corners: a flat face has from 3 to %d, a curved one 3 or 4",
             mesh->nfaces, corners, FMM_MAX_CORNERS);
  PetscCheck(degree >= 1 && degree <= FMM_MAX_MESH_DEGREE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The degree of a face is from 1 to %d, not %" PetscInt_FMT, FMM_MAX_MESH_DEGREE, degree);
  PetscCall(FMMReserve(mesh->nfaces + 1, &mesh->face_capacity, &mesh->faces));
  mesh->faces[mesh->nfaces++] = (FMMFace){.first = mesh->nodes.n, .corners = corners, .degree = degree, .solid = solid};
  for (PetscInt k = 0; k < FMMFaceNodeCount(corners, degree); k++) FMMArrayPush(&mesh->nodes, nodes[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdoptPlainMesh(FMMPlainMesh *plain, FMMMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; v < plain->vertices.n; v++) PetscCall(FMMMeshAddVertex(mesh, plain->vertices.at[v].x));
  for (PetscInt f = 0; f < plain->faces.n; f++) {
    const FMMPlainFace *face = &plain->faces.at[f];

    PetscCall(FMMMeshAddFace(mesh, face->corners, face->degree, &plain->nodes.at[face->first], face->solid));
    mesh->faces[f].part   = face->part;
    mesh->faces[f].origin = f;
  }
  mesh->groups  = plain->groups;
  plain->groups = (FMMGroups){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshRead(const char path[], FMMMesh *mesh)
{
  FMMPlainMesh   plain = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = FMMPlainMeshRead(path, &plain);
  if (!status) status = AdoptPlainMesh(&plain, mesh);
  PetscCall(FMMPlainMeshReset(&plain));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ring by ring from the outside: the corners, then the inner nodes of each edge. */
void FMMFaceLattice(PetscInt corners, PetscInt degree, PetscInt lattice[][2])
{
  static const PetscInt triangle[][2] = {{0, 0}, {1, 0}, {0, 1}};
  static const PetscInt square[][2]   = {{0, 0}, {1, 0}, {1, 1}, {0, 1}};
  const PetscInt(*unit)[2]            = corners == 3 ? triangle : square;
  PetscInt n                          = 0;

  for (PetscInt ring = 0, side = degree; side >= 0; ring++, side -= corners == 3 ? 3 : 2) {
    for (PetscInt k = 0; k < (side ? corners : 1); k++, n++) {
      for (int d = 0; d < 2; d++) lattice[n][d] = ring + side * unit[k][d];
    }
    for (PetscInt k = 0; k < corners; k++) {
      for (PetscInt step = 1; step < side; step++, n++) {
        for (int d = 0; d < 2; d++)
          lattice[n][d] = ring + (side - step) * unit[k][d] + step * unit[(k + 1) % corners][d];
      }
    }
  }
}

void FMMFaceNormal(const FMMMesh *mesh, const FMMFace *face, double normal[3])
{
  normal[0] = normal[1] = normal[2] = 0;
  for (PetscInt k = 2; k < face->corners; k++) {
    double part[3];

    TriangleNormal(FMMFaceCorner(mesh, face, 0), FMMFaceCorner(mesh, face, k - 1), FMMFaceCorner(mesh, face, k), part);
    for (int d = 0; d < 3; d++) normal[d] += part[d];
  }
}

void FMMFaceUnitNormal(const FMMMesh *mesh, const FMMFace *face, double normal[3])
{
  FMMFaceNormal(mesh, face, normal);
  (void)Normalize3(normal);
  if (face->flipped) Scale3(-1, normal);
}

PetscErrorCode FMMMeshNoteRepair(FMMMesh *mesh, PetscInt count, const char what[])
{
  char        *repairs = mesh->report.repairs;
  const size_t used    = strlen(repairs);

  PetscFunctionBegin;
  if (count)
    PetscCall(
      PetscSNPrintf(repairs + used, FMM_NOTE_LENGTH - used, "%s%" PetscInt_FMT " %s", used ? ", " : "", count, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends another rank's mesh, whose sizes are its numbers of vertices, faces and nodes. */
static PetscErrorCode Receive(MPI_Comm comm, PetscMPIInt from, PetscMPIInt tag, const PetscInt sizes[3], FMMMesh *mesh)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Recv(mesh->x + mesh->nvertices, (int)(sizes[0] * sizeof(*mesh->x)), MPI_BYTE, from, tag, comm,
                        MPI_STATUS_IGNORE));
  PetscCallMPI(MPI_Recv(mesh->faces + mesh->nfaces, (int)(sizes[1] * sizeof(FMMFace)), MPI_BYTE, from, tag, comm,
                        MPI_STATUS_IGNORE));
  PetscCallMPI(MPI_Recv(mesh->nodes.at + mesh->nodes.n, (int)sizes[2], MPIU_INT, from, tag, comm, MPI_STATUS_IGNORE));
  for (PetscInt f = 0; f < sizes[1]; f++) mesh->faces[mesh->nfaces++].first += mesh->nodes.n;
  for (PetscInt k = 0; k < sizes[2]; k++) mesh->nodes.at[mesh->nodes.n++] += mesh->nvertices;
  mesh->nvertices += sizes[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeRoom(FMMMesh *mesh, const PetscInt64 total[3])
{
  PetscFunctionBegin;
  PetscCall(FMMReserve(total[0] + 1, &mesh->vertex_capacity, &mesh->x));
  PetscCall(FMMReserve(total[1] + 1, &mesh->face_capacity, &mesh->faces));
  PetscCall(FMMReserve(total[2] + 1, &mesh->nodes.capacity, &mesh->nodes.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshGather(MPI_Comm comm, FMMMesh *mesh)
{
  PetscInt    sizes[3] = {mesh->nvertices, mesh->nfaces, mesh->nodes.n};
  PetscInt64  total[3] = {sizes[0], sizes[1], sizes[2]};
  PetscMPIInt rank, size, tag;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCommGetNewTag(comm, &tag));
  FMMCheckAll(comm, !rank || PetscMax(sizes[0], sizes[1]) < INT_MAX / (PetscInt)sizeof(FMMFace), PETSC_ERR_SUP,
              "The mesh of rank %d is too large to send", rank);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 3, MPIU_INT64, MPI_SUM, comm));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : MakeRoom(mesh, total));
  if (rank) {
    PetscCallMPI(MPI_Send(sizes, 3, MPIU_INT, 0, tag, comm));
    PetscCallMPI(MPI_Send(mesh->x, (int)(sizes[0] * sizeof(*mesh->x)), MPI_BYTE, 0, tag, comm));
    PetscCallMPI(MPI_Send(mesh->faces, (int)(sizes[1] * sizeof(FMMFace)), MPI_BYTE, 0, tag, comm));
    PetscCallMPI(MPI_Send(mesh->nodes.at, (int)sizes[2], MPIU_INT, 0, tag, comm));
    PetscCall(FMMMeshReset(mesh));
  }
  if (!rank)
    for (PetscMPIInt from = 1; from < size; from++) {
      PetscCallMPI(MPI_Recv(sizes, 3, MPIU_INT, from, tag, comm, MPI_STATUS_IGNORE));
      PetscCall(Receive(comm, from, tag, sizes, mesh));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
