/* Equivalent densities on a regular grid, and the spectra that translate them. */
#include "expansion/fit.h"
#include <fftw3.h>

/* Low orders are best a little inside the box's faces, and high orders outside. */
static double Spacing(int order)
{
  return 2 * PetscMin(0.8 + 0.05 * order, 1.15) / (order - 1);
}

/*
  The grid is full, not just its surface. That gains about a digit at the higher orders, but leaves densities that hardly
  show outside and whose size magnifies rounding errors; so the fit is damped.
*/
static PetscErrorCode Fit(const FMMBasis *basis, FMMGrid *grid)
{
  const int n = grid->half * grid->half * grid->half;
  double   *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, &x));
  for (int i = 0; i < n; i++)
    for (int d = 2, rest = i; d >= 0; d--, rest /= grid->half) x[3 * i + d] = Spacing(grid->order) * FMMGridPosition(grid->order, rest % grid->half);
  PetscCall(FMMFitSources(basis, n, x, PetscMax(0.1 * FMMOrderError(grid->order, PETSC_FALSE), grid->single ? 2e-6 : 0), &grid->nodes));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGridGet(FMMBasis *basis, int order, PetscBool single, const FMMGrid **result)
{
  FMMGrid *grid = basis->grids;

  PetscFunctionBegin;
  while (grid && (grid->order != order || grid->single != single)) grid = grid->next;
  if (!grid) {
    PetscCall(PetscNew(&grid));
    *grid        = (FMMGrid){.order = order, .half = (order + 1) / 2, .single = single, .next = basis->grids};
    basis->grids = grid;
    PetscCall(Fit(basis, grid));
  }
  *result = grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGridSpectra(int order, void (*keep)(int, const double[], void *), void *ctx)
{
  const int m = 2 * order - 1, length = m * m * order;
  double   *green, *spectrum, *step, adds, products, fused;
  fftw_plan plan;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(m * m * m, &green, 2 * length, &spectrum, m, &step));
  for (int i = 0; i < m; i++) step[i] = Spacing(order) * (i < order ? i : i - m);
  plan = fftw_plan_dft_r2c_3d(m, m, m, green, (fftw_complex *)spectrum, FFTW_ESTIMATE);
  PetscCheck(plan, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform of size %d^3", m);
  fftw_flops(plan, &adds, &products, &fused);
  for (int index = 0; index < FMM_OFFSETS / 2; index++) {
    const int dx = index % 7 - 3, dy = index / 7 % 7 - 3, dz = index / 49 - 3;

    if (abs(dx) < 2 && abs(dy) < 2 && abs(dz) < 2) continue;
    for (int i = 0; i < m; i++)
      for (int j = 0; j < m; j++)
        for (int l = 0; l < m; l++) green[(i * m + j) * m + l] = FMMGreen(2 * dx + step[i], 2 * dy + step[j], 2 * dz + step[l]);
    fftw_execute(plan);
    keep(index, spectrum, ctx);
    /* The opposite offset has the conjugate spectrum. */
    for (int i = 0; i < length; i++) spectrum[2 * i + 1] = -spectrum[2 * i + 1];
    keep(FMMOffsetIndex(-dx, -dy, -dz), spectrum, ctx);
    PetscCall(PetscLogFlops(10.0 * m * m * m + adds + products + 2 * fused));
  }
  fftw_destroy_plan(plan);
  PetscCall(PetscFree3(green, spectrum, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
