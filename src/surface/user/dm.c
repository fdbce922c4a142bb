/* A surface's ties to its DMPlex: the numbers of faces and vertices, labels, and coordinates that change. */
#include <petscdmplex.h>
#include "surface/user/user.h"

/* A node of a face is one of the DM's if it lies within this fraction of the face's size from it. */
#define SAME_NODE 1e-8

/* Where the DM's coordinates hold each node of a face. */
static PetscErrorCode FindColumns(DM dm, PetscInt point, const FMMMesh *given, const FMMFace *face, PetscInt columns[])
{
  const double size   = Distance3(FMMFaceCorner(given, face, 0), FMMFaceCorner(given, face, 1));
  PetscScalar *values = NULL;
  PetscInt    *indices, n;
  PetscSection local, global;
  Vec          coordinates;
  DM           cdm;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDM(dm, &cdm));
  PetscCall(DMGetLocalSection(cdm, &local));
  PetscCall(DMGetGlobalSection(cdm, &global));
  PetscCall(DMGetCoordinatesLocalNoncollective(dm, &coordinates));
  PetscCall(DMPlexVecGetClosure(cdm, local, coordinates, point, &n, &values));
  PetscCall(DMPlexGetClosureIndices(cdm, local, global, point, PETSC_TRUE, &n, &indices, NULL, NULL));
  for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
    const double *node    = given->x[FMMFaceNodes(given, face)[k]];
    double        nearest = SAME_NODE * (size + Norm3(node));

    columns[k] = -1;
    for (PetscInt j = 0; j < n; j += 3) {
      const double x[] = {PetscRealPart(values[j]), PetscRealPart(values[j + 1]), PetscRealPart(values[j + 2])};

      if (Distance3(x, node) > nearest) continue;
      nearest    = Distance3(x, node);
      columns[k] = indices[j] / 3;
    }
  }
  PetscCall(DMPlexRestoreClosureIndices(cdm, local, global, point, PETSC_TRUE, &n, &indices, NULL, NULL));
  PetscCall(DMPlexVecRestoreClosure(cdm, local, coordinates, point, &n, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberFaces(PetscFMMSurface s)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  FMMUserMesh user = s->user;
  PetscInt    dim, start, end, count, through, *numbers, *all;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(user->dm, &dim));
  PetscCall(DMPlexGetChart(user->dm, &start, &end));
  if (end > start) PetscCall(DMPlexGetHeightStratum(user->dm, dim - 2, &start, &end));
  count = PetscMax(end - start, 0);
  PetscCallMPI(MPI_Scan(&count, &through, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc1(user->nfaces, &numbers));
  for (PetscInt f = 0; f < user->nfaces; f++) numbers[f] = through - count + user->points[f] - start;
  PetscCall(FMMGatherRecords(comm, user->nfaces, sizeof(PetscInt), numbers, &count, (void **)&all));
  for (PetscInt f = 0; f < count; f++) user->given.faces[f].origin = all[f];
  PetscCall(PetscFree(all));
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberVertices(PetscFMMSurface s)
{
  FMMUserMesh  user = s->user;
  PetscInt    *columns, total;
  PetscSection global;
  DM           cdm;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDM(user->dm, &cdm));
  PetscCall(DMGetGlobalSection(cdm, &global)); /* collective the first time */
  PetscCall(PetscMalloc1(user->nvertices, &columns));
  for (PetscInt f = 0; f < user->nfaces; f++) {
    const FMMFace *face = &user->given.faces[user->first_face + f];
    const PetscInt own  = FMMFaceNodes(&user->given, face)[0] - user->first;

    PetscCall(FindColumns(user->dm, user->points[f], &user->given, face, &columns[own]));
  }
  PetscCall(FMMGatherRecords(PetscObjectComm((PetscObject)s), user->nvertices, sizeof(PetscInt), columns, &total,
                             (void **)&user->columns));
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which of the DM's global and local coordinates have been written to, on any rank, since they were noted. */
static PetscErrorCode FindChanges(FMMUserMesh user, Vec vecs[2], int changed[2])
{
  PetscFunctionBegin;
  PetscCall(DMGetCoordinates(user->dm, &vecs[0]));
  PetscCall(DMGetCoordinatesLocal(user->dm, &vecs[1]));
  for (int i = 0; i < 2; i++)
    changed[i] = ((PetscObject)vecs[i])->id != user->ids[i] || ((PetscObject)vecs[i])->state != user->states[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changed, 2, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)user->dm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteCoordinates(FMMUserMesh user)
{
  Vec vecs[2];
  int changed[2];

  PetscFunctionBegin;
  PetscCall(FindChanges(user, vecs, changed));
  PetscCall(VecDestroy(&user->coordinates));
  PetscCall(VecDuplicate(vecs[0], &user->coordinates));
  PetscCall(VecCopy(vecs[0], user->coordinates));
  for (int i = 0; i < 2; i++) {
    user->ids[i]    = ((PetscObject)vecs[i])->id;
    user->states[i] = ((PetscObject)vecs[i])->state;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceTieToDM(PetscFMMSurface s, DM dm, FMMIndices *points)
{
  FMMUserMesh user = s->user;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)dm));
  user->dm     = dm;
  user->points = points->at;
  user->nfaces = points->n;
  *points      = (FMMIndices){0};
  PetscCallMPI(MPI_Scan(&user->nfaces, &user->first_face, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)s)));
  user->first_face -= user->nfaces;
  PetscCall(NumberFaces(s));
  PetscCall(NumberVertices(s));
  PetscCall(NoteCoordinates(user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAndMove(PetscFMMSurface s, FMMMesh *mesh, FMMIndices *points)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  FMMUserMesh user = s->user;
  PetscBool   same = PETSC_FALSE;

  PetscFunctionBegin;
  FMMCallAll(comm, FMMMeshFromDMPlex(user->dm, mesh, points));
  if (mesh->nvertices == user->nvertices && points->n == user->nfaces)
    PetscCall(PetscArraycmp(points->at, user->points, points->n, &same));
  FMMCheckAll(
    comm, same, PETSC_ERR_ARG_WRONGSTATE,
    "The faces of the surface's DMPlex, or their degree, have changed: call PetscFMMSurfaceSetDMPlex() again");
  PetscCall(FMMSurfaceMove(s, (const double *)mesh->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM does not pass on what is written into its global coordinates to the local ones, from which faces are read. */
static PetscErrorCode RefreshLocal(FMMUserMesh user, Vec global, Vec local)
{
  PetscBool same;
  DM        cdm;

  PetscFunctionBegin;
  PetscCall(VecEqual(global, user->coordinates, &same));
  PetscCall(DMGetCoordinateDM(user->dm, &cdm));
  if (!same) PetscCall(DMGlobalToLocal(cdm, global, INSERT_VALUES, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceFollowDM(PetscFMMSurface s)
{
  FMMMesh        mesh   = {0};
  FMMIndices     points = {0};
  Vec            vecs[2];
  int            changed[2];
  PetscErrorCode status;

  PetscFunctionBegin;
  if (!s->user || !s->user->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindChanges(s->user, vecs, changed));
  if (!changed[0] && !changed[1]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!changed[1]) PetscCall(RefreshLocal(s->user, vecs[0], vecs[1]));
  PetscCall(NoteCoordinates(s->user));
  status = ReadAndMove(s, &mesh, &points);
  /* Coordinates that were refused must be looked at again. */
  if (status) s->user->states[0] = -1;
  PetscCall(FMMMeshReset(&mesh));
  PetscCall(PetscFree(points.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ways in which a label may mark a face, in the order in which they count. */
enum {
  BY_ITSELF,
  BY_ITS_CELL,
  BY_ITS_VERTICES,
  WAYS
};

/* A value of NULL stands for any. */
static PetscErrorCode IsMarked(DMLabel label, const PetscInt *value, PetscInt point, PetscBool *marked)
{
  PetscFunctionBegin;
  if (value) PetscCall(DMLabelStratumHasPoint(label, *value, point, marked));
  else {
    PetscInt own, none;

    PetscCall(DMLabelGetDefaultValue(label, &none));
    PetscCall(DMLabelGetValue(label, point, &own));
    *marked = (PetscBool)(own != none);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkFace(DM dm, DMLabel label, const PetscInt *value, PetscInt face, PetscBool marks[WAYS])
{
  const PetscInt *cells;
  PetscInt       *closure = NULL, n, start, end;
  PetscBool       marked;

  PetscFunctionBegin;
  PetscCall(IsMarked(label, value, face, &marks[BY_ITSELF]));
  PetscCall(DMPlexGetSupportSize(dm, face, &n));
  PetscCall(DMPlexGetSupport(dm, face, &cells));
  if (n) PetscCall(IsMarked(label, value, cells[0], &marks[BY_ITS_CELL]));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &start, &end));
  PetscCall(DMPlexGetTransitiveClosure(dm, face, PETSC_TRUE, &n, &closure));
  marks[BY_ITS_VERTICES] = PETSC_TRUE;
  for (PetscInt i = 0; i < n; i++) {
    if (closure[2 * i] < start || closure[2 * i] >= end) continue;
    PetscCall(IsMarked(label, value, closure[2 * i], &marked));
    if (!marked) marks[BY_ITS_VERTICES] = PETSC_FALSE;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(dm, face, PETSC_TRUE, &n, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL on a rank that lacks the label. */
static PetscErrorCode FindLabel(DM dm, const char name[], DMLabel *label, PetscBool *has_value, PetscInt *value)
{
  const char *sign = strrchr(name, '=');
  char        stem[FMM_GROUP_NAME_LENGTH], *end = NULL;

  PetscFunctionBegin;
  *has_value = PETSC_FALSE;
  PetscCall(DMGetLabel(dm, name, label));
  if (*label || !sign) PetscFunctionReturn(PETSC_SUCCESS);
  *value     = (PetscInt)strtol(sign + 1, &end, 10);
  *has_value = (PetscBool)(end > sign + 1 && !*end);
  PetscCall(PetscStrncpy(stem, name, PetscMin(sizeof(stem), (size_t)(sign - name) + 1)));
  if (*has_value) PetscCall(DMGetLabel(dm, stem, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceMarkLabel(PetscFMMSurface s, const char name[], PetscBool **marks)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  FMMUserMesh user = s->user;
  PetscBool(*own)[WAYS], (*all)[WAYS], has_value;
  PetscInt value = 0, way = BY_ITS_VERTICES, total;
  DMLabel  label;

  PetscFunctionBegin;
  PetscCall(FindLabel(user->dm, name, &label, &has_value, &value));
  int known = label != NULL;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &known, 1, MPI_INT, MPI_LOR, comm));
  PetscCheck(known, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The surface's DMPlex has no label \"%s\"", name);
  PetscCall(PetscCalloc1(user->nfaces, &own));
  if (label) {
    for (PetscInt f = 0; f < user->nfaces; f++)
      PetscCall(MarkFace(user->dm, label, has_value ? &value : NULL, user->points[f], own[f]));
  }
  PetscCall(FMMGatherRecords(comm, user->nfaces, sizeof(*own), own, &total, (void **)&all));
  for (PetscInt f = 0; f < user->given.nfaces; f++) {
    for (PetscInt earlier = way - 1; earlier >= 0; earlier--) {
      if (all[f][earlier]) way = earlier;
    }
  }
  PetscCall(PetscMalloc1(user->given.nfaces, marks));
  for (PetscInt f = 0; f < user->given.nfaces; f++) (*marks)[f] = all[f][way];
  PetscCall(PetscFree(own));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
