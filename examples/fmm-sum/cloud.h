/* A rank's share of a set of points, made or read. The shares, in the order of the ranks, keep the set's order. */
#pragma once
#include <petscfmmio.h>
#include "../common/distribution.h"

typedef struct {
  int              dim;
  PetscInt         n;
  const PetscReal *x, *normals, *weights, *charges, *forces; /* all but x are NULL where the set has none */
  const PetscReal *imaginary;                                /* the charges' imaginary parts */
  /* What owns the arrays. */
  const char   *path;
  PetscFMMTable table;
  PetscReal    *generated;
} Cloud;

/* Collective. `columns` may be empty. */
PetscErrorCode CloudGenerate(int dim, Distribution, PetscInt seed, PetscInt count, Cloud *);
PetscErrorCode CloudRead(const char path[], int dim, PetscBool targets, const char columns[], Cloud *);

PetscErrorCode CloudDestroy(Cloud *);
