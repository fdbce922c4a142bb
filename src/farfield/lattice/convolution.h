/* One of a mesh's two convolutions, by FFT. */
#pragma once
#include "farfield/lattice/mesh.h"
#include <fftw3.h>

typedef struct {
  const FMMMesh *mesh;
  PetscBool      with_halo; /* the free convolution, of the halo's sources too; else the periodic one */
  int            lengths[3];
  size_t         size;                    /* of a field's array, in reals */
  double        *fields[FMM_MAX_FIELDS];  /* transformed in place */
  double        *spectra[FMM_MAX_FIELDS]; /* G's, which is real; and those of r G over i */
  fftw_plan      forward[3], backward[3]; /* along each axis, for the lines that hold anything or are read */
} FMMConvolution;

PETSC_INTERN PetscErrorCode FMMConvolutionCreate(const FMMMesh *, PetscBool with_halo, FMMConvolution *);
PETSC_INTERN PetscErrorCode FMMConvolutionClear(FMMConvolution *);
PETSC_INTERN double         FMMConvolutionBytes(const FMMConvolution *);

/*
  Adds the periodic fields at the cell's nodes, or subtracts the free ones. Both arrays are [field][node]. Moments are
  about each node.
*/
PETSC_INTERN PetscErrorCode FMMConvolutionApply(const FMMConvolution *, const double charges[], double fields[]);
