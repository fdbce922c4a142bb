// run: 1 -malloc_dump
/* The groups that mesh files put their faces in. */
#include "io/mesh/plain.h"
#include "support/bytes.h"
#include "support/check.h"

#define FACET  "facet normal 0 0 0 outer loop vertex 0 0 0 vertex 1 0 0 vertex 0 1 0 endloop endfacet\n"
#define NAMES  "$PhysicalNames\n3\n2 1 \"lid #1\"\n3 1 \"air\"\n1 1 \"wire\"\n$EndPhysicalNames\n"
#define POINTS "0 0 0\n1 0 0\n0 1 0\n0 0 1\n"

/* For each group, its name, its dimension and its number of faces. */
static const struct {
  const char *ending, *text, *groups;
} cases[] = {
  {"stl",
   "solid left pad\n" FACET "endsolid\nsolid\n" FACET "endsolid\nsolid \"\xe9\"\n" FACET
   "endsolid\nsolid left pad\n" FACET "endsolid\n",
   "left pad:2:2 \xc3\xa9:2:1 "},
  {"obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\no big part\ng a b\nf 1 2 3\ng\nf 1 2 3\no c\ng a\nf 1 2 3\n",
   "big part:2:2 a:2:2 b:2:1 c:2:1 "},
  {"msh",
   "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" NAMES "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n$EndNodes\n"
   "$Elements\n4\n1 2 2 1 1 1 2 3\n2 2 2 7 1 2 1 3\n3 2 2 0 2 1 2 4\n4 4 2 1 1 1 2 3 4\n$EndElements\n",
   "lid #1:2:1 air:3:4 7:2:1 "},
  {"msh",
   "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n" NAMES
   "$Entities\n1 0 1 1\n1 0 0 0 0\n5 0 0 0 1 1 0 2 1 -7 0\n5 0 0 0 1 1 1 1 1 1 5\n$EndEntities\n"
   "$Nodes\n1 4 1 4\n3 5 0 4\n1 2 3 4\n" POINTS
   "$EndNodes\n$Elements\n2 2 1 2\n2 5 2 1\n1 1 2 3\n3 5 4 1\n2 1 2 3 4\n$EndElements\n",
   "lid #1:2:1 air:3:4 7:2:1 "},
  {"vtk",
   "# vtk DataFile Version 2.0\nt\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n" POINTS
   "CELLS 2 9\n3 0 1 2\n4 0 1 2 3\nCELL_TYPES 2\n5 10\n"
   "CELL_DATA 2\nFIELD f 2\ngmsh:physical 1 2 int\n6 2\nmaterial 1 2 int\n0 0\n",
   "6:2:1 2:3:4 "},
};

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    FMMPlainMesh mesh  = {0};
    Bytes        bytes = {0}, found = {0};
    const char  *path;

    BytesPrintf(&bytes, "%s", cases[k].text);
    PetscCall(BytesSave(&bytes, cases[k].ending, &path));
    PetscCall(FMMPlainMeshRead(path, &mesh));
    for (PetscInt g = 0; g < mesh.groups.list.n; g++) {
      int faces = 0;

      for (PetscInt f = 0; f < mesh.faces.n; f++) faces += FMMPartIsInGroup(&mesh.groups, mesh.faces.at[f].part, g);
      BytesPrintf(&found, "%s:%d:%d ", mesh.groups.list.at[g].name, (int)mesh.groups.list.at[g].dim, faces);
    }
    PetscCall(Check(!strcmp(found.at, cases[k].groups), "groups of %s: %s", cases[k].ending, found.at));
    PetscCall(FMMPlainMeshReset(&mesh));
  }
  PetscCall(BytesSave(NULL, NULL, NULL));
  PetscCall(PetscFinalize());
  return 0;
}
