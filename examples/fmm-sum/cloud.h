/* A rank's share of a set of points, made or read. The shares, in the order of the ranks, keep the set's order. */
#pragma once
#include <petscfmm.h>
#include "../common/distribution.h"

typedef struct {
  PetscInt   n, first;
  PetscReal *x, *normals, *weights, *charges, *forces; /* all but x are NULL where the set has none */
  PetscReal *imaginary;                                /* the charges' imaginary parts */
} Cloud;

/* Collective. */
PetscErrorCode CloudGenerate(int dim, Distribution, PetscInt seed, PetscInt count, Cloud *);
PetscErrorCode CloudRead(const char path[], int dim, PetscBool targets, Cloud *);

PetscErrorCode CloudDestroy(Cloud *);
