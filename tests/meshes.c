// run: 1 -malloc_dump
/*
  STL, OBJ, OFF, PLY and Gmsh files as their writers bend them: each is the right body, or is refused for the true
  cause.
*/
#include "support/check.h"
#include "support/meshes.h"

#define FACET(a, b, c) "facet normal 0 0 0 outer loop vertex " a " vertex " b " vertex " c " endloop endfacet\n"
#define FACETS         FACET("0 0 0", "0 1 0", "1 0 0") FACET("0 0 0", "1 0 0", "0 0 1") FACET("0 0 0", "0 0 1", "0 1 0")
#define LAST_FACET     FACET("1 0 0", "0 1 0", "0 0 1")
#define VERTICES       "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
#define FACES          "f 1 3 2\nf 1 2 4\nf 1 4 3\n"
#define OFF_FACES      "3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3\n"
#define PLY(elements) \
  "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n" elements \
  "end_header\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
#define INDICES       "property list uchar int vertex_indices\n"
#define GMSH(version) "$MeshFormat\n" version " 0 8\n$EndMeshFormat\n"
#define NODES         "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n$EndNodes\n"
#define VOLUME        "$Elements\n1\n1 4 2 1 1 1 2 3 4\n$EndElements\n"

static const struct {
  const char *title, *ending, *text;
} tetrahedra[] = {
  {"STL with colours", "stl", "solid a\ncolor 1 1 1\n" FACETS "color 0 0 1 1\n" LAST_FACET "endsolid a\n"},
  {"STL with keywords apart and together", "stl",
   "solid " FACETS "facet outerloop vertex 1 0 0 vertex 0 1 0 vertex 0 0 1 end loop end facet\nend solid"},
  {"OBJ with fo", "obj", VERTICES FACES "fo 2 3 4\n"},
  {"OBJ continued after a corner", "obj", VERTICES FACES "f 2//1 3//1\\\n 4//1\n"},
  {"and before the next, with no blank", "obj", VERTICES FACES "f\\\r\n2//1\\\r\n3//1 \\  \r\n4//1\n"},
  {"and within a number", "obj", "v 0 0 0\nv 1.\\\n0 0 0\nv 0\\\n1 0\nv 0 0 1\n" FACES "f 2 3 4\n"},
  {"and in what is passed over", "obj", VERTICES "l 1 2 \\\n3 4\n# C:\\\n" FACES "mtllib C:\\\nf 2 3 4\n"},
  {"OBJ with a title, weights and curves", "obj",
   "Exported by hand\n" VERTICES "v 9 9 9 1.0\nvp 0 0 1\ncurv 0 1 1 2\n" FACES "f 2 3 4\n"},
  {"OFF on one line", "off", "OFF 4 4 6 0 0 0 1 0 0 0 1 0 0 0 1 3 0 2 1 3 0 1 3 3 0 3 2 3 1 2 3"},
  {"OFF with a count to a line", "off", "OFF\n4\n4\n6\n0 0 0 1 0 0\n0 1 0 0 0 1\n" OFF_FACES},
  {"OFF without the count of edges", "off",
   "OFF\n4 4\n0\n0\n0 1 0 0 0\n1 0 0 0 1\n3\n0 2 1 3\n0 1 3 3 0 3 2\n3 1 2 3\n"},
  {"OFF with spread normals and coloured faces", "off",
   "NOFF\n4 4 0\n0 0 0\n9 9 9\n1 0 0\n9 9 9\n0 1 0\n9 9 9\n0 0 1\n9 9 9\n3 0 2\n1 7\n3 0 1 3 1 1 1\n3 0 3 2\n3 1 2 3\n"},
  {"PLY with a strip", "ply",
   PLY("element face 1\n" INDICES "element tristrips 1\n" INDICES) "3 0 2 1\n8 0 1 3 2 -1 0 3 2\n"},
  {"Gmsh with an element turned over, far from its copy", "msh",
   GMSH("2.2") NODES "$Elements\n3\n1 4 2 1 1 1 2 3 4\n2 15 2 0 1 1\n3 4 2 2 1 2 1 3 4\n$EndElements\n"},
  {"Gmsh with parametric nodes", "msh",
   GMSH(
     "2.2") "$ParametricNodes\n4\n1 0 0 0 0 1\n2 1 0 0 1 1 .5\n3 0 1 0 2 1 .5 .5\n4 0 0 1 3 1\n$EndParametricNodes\n" VOLUME},
  {"Gmsh 4.0", "msh",
   GMSH(
     "4") "$Nodes\n2 4\n7 2 1 1\n1 0 0 0 .5 .5\n1 3 0 3\n2 1 0 0\n3 0 1 0\n4 0 0 1\n$EndNodes\n$Elements\n1 1\n1 3 4 1\n1 1 2 3 4\n$EndElements\n"},
  {"Gmsh with sections of its own", "msh",
   GMSH("2.2") "$Comments\n$Nodes $End $EndComments or so\n$EndComments\n" NODES "$Solver\n1 2 3\n$EndSolver\n" VOLUME},
};

static const struct {
  const char *ending, *text, *words;
} refusals[] = {
  {"stl", "solid a\n" FACETS "facets normal 0 0 0\n", "line 5: expected facet or endsolid, found \"facets\""},
  {"stl", "solid a\n" FACETS "endsolid a " LAST_FACET, "line 5: expected solid"},
  {"stl", "solid a\n" FACET("0 0 0", "0 1 0", "1 0 1.#QNAN\n") "endsolid\n", "line 2: expected a number"},
  {"obj", VERTICES FACES "ff 2 3 4\n", "line 8: expected a keyword of OBJ"},
  {"obj", VERTICES FACES "f2 3 4\n", "line 8: expected a keyword of OBJ"},
  {"obj", VERTICES "f 1 \\\n3 2\n4\n", "line 7: expected a keyword of OBJ"},
  {"obj", "v 0 0 0 v 1 0 0\n", "line 1: expected a number, found \"v\""},
  {"obj", VERTICES FACES "call more.obj\n", "line 8: call"},
  {"obj", VERTICES "bzp 1 2 3 4\n", "line 5: free-form"},
  {"obj", VERTICES VERTICES VERTICES "f 3 4 1\\\n2\n", "line 13: a backslash may continue a number"},
  {"obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 3 4\n", "crosses itself"},
  {"obj", "v 0 0 0\nv 4 0 0\nv 5 3 0\nv 2 5 0\nv -1 3 0\nf 1 3 5 2 4\n", "crosses itself"},
  {"off", "OFF\n4 3 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n" OFF_FACES, "line 10: expected the end"},
  {"off", "4OFF\n4 4 0\n", "have 4 coordinates"},
  {"ply", PLY("element polygon 1\n" INDICES) "3 0 2 1\n", "line 8: vertex_indices belongs to"},
  {"ply", PLY("elemnt face 1\n" INDICES), "line 7: expected element, property or comment"},
  {"msh", "$NOD\n1\n1 0 0 0\n$ENDNOD\n", "line 1: Gmsh format 1"},
  {"msh", GMSH("2.2") NODES VOLUME "$Elemnts\n0\n$EndElemnts\n", "line 15: expected a section that Gmsh defines"},
  {"msh", GMSH("2.2") "$Ndoes\n0\n$EndNdoes\n" VOLUME, "line 4: expected $Nodes"},
  {"msh", GMSH("2.2") NODES "$NodeData\n1\n" VOLUME, "line 11: the section has no $EndNodeData"},
};

static PetscErrorCode TextFiles(void)
{
  Bytes bytes;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tetrahedra); k++) {
    bytes.size = 0;
    BytesPrintf(&bytes, "%s", tetrahedra[k].text);
    PetscCall(CheckTetrahedron(tetrahedra[k].title, &bytes, tetrahedra[k].ending));
    /* As Windows saves Unicode, with a no-break space for each blank, and padded with zeros. */
    bytes.size = 0;
    BytesAddNumber(&bytes, "<u2", 0xfeff);
    for (const char *c = tetrahedra[k].text; *c; c++) BytesAddNumber(&bytes, "<u2", *c == ' ' ? 0xa0 : *c);
    BytesAddNumber(&bytes, "<u8", 0);
    PetscCall(CheckTetrahedron("  in UTF-16", &bytes, tetrahedra[k].ending));
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(refusals); k++) {
    bytes.size = 0;
    BytesPrintf(&bytes, "%s", refusals[k].text);
    PetscCall(CheckMeshRefused(&bytes, refusals[k].ending, refusals[k].words));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *title, *header;
  int         count, attribute, attribute_bytes, zeros;
  const char *trailer, *refusal;
} BinarySTL;

static const BinarySTL binary_stls[] = {
  {"binary STL with attribute bytes", "", 4, .attribute = 4, .attribute_bytes = 4},
  {"  as many as another facet's", "", 4, .attribute = 50, .attribute_bytes = 50},
  {"  and no count", "", 0, .attribute = 6, .attribute_bytes = 6},
  {"binary STL with colours", "COLOR=", 4, .attribute = 0x7c00},
  {"  and padding", "", 4, .attribute = 0x7c00, .zeros = 740},
  {"binary STL with a trailer", "solid a", 4, .trailer = "endsolid a\r\n"},
  {"binary STL with a count of 0", "", 0, .zeros = 0},
  {"  and padding", "", 0, .zeros = 228},
  {"binary STL whose header starts as PLY does", "ply\nformat ascii 1.0\n", 4, .zeros = 0},
  {"  or OFF", "OFF to STL", 4, .zeros = 0},
  {"  or text STL", "solid a\nfacet normal", 4, .zeros = 0},
  {"  or UTF-16", "\xff\xfeS", 4, .zeros = 0},
  {NULL, "", 5, .refusal = "claims 5 triangles"},
  {NULL, "", 3, .refusal = "claims 3 triangles"},
  {NULL, "", 4, .attribute = 8, .attribute_bytes = 7, .refusal = "truncated or damaged"},
  {NULL, "", 4, .attribute = 1, .zeros = 60, .refusal = "both with and without attribute bytes"},
};

static PetscErrorCode BinaryFacets(void)
{
  PetscFunctionBeginUser;
  for (const BinarySTL *c = binary_stls; c < binary_stls + PETSC_STATIC_ARRAY_LENGTH(binary_stls); c++) {
    Bytes bytes = {0};

    BytesPrintf(&bytes, "%-80s", c->header);
    BytesAddNumber(&bytes, "<u4", c->count);
    for (int f = 0; f < 4; f++) {
      for (int k = 0; k < 3; k++) BytesAddNumber(&bytes, "<f4", 0);
      for (int k = 0; k < 9; k++) BytesAddNumber(&bytes, "<f4", TetrahedronVertices[TetrahedronFaces[f][k / 3]][k % 3]);
      BytesAddNumber(&bytes, "<u2", c->attribute);
      for (int k = 0; k < c->attribute_bytes; k++) BytesAddNumber(&bytes, "<u1", 1 + k);
    }
    bytes.size += c->zeros;
    if (c->trailer) BytesPrintf(&bytes, "%s", c->trailer);
    PetscCall(c->refusal ? CheckMeshRefused(&bytes, "stl", c->refusal) : CheckTetrahedron(c->title, &bytes, "stl"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 4.0, with a section of data whose bytes spell the marks that end sections. */
static PetscErrorCode BinaryGmsh(const char integer[], const char size[], const char real[])
{
  Bytes bytes = {0};

  PetscFunctionBeginUser;
  BytesPrintf(&bytes, "$MeshFormat\n4 1 8\n");
  BytesAddNumber(&bytes, integer, 1);
  BytesPrintf(&bytes, "\n$EndMeshFormat\n$NodeData\n$end\n$EndNodes\n$EndNodeData\n\1\2\n$EndNodeData\n$Nodes\n");
  for (int k = 0; k < 2; k++) BytesAddNumber(&bytes, size, k ? 4 : 1);
  for (int k = 0; k < 3; k++) BytesAddNumber(&bytes, integer, (int[]){1, 3, 0}[k]);
  BytesAddNumber(&bytes, size, 4);
  for (int v = 0; v < 4; v++) {
    BytesAddNumber(&bytes, integer, v + 1);
    for (int d = 0; d < 3; d++) BytesAddNumber(&bytes, real, TetrahedronVertices[v][d]);
  }
  BytesPrintf(&bytes, "\n$EndNodes\n$Elements\n");
  for (int k = 0; k < 2; k++) BytesAddNumber(&bytes, size, 1);
  for (int k = 0; k < 3; k++) BytesAddNumber(&bytes, integer, (int[]){1, 3, 4}[k]);
  BytesAddNumber(&bytes, size, 1);
  for (int k = 0; k < 5; k++) BytesAddNumber(&bytes, integer, PetscMax(k, 1));
  BytesPrintf(&bytes, "\n$EndElements\n");
  PetscCall(CheckTetrahedron("binary Gmsh 4.0 with data", &bytes, "msh"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two sheets stay apart, and a crack closes, wherever they are. */
static PetscErrorCode Places(void)
{
  PetscFunctionBeginUser;
  for (int power = 0; power <= 8; power += 4) {
    const double far    = pow(10, power);
    Bytes        sheets = {0}, cracked = {0};

    for (int v = 0; v < 8; v++)
      BytesPrintf(&sheets, "v %.17g %.17g %.17g\n", far + 10 * (v & 1), far + 5 * (v & 2), far + (v & 4 ? 0.005 : 0));
    BytesPrintf(&sheets, "f 1 2 4 3\nf 5 6 8 7\n");
    PetscCall(CheckMesh("two sheets 0.005 apart", &sheets, "obj", 2, 200, 0));
    for (int v = 0; v < 6; v++)
      BytesPrintf(&cracked, "v %.17g %.17g 0\n", far + (v == 1 || v == 3 || v == 5) + (v > 2) * 2e-7,
                  far + (v == 2 || v >= 4));
    BytesPrintf(&cracked, "f 1 2 3\nf 4 6 5\n");
    PetscCall(CheckMesh("a square with a crack", &cracked, "obj", 1, 1, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TextFiles());
  PetscCall(BinaryFacets());
  PetscCall(BinaryGmsh("<i4", "<u8", "<f8"));
  PetscCall(BinaryGmsh(">i4", ">u8", ">f8"));
  PetscCall(Places());
  PetscCall(PetscFinalize());
  return 0;
}
