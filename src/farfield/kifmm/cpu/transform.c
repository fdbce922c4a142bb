/*
  The tables of micro.h's FMMTransform and the spectra of Green's functions, laid out for one vector width and
  precision.
*/
#include "farfield/kifmm/cpu/passes.h"

static void Store(const FMMTransform *t, void *table, size_t index, double value)
{
  if (t->micro->real_size == sizeof(float)) ((float *)table)[index] = (float)value;
  else ((double *)table)[index] = value;
}

/* A node and its mirror image give 2 cos for an even density, and -i times 2 sin for an odd one. */
static double Wave(int order, int k, int parity, int j)
{
  const double angle = 2 * PETSC_PI * k * FMMGridPosition(order, j) / (2 * order - 1);

  return 2 * (parity ? sin(angle) : cos(angle));
}

static PetscErrorCode FillWaves(FMMTransform *t)
{
  const int    order = t->order, half = t->half, line = (int)FMMRoundUp(2 * order, t->micro->lanes);
  const size_t real = t->micro->real_size;

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate_Private(real * order * 2 * half, &t->waves));
  PetscCall(FMMBufferCreate_Private(real * 3 * 2 * half * line, &t->along_z));
  PetscCall(FMMBufferCreate_Private(real * 3 * 2 * order * FMM_MAX_LANES, &t->back_z));
  for (int k = 0; k < order; k++)
    for (int parity = 0; parity < 2; parity++)
      for (int j = 0; j < half; j++) {
        Store(t, t->waves, (k * 2 + parity) * half + j, Wave(order, k, parity, j));
        /* The factors -i of all three axes are taken here, which leaves the other two stages real. */
        for (int odd = 0; odd < 3; odd++) {
          const int    power = odd + parity, entry = 2 * k + power % 2;
          const double value = (power == 1 || power == 2 ? -1 : 1) * Wave(order, k, parity, j);

          Store(t, t->along_z, ((odd * 2 + parity) * half + j) * line + entry, value);
          Store(t, t->back_z, (odd * 2 * order + entry) * FMM_MAX_LANES + 2 * j + parity, value);
        }
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Wavenumber(int slot, int m)
{
  return slot % 2 ? (slot + 1) / 2 : (m - slot / 2) % m;
}

/* With the inverse transform's factor, and doubled where it stands for a conjugate too. */
static void KeepSpectrum(int table, int offset, const double spectrum[], void *ctx)
{
  const FMMGreenSpectra *green = ctx;
  const FMMTransform    *t     = green->transform;
  const int              order = t->order, m = 2 * order - 1, lanes = t->micro->lanes;
  const size_t pitch = (size_t)green->tables * FMM_OFFSETS * lanes; /* from one vector of frequencies to the next */
  const double scale = 1.0 / (m * m * m);

  for (int kx = 0; kx < m; kx++) {
    size_t vector = kx * pitch + (size_t)(table * FMM_OFFSETS + offset) * lanes;

    for (int ky = 0, lane = 0; ky < m; ky++) {
      const double *line = spectrum + (Wavenumber(kx, m) * m + Wavenumber(ky, m)) * 2 * order;

      for (int i = 0; i < 2 * order; i++) {
        Store(t, green->at, vector + lane, line[i] * (i < 2 ? scale : 2 * scale));
        if (++lane < lanes) continue;
        lane = 0;
        vector += m * pitch;
      }
    }
  }
}

static PetscErrorCode DestroyTransform(void *object)
{
  FMMTransform *t = object;

  PetscFunctionBegin;
  PetscCall(FMMBufferDestroy(&t->waves));
  PetscCall(FMMBufferDestroy(&t->along_z));
  PetscCall(FMMBufferDestroy(&t->back_z));
  PetscCall(PetscFree(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTransform(const FMMGridMicro *micro, int order, const FMMTransform **result)
{
  const FMMCacheKey key    = {DestroyTransform, {(uintptr_t)micro, (uint64_t)order}};
  const int         m      = 2 * order - 1;
  const int         nplane = (m * 2 * order + micro->lanes - 1) / micro->lanes;
  FMMTransform     *t;

  PetscFunctionBegin;
  PetscCall(FMMCacheFind(key, NULL, result));
  if (*result) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&t));
  *t =
    (FMMTransform){.micro = micro, .order = order, .half = (order + 1) / 2, .nplane = nplane, .nvectors = m * nplane};
  FMMCallOrUndo(FillWaves(t), DestroyTransform(t));
  PetscCall(FMMCacheAdd(key, PETSC_TRUE, NULL, t));
  *result = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySpectra(void *object)
{
  FMMGreenSpectra *spectra = object;

  PetscFunctionBegin;
  PetscCall(FMMBufferDestroy(&spectra->at));
  PetscCall(PetscFree(spectra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeSpectra(const FMMGridMicro *micro, const FMMLevel *level, FMMGreenSpectra *spectra)
{
  const FMMGrid *grid         = level->grid[FMM_SOURCES];
  const size_t   vector_bytes = (size_t)micro->lanes * micro->real_size;

  PetscFunctionBegin;
  spectra->tables = FMMGreenTables(&level->green);
  PetscCall(GetTransform(micro, grid->order, &spectra->transform));
  PetscCall(FMMBufferCreate(vector_bytes * spectra->transform->nvectors * spectra->tables * FMM_OFFSETS, &spectra->at));
  PetscCall(FMMGridSpectra(&level->green, grid, KeepSpectrum, spectra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGreenSpectraGet(const FMMGridMicro *micro, const FMMLevel *level, FMMReferences *references,
                                  const FMMGreenSpectra **result)
{
  const FMMCacheKey key = {DestroySpectra,
                           {level->green.key, (uintptr_t)micro, (uint64_t)level->grid[FMM_SOURCES]->order}};
  FMMGreenSpectra  *spectra;

  PetscFunctionBegin;
  PetscCall(FMMCacheFind(key, references, result));
  if (*result) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&spectra));
  FMMCallOrUndo(ComputeSpectra(micro, level, spectra), DestroySpectra(spectra));
  PetscCall(FMMCacheAdd(key, FMMGreenIsHarmonic(&level->green), references, spectra));
  *result = spectra;
  PetscFunctionReturn(PETSC_SUCCESS);
}
