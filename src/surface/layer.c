/* Layer operators, from a surface to itself. */
#include "surface/surface.h"

const char *const PetscFMMLimits[] = {"principal", "exterior", "interior", "PetscFMMLimit", "PETSC_FMM_LIMIT_", NULL};

/*
  Collective. An operator from the surface's nodes to themselves: a MATFMM, or under -mat_type dense its exact matrix.
  Choose its kernel, source and target types and tolerance, then call PetscFMMSurfaceAssembleLayer().
*/
PetscErrorCode PetscFMMSurfaceCreateLayer(PetscFMMSurface s, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(A, 2);
  PetscCall(FMMSurfaceCreateOperator(s, &s->nodes, s->nodes.n, s->nodes.x, s->nodes.normals, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNodes(PetscFMMSurface s, Mat A)
{
  const PetscReal *targets, *sources;
  PetscInt         nt, ns;
  PetscBool        ok, also = PETSC_FALSE;
  DM               dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &ok));
  if (ok) PetscCall(DMFMMGetPoints(dm, NULL, &nt, &targets, &ns, &sources));
  if (ok && s->ready && nt == s->nodes.n && ns == nt) {
    PetscCall(PetscArraycmp(targets, s->nodes.x, 3 * (size_t)nt, &ok));
    PetscCall(PetscArraycmp(sources, s->nodes.x, 3 * (size_t)ns, &also));
  }
  FMMCheckAll(PetscObjectComm((PetscObject)s), ok && also, PETSC_ERR_ARG_INCOMP,
              "The Mat is not from PetscFMMSurfaceCreateLayer() on the surface as it now is");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Computes the singular quadrature for the operator's settings, and assembles it. Call it again after
 * changing them. */
PetscErrorCode PetscFMMSurfaceAssembleLayer(PetscFMMSurface s, PetscFMMLimit limit, Mat A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 3);
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMCheckEnum(PetscFMMLimits, limit));
  PetscCall(CheckNodes(s, A));
  PetscCall(FMMSurfaceAssembleOperator(s, (FMMCorrectionTask){.nodes = &s->nodes, .on_surface = PETSC_TRUE}, limit, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
