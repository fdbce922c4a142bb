/* A MATFMM with every kind of term, beside the dense matrix that PETSc's own operations make of the same steps. */
#pragma once
#include "problem.h"

#define SAMPLE_TOL 1e-8

typedef struct {
  Problem problem;
  Mat     A, D;
  Mat     correction, added; /* the user's own */
} Sample;

/*
  Weights, a correction, an added sparse matrix, an added MATFMM, scalings and, if it is square, a shift that dominates.
*/
PetscErrorCode SampleCreate(Form, PetscInt ntargets, PetscInt nsources, Sample *);
PetscErrorCode SampleDestroy(Sample *);

/* The dense matrix of an assembled Mat's products with unit vectors. */
PetscErrorCode DenseByProducts(Mat, Mat *);
/* The worst relative difference of products with a vector, with its transpose, and with a block of columns. */
PetscErrorCode MatGap(Mat A, Mat reference, PetscReal *);
