/* The basis of a box's smooth fields. */
#include "farfield/kifmm/operators/fit.h"
#include <petscdt.h>

/* Up to so many radians in a half-width, the nodes that suit harmonic fields suit waves too. */
#define NEARLY_HARMONIC 1.5

/* A Gauss rule for the first octant of the box. */
static PetscErrorCode SampleBox(int m, FMMBasis *basis)
{
  FMMBasisSamples *box = &basis->box;
  double          *t, *w;

  PetscFunctionBegin;
  box->n = m * m * m;
  PetscCall(PetscMalloc2(3 * box->n, &box->x, box->n, &basis->root_weight));
  PetscCall(PetscMalloc2(2 * m, &t, 2 * m, &w));
  PetscCall(PetscDTGaussQuadrature(2 * m, -1, 1, t, w));
  for (int i = 0; i < box->n; i++) {
    basis->root_weight[i] = 1;
    for (int d = 0, rest = i; d < 3; d++, rest /= m) {
      box->x[3 * i + d] = t[m + rest % m];
      basis->root_weight[i] *= sqrt(w[m + rest % m]);
    }
  }
  PetscCall(PetscFree2(t, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMWeighSamples(const FMMBasis *basis, size_t size, double values[])
{
  for (double *row = values; row < values + size; row += basis->box.n) {
#pragma omp simd
    for (int j = 0; j < basis->box.n; j++) row[j] *= basis->root_weight[j];
  }
}

static size_t BoxLength(const FMMBasis *basis)
{
  return FMMBlockLength(basis->green.blocks, &basis->green.source, basis->box.n);
}

/*
  The nearest distant points lie on the cube of half-width 3. Check points further out need fewer of their kind, but
  extrapolating inwards magnifies rounding errors, so the more digits a basis holds the closer they come.
*/
static PetscErrorCode PlaceCheckPoints(const FMMBasis *basis, int n, double x[])
{
  const double half_width = PetscClipInterval(4.3 - 0.05 * basis->ncheck, 3.45, 4.1);

  PetscFunctionBegin;
  if (basis->green.waves <= NEARLY_HARMONIC) PetscCall(FMMChooseNodes(n, half_width, 1, x));
  else FMMSpreadOverOctant(n, half_width, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Orthonormalize(int n, FMMBasis *basis)
{
  const FMMGreen *green  = &basis->green;
  const size_t    m      = FMMBlockLength(green->blocks, &green->target, n);
  const size_t    length = BoxLength(basis);
  double         *x, *B, *psi;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(3 * n, &x, green->blocks * m * m, &B));
  PetscCall(PlaceCheckPoints(basis, n, x));
  PetscCall(FMMCouple(green, (FMMOctantPoints){n, x}, (FMMOctantPoints){basis->box.n, basis->box.x}, &psi));
  /* Modes far below the basis's error would only magnify the pair loops' rounding. */
  const double negligible =
    0.015 * FMMCheckPointsError(basis->ncheck) * FMMLargestEntry(green->blocks * m * length, psi);

  FMMWeighSamples(basis, green->blocks * m * length, psi);
  basis->n = 1;
  for (int a = 0, rank; a < green->blocks; a++) {
    PetscCall(FMMOrthonormalize((int)m, (int)length, negligible, psi + a * m * length, B + a * m * m, &rank));
    basis->n = PetscMax(basis->n, rank);
  }
  basis->pitch      = (int)FMMRoundUp(basis->n, FMM_ROW_PAD);
  basis->box.values = psi;
  for (size_t a = 1; a < (size_t)green->blocks; a++)
    PetscCall(PetscArraymove(psi + a * basis->n * length, psi + a * m * length, basis->n * length));
  PetscCall(FMMNodesCreate(basis, PETSC_TRUE, (FMMOctantPoints){n, x}, (int)m, B, &basis->check));
  PetscCall(PetscFree2(x, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shells through the region that V and W lists cover, as dense as the nearness of each asks. */
static PetscErrorCode SampleFarField(FMMBasis *basis)
{
  static const double radii[]  = {3.05, 3.5, 4.6, 8};
  static const double shares[] = {0.8, 0.15, 0.15, 0.1};
  const FMMGreen     *green    = &basis->green;
  const int           shell    = 2 * basis->check.n + 40;
  const int           shells   = (int)PETSC_STATIC_ARRAY_LENGTH(radii);
  FMMBasisSamples    *far      = &basis->far;
  double             *G;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * shells * shell, &far->x));
  for (int r = 0; r < shells; r++) {
    FMMSpreadOverOctant((int)(shares[r] * shell), radii[r], far->x + 3 * far->n);
    far->n += (int)(shares[r] * shell);
  }
  const size_t k      = basis->n;
  const size_t m      = FMMBlockLength(green->blocks, &green->target, far->n);
  const size_t length = BoxLength(basis);

  PetscCall(PetscMalloc1(green->blocks * k * m, &far->values));
  PetscCall(FMMCouple(green, (FMMOctantPoints){far->n, far->x}, (FMMOctantPoints){basis->box.n, basis->box.x}, &G));
  FMMWeighSamples(basis, green->blocks * m * length, G);
  for (size_t a = 0; a < (size_t)green->blocks; a++)
    PetscCall(FMMMultiply("N", "T", (int)k, (int)m, (int)length, basis->box.values + a * k * length, G + a * m * length,
                          far->values + a * k * m));
  PetscCall(PetscFree(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  W and X lists need no grid, and a few well-chosen sources do as well. Sources on one surface would miss the waves that
  resonate in it.
*/
static PetscErrorCode FitInnerNodes(FMMBasis *basis)
{
  const int    n     = FMMInnerNodes(basis->check.n);
  const double waves = basis->green.waves;
  double      *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, &x));
  if (waves <= NEARLY_HARMONIC) PetscCall(FMMChooseNodes(n, 0.9, 3.2, x));
  else FMMSpreadOverOctant(n, 1, x);
  if (waves > NEARLY_HARMONIC)
    for (int i = 0; i < 3 * n; i++) x[i] *= i / 3 % 2 ? 1 - PetscMin(1 / waves, 0.4) : 1;
  PetscCall(FMMFitSources(basis, (FMMOctantPoints){n, x}, 0.003 * FMMCheckPointsError(basis->ncheck), &basis->inner));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const FMMGreen *green, int ncheck, FMMBasis **result)
{
  const int n = FMMCheckPointsWithWaves(ncheck, green->waves);
  FMMBasis *basis;

  PetscFunctionBegin;
  PetscCall(PetscNew(&basis));
  *basis = (FMMBasis){.green = *green, .ncheck = ncheck};
  PetscCall(SampleBox((int)(0.5 * sqrt(n)) + 3, basis));
  PetscCall(Orthonormalize(n, basis));
  PetscCall(SampleFarField(basis));
  PetscCall(FitInnerNodes(basis));
  *result = basis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *object)
{
  FMMBasis *basis = object;

  PetscFunctionBegin;
  while (basis->grids) {
    FMMGrid *grid = basis->grids;

    basis->grids = grid->next;
    PetscCall(FMMNodesClear(&grid->nodes));
    PetscCall(PetscFree(grid));
  }
  PetscCall(FMMNodesClear(&basis->check));
  PetscCall(FMMNodesClear(&basis->inner));
  PetscCall(PetscFree2(basis->box.x, basis->root_weight));
  PetscCall(PetscFree(basis->box.values));
  PetscCall(PetscFree(basis->far.x));
  PetscCall(PetscFree(basis->far.values));
  PetscCall(PetscFree(basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBasisGet(const FMMGreen *green, int ncheck, FMMReferences *references, FMMBasis **basis)
{
  const FMMCacheKey key = {Destroy, {green->key, (uint64_t)ncheck}};

  PetscFunctionBegin;
  PetscCall(FMMCacheFind(key, references, basis));
  if (*basis) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(green, ncheck, basis));
  PetscCall(FMMCacheAdd(key, FMMGreenIsHarmonic(green), references, *basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
