/* The matrices and phases of plane waves, laid out for the loops. */
#include "plan/waves/build.h"
#include "plan/backend.h"

/* Gives its weight. Sample i counts along the rows of the whole grid. */
static double Direction(const FMMWaveTier *tier, size_t i, double s[3])
{
  int index[2];

  index[tier->along]  = (int)(i % tier->sphere.n);
  index[!tier->along] = (int)(i / tier->sphere.n);
  return FMMSphereDirection(&tier->sphere, index, s);
}

/*
  A class of the waves exp(-i k s.x) of the basis's equivalent sources x, for one direction s: the product over the axes of the
  cosine or the sine part. The sum over 8 mirror images gives the factor.
*/
static void NodeWaves(FMMWaves waves, const double s[3], int parity, double complex z[])
{
  const FMMNodes *nodes = &waves->basis->inner;

  for (size_t j = 0; j < (size_t)nodes->n; j++) {
    z[j] = 8;
    for (size_t d = 0; d < 3; d++) {
      const double complex phase = waves->k * s[d] * nodes->x[8 * d * nodes->n + j];

      z[j] *= parity >> d & 1 ? -I * csin(phase) : ccos(phase);
    }
  }
}

/*
  One sample of a class. A coefficient radiates as its equivalent sources do. An incoming wave exp(i k s.x), which has the
  opposite sines, is taken at the same nodes and analysed; its real and its imaginary amplitude each get a row.
*/
static void ConvertSample(FMMWaves waves, size_t parity, size_t sample, const double complex z[])
{
  const FMMBasis *basis = waves->basis;
  const FMMNodes *nodes = &basis->inner;
  const size_t    n = basis->n, samples = FMMWavesSampleRow(waves) / 2, out = FMMWavesPad(waves, 2 * samples), in = FMMWavesPad(waves, basis->n);
  const double    sign = __builtin_parity(parity) ? -1 : 1;

  for (size_t i = 0; i < n; i++) {
    double complex radiated = 0, received = 0;

    for (size_t j = 0; j < (size_t)nodes->n; j++) {
      const double *synthesis = &nodes->synthesis[(parity * n + i) * nodes->pitch + j],
                   *analysis  = &nodes->analysis[(parity * nodes->n + j) * basis->pitch + i];

      radiated += z[j] * CMPLX(synthesis[0], synthesis[8 * n * nodes->pitch]);
      received += z[j] * CMPLX(analysis[0], -analysis[(size_t)8 * nodes->n * basis->pitch]);
    }
    FMMWavesSetReal(waves, waves->conversions[FMM_OUTGOING], (parity * n + i) * out + sample, creal(radiated));
    FMMWavesSetReal(waves, waves->conversions[FMM_OUTGOING], (parity * n + i) * out + samples + sample, cimag(radiated));
    FMMWavesSetReal(waves, waves->conversions[FMM_INCOMING], (2 * parity * samples + sample) * in + i, sign * creal(received));
    FMMWavesSetReal(waves, waves->conversions[FMM_INCOMING], ((2 * parity + 1) * samples + sample) * in + i, -sign * cimag(received));
  }
}

static PetscErrorCode ComputeConversions(FMMWaves waves)
{
  const PetscInt  n = waves->basis->n, samples = FMMWavesSampleRow(waves);
  double complex *z;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, (size_t)8 * n * FMMWavesPad(waves, samples) * waves->real_size, &waves->conversions[FMM_OUTGOING]));
  PetscCall(FMMWavesCreateBuffer(waves, (size_t)8 * samples * FMMWavesPad(waves, n) * waves->real_size, &waves->conversions[FMM_INCOMING]));
  PetscCall(PetscMalloc1(waves->basis->inner.n, &z));
  for (PetscInt sample = 0; sample < samples / 2; sample++) {
    double s[3];

    Direction(&waves->tiers[0], sample, s);
    for (int parity = 0; parity < 8; parity++) {
      NodeWaves(waves, s, parity, z);
      ConvertSample(waves, parity, sample, z);
    }
  }
  PetscCall(PetscFree(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Anterpolation is the transpose of interpolation, as incoming waves carry the weights of their quadrature. */
static PetscErrorCode ComputeFilters(FMMWaves waves, FMMWaveTier *above, const FMMWaveTier *below)
{
  const size_t m = below->sphere.n, n = above->sphere.n;
  void       **up = &above->kin[FMM_OUTGOING].filter, **down = &above->kin[FMM_INCOMING].filter;
  double      *M;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, 2 * FMM_SPHERE_KINDS * m * above->pitch * waves->real_size, up));
  PetscCall(FMMWavesCreateBuffer(waves, 2 * FMM_SPHERE_KINDS * n * below->pitch * waves->real_size, down));
  PetscCall(PetscMalloc1(m * n, &M));
  for (int product = 0; product < 2; product++)
    for (int kind = 0; kind < FMM_SPHERE_KINDS; kind++) {
      const size_t first_up = (product * FMM_SPHERE_KINDS + kind) * m, first_down = (!product * FMM_SPHERE_KINDS + kind) * n;
      const double factor = product ? 0.125 : 1; /* to classes and back multiplies by 8 */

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

static PetscErrorCode ComputeSlice(FMMWaves waves, const FMMWaveTier *tier, int index)
{
  FMMWaveSlice *slice = &tier->slices[index];
  const size_t  n = tier->sphere.n, first = n * tier->rows * index, lanes = FMM_LINE_BYTES / waves->real_size, length = lanes * tier->nlines;

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, 4 * length * sizeof(double), &slice->directions));
  PetscCall(FMMWavesCreateBuffer(waves, tier->sheet_bytes, &slice->phases));
  for (size_t i = 0; i < PetscMin(n * tier->rows, n * n - first); i++) {
    double s[4];

    s[3] = Direction(tier, first + i, s);
    for (size_t d = 0; d < 4; d++) slice->directions[d * length + i] = s[d];
    for (size_t mirror = 0; mirror < 8; mirror++) {
      const size_t at    = (i / lanes * FMM_PLANES + 2 * mirror) * lanes + i % lanes;
      double       along = 0;

      for (int d = 0; d < 3; d++) along += mirror >> d & 1 ? -s[d] : s[d];
      const double complex phase = cexp(-I * waves->k * along * tier->width / 4);

      FMMWavesSetReal(waves, slice->phases, at, creal(phase));
      FMMWavesSetReal(waves, slice->phases, at + lanes, cimag(phase));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeHeldSlices(FMMWaves waves, FMMWaveTier *tier)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tier->nslices, &tier->slices));
  for (const FMMDeal *deal = tier->deals; deal < tier->deals + 2; deal++)
    for (PetscInt i = 0; i < deal->n; i++) {
      const int slice = FMMDealSheet(deal, i).slice;

      if (!tier->slices[slice].phases) PetscCall(ComputeSlice(waves, tier, slice));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesComputeOperators(FMMWaves waves)
{
  PetscFunctionBegin;
  PetscCall(ComputeConversions(waves));
  for (int j = 0; j < waves->ntiers; j++) {
    if (j) PetscCall(ComputeFilters(waves, &waves->tiers[j], &waves->tiers[j - 1]));
    PetscCall(ComputeHeldSlices(waves, &waves->tiers[j]));
    PetscCall(waves->plan->backend->waves(waves, FMM_WAVES_TABULATE, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
