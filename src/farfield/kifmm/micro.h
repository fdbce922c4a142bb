/*
  The micro-kernels of equivalent densities, of which each instruction set has a table for either precision. "Real" is
  the table's precision; what is shared with the rest of the library is always double.
*/
#pragma once
#include "backend/variants.h"
#include "farfield/kifmm/tile.h"

/*
  A grid's discrete Fourier transform, pruned of the zeros that pad the grid and split by parity into cosines and
  sines. A spectrum is (re, im) pairs in vectors. With m = 2 order - 1, and wavenumbers along x and y in the
  sequence 0, 1, -1, 2, -2, ..., vector v m + kx holds part v of the plane [ky][kz >= 0].
*/
typedef struct FMMTransform {
  const struct FMMGridMicro *micro;
  int                        order, half, nplane, nvectors; /* vectors in a plane, and in all */
  /* All Real. */
  void *waves;   /* [k][parity][half] */
  void *along_z; /* [odd axes among x and y][z parity][half][kz, padded to vectors] */
  void *back_z;  /* [odd axes among x and y][2 order][half][z parity], the last two padded together to FMM_MAX_LANES */
} FMMTransform;

/* Vector f of box i is at base + rows[f] + i vectors. */
typedef struct {
  char            *base;
  const ptrdiff_t *rows;
} FMMSpectra;

typedef struct FMMGridMicro {
  int    lanes, real_size;
  size_t transform_scratch; /* bytes, aligned and zero at first */

  /* From densities [class][pitch] to a spectrum. Back, to potentials [x parity + 2 y parity][pitch][z parity]. */
  void (*forward)(const FMMTransform *, const double densities[], int pitch, FMMSpectra, PetscInt box, void *scratch);
  void (*backward)(const FMMTransform *, FMMSpectra, PetscInt box, double potentials[], int pitch, void *scratch);
  /* A tile's V lists at one vector of frequencies. `upcoming` holds the sources of the next call. */
  void (*translate)(const FMMTile *, const void *green, const void *sources, void *targets, int add,
                    const void *upcoming);
  /*
    Between n vectors of the spectra of real parts and of imaginary parts: a, b become a + i b, a - i b; or, going back,
    a + b, i (b - a).
  */
  void (*mix)(PetscInt n, int back, void *a, void *b);

  /*
    With m rounded up to FMM_PRODUCT_ROWS, C = A B, or C += A B, in Real. A(i, l) is A[i ars + l acs]; the rows of B are
    whole, aligned vectors. Unless it adds, those of C may be packed closer.
  */
  void (*product)(PetscInt m, int n, int k, const void *A, size_t ars, size_t acs, const void *B, size_t ldb, void *C,
                  size_t ldc, int add);
  /*
    The Walsh-Hadamard transform of 8 rows of Real. It reads and writes whole vectors; the 8 outputs may be packed
    closer than that.
  */
  void (*butterfly)(int n, const void *in, size_t in_pitch, void *out, size_t out_pitch);
} FMMGridMicro;

FMM_DECLARE_VARIANTS(FMMGridMicro);
