/*
  The Hilbert curve, as a machine that turns a Morton key's digits into Hilbert's. Its state is the corner at which the
  curve enters a box and the axis along which it leaves; in that frame the children come in the order of the Gray code.
*/
#include "tree/key.h"

#define STATES 24

/* By state and two Morton digits: the next state times 64, plus two Hilbert digits. */
static uint16_t steps[STATES][64];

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
  const unsigned entry = *state % 8, axis = *state / 8, code = Rotate(child ^ entry, 5 - axis), digit = code ^ code >> 1 ^ code >> 2;
  const unsigned child_entry = digit ? Gray((digit - 1) & ~1U) : 0, child_axis = digit ? (unsigned)__builtin_ctz(~((digit - 1) | 1)) : 0;

  *state = (entry ^ Rotate(child_entry, axis + 1)) + 8 * ((axis + child_axis + 1) % 3);
  return digit;
}

void FMMHilbertInitialize(void)
{
  for (unsigned from = 0; from < STATES; from++)
    for (unsigned digits = 0; digits < 64; digits++) {
      unsigned       state = from;
      const unsigned high = Step(&state, digits / 8), low = Step(&state, digits % 8);

      steps[from][digits] = (uint16_t)(64 * state + 8 * high + low);
    }
}

FMMKey FMMHilbertOfMorton(FMMKey morton)
{
  FMMKey   key   = 0;
  unsigned state = 0;

  for (int half = 60; half >= 0; half -= 60) {
    const uint64_t in  = (uint64_t)(morton >> half);
    uint64_t       out = 0;

    for (int bit = 54; bit >= 0; bit -= 6) {
      const unsigned step = steps[state][in >> bit & 63];

      out   = out << 6 | (step & 63);
      state = step >> 6;
    }
    key = key << 60 | out;
  }
  return key;
}
