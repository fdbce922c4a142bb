/*
  The flux of a double layer grows as 1 / R^3, which no rule of this library integrates on the surface. That term is the
  same for every wavenumber, so the difference of two such operators is as mild as a single layer. The two point sums
  stay apart, and the first carries the correction of both.
*/
#include "surface/surface.h"

static const FMMKernelClass *ClassOf(FMMGreenType green)
{
  return FMMKernelOfGreenType(green).formula.cls;
}

/* The kernels must be Green's functions themselves, and both real or both complex. */
static PetscErrorCode CheckKernels(PetscFMMSurface s, const Mat layers[2], double *norm)
{
  const FMMKernelClass *harmonic = ClassOf(FMM_GREEN_HARMONIC);
  const FMMKernelClass *screened = ClassOf(FMM_GREEN_SCREENED);
  const FMMKernelClass *wave     = ClassOf(FMM_GREEN_WAVE), *cls;
  double                k[2][2], area = 0;
  int                   nreal = 0, ncomplex = 0;

  PetscFunctionBegin;
  for (int t = 0; t < 2; t++) {
    PetscCall(MatFMMGetKernelClass(layers[t], &cls, k[t]));
    nreal += cls == harmonic || cls == screened;
    ncomplex += cls == wave;
  }
  FMMCheckAll(PetscObjectComm((PetscObject)s), nreal == 2 || ncomplex == 2, PETSC_ERR_ARG_INCOMP,
              "A difference of fluxes needs two %s kernels, or two that are %s or %s", wave->name, screened->name,
              harmonic->name);
  FMMCheckAll(PetscObjectComm((PetscObject)s), k[0][0] != k[1][0] || k[0][1] != k[1][1], PETSC_ERR_ARG_INCOMP,
              "A difference of fluxes needs two different kernels");
  for (PetscInt b = 0; b < s->report.nbodies; b++) area += s->bodies[b].area;

  /* The difference is about (k0^2 - k1^2) / 2 times a single layer, whose norm is a radius, or else 1 / (2 k). */
  const double squares = hypot(k[0][0] - k[1][0], k[0][1] - k[1][1]) * hypot(k[0][0] + k[1][0], k[0][1] + k[1][1]);

  *norm = squares / 2 / (sqrt(4 * PETSC_PI / area) + hypot(k[0][0], k[0][1]) + hypot(k[1][0], k[1][1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PetscFMMSurface s, const Mat layers[2], Mat terms[2], Mat *difference)
{
  FMMCorrectionTask task = {0};
  PetscReal         tolerance;

  PetscFunctionBegin;
  PetscCall(CheckKernels(s, layers, &task.norm));
  for (int t = 0; t < 2; t++) {
    PetscCall(PetscFMMSurfaceCreateLayer(s, &terms[t]));
    PetscCall(FMMOperatorCopySettings(layers[t], MAT_FMM_TARGET_FLUX, terms[t]));
    PetscCall(MatFMMSetSourceType(terms[t], MAT_FMM_SOURCE_DOUBLE));
  }
  task.A     = terms[0];
  task.minus = terms[1];
  PetscCall(FMMSurfaceAssembleOnce(s, &s->nodes, PETSC_TRUE, task));
  PetscCall(MatFMMGetTolerance(terms[0], &tolerance));
  PetscCall(MatFMMSetTolerance(terms[1], tolerance));
  PetscCall(MatAssemblyBegin(terms[1], MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(terms[1], MAT_FINAL_ASSEMBLY));
  PetscCall(FMMCreateSum(2, terms, terms[0], difference));
  PetscCall(MatCompositeSetScalings(*difference, (PetscScalar[]){1, -1}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreateFluxDifference - Makes the difference of two double layers' fluxes on a surface

  Collective

  Input Parameters:
+ s      - the surface
. first  - a layer that lends its kernel and its tolerance
- second - a layer that lends the kernel to be subtracted

  Output Parameter:
. difference - an assembled `MATCOMPOSITE`

  Level: advanced

  Note:
  The kernels are both of waves, or each screened or harmonic. The layers need not be assembled, and their source
  and target types do not matter.

.seealso: `PetscFMMSurfaceCreateLayer()`, `PetscFMMSurfaceAssembleLayer()`
@*/
PetscErrorCode PetscFMMSurfaceCreateFluxDifference(PetscFMMSurface s, Mat first, Mat second, Mat *difference)
{
  Mat            terms[2] = {NULL, NULL};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscValidHeaderSpecific(first, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(second, MAT_CLASSID, 3);
  PetscAssertPointer(difference, 4);
  status = Build(s, (Mat[]){first, second}, terms, difference);
  for (int t = 0; t < 2; t++) PetscCall(MatDestroy(&terms[t]));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
