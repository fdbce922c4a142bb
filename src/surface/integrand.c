#include "surface/integrand.h"
#include "kernels/class/user.h"

PetscErrorCode FMMIntegrandCreate(Mat A, FMMIntegrand *f)
{
  PetscFunctionBegin;
  PetscCall(MatFMMCreateEvaluator(A, &f->evaluator));
  PetscCall(MatFMMGetKernelClass(A, &f->cls, f->k));
  f->waves = (PetscBool)(f->cls->green == FMM_GREEN_WAVE);
  FMMEvaluatorGetBlockSizes(f->evaluator, &f->td, &f->sd);
  f->rows   = (int)(f->waves ? f->td : f->td * f->sd);
  f->tensor = (PetscBool)(f->td > (f->waves ? 2 : 1));
  if (f->waves && PetscDefined(USE_COMPLEX)) {
    f->td /= 2;
    f->sd /= 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMIntegrandDestroy(FMMIntegrand *f)
{
  return FMMEvaluatorDestroy(&f->evaluator);
}

/* The evaluator gives a complex number as the block (re, -im; im, re), whose first column is kept. */
void FMMIntegrandEvaluate(const FMMIntegrand *f, const double x[3], const double m[3], PetscInt n, const double y[],
                          const double normals[], PetscInt ld, double rows[])
{
  FMMEvaluatorRow(f->evaluator, x, m, n, y, normals, ld, rows, ld);
  if (f->waves)
    for (int r = 1; r < f->rows; r++) memcpy(&rows[r * ld], &rows[2 * r * ld], sizeof(double) * FMMRoundUp(n, 8));
}

double FMMIntegrandDegree(const FMMIntegrand *f, double distance)
{
  const double origin[3] = {0}, direction[3] = {0.48, -0.6, 0.64};
  double       y[3][8] = {{0}}, rows[FMM_USER_ENTRIES * FMM_USER_ENTRIES][8], norms[2] = {0, 0};

  for (int j = 0; j < 6; j++) y[j % 3][j / 3] = direction[j % 3] * (j < 3 ? distance : 2 * distance);
  FMMIntegrandEvaluate(f, origin, direction, 2, *y, *y, 8, *rows);
  for (int i = 0; i < 2 * f->rows; i++) norms[i % 2] = hypot(norms[i % 2], rows[i / 2][i % 2]);
  return norms[0] == norms[1] ? 0 : log2(norms[1] / norms[0]);
}

void FMMIntegrandShift(const FMMIntegrand *f, const double shift[2], PetscInt ld, double column[])
{
  for (PetscInt a = 0; a < (f->waves ? 1 : f->td); a++) column[a * (f->sd + 1) * ld] += shift[0];
  if (f->waves) column[ld] += shift[1];
}

/* One row of complex numbers, which real scalars make two rows of 2 x 2 blocks. */
static void SetComplexRow(PetscInt n, const double re[], const double im[], PetscScalar entries[])
{
  for (PetscInt j = 0; j < n; j++) {
#if defined(PETSC_USE_COMPLEX)
    entries[j] = PetscCMPLX(re[j], im[j]);
#else
    entries[2 * j] = entries[2 * (n + j) + 1] = re[j];
    entries[2 * j + 1]                        = -im[j];
    entries[2 * (n + j)]                      = im[j];
#endif
  }
}

void FMMIntegrandToEntries(const FMMIntegrand *f, PetscInt n, PetscInt ld, const double rows[], PetscScalar entries[])
{
  const PetscInt sd = f->sd;

  if (f->waves) {
    for (int a = 0; a < f->rows / 2; a++)
      SetComplexRow(n, &rows[2 * a * ld], &rows[(2 * a + 1) * ld], &entries[a * sd * sd * n]);
    return;
  }
  for (int r = 0; r < f->rows; r++) {
    PetscScalar *row = &entries[r / sd * sd * n + r % sd];

    for (PetscInt j = 0; j < n; j++) row[j * sd] = rows[r * ld + j];
  }
}
