/* STL, as text or binary. The stored normals are often wrong, and are not used. */
#include "io/mesh/read.h"

#define HEADER_BYTES 80
#define FACET_BYTES  50

static PetscErrorCode AddLastVertices(FMMScanner *scan, PetscInt first, FMMMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt v = first; v < mesh->nvertices; v++) FMMArrayPush(&scan->face, v);
  FMMScanCheck(scan, scan->face.n >= 3, "a facet has only %" PetscInt_FMT " vertices", scan->face.n);
  PetscCall(FMMScanAddPolygon(scan, 0, mesh->nvertices, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBinary(FMMScanner *scan, FMMMesh *mesh)
{
  PetscInt n;

  PetscFunctionBegin;
  scan->binary = PETSC_TRUE;
  scan->at     = PetscMin(HEADER_BYTES, scan->size);
  PetscCall(FMMScanCount(scan, FMM_UINT32, FACET_BYTES, "triangles", &n));
  FMMScanCheck(scan, (scan->size - scan->at) / FACET_BYTES == (size_t)n,
               "the header claims %" PetscInt_FMT " triangles, but the file holds %zu", n,
               (scan->size - scan->at) / FACET_BYTES);
  for (PetscInt f = 0; f < n; f++) {
    PetscCall(FMMScanSkipNumbers(scan, FMM_FLOAT32, 3));
    for (int k = 0; k < 3; k++) PetscCall(FMMScanVertex(scan, FMM_FLOAT32, mesh));
    PetscCall(FMMScanSkipNumbers(scan, FMM_UINT16, 1));
    PetscCall(AddLastVertices(scan, 3 * f, mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFacet(FMMScanner *scan, FMMMesh *mesh)
{
  const PetscInt first = mesh->nvertices;

  PetscFunctionBegin;
  /* Not as numbers: the normal of a face without area may be spelled "-1.#IND", or be missing. */
  for (int words = 0; !FMMScanAccept(scan, "outer"); words++) {
    if (words == 4) PetscCall(FMMScanUnexpected(scan, "outer loop"));
    FMMScanSkipWord(scan);
  }
  PetscCall(FMMScanExpect(scan, "loop"));
  while (FMMScanAccept(scan, "vertex")) PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
  PetscCall(FMMScanExpect(scan, "endloop"));
  PetscCall(AddLastVertices(scan, first, mesh));
  PetscCall(FMMScanExpect(scan, "endfacet"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadText(FMMScanner *scan, FMMMesh *mesh)
{
  PetscFunctionBegin;
  do {
    PetscCall(FMMScanExpect(scan, "solid"));
    FMMScanSkipLine(scan);
    while (FMMScanAccept(scan, "facet")) PetscCall(ReadFacet(scan, mesh));
    if (!FMMScanAccept(scan, "endsolid") && !(FMMScanAccept(scan, "end") && FMMScanAccept(scan, "solid")))
      PetscCall(FMMScanUnexpected(scan, "facet or endsolid"));
    FMMScanSkipLine(scan);
  } while (FMMScanMore(scan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadSTL(FMMScanner *scan, FMMMesh *mesh)
{
  PetscFunctionBegin;
  /* A binary header may start with "solid" too, but no text has a zero byte. */
  PetscCall(memchr(scan->data, 0, scan->size) ? ReadBinary(scan, mesh) : ReadText(scan, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
