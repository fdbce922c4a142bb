/* Which faces meet, and which bodies they form. */
#include "surface/mesh/mesh.h"
#include "surface/mesh/sets.h"

static int CompareEdges(const void *left, const void *right)
{
  const FMMEdge *a = left, *b = right;

  if (a->low != b->low) return a->low < b->low ? -1 : 1;
  return (a->high > b->high) - (a->high < b->high);
}

PetscErrorCode FMMMeshNoteDefect(FMMMesh *mesh, PetscFMMTopology topology, const char what[], const double a[3],
                                 const double b[3])
{
  PetscFunctionBegin;
  if (topology <= mesh->report.topology) PetscFunctionReturn(PETSC_SUCCESS);
  mesh->report.topology = topology;
  PetscCall(PetscSNPrintf(mesh->report.defect, FMM_NOTE_LENGTH,
                          "%s the edge from " FMM_POINT_FORMAT " to " FMM_POINT_FORMAT, what, FMM_POINT(a),
                          FMM_POINT(b)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt FMMMeshSortEdges(const FMMMesh *mesh, FMMEdge edges[])
{
  PetscInt n = 0;

  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace  *face  = &mesh->faces[f];
    const PetscInt *nodes = FMMFaceNodes(mesh, face);

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt a = nodes[k], b = nodes[(k + 1) % face->corners];

      if (a != b) edges[n++] = (FMMEdge){PetscMin(a, b), PetscMax(a, b), 4 * f + k};
    }
  }
  if (n) qsort(edges, n, sizeof(FMMEdge), CompareEdges);
  return n;
}

PetscInt FMMMeshCountOpenEdges(const FMMMesh *mesh)
{
  PetscInt n = 0;

  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    for (PetscInt k = 0; k < face->corners; k++) n += face->neighbor[k] < 0;
  }
  return n;
}

/*
  Unless groups are chosen, bodies are numbered in the order of their first faces. Sets of void faces alone get the
  number -1.
*/
static void NumberBodies(FMMMesh *mesh, PetscInt parent[])
{
  mesh->report.nbodies = mesh->chosen.n;
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].body = FMMFaceChosenGroup(mesh, &mesh->faces[f]);
  if (mesh->chosen.n) return;
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    FMMFace *root = &mesh->faces[FMMSetsFind(parent, f)];

    if (root->body < 0 && !FMMFaceIsVoid(mesh, &mesh->faces[f])) root->body = mesh->report.nbodies++;
  }
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].body = mesh->faces[FMMSetsFind(parent, f)].body;
}

PetscInt FMMEdgesRunLength(PetscInt n, const FMMEdge edges[])
{
  PetscInt length = 1;

  while (length < n && !CompareEdges(edges, &edges[length])) length++;
  return length;
}

PetscErrorCode FMMMeshConnect(FMMMesh *mesh)
{
  PetscInt n, *parent;
  FMMEdge *edges;

  PetscFunctionBegin;
  PetscCheck(mesh->nfaces < PETSC_MAX_INT / 4, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%" PetscInt_FMT " faces are too many for PETSc's indices", mesh->nfaces);
  mesh->report = (FMMMeshReport){.topology = PETSC_FMM_TOPOLOGY_CLOSED};
  PetscCall(PetscMalloc2(4 * mesh->nfaces, &edges, mesh->nfaces, &parent));
  n = FMMMeshSortEdges(mesh, edges);
  FMMSetsStart(mesh->nfaces, parent);
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    for (int k = 0; k < 4; k++) mesh->faces[f].neighbor[k] = -1;
  }
  for (PetscInt e = 0, count; e < n; e += count) {
    count = FMMEdgesRunLength(n - e, &edges[e]);
    for (PetscInt i = 1; i < count; i++) (void)FMMSetsUnite(parent, edges[e].side / 4, edges[e + i].side / 4);
    if (count == 2)
      for (PetscInt i = 0; i < 2; i++)
        mesh->faces[edges[e + i].side / 4].neighbor[edges[e + i].side % 4] = edges[e + 1 - i].side;
  }
  NumberBodies(mesh, parent);

  PetscCall(PetscFree(mesh->closed));
  PetscCall(PetscMalloc1(mesh->report.nbodies, &mesh->closed));
  for (PetscInt b = 0; b < mesh->report.nbodies; b++) mesh->closed[b] = PETSC_TRUE;
  for (PetscInt e = 0, count; e < n; e += count) {
    const PetscInt body = mesh->faces[edges[e].side / 4].body;
    const double  *a    = mesh->x[edges[e].low];
    const double  *b    = mesh->x[edges[e].high];

    count = FMMEdgesRunLength(n - e, &edges[e]);
    if (count == 2 || body < 0) continue;
    mesh->closed[body] = PETSC_FALSE;
    if (count == 1) PetscCall(FMMMeshNoteDefect(mesh, PETSC_FMM_TOPOLOGY_OPEN, "open: only one face has", a, b));
    else
      PetscCall(
        FMMMeshNoteDefect(mesh, PETSC_FMM_TOPOLOGY_NONMANIFOLD, "not a manifold: more than two faces share", a, b));
  }
  PetscCall(PetscFree2(edges, parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
