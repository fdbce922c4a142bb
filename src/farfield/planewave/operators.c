/* The matrices and phases of plane waves, laid out for the loops. */
#include "farfield/planewave/build.h"
#include "sys/algebra.h"

/* Gives the direction of sample i, counted along the rows of the whole grid, and returns its weight. */
static double Direction(const FMMWaveLevel *wave_level, size_t i, double s[3])
{
  int index[2];

  index[wave_level->along]  = (int)(i % wave_level->sphere.n);
  index[!wave_level->along] = (int)(i / wave_level->sphere.n);
  return FMMSphereDirection(&wave_level->sphere, index, s);
}

/*
  A class of the waves exp(-i k s.x) of the basis's equivalent sources x, as a real matrix [re, im][node][re,
  im][sample]. It is the product over the axes of the cosine or the sine part, and the sum over 8 mirror images gives
  the factor.
*/
static void NodeWaves(FMMWaves waves, int parity, double Z[])
{
  const FMMNodes *nodes = &waves->basis->inner;
  const size_t    n = nodes->n, samples = FMMWavesSampleRow(waves) / 2;

  for (size_t i = 0; i < samples; i++) {
    double s[3];

    Direction(&waves->wave_levels[0], i, s);
    for (size_t j = 0; j < n; j++) {
      double        *re = Z + 2 * samples * j + i;
      double        *im = re + 2 * samples * n;
      double complex z  = 8;

      for (size_t d = 0; d < 3; d++) {
        const double complex phase = waves->k * s[d] * nodes->x[8 * d * n + j];

        z *= parity >> d & 1 ? -I * csin(phase) : ccos(phase);
      }
      re[0] = im[samples] = creal(z);
      re[samples]         = cimag(z);
      im[0]               = -cimag(z);
    }
  }
}

/* A class of the basis's synthesis, or the conjugate transpose of its analysis, as [coefficient][re, im][node]. */
static void NodeMap(const FMMBasis *basis, int direction, size_t parity, double M[])
{
  const FMMNodes *nodes = &basis->inner;
  const size_t    n = basis->n, m = nodes->n;

  for (size_t i = 0; i < n; i++)
    for (size_t part = 0; part < 2; part++)
      for (size_t j = 0; j < m; j++) {
        const size_t block = 8 * part + parity;

        if (direction == FMM_OUTGOING) *M++ = nodes->synthesis[(block * n + i) * nodes->pitch + j];
        else *M++ = (part ? -1 : 1) * nodes->analysis[(block * m + j) * basis->pitch + i];
      }
}

/*
  From [coefficient][re, im][sample]. Incoming waves exp(i k s.x) have the opposite sines, and their matrix is
  conjugated back.
*/
static void StoreConversion(FMMWaves waves, int direction, size_t parity, const double C[])
{
  const size_t n     = waves->basis->n;
  const size_t m     = FMMWavesSampleRow(waves);
  const size_t pitch = FMMWavesPad(waves, (PetscInt)(direction == FMM_OUTGOING ? m : n));
  void        *M     = waves->conversions[direction];

  for (size_t i = 0; i < n; i++)
    for (size_t j = 0; j < m; j++) {
      if (direction == FMM_OUTGOING) FMMWavesSetReal(waves, M, (parity * n + i) * pitch + j, C[i * m + j]);
      else
        FMMWavesSetReal(waves, M, (parity * m + j) * pitch + i,
                        __builtin_parity(parity) == (2 * j >= m) ? C[i * m + j] : -C[i * m + j]);
    }
}

/* A coefficient radiates as its equivalent sources do; an incoming wave is taken at the same nodes, and analysed. */
static PetscErrorCode ComputeConversions(FMMWaves waves)
{
  const int n       = waves->basis->n;
  const int nodes   = 2 * waves->basis->inner.n;
  const int samples = FMMWavesSampleRow(waves);
  double   *Z, *M, *C;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, (size_t)8 * n * FMMWavesPad(waves, samples) * waves->real_size,
                                 &waves->conversions[FMM_OUTGOING]));
  PetscCall(FMMWavesCreateBuffer(waves, (size_t)8 * samples * FMMWavesPad(waves, n) * waves->real_size,
                                 &waves->conversions[FMM_INCOMING]));
  PetscCall(PetscMalloc3(nodes * samples, &Z, n * nodes, &M, n * samples, &C));
  for (int parity = 0; parity < 8; parity++) {
    NodeWaves(waves, parity, Z);
    for (int direction = 0; direction < 2; direction++) {
      NodeMap(waves->basis, direction, parity, M);
      PetscCall(FMMMultiply("N", "N", n, samples, nodes, M, Z, C));
      StoreConversion(waves, direction, parity, C);
    }
  }
  PetscCall(PetscFree3(Z, M, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Anterpolation is the transpose of interpolation, as incoming waves carry the weights of their quadrature. */
static PetscErrorCode ComputeFilters(FMMWaves waves, FMMWaveLevel *above, const FMMWaveLevel *below)
{
  const size_t m = below->sphere.n, n = above->sphere.n;
  void       **up   = &above->transfer[FMM_OUTGOING].filter;
  void       **down = &above->transfer[FMM_INCOMING].filter;
  double      *M;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, 2 * FMM_SPHERE_KINDS * m * above->pitch * waves->real_size, up));
  PetscCall(FMMWavesCreateBuffer(waves, 2 * FMM_SPHERE_KINDS * n * below->pitch * waves->real_size, down));
  PetscCall(PetscMalloc1(m * n, &M));
  for (int product = 0; product < 2; product++)
    for (int kind = 0; kind < FMM_SPHERE_KINDS; kind++) {
      const size_t first_up   = (product * FMM_SPHERE_KINDS + kind) * m;
      const size_t first_down = (!product * FMM_SPHERE_KINDS + kind) * n;
      const double factor     = product ? 0.125 : 1; /* to classes and back multiplies by 8 */

      FMMSphereInterpolate(&below->sphere, &above->sphere, product ? above->along : below->along, kind, M);
      for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < n; j++) {
          FMMWavesSetReal(waves, *up, (first_up + i) * above->pitch + j, factor * M[i * n + j]);
          FMMWavesSetReal(waves, *down, (first_down + j) * below->pitch + i, factor * M[i * n + j]);
        }
    }
  PetscCall(PetscFree(M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeSlice(FMMWaves waves, const FMMWaveLevel *wave_level, int index)
{
  FMMWaveSlice *slice  = &wave_level->slices[index];
  const size_t  n      = wave_level->sphere.n;
  const size_t  first  = n * wave_level->rows * index;
  const size_t  lanes  = FMM_LINE_BYTES / waves->real_size;
  const size_t  length = lanes * wave_level->nlines;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, 4 * length * sizeof(double), &slice->directions));
  PetscCall(FMMWavesCreateBuffer(waves, wave_level->slice_bytes, &slice->phases));
  for (size_t i = 0; i < PetscMin(n * wave_level->rows, n * n - first); i++) {
    double s[4];

    s[3] = Direction(wave_level, first + i, s);
    for (size_t d = 0; d < 4; d++) slice->directions[d * length + i] = s[d];
    for (size_t mirror = 0; mirror < 8; mirror++) {
      const size_t at    = (i / lanes * FMM_PLANES + 2 * mirror) * lanes + i % lanes;
      double       along = 0;

      for (int d = 0; d < 3; d++) along += mirror >> d & 1 ? -s[d] : s[d];
      const double complex phase = cexp(-I * waves->k * along * wave_level->width / 4);

      FMMWavesSetReal(waves, slice->phases, at, creal(phase));
      FMMWavesSetReal(waves, slice->phases, at + lanes, cimag(phase));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeHeldSlices(FMMWaves waves, FMMWaveLevel *wave_level)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(wave_level->nslices, &wave_level->slices));
  for (const FMMSliceLayout *layout = wave_level->layouts; layout < wave_level->layouts + 2; layout++)
    for (PetscInt i = 0; i < layout->n; i++) {
      const int slice = FMMSliceLayoutBoxSlice(layout, i).slice;

      if (!wave_level->slices[slice].phases) PetscCall(ComputeSlice(waves, wave_level, slice));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesComputeOperators(FMMWaves waves)
{
  PetscFunctionBegin;
  PetscCall(ComputeConversions(waves));
  for (int j = 0; j < waves->nwave_levels; j++) {
    if (j) PetscCall(ComputeFilters(waves, &waves->wave_levels[j], &waves->wave_levels[j - 1]));
    PetscCall(ComputeHeldSlices(waves, &waves->wave_levels[j]));
    PetscCall(FMMPassWaves(waves, FMM_WAVES_TABULATE, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
