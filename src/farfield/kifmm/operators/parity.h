/* For any arithmetic type FMMValue that the including file defines. */
#pragma once

/* Turns values at the 8 mirror images into values of the 8 classes; applied twice, it multiplies by 8. */
FMM_INLINE void FMMWalshHadamard(FMMValue v[8])
{
  FMM_UNROLL
  for (int bit = 1; bit < 8; bit *= 2) {
    FMM_UNROLL
    for (int i = 0; i < 8; i++) {
      if (i & bit) continue;
      const FMMValue sum = v[i] + v[i | bit];

      v[i | bit] = v[i] - v[i | bit];
      v[i]       = sum;
    }
  }
}
