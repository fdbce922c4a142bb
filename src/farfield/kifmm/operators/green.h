/*
  A Green's function between the nodes of boxes, in their units: a real matrix, from the entries of a source to those of
  a target, that depends only on the difference of the two points. A complex function is a 2 by 2 matrix.

  If mirroring an axis does no more than change the signs of some entries, the operators split into 8 blocks. Class c of
  entry e then lies in block c ^ parity[e]. Without that symmetry there is one block, which holds all classes.
*/
#pragma once
#include "kernels/class/kernel.h"

/* The entries of a value on one side. */
typedef struct {
  int     n;
  uint8_t parity[FMM_GREEN_ENTRIES]; /* the axes whose mirroring negates an entry */
} FMMEntries;

typedef struct {
  FMMKernel  kernel; /* between values */
  FMMEntries source, target;
  int        blocks;
  PetscBool  radial, complex_valued;
  /* Whether K(-r)^T = D K(r) D, for a diagonal D of signs; and the entries, as a mask, that D negates. */
  PetscBool reciprocal;
  unsigned  negated;
  double    waves; /* radians in a half-width, as far as they matter */
  double    size;  /* of its largest entries between two boxes */
  uint64_t  key;   /* tells it from other functions, in the cache */
} FMMGreen;

/* The largest magnitude, but no less than a number whose square is safe. */
PETSC_INTERN double FMMLargestEntry(size_t n, const double values[]);

/* Points in a row come in multiples of this. */
#define FMM_GREEN_PAD 8

/* K[(a source.n + b) ld + j] is entry (a, b) at x of source j, whose coordinates are y[d ld + j]. */
PETSC_INTERN void FMMGreenRow(const FMMGreen *, const double x[3], int n, const double y[], size_t ld, double K[]);

/* The harmonic function, as a real or as a complex one: the limit of every built-in kernel's in small boxes. */
PETSC_INTERN FMMGreen FMMGreenHarmonic(PetscBool complex_valued);

/*
  The function that carries a kernel's far field, in the kernel's own units. A user's is sampled for its symmetries, and
  may be refused.
*/
PETSC_INTERN PetscErrorCode FMMGreenOfKernel(const FMMKernel *, FMMGreen *);

/* The same in the units of a box: half_width times the function at half_width times the distance. */
PETSC_INTERN FMMGreen FMMGreenInBox(const FMMGreen *, double half_width);
PETSC_INTERN FMMGreen FMMGreenTranspose(const FMMGreen *);

/* The keys of the harmonic function. Those of others are hashes. */
enum {
  FMM_KEY_HARMONIC = 1,
  FMM_KEY_COMPLEX_HARMONIC
};

static inline PetscBool FMMGreenIsHarmonic(const FMMGreen *green)
{
  return (PetscBool)(green->key == FMM_KEY_HARMONIC || green->key == FMM_KEY_COMPLEX_HARMONIC);
}

FMM_INLINE int FMMBlockOf(int blocks, const FMMEntries *entries, int e, int c)
{
  return (c ^ entries->parity[e]) & (blocks - 1);
}

/* The spectra that V lists multiply by: a complex function and its conjugate, or each entry. */
static inline int FMMGreenTables(const FMMGreen *green)
{
  return green->complex_valued ? 2 : green->target.n * green->source.n;
}
