/* Picks a parser by a file's first word, or else by its name. */
#include "io/mesh/read.h"

typedef PetscErrorCode Parser(FMMScanner *, FMMPlainMesh *);

static const struct {
  const char *extension, *words;
  Parser     *parse;
} formats[] = {
  {".msh", "$MeshFormat $NOD $NOE", FMMReadGmsh},
  {".stl", "solid", FMMReadSTL},
  {".off", "OFF COFF NOFF CNOFF STOFF", FMMReadOFF},
  {".ply", "ply", FMMReadPLY},
  {".vtk", "", FMMReadLegacyVTK},
  {".vtu", "<?xml <VTKFile", FMMReadVTKXML},
  {".vtp", "", FMMReadVTKXML},
  {".obj", "", FMMReadOBJ},
  {".face", "", FMMReadMSMS},
  {".vert", "", FMMReadMSMS},
};

static Parser *FindByName(const char name[])
{
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(formats); f++) {
    if (FMMHasExtension(name, formats[f].extension)) return formats[f].parse;
  }
  return NULL;
}

static Parser *FindByContent(FMMScanner peek)
{
  if (FMMIsLegacyVTK(&peek)) return FMMReadLegacyVTK;
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(formats); f++) {
    if (FMMScanChoose(&peek, formats[f].words) >= 0) return formats[f].parse;
  }
  return NULL;
}

static PetscErrorCode Parse(const char name[], FMMScanner *scan, FMMPlainMesh *mesh)
{
  Parser *parse = FindByName(name);

  PetscFunctionBegin;
  PetscCall(FMMScanOpen(name, scan));
  /* This comes first, since its header may hold any text in any encoding. */
  if ((parse == FMMReadSTL || (!parse && !FindByContent(*scan))) && FMMIsBinarySTL(scan)) parse = FMMReadBinarySTL;
  else {
    if (FMMEncodingDetect(scan->size, scan->data).unit > 1) PetscCall(FMMScanDecode(scan));
    else if (!strncmp(scan->data, "\xef\xbb\xbf", 3)) scan->at = 3;
    if (FindByContent(*scan)) parse = FindByContent(*scan);
  }
  PetscCheck(
    parse, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
    "%s is in no known format: Gmsh (.msh), .stl, .obj, .off, .ply, VTK (.vtk, .vtu, .vtp) or MSMS (.face, .vert)",
    name);
  PetscCall(parse(scan, mesh));
  PetscCheck(mesh->faces.n, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s holds no faces and no volume elements",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlainMeshRead(const char path[], FMMPlainMesh *mesh)
{
  FMMScanner     scan = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = Parse(path, &scan, mesh);
  PetscCall(FMMScanClose(&scan));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
