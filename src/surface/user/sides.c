/* The side of a closed body to which its normals point. */
#include "surface/user/user.h"

void FMMSurfaceTurnCells(PetscFMMSurface s, FMMCells *cells)
{
  if (!s->user) return;
  for (PetscInt c = 0; c < cells->n; c++) {
    double  *packed = &cells->packed[c * FMMPackedSize(cells->terms)];
    FMMPatch patch, mirrored;

    if (!s->user->inward[cells->cells[c].body]) continue;
    FMMPatchUnpack(cells->terms, packed, &patch);
    FMMPatchRestrict(&patch, (double[]){0, 0}, (double[]){1, -1}, &mirrored);
    FMMPatchPack(&mirrored, cells->terms, packed);
  }
}

/*@
  PetscFMMSurfaceGetFluidSide - Tells to which side of a closed body its normals point

  Collective if the surface is not set up

  Input Parameters:
+ s    - the surface
- body - the number of a closed body

  Output Parameter:
. side - `PETSC_FMM_LIMIT_EXTERIOR` or `PETSC_FMM_LIMIT_INTERIOR`

  Level: intermediate

.seealso: `PetscFMMSurfaceSetFluidSide()`
@*/
PetscErrorCode PetscFMMSurfaceGetFluidSide(PetscFMMSurface s, PetscInt body, PetscFMMLimit *side)
{
  PetscBool closed;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireNodes(s));
  PetscAssertPointer(side, 3);
  PetscCall(PetscFMMSurfaceGetBody(s, body, &closed, NULL, NULL));
  PetscCheck(closed, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "Body %" PetscInt_FMT " is not closed, and has no inside",
             body);
  *side = s->bodies[body].volume < 0 ? PETSC_FMM_LIMIT_INTERIOR : PETSC_FMM_LIMIT_EXTERIOR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetFluidSide - Chooses the side of a closed body to which its normals point

  Collective

  Input Parameters:
+ s    - the surface
. body - the number of a closed body
- side - `PETSC_FMM_LIMIT_EXTERIOR` for outwards, `PETSC_FMM_LIMIT_INTERIOR` for inwards

  Level: intermediate

  Notes:
  Otherwise normals point outwards, except on a body that is inside an odd number of others. For a drop in a container,
  choose the exterior of the drop and the interior of the container.

  A layer's limit `PETSC_FMM_LIMIT_EXTERIOR` is always that on the side to which the normals point.

  A change lays the nodes out anew, so it comes before layers are made. A new mesh or shape forgets it.

.seealso: `PetscFMMSurfaceGetFluidSide()`, `PetscFMMSurfaceGetBody()`, `PetscFMMSurfaceLocatePoints()`
@*/
PetscErrorCode PetscFMMSurfaceSetFluidSide(PetscFMMSurface s, PetscInt body, PetscFMMLimit side)
{
  static const char *const names[] = {"body", "fluid side"};
  PetscFMMLimit            present;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FMMCheckAgreement(PetscObjectComm((PetscObject)s), 2, names, (double[]){body, side}));
  PetscCheck(side == PETSC_FMM_LIMIT_EXTERIOR || side == PETSC_FMM_LIMIT_INTERIOR, PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "The fluid side must be the exterior or the interior");
  PetscCall(PetscFMMSurfaceGetFluidSide(s, body, &present));
  if (side == present) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->smooth) s->user->inward[body] = (PetscBool)(side == PETSC_FMM_LIMIT_INTERIOR);
  for (PetscInt f = 0; f < s->mesh.nfaces; f++) s->mesh.faces[f].flipped ^= s->mesh.faces[f].body == body;
  PetscCall(FMMSurfaceReset(s));
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
