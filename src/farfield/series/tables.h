/*
  Far fields as harmonic series, in a ball's own units. With w = x + i y, the regular and the irregular harmonics are

    in the plane    R_n = w^n / n!                                   I_n = (n - 1)! / conj(w)^n,  I_0 = -log |w|
    in space        R_nm = r^n P_n^m exp(i m phi) / (n + m)!         I_nm = e_m (n - m)! P_n^m exp(i m phi) / r^(n + 1)

  for 0 <= m <= n, with e_0 = 1 and e_m = 2. As vectors of their real and imaginary parts, G(x - y) = I(x) . R(y) if |y|
  < |x|. A multipole expansion is the sum of q R(y), and a local expansion L is the field L . R(x). A series of order p
  has the degrees n < p.

  For C and CUDA. harmonics.h evaluates the series, and shift.h translates them.
*/
#pragma once
#include "kernels/class/jets.h"

#define FMM_SERIES_MAX_ORDER_2D 48
#define FMM_SERIES_MAX_ORDER_3D 30
/* The factorials of higher orders leave single precision's range. */
#define FMM_SERIES_SINGLE_ORDER 13

FMM_INLINE int FMMSeriesMaxOrder(int dim)
{
  return dim == 2 ? FMM_SERIES_MAX_ORDER_2D : FMM_SERIES_MAX_ORDER_3D;
}

/* The coefficients of a series, which come degree by degree. */
FMM_INLINE int FMMSeriesSize(int dim, int order)
{
  return dim == 2 ? 2 * order : order * order;
}

/* Of the real part; the imaginary one follows, except that in space m = 0 has none. The plane has only m = 0. */
FMM_INLINE int FMMSeriesIndex(int dim, int n, int m)
{
  return FMMSeriesSize(dim, n) + (m ? 2 * m - 1 : 0);
}

/*
  The derivative of a harmonic's part along an axis: at most two others, of one degree less if it is regular and one
  more if not.
*/
typedef struct {
  int    index[2];
  double factor[2];
} FMMSlope;

/*
  Exchanging x and z acts on the harmonics of degree n by a square matrix over m <= n. Its entries with n + m + m' even
  act on the real parts, and the others on the imaginary ones. The matrices follow each other from this place on.
*/
FMM_INLINE int FMMSwapStart(int n)
{
  return n * (n + 1) * (2 * n + 1) / 6;
}

/* Outputs of a translation's stages that are summed together; the last block reads past its matrix. */
#define FMM_SHIFT_BLOCK 4

enum {
  /* Two derivatives of irregular harmonics take two more degrees. */
  FMM_SERIES_MAX_SIZE = (FMM_SERIES_MAX_ORDER_3D + 2) * (FMM_SERIES_MAX_ORDER_3D + 2),
  FMM_SWAP_SIZE =
    FMM_SERIES_MAX_ORDER_3D * (FMM_SERIES_MAX_ORDER_3D + 1) * (2 * FMM_SERIES_MAX_ORDER_3D + 1) / 6 + FMM_SHIFT_BLOCK
};

/* The constants of one dimension and formula. It holds no pointer, so it can be copied to a device. */
typedef struct {
  FMMSlope  slopes[2][3][FMM_SERIES_MAX_SIZE]; /* [irregular][axis][index] */
  double    steps[FMM_SERIES_MAX_SIZE];        /* the divisor, inverted, of each regular harmonic's recurrence */
  double    swaps[2][FMM_SWAP_SIZE];           /* for multipole expansions; and transposed, for local ones */
  float     single_swaps[2][FMM_SWAP_SIZE];
  FMMJetMap source_jets, target_jets;
} FMMSeriesTables;

/*
  Between a child's multipole expansion and its parent's; a multipole and a local expansion; a parent's local expansion
  and its child's.
*/
typedef enum {
  FMM_SHIFT_M2M,
  FMM_SHIFT_M2L,
  FMM_SHIFT_L2L
} FMMShiftKind;

#if !defined(__cplusplus)
void FMMSeriesTablesFill(int dim, FMMSeriesTables *);
#endif
