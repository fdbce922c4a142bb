/* From a point to its key along a space-filling curve. For C and CUDA. */
#pragma once
#include "sys/inline.h"
#include <stdint.h>

#define FMM_MAX_LEVEL 40

typedef unsigned __int128 FMMKey;

/* The cube of the finest level that holds x, in a root of that corner and width. */
FMM_INLINE void FMMCellOfPoint(const double corner[3], double width, const double x[3], int64_t cell[3])
{
  const int64_t cells = (int64_t)1 << FMM_MAX_LEVEL;

  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    const int64_t i = (int64_t)((x[d] - corner[d]) * ((double)cells / width));

    cell[d] = i < 0 ? 0 : i < cells ? i : cells - 1;
  }
}

/* Moves bit i of the lowest 20 to bit 3 i. */
FMM_INLINE uint64_t FMMSpreadBits(uint64_t v)
{
  v &= 0xfffff;
  v = (v | v << 32) & 0x001f00000000ffffU;
  v = (v | v << 16) & 0x001f0000ff0000ffU;
  v = (v | v << 8) & 0x100f00f00f00f00fU;
  v = (v | v << 4) & 0x10c30c30c30c30c3U;
  return (v | v << 2) & 0x1249249249249249U;
}

FMM_INLINE FMMKey FMMMortonOfCell(const int64_t cell[3])
{
  uint64_t high = 0, low = 0;

  for (int d = 0; d < 3; d++) {
    high |= FMMSpreadBits((uint64_t)cell[d] >> 20) << d;
    low |= FMMSpreadBits((uint64_t)cell[d]) << d;
  }
  return (FMMKey)high << 60 | low;
}

/* The machine of hilbert.c. By state and two Morton digits: the next state times 64, plus two Hilbert digits. */
#define FMM_HILBERT_STATES 24
typedef struct {
  uint16_t steps[FMM_HILBERT_STATES][64];
} FMMHilbertMachine;

FMM_INLINE FMMKey FMMHilbertOfMorton(const FMMHilbertMachine *machine, FMMKey morton)
{
  FMMKey   key   = 0;
  unsigned state = 0;

  for (int half = 60; half >= 0; half -= 60) {
    const uint64_t in  = (uint64_t)(morton >> half);
    uint64_t       out = 0;

    for (int bit = 54; bit >= 0; bit -= 6) {
      const unsigned step = machine->steps[state][in >> bit & 63];

      out   = out << 6 | (step & 63);
      state = step >> 6;
    }
    key = key << 60 | out;
  }
  return key;
}
