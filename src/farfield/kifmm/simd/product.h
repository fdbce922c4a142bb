/* Small dense products, and the transform between mirror images and parity classes. See micro.h. */
#pragma once
#include "backend/product.h"

/* From the last columns to the first, so that what spills from one row into the next is overwritten. */
static void Product(PetscInt m, int n, int k, const void *A, size_t ars, size_t acs, const void *B, size_t ldb, void *C,
                    size_t ldc, int add)
{
  for (int left = n / LANES; left;) {
    const int   width = left == 4 ? 2 : PetscMin(left, 3);
    const int   j     = (left - width) * LANES;
    const Real *b     = (const Real *)B + j;

    left -= width;
    for (PetscInt i = 0; i < m; i += TILE_ROWS) {
      const Real *a = (const Real *)A + i * ars;
      Real       *c = (Real *)C + i * ldc + j;

      if (width == 3) ProductTile(TILE_ROWS, 3, k, a, ars, acs, b, ldb, c, ldc, add);
      else if (width == 2) ProductTile(TILE_ROWS, 2, k, a, ars, acs, b, ldb, c, ldc, add);
      else ProductTile(TILE_ROWS, 1, k, a, ars, acs, b, ldb, c, ldc, add);
    }
  }
}

/* From the last vector to the first, so that what spills from one row into the next is overwritten. */
static void Butterfly(int n, const void *in, size_t in_pitch, void *out, size_t out_pitch)
{
  for (int j = (n - 1) / LANES * LANES; j >= 0; j -= LANES) {
    Vector v[8];

    FMM_UNROLL
    for (int s = 0; s < 8; s++) v[s] = *(const Unaligned *)((const Real *)in + s * in_pitch + j);
    FMMWalshHadamard(v);
    FMM_UNROLL
    for (int s = 0; s < 8; s++) *(Unaligned *)((Real *)out + s * out_pitch + j) = v[s];
  }
}
