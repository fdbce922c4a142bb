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

/* Multiplication by z as a real matrix: from re and im, `from` rows apart, to re and im, `to` columns apart. */
static void SetComplex(FMMWaves waves, void *M, size_t at, size_t from, size_t to, double complex z)
{
  FMMWavesSetReal(waves, M, at, creal(z));
  FMMWavesSetReal(waves, M, at + to, cimag(z));
  FMMWavesSetReal(waves, M, at + from, -cimag(z));
  FMMWavesSetReal(waves, M, at + from + to, creal(z));
}

/* A class of exp(-i k s.x) is the product over the axes of its cosine or its sine part; exp(i k s.x) has the opposite sines. */
static PetscErrorCode ComputeConversions(FMMWaves waves)
{
  const size_t nodes = FMMWavesNodeRow(waves) / 2, samples = FMMWavesSampleRow(waves) / 2;
  const size_t out = FMMWavesPad(waves, FMMWavesSampleRow(waves)), in = FMMWavesPad(waves, FMMWavesNodeRow(waves));

  PetscFunctionBegin;
  PetscCall(FMMWavesCreateBuffer(waves, FMM_PLANES * nodes * out * waves->real_size, &waves->conversions[FMM_OUTGOING]));
  PetscCall(FMMWavesCreateBuffer(waves, FMM_PLANES * samples * in * waves->real_size, &waves->conversions[FMM_INCOMING]));
  for (size_t i = 0; i < samples * nodes; i++) {
    const size_t   sample = i / nodes, node = i % nodes;
    double complex parts[3][2];
    double         s[3];

    Direction(&waves->tiers[0], sample, s);
    for (size_t d = 0; d < 3; d++) {
      const double complex phase = waves->k * s[d] * waves->handover->x[d * waves->handover->n + node];

      parts[d][0] = ccos(phase);
      parts[d][1] = -I * csin(phase);
    }
    for (size_t a = 0; a < 8; a++) {
      const double complex z = parts[0][a & 1] * parts[1][a >> 1 & 1] * parts[2][a >> 2];

      SetComplex(waves, waves->conversions[FMM_OUTGOING], (2 * a * nodes + node) * out + sample, nodes * out, samples, z);
      SetComplex(waves, waves->conversions[FMM_INCOMING], (2 * a * samples + sample) * in + node, samples * in, nodes, __builtin_parity(a) ? -z : z);
    }
  }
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
