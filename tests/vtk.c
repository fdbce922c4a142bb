// run: 1,3 -malloc_dump
/* VTK's files in each way of storing them, and the one that we write. */
#include <petscfmmio.h>
#include <zlib.h>
#include "bie_check.h"
#include "support/meshes.h"
#if __has_include(<lzma.h>)
  #include <lzma.h>
#endif
#if __has_include(<lz4.h>)
  #include <lz4.h>
#endif

#define LEGACY(dataset)     "# vtk DataFile Version 3.0\n\nASCII\nDATASET " dataset "\n"
#define POINTS              "POINTS 4 float\n0 0 0 1 0 0 0 1 0 0 0 1\n"
#define GRID                LEGACY("UNSTRUCTURED_GRID") POINTS
#define ARRAY(name, values) "<DataArray type='Int32' Name='" name "'>" values "</DataArray>"
#define PIECE(counts, cells) \
  "<Piece NumberOfPoints='4' " counts \
  "><Points><DataArray type='Float32' NumberOfComponents='3'>0 0 0 1 0 0 0 1 0 0 0 1</DataArray></Points>" cells \
  "</Piece>\n"
#define CELLS(connectivity, offsets, types, more) \
  "<Cells>" ARRAY("connectivity", connectivity) ARRAY("offsets", offsets) ARRAY("types", types) more "</Cells>"
#define XML(type, pieces) "<VTKFile type='" type "'>\n<" type ">\n" pieces "</" type "></VTKFile>\n"
#define VTU(pieces)       XML("UnstructuredGrid", pieces)
#define ONE               "NumberOfCells='1'"
#define TWO               "NumberOfCells='2'"
#define VOLUME(...)       PIECE(ONE, CELLS("0 1 2 3", "4", "10", "") __VA_ARGS__)
#define STREAM            "4 3 0 2 1 3 0 1 3 3 0 3 2 3 1 2 3"

static const struct {
  const char *title, *ending, *text, *refusal;
} texts[] = {
  {"polygons, lines and strips", "vtk",
   LEGACY("POLYDATA") POINTS "LINES 1 3\n2 0 1\nPOLYGONS 1 4\n3 0 2 1\nTRIANGLE_STRIPS 2 9\n4 0 1 3 2\n3 0 3 2\n",
   NULL},
  {"offsets, metadata and attributes", "vtk",
   LEGACY(
     "UNSTRUCTURED_GRID") "FIELD f 1\nnote 1 2 string\nPOINTS\n\n" POINTS
                          "METADATA\nCOMPONENT_NAMES\n\ny\n\nINFORMATION 1\nNAME a LOCATION b\nDATA 2 0 1\n\n"
                          "CELLS 2 4\nOFFSETS vtktypeint64\n0 4\nCONNECTIVITY vtktypeint64\n0 1 2 3\nCELL_TYPES 1\n10\nCELL_DATA 1\nSCALARS a#b float 2\nLOOKUP_TABLE default\n1 nan\nNORMALS n float\n0 0 1\n",
   NULL},
  {"a polyhedron", "vtk", GRID "CELLS 1 18\n17 " STREAM "\nCELL_TYPES 1\n42\n", NULL},
  {"a volume that is there twice", "vtk", GRID "CELLS 2 10\n4 0 1 2 3\n4 1 0 2 3\nCELL_TYPES 2\n10 10\n", NULL},
  {"two pieces", "vtu",
   VTU(PIECE(TWO, CELLS("0 2 1 0 1 3", "3 6", "5 7", "")) PIECE(TWO, CELLS("0 3 2 1 2 3", "3 6", "5 69", ""))), NULL},
  {"a ghost cell", "vtu", VTU(VOLUME("") VOLUME("<CellData>" ARRAY("vtkGhostType", "1") "</CellData>")), NULL},
  {"a stream of faces", "vtu",
   VTU(PIECE(TWO, CELLS("0 0 1 2 3", "1 5", "1 42", ARRAY("faces", STREAM) ARRAY("faceoffsets", "-1 17")))), NULL},
  {"a list of faces", "vtu",
   VTU(PIECE(ONE, CELLS("0 1 2 3", "4", "42",
                        ARRAY("face_connectivity", "0 2 1 0 1 3 0 3 2 1 2 3") ARRAY("face_offsets", "3 6 9 12")
                          ARRAY("polyhedron_to_faces", "0 1 2 3") ARRAY("polyhedron_offsets", "4")))),
   NULL},
  {"polygonal data", "vtp",
   XML("PolyData", PIECE("NumberOfPolys='4'", "<Polys>" ARRAY("connectivity", "0 2 1 0 1 3 0 3 2 1 2 3")
                                                ARRAY("offsets", "3 6 9 12") "</Polys>")),
   NULL},
  {NULL, "vtk", GRID "CELLS 1 5\n4 0 1 2 3\n", "1 cells, but 0 types"},
  {NULL, "vtk", GRID "CELLS 1 5\n4 0 1 2 4\nCELL_TYPES 1\n10\n", "line 7: cell 0 names point 4"},
  {NULL, "vtk", GRID "CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n41\n", "VTK's type 41"},
  {NULL, "vtk", LEGACY("POLYDATA") POINTS "POLYGONS 1 4\n3 0 2 1\nTRIANGLES 1 4\n3 0 1 3\n",
   "line 9: expected a keyword of VTK"},
  {NULL, "vtk", LEGACY("STRUCTURED_POINTS") "DIMENSIONS 9999 9999 9999\n", "too many"},
  {NULL, "vtu", VTU(VOLUME("<Faces/>")), "line 3: the element Faces is not understood"},
  {NULL, "vtu", VTU(PIECE(TWO, CELLS("0 1 2 3", "4", "10", ""))), "claims 2 cells"},
  {NULL, "vtu", VTU(PIECE(ONE, CELLS("0 2 1 0 1 3", "3", "5", ""))), "offsets end at 3"},
  {NULL, "vtu", "<VTKFile type='UnstructuredGrid'><UnstructuredGrid>" VOLUME(""), "truncated"},
  {NULL, "pvtu", XML("PUnstructuredGrid", ""), "PUnstructuredGrid"},
  {NULL, "vtu", "<!DOCTYPE a [<!ENTITY b 'c'>]>" VTU(VOLUME("")), "document type"},
};

static PetscErrorCode Texts(void)
{
  Bytes bytes;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(texts); k++) {
    bytes.size = 0;
    BytesPrintf(&bytes, "%s", texts[k].text);
    if (texts[k].refusal) PetscCall(CheckMeshRefused(&bytes, texts[k].ending, texts[k].refusal));
    else PetscCall(CheckTetrahedron(texts[k].title, &bytes, texts[k].ending));
  }
  bytes.size = 0;
  BytesPrintf(
    &bytes,
    LEGACY(
      "RECTILINEAR_GRID") "DIMENSIONS 3 2 2\nX_COORDINATES 3 int\n0 1 3\nY_COORDINATES 2 int\n0 2\nZ_COORDINATES 2 int\n0 1\n");
  PetscCall(CheckMesh("a structured block", &bytes, "vtk", 1, 22, 6));
  bytes.size = 0;
  BytesPrintf(&bytes, LEGACY("STRUCTURED_POINTS") "DIMENSIONS 3 2 1\nSPACING 1 4 1\nORIGIN 0 0 0\n");
  PetscCall(CheckMesh("a structured sheet", &bytes, "vtk", 1, 8, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Curved cells with straight edges, which fold if their nodes are taken in another order. Each node is given by the
  digits of its place, in units of one over the degree, in VTK's order.
*/
static const struct {
  int         type, degree;
  const char *places;
  double      area, volume;
} cells[] = {
  {8, 1, "000 100 010 110", 1, 0},
  {23, 2, "000 200 220 020 100 210 120 010", 1, 0},
  {69, 3, "000 300 030 100 200 210 120 020 010 110", 0.5, 0},
  {70, 3, "000 300 330 030 100 200 310 320 130 230 010 020 110 210 120 220", 1, 0},
  {70, 5,
   "000 500 550 050 100 200 300 400 510 520 530 540 150 250 350 450 010 020 030 040 110 210 310 410 120 220 320 420 130 230 330 430 140 240 340 440",
   1, 0},
  {24, 2, "000 200 020 002 100 110 010 001 101 011", 2.3660254, 1.0 / 6},
  {71, 3, "000 300 030 003 100 200 210 120 020 010 001 002 201 102 021 012 101 111 011 110", 2.3660254, 1.0 / 6},
  {29, 2, "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021 011 211 101 121 110 112 111",
   6, 1},
  {32, 2, "000 020 200 002 022 202 010 110 100 012 112 102 001 021 201 011 111 101", 4.4142136, 0.5},
  {27, 2, "000 200 220 020 002 100 210 120 010 001 101 111 011", 3.4142136, 1.0 / 3},
};

static PetscErrorCode BinaryCells(void)
{
  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cells); c++) {
    const int n     = (int)(strlen(cells[c].places) + 1) / 4;
    Bytes     bytes = {0};
    char      title[32];

    BytesPrintf(&bytes,
                "# vtk DataFile Version 4.2\nBINARY cell\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS %d double\n", n);
    for (const char *digit = cells[c].places; *digit; digit++) {
      if (*digit != ' ') BytesAddNumber(&bytes, ">f8", (*digit - '0') / (double)cells[c].degree);
    }
    BytesPrintf(&bytes, "\nCELLS 1 %d\n", n + 1);
    for (int k = -1; k < n; k++) BytesAddNumber(&bytes, ">i4", k < 0 ? n : k);
    BytesPrintf(&bytes, "\nCELL_TYPES 1\n");
    BytesAddNumber(&bytes, ">i4", cells[c].type);
    BytesPrintf(&bytes, "\nCELL_DATA 1\nCOLOR_SCALARS c 3\n #\n\nFIELD f 1\ns 1 1 string\n\xc2\n\n\n");
    PetscCall(PetscSNPrintf(title, sizeof(title), "binary cell of type %d", cells[c].type));
    PetscCall(CheckMesh(title, &bytes, "vtk", 1, cells[c].area, cells[c].volume));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBase64(Bytes *text, const Bytes *bytes)
{
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

  for (size_t at = 0; at < bytes->size; at += 3) {
    uint32_t group = 0;

    for (size_t k = 0; k < 3; k++) group = group << 8 | (at + k < bytes->size ? (unsigned char)bytes->at[at + k] : 0);
    for (size_t k = 0; k < 4; k++)
      BytesPrintf(text, "%c", at + k <= bytes->size ? digits[group >> (18 - 6 * k) & 63] : '=');
  }
}

/* Appends a block, and returns its length: 0 if that compressor is not installed. */
static size_t Compress(const char compressor[], size_t size, const char block[], Bytes *data)
{
  unsigned char packed[1024];
  uLongf        length = 0;

  if (!strcmp(compressor, "ZLib")) {
    length = sizeof(packed);
    if (compress(packed, &length, (const Bytef *)block, size) != Z_OK) abort();
  }
#if __has_include(<lzma.h>)
  if (!strcmp(compressor, "LZMA") &&
      lzma_easy_buffer_encode(0, LZMA_CHECK_CRC32, NULL, (const uint8_t *)block, size, packed, &length, sizeof(packed)))
    abort();
#endif
#if __has_include(<lz4.h>)
  if (!strcmp(compressor, "LZ4")) length = LZ4_compress_default(block, (char *)packed, (int)size, sizeof(packed));
#endif
  BytesAdd(data, length, packed);
  return length;
}

/*
  The tetrahedron's points as VTK stores an array, in blocks that end within a number. Tells whether that could be done.
*/
static PetscBool PackPoints(const char compressor[], const char header_type[], Bytes *header, Bytes *data)
{
  const size_t block  = 36;
  Bytes        points = {0};

  for (int k = 0; k < 12; k++)
    BytesAddNumber(*compressor ? &points : data, *header_type == '<' ? "<f8" : ">f8",
                   TetrahedronVertices[k / 3][k % 3]);
  BytesAddNumber(header, header_type, *compressor ? 3 : (double)data->size);
  if (!*compressor) return PETSC_TRUE;
  BytesAddNumber(header, header_type, (double)block);
  BytesAddNumber(header, header_type, (double)(points.size % block));
  for (size_t at = 0; at < points.size; at += block) {
    BytesAddNumber(header, header_type,
                   (double)Compress(compressor, PetscMin(block, points.size - at), &points.at[at], data));
  }
  return (PetscBool)(data->size > 0);
}

static PetscErrorCode Stored(const char compressor[], const char header_type[], const char encoding[])
{
  const PetscBool appended = (PetscBool)(strcmp(encoding, "inline") != 0);
  Bytes           header = {0}, data = {0}, array = {0}, file = {0};
  char            title[64];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(title, sizeof(title), "VTU, %s, with lengths in %s %s", encoding, header_type, compressor));
  if (!PackPoints(compressor, header_type, &header, &data)) {
    PetscCall(Skip(title, "not installed"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (const Bytes *const *part = (const Bytes *[]){&header, &data, NULL}; *part; part++) {
    if (strcmp(encoding, "raw") != 0) AddBase64(&array, *part);
    else BytesAdd(&array, (*part)->size, (*part)->at);
  }
  BytesPrintf(&file,
              "<?xml version='1.0'?>\n<VTKFile type='UnstructuredGrid' byte_order='%sEndian' header_type='UInt%d'",
              *header_type == '<' ? "Little" : "Big", header_type[2] == '4' ? 32 : 64);
  if (*compressor) BytesPrintf(&file, " compressor='vtk%sDataCompressor'", compressor);
  BytesPrintf(&file, "><UnstructuredGrid><Piece NumberOfPoints='4   ' " ONE
                     "><Points><DataArray type='Float64' NumberOfComponents='3' ");
  if (appended) BytesPrintf(&file, "format='appended' offset='0  '>");
  else BytesPrintf(&file, "format='binary'>\n%s\n", array.at);
  BytesPrintf(&file, "<InformationKey><Value>1</Value></InformationKey></DataArray></Points>" CELLS(
                       "0 1 2 3", "4", "10", "") "</Piece></UnstructuredGrid>");
  if (appended) {
    BytesPrintf(&file, "<AppendedData encoding='%s'>\n _", encoding);
    BytesAdd(&file, array.size - 4, array.at);
    PetscCall(CheckMeshRefused(&file, "vtu", "truncated"));
    BytesAdd(&file, 4, &array.at[array.size - 4]);
    BytesPrintf(&file, "\n</AppendedData>");
  }
  BytesPrintf(&file, "</VTKFile>\n");
  PetscCall(CheckTetrahedron(title, &file, "vtu"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank but the second writes a square, whose points count from 0 on that rank. */
static PetscErrorCode Written(PetscBool binary)
{
  PetscMPIInt rank, size;
  const char *path;
  Bytes       bytes = {0};
  FILE       *file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const double        side = 1 + rank, x[] = {0, 0, side, side, 0, side, 0, side, side, side, side, side};
  const PetscFMMField field = {"a <name>", 3, .values = x};
  PetscFMMGrid        grid  = {rank == 1 ? 0 : 4,        rank != 1, 1,     x, PETSC_FMM_CELL_QUADRILATERAL,
                       (PetscInt[]){0, 1, 3, 2}, &field,    binary};

  PetscCall(BytesSave(&bytes, "vtu", &path));
  PetscCall(PetscFMMGridWriteVTU(PETSC_COMM_WORLD, &grid, path));
  if (!rank) grid.npoints = 3;
  REFUSED(PetscFMMGridWriteVTU(PETSC_COMM_WORLD, &grid, path), "names point 3");
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "rb", &file));
  bytes.size = fread(bytes.at, 1, sizeof(bytes.at), file);
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscCall(Check(rank || (strstr(bytes.at, "<Piece") && !strstr(strstr(bytes.at, "<Piece") + 1, "<Piece")),
                  "our VTU has one piece"));
  PetscCall(CheckMesh("  with the cells of all ranks", &bytes, "vtu", size > 2 ? 2 : 1, size > 2 ? 10 : 1, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const char *const compressors[] = {"", "ZLib", "LZMA", "LZ4"};
  static const char *const headers[]     = {"<u4", ">u8"};
  static const char *const encodings[]   = {"inline", "base64", "raw"};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  if (Wanted(SERIAL)) {
    PetscCall(Texts());
    PetscCall(BinaryCells());
    for (int k = 0; k < 4 * 2 * 3; k++) PetscCall(Stored(compressors[k / 6], headers[k / 3 % 2], encodings[k % 3]));
  }
  PetscCall(Written(PETSC_FALSE));
  PetscCall(Written(PETSC_TRUE));
  PetscCall(PetscFinalize());
  return 0;
}
