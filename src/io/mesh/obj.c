/* Wavefront OBJ: its vertices and polygons. Other statements describe looks, points or lines. */
#include <ctype.h>
#include "io/mesh/read.h"

/* A corner is "vertex/texture/normal"; a negative index counts back from the latest vertex. */
static PetscErrorCode ReadFace(FMMScanner *scan, FMMMesh *mesh)
{
  PetscFunctionBegin;
  while (FMMScanMore(scan)) {
    char           *end;
    const long long index = strtoll(&scan->data[scan->at], &end, 10);

    if (end == &scan->data[scan->at] || (*end && *end != '/' && *end != '#' && !isspace((unsigned char)*end)))
      PetscCall(FMMScanUnexpected(scan, "a vertex index"));
    FMMScanCheck(scan, index && index >= -mesh->nvertices && index <= mesh->nvertices,
                 "a face names vertex %lld, but %" PetscInt_FMT " vertices come before it, counted from 1", index,
                 mesh->nvertices);
    FMMArrayPush(&scan->face, (PetscInt)(index < 0 ? mesh->nvertices + index : index - 1));
    FMMScanSkipWord(scan);
  }
  if (scan->face.n < 3) PetscCall(FMMScanUnexpected(scan, "three or more corners"));
  PetscCall(FMMScanAddPolygon(scan, 0, mesh->nvertices, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadOBJ(FMMScanner *scan, FMMMesh *mesh)
{
  PetscFunctionBegin;
  scan->by_line = PETSC_TRUE;
  for (; FMMScanFindWord(scan); FMMScanSkipLine(scan)) {
    if (FMMScanAccept(scan, "v")) PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
    else if (FMMScanAccept(scan, "f")) PetscCall(ReadFace(scan, mesh));
    else FMMScanCheck(scan, !FMMScanAccept(scan, "surf"), "free-form surfaces are not supported: export polygons");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
