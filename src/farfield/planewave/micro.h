/* The micro-kernels of plane waves, for each instruction set and precision. farfield/planewave/levels.h has the layout of a sheet. */
#pragma once
#include "backend/variants.h"
#include "farfield/planewave/levels.h"

/* Multiplies the samples of mirror image m by those of image m ^ mirror in a sheet of phases; NULL phases are 1. */
typedef struct {
  const void *phases;
  int         mirror;
} FMMShift;

typedef struct {
  /*
    Between a sheet of n samples in each mirror image and planes [class][re, im][n]. The shift applies on the sheet's side.
    Both go up to a vector past the planes' end.
  */
  void (*unpack)(PetscInt n, const void *sheet, FMMShift, void *planes);
  void (*pack)(PetscInt n, const void *planes, FMMShift, int add, void *sheet);
  /* The links of the incoming sheets [first, end). */
  void (*translate)(const FMMWaveTier *, PetscInt first, PetscInt end, int add);
  /* A translator's sheet, from its terms and the unit vector of its offset. */
  void (*tabulate)(const FMMWaveTier *, const FMMWaveSlice *, const FMMLegendreTerm[], const double axis[3], void *sheet);
} FMMWaveMicro;

FMM_DECLARE_VARIANTS(FMMWaveMicro, FMMWaveMicro);
