/* Picks a parser by a file's first word, or else by its name. */
#include "io/mesh/read.h"

typedef struct {
  const char *extension, *word;
  PetscErrorCode (*read)(FMMScanner *, FMMMesh *);
} Format;

static const Format formats[] = {
  {".msh", "$MeshFormat", FMMReadGmsh}, {".stl", "solid", FMMReadSTL}, {".off", "OFF", FMMReadOFF},
  {".ply", "ply", FMMReadPLY},          {".obj", NULL, FMMReadOBJ},    {".face", NULL, FMMReadMSMS},
  {".vert", NULL, FMMReadMSMS},
};

static PetscErrorCode Parse(const char name[], FMMScanner *scan, FMMMesh *mesh)
{
  const char   *extension = strrchr(name, '.');
  const Format *format    = NULL;

  PetscFunctionBegin;
  PetscCall(FMMScanOpen(name, scan));
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(formats); f++) {
    FMMScanner peek = *scan;

    if (formats[f].word && FMMScanAccept(&peek, formats[f].word)) {
      format = &formats[f];
      break;
    }
    if (extension && !strcasecmp(extension, formats[f].extension)) format = &formats[f];
  }
  PetscCheck(format, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s is in no known format: Gmsh (.msh), .stl, .obj, .off, .ply or MSMS (.face, .vert)", name);
  PetscCall(format->read(scan, mesh));
  PetscCheck(mesh->nfaces, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s holds no faces and no volume elements",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshRead(const char name[], FMMMesh *mesh)
{
  FMMScanner     scan = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = Parse(name, &scan, mesh);
  PetscCall(FMMScanClose(&scan));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
