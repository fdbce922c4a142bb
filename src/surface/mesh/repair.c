/* Repairs a mesh as it was read into a connected, oriented one. */
#include "surface/mesh/mesh.h"

/* A face whose width is below this fraction of its length is degenerate. */
#define VOID_WIDTH 1e-7

typedef struct {
  PetscInt merged, collapsed, repeated;
  PetscInt embedded; /* named faces between two volume elements */
} Counts;

PetscBool FMMFaceIsVoid(const FMMMesh *mesh, const FMMFace *face)
{
  double normal[3], length = 0;

  for (PetscInt k = 0; k < face->corners; k++)
    length = PetscMax(length, Distance3(FMMFaceCorner(mesh, face, k), FMMFaceCorner(mesh, face, k + 1)));
  FMMFaceNormal(mesh, face, normal);
  return (PetscBool)(Norm3(normal) <= VOID_WIDTH * length * length);
}

/* Removes the faces that have been left with fewer than three corners. */
static void Compact(FMMMesh *mesh)
{
  PetscInt n = 0;

  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    if (mesh->faces[f].corners >= 3) mesh->faces[n++] = mesh->faces[f];
  }
  mesh->nfaces = n;
}

static void RemoveRepeatedCorners(FMMMesh *mesh, Counts *counts)
{
  for (FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    PetscInt      *nodes = FMMFaceNodes(mesh, face), n = 0;
    const PetscInt first = nodes[0];

    for (PetscInt k = 0; k < face->corners; k++) {
      if (nodes[k] == (k + 1 < face->corners ? nodes[k + 1] : first)) continue;
      if (face->degree == 1) nodes[n] = nodes[k];
      n++;
    }
    if (face->degree == 1 || n < 3) face->corners = n;
    if (n < 3) counts->collapsed++;
  }
  Compact(mesh);
}

typedef struct {
  uint64_t hash; /* of all corners, in any order: larger polygons may share their lowest four */
  PetscInt corners, lowest[4], face;
} Key;

static int CompareKeys(const void *a, const void *b)
{
  return memcmp(a, b, offsetof(Key, face));
}

static Key FaceKey(const FMMMesh *mesh, PetscInt f)
{
  const FMMFace *face = &mesh->faces[f];
  Key            key  = {0, face->corners, {PETSC_MAX_INT, PETSC_MAX_INT, PETSC_MAX_INT, PETSC_MAX_INT}, f};

  for (PetscInt k = 0; k < face->corners; k++) {
    PetscInt v = FMMFaceNodes(mesh, face)[k];

    key.hash += (uint64_t)(0x1p53 * FMMHashUniform(v));
    for (int i = 0; i < 4; i++) {
      const PetscInt larger = PetscMax(v, key.lowest[i]);

      key.lowest[i] = PetscMin(v, key.lowest[i]);
      v             = larger;
    }
  }
  return key;
}

/*
  Of faces with the same corners one stays, with the groups of all. Between two volume elements only a named one does.
*/
static PetscErrorCode RemoveRepeatedFaces(FMMMesh *mesh, Counts *counts)
{
  Key *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->nfaces, &keys));
  for (PetscInt f = 0; f < mesh->nfaces; f++) keys[f] = FaceKey(mesh, f);
  if (mesh->nfaces) qsort(keys, mesh->nfaces, sizeof(Key), CompareKeys);
  for (PetscInt first = 0, end; first < mesh->nfaces; first = end) {
    PetscInt solid = 0, kept = keys[first].face;

    for (end = first; end < mesh->nfaces && !CompareKeys(&keys[first], &keys[end]); end++) {
      solid += mesh->faces[keys[end].face].solid;
      kept = PetscMin(kept, keys[end].face);
    }
    for (PetscInt i = first; i < end; i++) {
      if (keys[i].face == kept) continue;
      PetscCall(FMMPartAddPart(&mesh->groups, mesh->faces[keys[i].face].part, &mesh->faces[kept].part));
      mesh->faces[keys[i].face].corners = 0;
    }
    if (solid > 1 && FMMFaceNamedGroup(mesh, &mesh->faces[kept], 2) >= 0) counts->embedded++;
    else if (solid > 1) mesh->faces[kept].corners = 0;
    counts->repeated += PetscMax(end - first - solid - 1, 0);
  }
  PetscCall(PetscFree(keys));
  Compact(mesh);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Join(FMMMesh *mesh, PetscBool cracks, Counts *counts)
{
  PetscFunctionBegin;
  PetscCall(FMMMeshMergeVertices(mesh, cracks, &counts->merged));
  RemoveRepeatedCorners(mesh, counts);
  PetscCall(RemoveRepeatedFaces(mesh, counts));
  PetscCall(FMMMeshSplitPolygons(mesh));
  RemoveRepeatedCorners(mesh, counts);
  PetscCall(FMMMeshConnect(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasVolume(const FMMMesh *mesh)
{
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    if (mesh->faces[f].solid) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Named surfaces inside a meshed volume are the bodies, whether they lie between its elements or round holes in it. */
static PetscErrorCode DropVolume(FMMMesh *mesh, const Counts *counts, PetscInt *dropped)
{
  PetscFunctionBegin;
  *dropped = 0;
  if (counts->embedded) {
    for (FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
      if (!face->solid || FMMFaceNamedGroup(mesh, face, 2) >= 0) continue;
      face->corners = 0;
      ++*dropped;
    }
    Compact(mesh);
  } else if (mesh->report.nbodies > 1 && HasVolume(mesh) && !mesh->chosen.n)
    PetscCall(FMMMeshDropOuterLimits(mesh, dropped));
  if (*dropped) PetscCall(FMMMeshConnect(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshRepair(FMMMesh *mesh)
{
  Counts   counts = {0};
  PetscInt dropped;

  PetscFunctionBegin;
  PetscCheck(mesh->nfaces, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The mesh has no faces");
  PetscCall(Join(mesh, PETSC_FALSE, &counts));
  if (mesh->report.topology != PETSC_FMM_TOPOLOGY_CLOSED) PetscCall(Join(mesh, PETSC_TRUE, &counts));
  PetscCall(DropVolume(mesh, &counts, &dropped));
  PetscCheck(mesh->report.nbodies, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The mesh has no face with an area");
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    counts.collapsed += FMMFaceIsVoid(mesh, face);
    mesh->report.degree = PetscMax(mesh->report.degree, face->degree);
  }
  PetscCall(FMMMeshNoteRepair(mesh, counts.merged, "nearly equal vertices merged"));
  PetscCall(FMMMeshNoteRepair(mesh, counts.collapsed, "faces without area left out"));
  PetscCall(FMMMeshNoteRepair(mesh, counts.repeated, "repeated faces left out"));
  PetscCall(FMMMeshNoteRepair(mesh, dropped, "outer faces of the volume round named surfaces left out"));
  PetscCall(FMMMeshOrient(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
