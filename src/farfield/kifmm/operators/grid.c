/* Equivalent densities on a regular grid, and the spectra that translate them. */
#include "farfield/kifmm/operators/fit.h"
#include <fftw3.h>

/* Low orders are best a little inside the box's faces, and high orders outside. */
static double Spacing(int order)
{
  return 2 * PetscMin(0.8 + 0.05 * order, 1.15) / (order - 1);
}

/*
  The grid is full, not just its surface. That gains about a digit at the higher orders, but leaves densities that
  hardly show outside and whose size magnifies rounding errors; so the fit is damped.
*/
static PetscErrorCode Fit(const FMMBasis *basis, FMMGrid *grid)
{
  const int n = grid->half * grid->half * grid->half;
  double   *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, &x));
  for (int i = 0; i < n; i++)
    for (int d = 2, rest = i; d >= 0; d--, rest /= grid->half)
      x[3 * i + d] = grid->spacing * FMMGridPosition(grid->order, rest % grid->half);
  PetscCall(FMMFitSources(basis, (FMMOctantPoints){n, x},
                          PetscMax(0.1 * FMMOrderError(grid->nominal, PETSC_FALSE), grid->single ? 2e-6 : 0),
                          &grid->nodes));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGridGet(FMMBasis *basis, int nominal, PetscBool single, const FMMGrid **result)
{
  const int order = FMMOrderWithWaves(nominal, basis->green.waves);
  FMMGrid  *grid  = basis->grids;

  PetscFunctionBegin;
  while (grid && (grid->nominal != nominal || grid->single != single)) grid = grid->next;
  if (!grid) {
    PetscCall(PetscNew(&grid));
    *grid        = (FMMGrid){.order   = order,
                             .half    = (order + 1) / 2,
                             .nominal = nominal,
                             .single  = single,
                             .spacing = Spacing(order),
                             .next    = basis->grids};
    basis->grids = grid;
    PetscCall(Fit(basis, grid));
  }
  *result = grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An offset as the image of the one whose spectrum is computed: axis d is that one's axis from[d], mirrored or not. */
typedef struct {
  int original, from[3], mirror;
} Image;

static Image ImageOf(const FMMGreen *green, int index)
{
  int   offset[3] = {index % 7 - 3, index / 7 % 7 - 3, index / 49 - 3}, original[3];
  Image image     = {.mirror = 0};

  if (green->blocks > 1)
    for (int d = 0; d < 3; d++) {
      image.mirror |= (offset[d] < 0) << d;
      offset[d] = abs(offset[d]);
    }
  for (int d = 0; d < 3; d++) {
    image.from[d] = green->radial ? 0 : d;
    if (green->radial)
      for (int e = 0; e < 3; e++) image.from[d] += offset[e] < offset[d] || (offset[e] == offset[d] && e < d);
    original[image.from[d]] = offset[d];
  }
  image.original = FMMOffsetIndex(original[0], original[1], original[2]);
  return image;
}

typedef struct {
  const FMMGreen *green;
  int             order, m;
  size_t          ld;
  double         *y, *K;    /* minus the differences of nodes, as planes; the Green's function there */
  fftw_complex   *whole;    /* [m][m][m] */
  double         *spectrum; /* the half that is kept */
} Spectra;

static void LoadTable(const Spectra *s, int table)
{
  const int     is_complex = s->green->complex_valued;
  const double *re         = s->K + (is_complex ? 0 : table) * s->ld;
  const double *im         = s->K + (is_complex ? 2 : 0) * s->ld;
  const double  scale      = (is_complex ? 0.5 : 1) / s->green->size;
  double       *whole      = (double *)s->whole;

  for (int i = 0; i < s->m * s->m * s->m; i++) {
    whole[2 * i]     = scale * re[i];
    whole[2 * i + 1] = is_complex ? scale * (table ? -im[i] : im[i]) : 0;
  }
}

static void TakeImage(const Spectra *s, int table, Image image)
{
  const FMMGreen *green = s->green;
  const int       m = s->m, strides[3] = {m * m, m, 1};
  const int     parity = green->target.parity[table / green->source.n] ^ green->source.parity[table % green->source.n];
  const double  sign   = __builtin_parity(parity & image.mirror) ? -1 : 1;
  const double *whole  = (const double *)s->whole;
  double       *to     = s->spectrum;
  int           at[3][2 * FMM_MAX_GRID];

  for (int d = 0; d < 3; d++)
    for (int k = 0; k < m; k++) at[d][k] = 2 * strides[image.from[d]] * (image.mirror >> d & 1 ? (m - k) % m : k);
  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++)
      for (int l = 0; l < s->order; l++, to += 2) {
        to[0] = sign * whole[at[0][i] + at[1][j] + at[2][l]];
        to[1] = sign * whole[at[0][i] + at[1][j] + at[2][l] + 1];
      }
}

PetscErrorCode FMMGridSpectra(const FMMGreen *green, const FMMGrid *grid, FMMKeepSpectrumFn *keep, void *ctx)
{
  const int m = 2 * grid->order - 1, size = m * m * m;
  Spectra   s = {.green = green, .order = grid->order, .m = m, .ld = FMMRoundUp(size, FMM_GREEN_PAD)};
  double    adds, products, fused;
  fftw_plan plan;
  Image     images[FMM_OFFSETS];

  PetscFunctionBegin;
  PetscCall(
    PetscCalloc3(3 * s.ld, &s.y, s.ld * green->target.n * green->source.n, &s.K, 2 * m * m * s.order, &s.spectrum));
  PetscCall(FMMBufferCreate(size, &s.whole));
  for (int i = 0; i < size; i++)
    for (int d = 2, rest = i; d >= 0; d--, rest /= m)
      s.y[d * s.ld + i] = -grid->spacing * (rest % m < s.order ? rest % m : rest % m - m);
  plan = fftw_plan_dft_3d(m, m, m, s.whole, s.whole, FFTW_FORWARD, FFTW_ESTIMATE);
  PetscCheck(plan, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform of size %d^3", m);
  fftw_flops(plan, &adds, &products, &fused);
  for (int index = 0; index < FMM_OFFSETS; index++) images[index] = ImageOf(green, index);
  for (int index = 0; index < FMM_OFFSETS; index++) {
    const int dx = index % 7 - 3;
    const int dy = index / 7 % 7 - 3;
    const int dz = index / 49 - 3;

    if ((abs(dx) < 2 && abs(dy) < 2 && abs(dz) < 2) || images[index].original != index) continue;
    FMMGreenRow(green, (double[]){2 * dx, 2 * dy, 2 * dz}, size, s.y, s.ld, s.K);
    for (int table = 0; table < FMMGreenTables(green); table++) {
      LoadTable(&s, table);
      fftw_execute(plan);
      for (int other = 0; other < FMM_OFFSETS; other++) {
        if (images[other].original != index) continue;
        TakeImage(&s, table, images[other]);
        keep(table, other, s.spectrum, ctx);
      }
      PetscCall(PetscLogFlops(10.0 * size + adds + products + 2 * fused));
    }
  }
  fftw_destroy_plan(plan);
  PetscCall(FMMBufferDestroy(&s.whole));
  PetscCall(PetscFree3(s.y, s.K, s.spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
