/* V lists as convolutions, around cuFFT. Real is float or double, as `single` says. */
#pragma once
#include "cuda/backend/launcher.h"

/*
  Between a batch [box][class][entry][node] and grids of Real, [box][x][y][z][entry], that have 2 order - 1 cells a
  side.
*/
typedef struct {
  double *batch;
  void   *grids;
  double  gain; /* on the way back */
  int     single, n, entries, order;
} FMMGridMove;

/* Leaves the padding alone. */
FMM_LAUNCHER FMMLaunchBatchToGrids(const FMMGridMove *, cudaStream_t);
FMM_LAUNCHER FMMLaunchGridsToBatch(const FMMGridMove *, cudaStream_t);

/*
  Consecutive targets that share their links. Target t meets a link's source through the spectrum of offset link.offset
  + shift[t].
*/
typedef struct {
  int           first_source; /* from which the links count */
  int           first_target, ntargets, first_link, end_link;
  unsigned char shift[8];
} FMMSiblings;

typedef struct {
  unsigned short source;
  short          offset;
} FMMLink;

/* A block of threads takes this many bytes of every spectrum. */
#define FMM_BAND_BYTES 128

/*
  Spectra are [box][row][frequency] pairs of Real, and the Green's function's are [band][offset][frequency in the band].
*/
typedef struct {
  const void        *green, *sources;
  void              *targets;
  const FMMSiblings *groups;
  const FMMLink     *links;
  int                single, ngroups, rows, frequencies, offsets;
} FMMTranslation;

FMM_LAUNCHER FMMLaunchTranslation(const FMMTranslation *, cudaStream_t);
