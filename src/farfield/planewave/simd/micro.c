/* The micro-kernels of plane waves. See farfield/planewave/micro.h. */
#include "backend/simd.h"
#include "farfield/planewave/micro.h"

typedef Vector FMMValue;
#include "farfield/kifmm/operators/parity.h"

enum {
  LINE    = FMM_LINE_BYTES / FMM_VECTOR_BYTES, /* vectors in a line: from re to im */
  MIRROR  = 2 * LINE,                          /* from one mirror image to the next */
  MIRRORS = REGISTERS / 4                      /* whose sums fill half of the registers */
};

/* Where vector v of the samples starts in a box slice. */
FMM_INLINE size_t Place(size_t v)
{
  return v / LINE * FMM_PLANES * LINE + v % LINE;
}

FMM_INLINE PetscInt CountVectors(PetscInt n)
{
  return (n + LANES - 1) / LANES;
}

FMM_INLINE void Shift(FMMShift shift, size_t place, Vector re[8], Vector im[8])
{
  if (!shift.phases) return;
  FMM_UNROLL
  for (int m = 0; m < 8; m++) {
    const Vector *phase   = (const Vector *)shift.phases + place + (m ^ shift.mirror) * MIRROR;
    const Vector  product = re[m] * phase[0] - im[m] * phase[LINE];

    im[m] = re[m] * phase[LINE] + im[m] * phase[0];
    re[m] = product;
  }
}

/* From the last vector to the first, so that what spills from one plane into the next is overwritten. */
static void Unpack(PetscInt n, const void *box_slice, FMMShift shift, void *planes)
{
  for (PetscInt v = CountVectors(n) - 1; v >= 0; v--) {
    const Vector *in  = (const Vector *)box_slice + Place(v);
    Real         *out = (Real *)planes + v * LANES;
    Vector        re[8], im[8];

    FMM_UNROLL
    for (int m = 0; m < 8; m++) {
      re[m] = in[m * MIRROR];
      im[m] = in[m * MIRROR + LINE];
    }
    Shift(shift, Place(v), re, im);
    FMMWalshHadamard(re);
    FMMWalshHadamard(im);
    FMM_UNROLL
    for (size_t a = 0; a < 8; a++) {
      *(Unaligned *)(out + 2 * a * n)       = re[a];
      *(Unaligned *)(out + (2 * a + 1) * n) = im[a];
    }
  }
}

static void Pack(PetscInt n, const void *planes, FMMShift shift, int add, void *box_slice)
{
  for (PetscInt v = 0; v < CountVectors(n); v++) {
    const Real *in  = (const Real *)planes + v * LANES;
    Vector     *out = (Vector *)box_slice + Place(v), re[8], im[8];

    FMM_UNROLL
    for (size_t a = 0; a < 8; a++) {
      re[a] = *(const Unaligned *)(in + 2 * a * n);
      im[a] = *(const Unaligned *)(in + (2 * a + 1) * n);
    }
    FMMWalshHadamard(re);
    FMMWalshHadamard(im);
    Shift(shift, Place(v), re, im);
    FMM_UNROLL
    for (int m = 0; m < 8; m++) {
      out[m * MIRROR]        = add ? out[m * MIRROR] + re[m] : re[m];
      out[m * MIRROR + LINE] = add ? out[m * MIRROR + LINE] + im[m] : im[m];
    }
  }
}

/* Compilers would rather load it again for each use, and loads are what bounds a translation. */
FMM_INLINE Vector LoadOnce(const Vector *v)
{
  return *(const volatile Vector *)v;
}

/* One vector of samples of one target, in the mirror images from `first` on. */
FMM_INLINE void SumLinks(const FMMWaveLevel *wave_level, PetscInt target, size_t place, unsigned first, int add)
{
  const size_t  stride  = wave_level->slice_bytes / sizeof(Vector);
  const Vector *sources = (const Vector *)wave_level->box_slices[FMM_OUTGOING] + place + first * MIRROR;
  const Vector *tables  = (const Vector *)wave_level->tables + place;
  Vector       *out     = (Vector *)wave_level->box_slices[FMM_INCOMING] + target * stride + place + first * MIRROR;
  Vector        re[MIRRORS], im[MIRRORS];

  FMM_UNROLL
  for (int m = 0; m < MIRRORS; m++) {
    re[m] = add ? out[m * MIRROR] : Broadcast(0);
    im[m] = add ? out[m * MIRROR + LINE] : Broadcast(0);
  }
  for (PetscInt i = wave_level->starts.at[target]; i < wave_level->starts.at[target + 1]; i++) {
    const FMMWaveLink link   = wave_level->links.at[i];
    const Vector     *source = sources + link.source * stride;
    const Vector     *table  = tables + link.translator / 8 * stride;
    const size_t      mirror = (link.translator % 8 ^ first) * sizeof(Vector[MIRROR]);

    FMM_UNROLL
    for (size_t m = 0; m < MIRRORS; m++) {
      const Vector *t = (const Vector *)((const char *)table + (m * sizeof(Vector[MIRROR]) ^ mirror));
      const Vector  a = LoadOnce(source + m * MIRROR);
      const Vector  b = LoadOnce(source + m * MIRROR + LINE);

      re[m] = re[m] + a * t[0] - b * t[LINE];
      im[m] = im[m] + a * t[LINE] + b * t[0];
    }
  }
  FMM_UNROLL
  for (int m = 0; m < MIRRORS; m++) {
    out[m * MIRROR]        = re[m];
    out[m * MIRROR + LINE] = im[m];
  }
}

/* Neighbouring targets share most of their sources, whose like lines stay in cache from one to the next. */
static void Translate(const FMMWaveLevel *wave_level, PetscInt first, PetscInt end, int add)
{
  for (PetscInt v = 0; v < CountVectors(wave_level->rows * wave_level->sphere.n); v++)
    for (unsigned mirror = 0; mirror < 8; mirror += MIRRORS)
      for (PetscInt target = first; target < end; target++) SumLinks(wave_level, target, Place(v), mirror, add);
}

/*
  The even and the odd part of a series, [part][re, im][mirror], at 4 cosines. The other 4 mirror images have the
  opposite ones.
*/
FMM_INLINE void SumLegendre(int nterms, const FMMLegendreTerm terms[], const Doubles x[4], Doubles sums[2][2][4])
{
  Doubles P[2][4]; /* of an even degree, and of an odd one */

  FMM_UNROLL
  for (int m = 0; m < 4; m++) {
    P[1][m] = sums[0][0][m] = sums[0][1][m] = sums[1][0][m] = sums[1][1][m] = (Doubles){0};
    P[0][m]                                                                 = P[1][m] + 1;
  }
  for (int l = 0; l < nterms; l += 2) {
    FMM_UNROLL
    for (int odd = 0; odd < 2; odd++) {
      const FMMLegendreTerm term = terms[l + odd];

      FMM_UNROLL
      for (int m = 0; m < 4; m++) {
        sums[odd][0][m] += term.re * P[odd][m];
        sums[odd][1][m] += term.im * P[odd][m];
        P[!odd][m] = term.a * x[m] * P[odd][m] - term.b * P[!odd][m];
      }
    }
  }
}

static void Tabulate(const FMMWaveLevel *wave_level, const FMMWaveSlice *slice, const FMMLegendreTerm terms[],
                     const double axis[3], void *box_slice)
{
  const size_t length = (size_t)wave_level->nlines * LINE * LANES;

  for (size_t i = 0; i < (size_t)wave_level->rows * wave_level->sphere.n; i += DOUBLES) {
    Real   *out = (Real *)box_slice + Place(i / LANES) * LANES + i % LANES;
    Doubles s[4], x[4], sums[2][2][4];

    for (size_t d = 0; d < 4; d++) s[d] = *(const Doubles *)(slice->directions + d * length + i);
    for (int m = 0; m < 4; m++)
      x[m] = (m & 1 ? -axis[0] : axis[0]) * s[0] + (m & 2 ? -axis[1] : axis[1]) * s[1] + axis[2] * s[2];
    SumLegendre(2 * wave_level->sphere.n, terms, x, sums);
    FMM_UNROLL
    for (int plane = 0; plane < FMM_PLANES; plane++) {
      const int     m = plane / 2, part = plane % 2;
      const Doubles T = m < 4 ? sums[0][part][m] + sums[1][part][m] : sums[0][part][7 - m] - sums[1][part][7 - m];

      *(Narrowed *)(out + plane * LINE * LANES) = Narrow(s[3] * T);
    }
  }
}

const FMMWaveMicro FMM_OF_VARIANT(FMMWaveMicro) = {Unpack, Pack, Translate, Tabulate};
