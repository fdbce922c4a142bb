/* Periodic operators on points that every rank knows. */
#pragma once
#include "problem.h"

typedef struct {
  const char *name;
  int         dim, n;
  PetscReal   vectors[9]; /* interleaved */
} Lattice;

typedef struct {
  MatFMMKernel     kernel;
  MatFMMSourceType source;
  MatFMMTargetType target;
} Operator;

/* Interleaved in the lattice's dimension. Normals and weights may be NULL. */
typedef struct {
  PetscInt         n;
  const PetscReal *x, *normals, *weights;
} Sites;

/* With parameters other than 1; each rank gets an equal share. Not yet assembled. */
PetscErrorCode PeriodicCreateMat(MPI_Comm, const Lattice *, Operator, const Sites *targets, const Sites *sources,
                                 PetscReal tol, Mat *);
#define PERIODIC_VISCOSITY 1.7
#define PERIODIC_SCREENING 2.5

/* Up to `room` entries of the dense operator, row by row, on this rank alone. */
PetscErrorCode PeriodicEntries(const Lattice *, Operator, const Sites *targets, const Sites *sources, PetscInt room,
                               PetscReal entries[]);

/* A new array of n points that fill the cell and this many lengths of each open axis, and one of their normals. */
PetscErrorCode PeriodicDraw(const Lattice *, PetscInt n, PetscReal open, int seed, PetscReal **x, PetscReal **normals);

/* Makes it a MATFMM, or the dense Mat in its place. */
PetscErrorCode PeriodicSetType(Mat, MatType);
