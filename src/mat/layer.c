#include "mat/matfmm.h"

struct _n_FMMEvaluator {
  FMMDirect direct;
};

PetscErrorCode MatFMMCreateEvaluator(Mat A, FMMEvaluator *evaluator)
{
  const DMFMMSettings no_tree = {.leaf_size = PETSC_DECIDE};
  const FMMBackend   *backend;
  FMMKernel           kernel;
  Mat_FMM            *fmm;
  PetscInt            dim = 0;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (fmm->dm) PetscCall(DMGetDimension(fmm->dm, &dim));
  PetscCall(MatFMMSettingsResolve(PetscObjectComm((PetscObject)A), dim == 2 ? 2 : 3, &fmm->settings, &no_tree, &kernel,
                                  &backend));
  PetscCall(PetscNew(evaluator));
  (*evaluator)->direct = FMMDirectMake(kernel, backend, fmm->settings.tolerance / 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMEvaluatorDestroy(FMMEvaluator *evaluator)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(*evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMEvaluatorGetBlockSizes(FMMEvaluator evaluator, PetscInt *td, PetscInt *sd)
{
  *td = FMMTargetEntries(evaluator->direct.kernel.formula);
  *sd = FMMSourceEntries(evaluator->direct.kernel.formula);
}

void FMMEvaluatorRow(FMMEvaluator evaluator, const double x[3], const double m[3], PetscInt n, const double y[],
                     const double normals[], PetscInt ld, double K[], PetscInt ldk)
{
  FMMDirectRow(&evaluator->direct, x, m, n, y, normals, ld, K, ldk);
}

PetscErrorCode MatFMMCopySettings(Mat from, Mat to)
{
  Mat_FMM *source, *copy;
  DM_FMM  *given, *data;
  DM       own;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(from, &source));
  PetscCall(MatFMMGetData(to, &copy));
  copy->settings = source->settings;
  PetscCall(MatFMMGetDMData(from, source, &given));
  PetscCall(MatFMMGetDMData(to, copy, &data));
  if (!FMMLatticeSame(&given->settings.lattice, &data->settings.lattice)) {
    PetscCall(MatFMMGetOwnDM(to, &own));
    PetscCall(DMFMMGetData(own, &data));
    data->settings.lattice = given->settings.lattice;
  }
  PetscCall(MatFMMChanged(to, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetKernelClass(Mat A, const FMMKernelClass **cls, double k[2])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  *cls = MatFMMSettingsClass(&fmm->settings, FMM_ANY_DIM);
  FMMCallAll(PetscObjectComm((PetscObject)A), FMMKernelCheckName(fmm->settings.kernel));
  const FMMKernel kernel = FMMKernelMake((FMMFormula){*cls, FMM_TYPE_VALUE, FMM_TYPE_VALUE}, &fmm->settings.physics);

  PetscCall(PetscArraycpy(k, kernel.parameters.k, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMMarkQuadrature(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->is_quadrature = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
