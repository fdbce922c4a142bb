/* The spectra of the Green's function, in the layout of FMMTranslation. */
#include "grids.h"

typedef struct {
  const FMMGrid *grid;
  int            complex_valued, band;
  char          *table;
} Spectra;

static void Store(const Spectra *s, int offset, size_t frequency, double re, double im)
{
  const size_t at = 2 * ((frequency / s->band * FMM_OFFSETS + offset) * s->band + frequency % s->band);

  for (int i = 0; i < 2; i++) {
    if (s->grid->single) ((float *)s->table)[at + i] = (float)(i ? im : re);
    else ((double *)s->table)[at + i] = i ? im : re;
  }
}

/*
  With the inverse transform's factor. A complex function's second table is that of its conjugate, which gives the
  negative frequencies.
*/
static void KeepSpectrum(int table, int offset, const double spectrum[], void *ctx)
{
  const Spectra *s      = ctx;
  const int      order  = s->grid->order;
  const int      m      = FMMGridSide(order);
  const int      last   = s->complex_valued ? m : order;
  const double   factor = (s->complex_valued ? 2.0 : 1.0) / (m * m * m);

  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++)
      for (int l = table; l < order; l++) {
        const double *value = spectrum + 2 * ((i * m + j) * order + l);

        if (!table) Store(s, offset, (i * m + j) * last + l, factor * value[0], factor * value[1]);
        else Store(s, offset, ((m - i) % m * m + (m - j) % m) * m + m - l, factor * value[0], -factor * value[1]);
      }
}

PetscErrorCode FMMGreenUpload(FMMDevice device, const FMMLevel *level, const void **on_device)
{
  const FMMGreen *green   = &level->green;
  const FMMGrid  *grid    = level->grid[FMM_SOURCES];
  const double    shape[] = {grid->order, grid->single, grid->spacing, green->size};
  const int       band    = (int)(FMM_BAND_BYTES / FMMComplexBytes(grid->single));
  const size_t    nbands  = FMMRoundUp(FMMGridFrequencies(grid->order, green->complex_valued), band) / band;
  const size_t    bytes   = nbands * FMM_OFFSETS * FMM_BAND_BYTES;
  Spectra         s       = {grid, green->complex_valued, band, NULL};
  FMMDigest       digest  = {{green->key}};

  PetscFunctionBegin;
  FMMDigestAdd(&digest, sizeof(shape), shape);
  PetscCall(FMMDeviceFindTable(device, digest, on_device));
  if (*on_device) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(bytes, &s.table));
  PetscCall(FMMGridSpectra(green, grid, KeepSpectrum, &s));
  PetscCall(FMMDeviceUploadTable(device, digest, bytes, s.table, on_device));
  PetscCall(PetscFree(s.table));
  PetscFunctionReturn(PETSC_SUCCESS);
}
