/* The list of methods, and the choice among them. */
#include "farfield/kifmm/kifmm.h"
#include "farfield/planewave/planewave.h"
#include "farfield/series/convergence.h"
#include "plan/plan.h"

/* The first that serves is taken. */
static const FMMMethod *const methods[] = {&FMMMethodPlaneWaves, &FMMMethodKIFMM, &FMMMethodSeries};

/*
  A device's passes in place of the host's, or NULL. Kernels that are their own Green's function run only on the host.
*/
static const FMMPasses *FindOnDevice(const FMMBackend *device, const FMMPasses *passes, FMMFormula f)
{
  if (FMMFormulaHasOwnGreen(f)) return NULL;
  for (const FMMPasses *const *ported = device->far; *ported; ported++)
    if (!strcmp((*ported)->name, passes->name)) return *ported;
  return NULL;
}

PetscErrorCode FMMMethodChoose(FMMPointSet point_set, FMMPlanInput *input, const FMMMethod **method,
                               const FMMPasses **passes)
{
  const int bisect = point_set->dim == 2 || input->partition == DM_FMM_PARTITION_ORB;
  size_t    i      = 0;

  PetscFunctionBegin;
  if (input->tree == DM_FMM_TREE_AUTO) input->tree = bisect ? DM_FMM_TREE_BISECTION : DM_FMM_TREE_OCTREE;
  while (i < PETSC_STATIC_ARRAY_LENGTH(methods) && !methods[i]->serves(point_set, input)) i++;
  PetscCheck(
    i < PETSC_STATIC_ARRAY_LENGTH(methods), PETSC_COMM_SELF, PETSC_ERR_SUP,
    "The bisection tree and the orb partition serve only kernels with a harmonic far field, not %s; use the octree",
    input->kernel.formula.cls->name);
  *method = methods[i];
  *passes = methods[i]->passes;
  if (FMMBackendIsDevice(input->backend)) {
    const FMMPasses *ported = FindOnDevice(input->backend, *passes, input->kernel.formula);

    if (ported) *passes = ported;
    else input->backend = input->backend->host;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
