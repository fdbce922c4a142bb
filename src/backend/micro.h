/*
  The micro-kernels, of which each instruction set has a table for either precision. "Real" is the table's
  precision; what is shared with the rest of the library is always double.
*/
#pragma once
#include "backend/variants.h"
#include "farfield/kifmm/tile.h"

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

/*
  A grid's discrete Fourier transform, pruned of the zeros that pad the grid and split by parity into cosines and
  sines. A spectrum is (re, im) pairs in vectors. With m = 2 order - 1, and wavenumbers along x and y in the
  sequence 0, 1, -1, 2, -2, ..., vector v m + kx holds part v of the plane [ky][kz >= 0].
*/
typedef struct FMMTransform {
  const struct FMMMicro *micro;
  int                    order, half, nplane, nvectors; /* vectors in a plane, and in all */
  /* All Real. */
  void *waves;   /* [k][parity][half] */
  void *along_z; /* [odd axes among x and y][z parity][half][kz, padded to vectors] */
  void *back_z;  /* [odd axes among x and y][2 order][half][z parity], the last two padded together to FMM_MAX_LANES */
  struct FMMTransform *next;
} FMMTransform;

/* Vector f of box i is at base + rows[f] + i vectors. */
typedef struct {
  char            *base;
  const ptrdiff_t *rows;
} FMMSpectra;

/* Rows of the matrices of a product are padded to this. */
#define FMM_PRODUCT_ROWS 8

typedef struct FMMMicro {
  int    lanes, real_size;
  size_t sum_scratch[2],
    transform_scratch;        /* bytes, aligned and zero at first; the first for one column and for a block */
  const double *rsqrt_errors; /* of 1 / R by number of terms, ending with 0 */

  void (*sum)(const FMMPairSum *, void *scratch);
  /* One target against n sources, both Real, as FMMEvaluatorRow(). */
  void (*row)(const FMMKernel *, int terms, const void *x, const void *m, PetscInt n, const void *y,
              const void *normals, size_t ld, void *K, size_t ldk);

  /* From densities [class][pitch] to a spectrum. Back, to potentials [x parity + 2 y parity][pitch][z parity]. */
  void (*forward)(const FMMTransform *, const double densities[], int pitch, FMMSpectra, PetscInt box, void *scratch);
  void (*backward)(const FMMTransform *, FMMSpectra, PetscInt box, double potentials[], int pitch, void *scratch);
  /* A tile's V lists at one vector of frequencies. `upcoming` holds the sources of the next call. */
  void (*translate)(const FMMTile *, const void *green, const void *sources, void *targets, int add,
                    const void *upcoming);
  /* Between n vectors of the spectra of real parts and of imaginary parts: a, b become a + i b, a - i b; or, going
   * back, a + b, i (b - a). */
  void (*mix)(PetscInt n, int back, void *a, void *b);

  /* C = A B, or C += A B, in Real. A(i, l) is A[i ars + l acs]; the rows of B are whole, aligned vectors. Unless it
   * adds, those of C may be packed closer. */
  void (*product)(PetscInt m, int n, int k, const void *A, size_t ars, size_t acs, const void *B, size_t ldb, void *C,
                  size_t ldc, int add);
  /* The Walsh-Hadamard transform of 8 rows of Real. It reads and writes whole vectors; the 8 outputs may be packed
   * closer than that. */
  void (*butterfly)(int n, const void *in, size_t in_pitch, void *out, size_t out_pitch);
} FMMMicro;

FMM_DECLARE_VARIANTS(FMMMicro, FMMMicro);

/* The fewest terms that bring 1 / R within the error. */
static inline int FMMMicroTerms(const FMMMicro *micro, double error)
{
  int terms = 0;

  while (micro->rsqrt_errors[terms] > error) terms++;
  return terms;
}
