/* Geomview's OFF, as text. Colours, normals and texture coordinates at the ends of lines are passed over. */
#include "io/mesh/read.h"

PetscErrorCode FMMReadOFF(FMMScanner *scan, FMMMesh *mesh)
{
  static const char *const kinds[] = {"OFF", "COFF", "NOFF", "CNOFF", "STOFF", "STCOFF", "STNOFF", "STCNOFF"};
  PetscInt                 nvertices, nfaces, corners;

  PetscFunctionBegin;
  /* The keyword is optional, and some writers run the counts on without a blank. */
  (void)FMMScanFindWord(scan);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++) {
    if (!strncasecmp(&scan->data[scan->at], kinds[k], strlen(kinds[k]))) scan->at += strlen(kinds[k]);
  }
  FMMScanCheck(scan, !FMMScanAccept(scan, "BINARY"), "binary OFF is not supported: save it as text");
  PetscCall(FMMScanCount(scan, FMM_INT32, 6, "vertices", &nvertices));
  PetscCall(FMMScanCount(scan, FMM_INT32, 4, "faces", &nfaces));
  scan->by_line = PETSC_TRUE;
  for (PetscInt64 line = 0; line < (PetscInt64)nvertices + nfaces; line++) {
    FMMScanSkipLine(scan);
    (void)FMMScanFindWord(scan);
    if (line < nvertices) PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
    else {
      PetscCall(FMMScanCount(scan, FMM_INT32, 2, "corners", &corners));
      PetscCall(FMMScanPolygon(scan, FMM_INT32, corners, 0, nvertices, mesh));
    }
  }
  FMMScanSkipLine(scan);
  if (FMMScanFindWord(scan)) PetscCall(FMMScanUnexpected(scan, "the end, after the faces that the header claims"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
