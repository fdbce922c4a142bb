/* Gmsh's element types, and the faces that each contributes. */
#include "io/mesh/element.h"

/* A volume's nodes are its corners, then those inside each edge, then those inside each side. */
typedef struct {
  int corners, nedges, nsides;
  int edges[12][2];
  int sides[6][4]; /* a triangle ends with -1 */
} Solid;

// clang-format off
static const Solid tetrahedron = {4, 6, 4, {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}},
                                  {{0, 2, 1, -1}, {0, 1, 3, -1}, {0, 3, 2, -1}, {3, 1, 2, -1}}};
static const Solid hexahedron  = {8, 12, 6, {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3}, {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6}, {6, 7}},
                                  {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}}};
static const Solid prism       = {6, 9, 5, {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}},
                                  {{0, 2, 1, -1}, {3, 4, 5, -1}, {0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}}};
static const Solid pyramid     = {5, 8, 5, {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}},
                                  {{0, 1, 4, -1}, {3, 0, 4, -1}, {1, 2, 4, -1}, {2, 3, 4, -1}, {0, 3, 2, 1}}};
// clang-format on

typedef struct {
  int          nodes, degree;
  int          corners; /* of a surface element */
  PetscBool    hollow;  /* of degree 2, without the centres of quadrilaterals */
  const Solid *solid;
} Type;

static const Type types[] = {
  [15] = {.nodes = 1},
  [1]  = {.nodes = 2},
  [8]  = {.nodes = 3},
  [26] = {.nodes = 4},
  [27] = {.nodes = 5},
  [28] = {.nodes = 6},
  [2]  = {3, 1, .corners = 3},
  [9]  = {6, 2, .corners = 3},
  [21] = {10, 3, .corners = 3},
  [23] = {15, 4, .corners = 3},
  [25] = {21, 5, .corners = 3},
  [3]  = {4, 1, .corners = 4},
  [16] = {8, 2, .corners = 4, .hollow = PETSC_TRUE},
  [10] = {9, 2, .corners = 4},
  [36] = {16, 3, .corners = 4},
  [37] = {25, 4, .corners = 4},
  [38] = {36, 5, .corners = 4},
  [4]  = {4, 1, .solid = &tetrahedron},
  [11] = {10, 2, .solid = &tetrahedron},
  [29] = {20, 3, .solid = &tetrahedron},
  [30] = {35, 4, .solid = &tetrahedron},
  [31] = {56, 5, .solid = &tetrahedron},
  [5]  = {8, 1, .solid = &hexahedron},
  [17] = {20, 2, .solid = &hexahedron, .hollow = PETSC_TRUE},
  [12] = {27, 2, .solid = &hexahedron},
  [92] = {64, 3, .solid = &hexahedron},
  [6]  = {6, 1, .solid = &prism},
  [18] = {15, 2, .solid = &prism, .hollow = PETSC_TRUE},
  [13] = {18, 2, .solid = &prism},
  [7]  = {5, 1, .solid = &pyramid},
  [19] = {13, 2, .solid = &pyramid, .hollow = PETSC_TRUE},
  [14] = {14, 2, .solid = &pyramid},
};

PetscInt FMMElementSize(PetscInt type)
{
  return type >= 0 && type < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(types) ? types[type].nodes : 0;
}

PetscInt FMMElementDimension(PetscInt type)
{
  if (types[type].solid) return 3;
  return types[type].corners ? 2 : types[type].nodes > 1;
}

/* The centre of a serendipity quadrilateral is half its edge nodes less a quarter of its corners. */
static PetscErrorCode AddFace(FMMPlainMesh *mesh, const FMMElement *element, int corners,
                              PetscInt nodes[FMM_MAX_FACE_NODES])
{
  const Type        *type = &types[element->type];
  const FMMPlainFace face = {
    .corners = corners, .degree = type->degree, .solid = (PetscBool)(type->solid != NULL), .part = element->part};

  PetscFunctionBegin;
  if (type->hollow && corners == 4) {
    FMMPlainVertex center = {{0}};

    for (int k = 0; k < 8; k++) {
      for (int d = 0; d < 3; d++) center.x[d] += (k < 4 ? -0.25 : 0.5) * mesh->vertices.at[nodes[k]].x[d];
    }
    nodes[8] = mesh->vertices.n;
    FMMArrayPush(&mesh->vertices, center);
  }
  PetscCall(FMMPlainMeshAddFace(mesh, face, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place among a volume's nodes of node i inside the edge from corner a to corner b. */
static int EdgeNode(const Solid *solid, int per_edge, int a, int b, int i)
{
  int e = 0;

  while (!(solid->edges[e][0] == a && solid->edges[e][1] == b) && !(solid->edges[e][0] == b && solid->edges[e][1] == a))
    e++;
  return solid->corners + e * per_edge + (solid->edges[e][0] == a ? i : per_edge - 1 - i);
}

static PetscErrorCode AddSides(FMMPlainMesh *mesh, const FMMElement *element, const PetscInt nodes[])
{
  const Type  *type     = &types[element->type];
  const Solid *solid    = type->solid;
  const int    per_edge = type->degree - 1;
  int          inner    = solid->corners + solid->nedges * per_edge;

  PetscFunctionBegin;
  for (int s = 0; s < solid->nsides; s++) {
    const int *side                     = solid->sides[s];
    const int  corners                  = side[3] < 0 ? 3 : 4;
    PetscInt   face[FMM_MAX_FACE_NODES] = {0};
    PetscInt   n                        = corners;

    for (int k = 0; k < corners; k++) {
      face[k] = nodes[side[k]];
      for (int i = 0; i < per_edge; i++)
        face[n++] = nodes[EdgeNode(solid, per_edge, side[k], side[(k + 1) % corners], i)];
    }
    while (!type->hollow && n < FMMFaceNodeCount(corners, type->degree)) face[n++] = nodes[inner++];
    PetscCall(AddFace(mesh, element, corners, face));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMElementsAdd(FMMElements *elements, PetscInt type, PetscInt part, const PetscInt nodes[])
{
  PetscFunctionBegin;
  if (FMMElementDimension(type) < 2) PetscFunctionReturn(PETSC_SUCCESS);
  FMMArrayPush(&elements->list, (FMMElement){.type = type, .first = elements->nodes.n, .part = part});
  for (int k = 0; k < types[type].nodes; k++) FMMArrayPush(&elements->nodes, nodes[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for the copies of an element, however they turn, but for the last member. */
typedef struct {
  PetscInt type, corners[8];
  PetscInt element;
} Key;

static int CompareElements(const Key *a, const Key *b)
{
  return memcmp(a, b, offsetof(Key, element));
}

static int CompareKeys(const void *left, const void *right)
{
  const Key *a     = left;
  const Key *b     = right;
  const int  order = CompareElements(a, b);

  return order ? order : (a->element > b->element) - (a->element < b->element);
}

/*
  The first copy of an element takes the groups of the others. Two copies of a volume would hide all its sides. A
  surface element that repeats without a new group is a fault of the mesh, which is left for its repair to report.
*/
static PetscErrorCode MergeCopies(FMMElements *elements, FMMGroups *groups, Key keys[])
{
  const PetscInt n     = elements->list.n;
  PetscInt       first = 0;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < n; e++) {
    const FMMElement *element = &elements->list.at[e];
    const Type       *type    = &types[element->type];
    const int         corners = type->solid ? type->solid->corners : type->corners;

    keys[e] = (Key){.type = element->type, .element = e};
    PetscCall(PetscArraycpy(keys[e].corners, &elements->nodes.at[element->first], corners));
    PetscCall(PetscSortInt(corners, keys[e].corners));
  }
  qsort(keys, n, sizeof(Key), CompareKeys);
  for (PetscInt k = 1; k < n; k++) {
    FMMElement    *original = &elements->list.at[keys[first].element];
    FMMElement    *copy     = &elements->list.at[keys[k].element];
    const PetscInt before   = original->part;

    if (CompareElements(&keys[first], &keys[k])) {
      first = k;
      continue;
    }
    PetscCall(FMMPartAddPart(groups, copy->part, &original->part));
    copy->merged = (PetscBool)(types[copy->type].solid || original->part != before);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMElementsToFaces(FMMElements *elements, FMMPlainMesh *mesh)
{
  Key           *keys;
  PetscErrorCode status;

  PetscFunctionBegin;
  if (!elements->list.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(elements->list.n, &keys));
  status = MergeCopies(elements, &mesh->groups, keys);
  PetscCall(PetscFree(keys));
  PetscCall(status);
  for (PetscInt e = 0; e < elements->list.n; e++) {
    const FMMElement *element = &elements->list.at[e];
    const Type       *type    = &types[element->type];
    const PetscInt   *nodes   = &elements->nodes.at[element->first];
    PetscInt          face[FMM_MAX_FACE_NODES];

    if (element->merged) continue;
    if (type->solid) PetscCall(AddSides(mesh, element, nodes));
    else {
      PetscCall(PetscArraycpy(face, nodes, type->nodes));
      PetscCall(AddFace(mesh, element, type->corners, face));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMElementsReset(FMMElements *elements)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(elements->list.at));
  PetscCall(PetscFree(elements->nodes.at));
  PetscCall(PetscMemzero(elements, sizeof(*elements)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
