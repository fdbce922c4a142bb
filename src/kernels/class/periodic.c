#include "kernels/class/periodic.h"

/* A scalar kernel's types are the same derivatives, whatever its Green's function. */
static PetscBool IsScreenedScalar(const FMMKernelClass *cls)
{
  return (PetscBool)(cls->green == FMM_GREEN_SCREENED && cls->dim == 3 && cls->field_type == FMM_TYPE_VALUE);
}

PetscErrorCode FMMKernelCheckPeriodic(const FMMKernel *kernel)
{
  const FMMKernelClass *cls = kernel->formula.cls;

  PetscFunctionBegin;
  PetscCheck(cls->green == FMM_GREEN_HARMONIC || IsScreenedScalar(cls), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The kernel \"%s\" cannot be summed over a lattice: that needs a harmonic or a screened Green's function",
             cls->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleTerms(FMMJetMap *map, double all, double with_normal)
{
  for (FMMJetTerm *term = map->terms; term < map->terms + map->n; term++)
    term->coefficient *= all * (term->normal == FMM_NO_AXIS ? 1 : with_normal);
}

/* Entry e of a type at the origin, for a normal along y, if the first field's slope along x is 1 and all else is 0. */
static double OfUnitSlope(const FMMKernel *kernel, FMMType type, int e)
{
  const FMMJets jets               = {{0, 1}};
  double        u[FMM_JET_ENTRIES] = {0};

  kernel->formula.cls->target_of_jets(type, &kernel->parameters, (double[3]){0}, (double[3]){0, 1, 0}, jets, u);
  return u[e];
}

/*
  A traction has Lame's lambda times the divergence. A class writes that for harmonic fields, but with a uniform
  background they are not, and the divergence gains the Laplacian of (moments - x . the other fields).
*/
static PetscErrorCode AddBackgroundToTraction(const FMMKernel *kernel, FMMJetMap *map)
{
  const int    dim        = FMMFormulaDim(kernel->formula);
  const double divergence = OfUnitSlope(kernel, FMM_TYPE_GRADIENT, 0);

  PetscFunctionBegin;
  if (divergence == 0) PetscFunctionReturn(PETSC_SUCCESS);
  const double lambda = OfUnitSlope(kernel, FMM_TYPE_NORMAL, 1) / divergence;

  PetscCheck(map->n + dim * dim * (dim + 1) <= FMM_MAX_JET_TERMS, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The kernel's jets have too many terms");
  for (int i = 0; i < dim; i++)
    for (int d = 0; d < dim; d++)
      for (int field = 0; field <= dim; field++)
        map->terms[map->n++] = (FMMJetTerm){.entry       = i,
                                            .field       = field,
                                            .jet         = FMMHessianIndex(dim, d, d),
                                            .normal      = i,
                                            .position    = field < dim ? field : FMM_NO_AXIS,
                                            .coefficient = field < dim ? -lambda : lambda};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKernelGetPeriodicMaps(const FMMKernel *kernel, double scale, FMMJetMap *source, FMMJetMap *target)
{
  const FMMFormula f      = kernel->formula;
  const double     sphere = 2 * PETSC_PI * (FMMFormulaDim(f) - 1);
  FMMKernel        scaled = *kernel;

  PetscFunctionBegin;
  scaled.parameters = FMMParametersInUnit(f, kernel->parameters, 1 / scale);
  if (IsScreenedScalar(f.cls)) scaled.formula.cls = FMMKernelOfGreenType(FMM_GREEN_HARMONIC).formula.cls;
  PetscCall(FMMKernelGetJetMaps(&scaled, source, target));
  /* Only a double layer gives the moments a charge of their own. */
  if (f.cls->moments && FMMTypeHasNormal(f.source) && FMMTypeHasNormal(f.target))
    PetscCall(AddBackgroundToTraction(&scaled, target));
  ScaleTerms(source, 1, f.source == FMM_TYPE_COMBINED ? kernel->mix * scale : 1);
  ScaleTerms(target, ldexp(sphere * kernel->scale, FMMFormulaDegree(f) * ilogb(scale)),
             f.target == FMM_TYPE_COMBINED ? kernel->mix * scale : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
