/* An operator's kernel, made ready for quadrature. */
#include "surface/quadrature/quadrature.h"

/* Rows count as equal if they differ by this fraction of the block, at every probe. */
#define SAME_ROW 1e-13

static PetscErrorCode CreateIntegrand(Mat A, PetscReal tolerance, FMMIntegrand *f)
{
  PetscReal own;

  PetscFunctionBegin;
  PetscCall(MatFMMGetTolerance(A, &own));
  PetscCall(MatFMMSetTolerance(A, tolerance));
  FMMCallOrUndo(FMMIntegrandCreate(A, f), MatFMMSetTolerance(A, own));
  PetscCall(MatFMMSetTolerance(A, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In directions of no special kind, at distances that fall tenfold from a length. */
static void Probe(FMMKernelTerm *term, double length)
{
  const double origin[3] = {0}, normal[3] = {0.48, -0.6, 0.64};
  double       y[3][FMM_PROBES], normals[3][FMM_PROBES], rows[FMM_RULE_ROWS + FMM_SPARE_ROWS][FMM_PROBES];

  for (int j = 0; j < FMM_PROBES; j++) {
    for (int d = 0; d < 3; d++) {
      y[d][j]       = (FMMHashUniform(6 * j + d) - 0.5) * length * PetscPowRealInt(0.1, j);
      normals[d][j] = FMMHashUniform(6 * j + d + 3) - 0.5;
    }
  }
  FMMIntegrandEvaluate(&term->exact[0], origin, normal, FMM_PROBES, *y, *normals, FMM_PROBES, *rows);
  memcpy(term->probes, rows, term->exact[0].rows * sizeof(*rows));
}

static PetscBool AreEqual(const FMMKernelTerm *term, int one, int other)
{
  /* A user's function may do anything between the probes. */
  if (term->at[0].cls->user || !term->at[0].tensor || term->shift[one] != term->shift[other]) return PETSC_FALSE;
  for (int j = 0; j < FMM_PROBES; j++) {
    double largest = 0;

    for (int r = 0; r < term->at[0].rows; r++) largest = PetscMax(largest, fabs(term->probes[r][j]));
    if (!(fabs(term->probes[one][j] - term->probes[other][j]) < SAME_ROW * largest)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode FMMKernelTermCreate(Mat A, Mat minus, double tolerance, double length, const double shift[2],
                                   FMMKernelTerm *term)
{
  PetscFunctionBegin;
  *term = (FMMKernelTerm){.n = minus ? 2 : 1};
  for (int i = 0; i < term->n; i++) {
    PetscCall(CreateIntegrand(i ? minus : A, tolerance, &term->at[i]));
    PetscCall(CreateIntegrand(i ? minus : A, FMM_TIGHTEST, &term->exact[i]));
  }
  PetscCheck(term->n * term->at[0].rows <= FMM_RULE_ROWS, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Quadrature takes kernels of up to %d entries", FMM_RULE_ROWS);
  if (shift[0] != 0 || shift[1] != 0) FMMIntegrandShift(&term->at[0], shift, 1, term->shift);
  if (!term->at[0].cls->user) Probe(term, length);
  for (int r = 0; r < term->at[0].rows; r++) {
    int place = 0;

    while (place < term->distinct && !AreEqual(term, term->rows[place], r)) place++;
    if (place == term->distinct) term->rows[term->distinct++] = r;
    term->places[r] = place;
    term->counts[place]++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKernelTermDestroy(FMMKernelTerm *term)
{
  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    PetscCall(FMMIntegrandDestroy(&term->at[i]));
    PetscCall(FMMIntegrandDestroy(&term->exact[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
