/*
  The micro-kernels of plane waves, for each instruction set and precision. farfield/planewave/levels.h has the layout
  of a box slice.
*/
#pragma once
#include "backend/variants.h"
#include "farfield/planewave/levels.h"

/* Multiplies the samples of mirror image m by those of image m ^ mirror in a box slice of phases; NULL phases are 1. */
typedef struct {
  const void *phases;
  int         mirror;
} FMMShift;

typedef struct {
  /*
    Between a box slice of n samples in each mirror image and planes [class][re, im][n]. The shift applies on the box
    slice's side. Both go up to a vector past the planes' end.
  */
  void (*unpack)(PetscInt n, const void *box_slice, FMMShift, void *planes);
  void (*pack)(PetscInt n, const void *planes, FMMShift, int add, void *box_slice);
  /* The links of the incoming box slices [first, end). */
  void (*translate)(const FMMWaveLevel *, PetscInt first, PetscInt end, int add);
  /* A translator's box slice, from its terms and the unit vector of its offset. */
  void (*tabulate)(const FMMWaveLevel *, const FMMWaveSlice *, const FMMLegendreTerm[], const double axis[3],
                   void *box_slice);
} FMMWaveMicro;

FMM_DECLARE_VARIANTS(FMMWaveMicro);
