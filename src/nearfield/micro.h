/*
  The micro-kernels of pair sums (P2P), of which each instruction set has a table for either precision. "Real" is the
  table's precision; what is shared with the rest of the library is always double.
*/
#pragma once
#include "backend/points.h"
#include "backend/variants.h"

/* One side of a pair sum. Nodes are already in the frame's units. */
typedef struct {
  const FMMRange *ranges;
  PetscInt        nranges;
  PetscBool       nodes;
} FMMPairSide;

/*
  Adds factor times the formula, summed over the sources, to the targets' values, with lengths measured in the frame.
  A mutual sum needs the two sets to be the same points, and at most FMM_PIECE of them in `from`; it also adds the
  field of the points in `to` at those. Only a guarded sum may hold pairs at distance zero.
*/
typedef struct {
  FMMFormula            formula;
  FMMParameters         parameters;     /* in the units of the points */
  int                   columns, terms; /* 1 or FMM_BLOCK_COLUMNS; of the series that refines 1 / R */
  PetscBool             mutual, guarded;
  FMMFrame              frame;
  double                factor;
  const FMMPointPlanes *targets, *sources;
  FMMPairSide           to, from;
} FMMPairSum;

typedef struct {
  int lanes;

  const double *rsqrt_errors; /* of 1 / R by number of terms, ending with 0 */

  /* The bytes of scratch, aligned and zero at first, for sums of a formula and of those to and from its fields. */
  size_t (*sum_scratch)(FMMFormula, int columns);
  void (*sum)(const FMMPairSum *, void *scratch);
  /* One target against n sources, both Real. K[(a source entries + b) ldk + j] is entry (a, b) for source j. */
  void (*row)(const FMMKernel *, int terms, const void *x, const void *m, PetscInt n, const void *y,
              const void *normals, size_t ld, void *K, size_t ldk);
} FMMPairMicro;

FMM_DECLARE_VARIANTS(FMMPairMicro);

/* The fewest terms that bring 1 / R within the error. */
static inline int FMMMicroTerms(const FMMPairMicro *micro, double error)
{
  int terms = 0;

  while (micro->rsqrt_errors[terms] > error) terms++;
  return terms;
}
