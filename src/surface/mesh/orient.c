/* Orients a mesh's faces. */
#include "surface/kdtree.h"
#include "surface/mesh/mesh.h"

/* Faces that hang together across two-sided edges. A closed body is one sheet. */
typedef struct {
  PetscInt  n, *faces, body;
  PetscBool cavity;
  FMMBounds bounds;
} Sheet;
typedef FMMArray(Sheet) Sheets;

static void Reverse(FMMMesh *mesh, const Sheet *sheet)
{
  for (PetscInt i = 0; i < sheet->n; i++) mesh->faces[sheet->faces[i]].flipped ^= 1;
}

/*
  Grows a sheet from its first face, turning each new face so that it runs through the shared edge against its
  neighbour.
*/
static PetscErrorCode GrowSheet(FMMMesh *mesh, Sheet *sheet)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sheet->n; i++) {
    const FMMFace *face = &mesh->faces[sheet->faces[i]];

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt side = face->neighbor[k];
      FMMFace       *next = &mesh->faces[PetscMax(side, 0) / 4];
      PetscInt       flipped;

      FMMBoundsAddBall(&sheet->bounds, FMMFaceCorner(mesh, face, k), 0);
      if (side < 0) continue;
      flipped = face->flipped ^ (FMMFaceNodes(mesh, face)[k] == FMMFaceNodes(mesh, next)[side % 4]);
      if (next->flipped < 0) {
        next->flipped            = flipped;
        sheet->faces[sheet->n++] = side / 4;
      } else if (next->flipped != flipped) {
        mesh->closed[sheet->body] = PETSC_FALSE;
        PetscCall(FMMMeshNoteDefect(mesh, PETSC_FMM_TOPOLOGY_NONORIENTABLE,
                                    "one-sided: no choice of normals agrees across", FMMFaceCorner(mesh, face, k),
                                    FMMFaceCorner(mesh, face, k + 1)));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Six times the volume of the cone from x to the sheet, and the solid angle that it spans (Van Oosterom and Strackee).
*/
static void Cone(const FMMMesh *mesh, const Sheet *sheet, const double x[3], double *volume, double *angle)
{
  *volume = *angle = 0;
  for (PetscInt i = 0; i < sheet->n; i++) {
    const FMMFace *face = &mesh->faces[sheet->faces[i]];

    for (PetscInt k = 2; k < face->corners; k++) {
      double a[3], b[3], c[3], bc[3], det;

      Subtract3(FMMFaceCorner(mesh, face, 0), x, a);
      Subtract3(FMMFaceCorner(mesh, face, k - 1), x, b);
      Subtract3(FMMFaceCorner(mesh, face, k), x, c);
      Cross3(b, c, bc);
      det = face->flipped ? -Dot3(a, bc) : Dot3(a, bc);
      *volume += det;
      *angle += 2 * atan2(det, Norm3(a) * Norm3(b) * Norm3(c) + Dot3(a, b) * Norm3(c) + Dot3(b, c) * Norm3(a) +
                                 Dot3(c, a) * Norm3(b));
    }
  }
}

/* A closed sheet faces away from its volume; any other keeps the side that most of its faces came with. */
static void ChooseSide(FMMMesh *mesh, const Sheet *sheet)
{
  PetscInt flipped = 0;
  double   volume, angle;

  for (PetscInt i = 0; i < sheet->n; i++) flipped += mesh->faces[sheet->faces[i]].flipped;
  Cone(mesh, sheet, sheet->bounds.low, &volume, &angle);
  if (mesh->closed[sheet->body] ? volume < 0 : 2 * flipped > sheet->n) Reverse(mesh, sheet);
}

/* A closed sheet inside an odd number of others is the wall of a cavity, and faces into it. */
static PetscErrorCode TurnCavities(FMMMesh *mesh, PetscInt n, Sheet sheets[])
{
  FMMKDTree  tree;
  FMMIndices found = {0};
  double(*probes)[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &probes));
  for (PetscInt s = 0; s < n; s++) Copy3(FMMFaceCorner(mesh, &mesh->faces[sheets[s].faces[0]], 0), probes[s]);
  PetscCall(FMMKDTreeCreate(n, *probes, &tree));
  for (const Sheet *outer = sheets; outer < sheets + n; outer++) {
    if (!mesh->closed[outer->body]) continue;
    PetscCall(FMMKDTreeSearch(&tree, outer->bounds.low, Distance3(outer->bounds.low, outer->bounds.high), &found));
    for (PetscInt i = 0; i < found.n; i++) {
      Sheet *inner = &sheets[found.at[i]];
      double volume, angle;

      if (inner == outer || !mesh->closed[inner->body]) continue;
      if (!FMMBoundsHold(&outer->bounds, inner->bounds.low) || !FMMBoundsHold(&outer->bounds, inner->bounds.high))
        continue;
      Cone(mesh, outer, probes[found.at[i]], &volume, &angle);
      if (angle < 2 * PETSC_PI) continue;
      inner->cavity = (PetscBool)!inner->cavity;
      if (mesh->report.topology != PETSC_FMM_TOPOLOGY_CLOSED) continue;
      mesh->report.topology = PETSC_FMM_TOPOLOGY_NESTED;
      PetscCall(PetscSNPrintf(mesh->report.defect, FMM_NOTE_LENGTH,
                              "nested: body %" PetscInt_FMT ", through " FMM_POINT_FORMAT
                              ", is inside body %" PetscInt_FMT,
                              inner->body, FMM_POINT(probes[found.at[i]]), outer->body));
    }
  }
  for (PetscInt s = 0; s < n; s++) {
    if (sheets[s].cavity) Reverse(mesh, &sheets[s]);
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(found.at));
  PetscCall(PetscFree(probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshOrient(FMMMesh *mesh)
{
  PetscInt *queue, used = 0, flipped = 0;
  Sheets    sheets = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->nfaces, &queue));
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].flipped = mesh->faces[f].body < 0 ? 0 : -1;
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    Sheet sheet = {.n = 1, .faces = &queue[used], .body = mesh->faces[f].body, .bounds = FMMBoundsEmpty()};

    if (mesh->faces[f].flipped >= 0) continue;
    mesh->faces[f].flipped = 0;
    queue[used]            = f;
    PetscCall(GrowSheet(mesh, &sheet));
    ChooseSide(mesh, &sheet);
    used += sheet.n;
    FMMArrayPush(&sheets, sheet);
  }
  PetscCall(TurnCavities(mesh, sheets.n, sheets.at));
  for (PetscInt f = 0; f < mesh->nfaces; f++) flipped += mesh->faces[f].flipped && !mesh->faces[f].solid;
  PetscCall(FMMMeshNoteRepair(mesh, flipped, "faces reoriented"));
  PetscCall(PetscFree(sheets.at));
  PetscCall(PetscFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}
