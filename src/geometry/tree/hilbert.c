/*
  The Hilbert curve, as a machine that turns a Morton key's digits into Hilbert's. Its state is the corner at which the
  curve enters a box and the axis along which it leaves; in that frame the children come in the order of the Gray code.
*/
#include "geometry/tree/key.h"

FMMHilbertMachine FMMHilbert;
FMMCurveStep      FMMHilbertSteps[FMM_HILBERT_STATES];

static unsigned Rotate(unsigned bits, unsigned left)
{
  left %= 3;
  return (bits << left | bits >> (3 - left)) & 7;
}

static unsigned Gray(unsigned i)
{
  return i ^ i >> 1;
}

static unsigned Step(unsigned *state, unsigned child)
{
  const unsigned entry       = *state % 8;
  const unsigned axis        = *state / 8;
  const unsigned code        = Rotate(child ^ entry, 5 - axis);
  const unsigned digit       = code ^ code >> 1 ^ code >> 2;
  const unsigned child_entry = digit ? Gray((digit - 1) & ~1U) : 0;
  const unsigned child_axis  = digit ? (unsigned)__builtin_ctz(~((digit - 1) | 1)) : 0;

  *state = (entry ^ Rotate(child_entry, axis + 1)) + 8 * ((axis + child_axis + 1) % 3);
  return digit;
}

uint32_t FMMSpreadTable[1 << FMM_DIGIT_LEVELS];

void FMMCurvesInitialize(void)
{
  for (uint64_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(FMMSpreadTable); i++)
    FMMSpreadTable[i] = (uint32_t)FMMSpreadBits(i);
  for (unsigned from = 0; from < FMM_HILBERT_STATES; from++)
    for (unsigned digits = 0; digits < 64; digits++) {
      unsigned       state = from;
      const unsigned high  = Step(&state, digits / 8);
      const unsigned low   = Step(&state, digits % 8);

      FMMHilbert.steps[from][digits] = (uint16_t)(64 * state + 8 * high + low);
    }
  for (unsigned from = 0; from < FMM_HILBERT_STATES; from++)
    for (unsigned child = 0; child < 8; child++) {
      unsigned state = from;

      FMMHilbertSteps[from].place[child] = (uint8_t)Step(&state, child);
      FMMHilbertSteps[from].state[child] = (uint8_t)state;
    }
}
