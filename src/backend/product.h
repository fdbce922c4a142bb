/* The register tile of a small dense product, for the sources in simd folders. */
#pragma once
#include "backend/simd.h"
#include "backend/variants.h"

enum {
  TILE_ROWS = REGISTERS == 32 ? FMM_PRODUCT_ROWS : FMM_PRODUCT_ROWS / 2
};

FMM_INLINE void ProductTile(int rows, int width, int k, const Real *A, size_t ars, size_t acs, const Real *B,
                            size_t ldb, Real *C, size_t ldc, int add)
{
  Vector sum[2 * TILE_ROWS][3];

  FMM_UNROLL
  for (int i = 0; i < rows; i++) {
    FMM_UNROLL
    for (int v = 0; v < width; v++) sum[i][v] = add ? ((Unaligned *)(C + i * ldc))[v] : Broadcast(0);
  }
  for (int l = 0; l < k; l++, A += acs, B += ldb) {
    FMM_UNROLL
    for (int i = 0; i < rows; i++) {
      FMM_UNROLL
      for (int v = 0; v < width; v++) sum[i][v] += A[i * ars] * ((const Vector *)B)[v];
    }
  }
  FMM_UNROLL
  for (int i = 0; i < rows; i++) {
    FMM_UNROLL
    for (int v = 0; v < width; v++) ((Unaligned *)(C + i * ldc))[v] = sum[i][v];
  }
}
