/* The innermost loops over pairs, specialised for each formula of the family FMM_FAMILY. */
#pragma once
#include "backend/elementary.h"
#include "nearfield/simd/panel.h"

typedef Vector FMMValue;
typedef Real   FMMReal;
#include "kernels/formulas.h"

/* A panel's point in every lane, or consecutive points in the lanes. */
typedef struct {
  Vector x[3], m[3], n[3], q[FMM_MAX_ENTRIES];
} Points;

FMM_INLINE Vector Fetch(const Real *from, int across)
{
  return across ? *(const Vector *)from : Broadcast(*from);
}

FMM_INLINE void LoadPoints(FMMFormula f, const Panel *panel, int i, int across, Points *p)
{
  FMM_PIN_FAMILY(f);
  FMM_UNROLL
  for (int d = 0; d < FMMFormulaDim(f); d++) {
    p->x[d] = Fetch(&panel->x[d][i], across);
    if (FMMPortHasNormal(f.target)) p->m[d] = Fetch(&panel->m[d][i], across);
    if (FMMPortHasNormal(f.source)) p->n[d] = Fetch(&panel->n[d][i], across);
  }
  FMM_UNROLL
  for (int e = 0; e < FMMSourceEntries(f); e++) p->q[e] = Fetch(&panel->q[e][i], across);
}

/*
  From r . r to a wave is so long a chain of operations that a processor cannot overlap those of several pairs. So waves
  are made a strip at a time, in short loops that all of a family's formulas share.
*/
#define IN_STRIPS FMMFamilyIsWave(FMM_FAMILY)
#define STRIP     32 /* vectors */

FMM_INLINE void MakeWaves(FMMConstants c, int rough, int n, const Vector *restrict r2, FMMDistance *restrict strip)
{
  for (int i = 0; i < n; i++)
    strip[i] = FMMDistanceMake((FMMFormula){.family = FMM_FAMILY}, &c, r2[i], strip[i].y, 0, rough);
}

/* r2 has room to be padded to a multiple of 4, and so has the strip. */
static __attribute__((noinline, unused)) void MakeStrip(const FMMConstants *c, int terms, int guarded, int n,
                                                        Vector *restrict r2, FMMDistance *restrict strip)
{
  const FMMFamily family   = FMM_FAMILY;
  const int       undamped = family == FMM_HELMHOLTZ && c->k[1] == 0;
  FMMConstants    lossless = *c;

  for (int i = n; i % 4; i++) r2[i] = Broadcast(1);
  for (int i = 0; i < n; i += 4) {
    Vector y[4];

    InverseRoots(4, r2 + i, terms, guarded, y);
    FMM_UNROLL
    for (int v = 0; v < 4; v++) strip[i + v].y = y[v];
  }
  lossless.k[1] = 0;
  if (undamped && IsRough(terms)) MakeWaves(lossless, 1, n, r2, strip);
  else if (undamped) MakeWaves(lossless, 0, n, r2, strip);
  else if (IsRough(terms)) MakeWaves(*c, 1, n, r2, strip);
  else MakeWaves(*c, 0, n, r2, strip);
}

/* The strip of `width` vectors of points against n of a panel's from the j-th on. */
FMM_INLINE void MakePairStrip(const FMMConstants *c, int width, int terms, int guarded, const Points held[],
                              const Panel *from, int j, int n, FMMDistance strip[])
{
  Vector r2[STRIP];

  for (int i = 0; i < n; i++) {
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      const Vector r[3] = {held[v].x[0] - from->x[0][j + i], held[v].x[1] - from->x[1][j + i],
                           held[v].x[2] - from->x[2][j + i]};

      r2[i * width + v] = FMMDot(3, r, r);
    }
  }
  MakeStrip(c, terms, guarded, n * width, r2, strip);
}

/*
  Keeps `width` vectors of points of one panel in registers while the other's pass by. In a mutual sum the field at
  each of those collects lane by lane in `lanes`, [point][entry], and is totalled once at the end.
*/
FMM_INLINE void PairTile(FMMFormula f, const FMMConstants *c, int mutual, int width, int terms, int guarded,
                         Panel *restrict to, int first, const Panel *restrict from, Vector *restrict lanes)
{
  FMM_PIN_FAMILY(f);
  const int   td = FMMTargetEntries(f), count = from->count, rough = IsRough(terms);
  Points      held[4];
  Vector      u[4][FMM_MAX_ENTRIES];
  FMMDistance strip[STRIP];

  FMM_UNROLL
  for (int v = 0; v < width; v++) {
    LoadPoints(f, to, first + v * LANES, 1, &held[v]);
    FMM_UNROLL
    for (int e = 0; e < td; e++) u[v][e] = Broadcast(0);
  }
  for (int j = 0; j < count; j++) {
    const int place = (int)((unsigned)j % (STRIP / width));
    Points    passing;
    Vector    r[4][3], r2[4], y[4], back[FMM_MAX_ENTRIES];

    if (IN_STRIPS && !place)
      MakePairStrip(c, width, terms, guarded, held, from, j, PetscMin(STRIP / width, count - j), strip);
    LoadPoints(f, from, j, 0, &passing);
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      FMM_UNROLL
      for (int d = 0; d < FMMFormulaDim(f); d++) r[v][d] = held[v].x[d] - passing.x[d];
      r2[v] = FMMDot(FMMFormulaDim(f), r[v], r[v]);
    }
    if (!IN_STRIPS) InverseRoots(width, r2, terms, guarded, y);
    FMM_UNROLL
    for (int e = 0; e < td * mutual; e++) back[e] = lanes[j * td + e];
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      const FMMDistance distance =
        IN_STRIPS ? strip[place * width + v] : FMMDistanceMake(f, c, r2[v], y[v], guarded, rough);

      FMMFormulaApply(f, c, r[v], distance, held[v].m, passing.n, passing.q, u[v]);
      /* An even formula is the same for r and -r, which lets the two directions share their terms. */
      FMM_UNROLL
      for (int d = 0; d < FMMFormulaDim(f) * !FMMFormulaIsEven(f); d++) r[v][d] = -r[v][d];
      if (mutual) FMMFormulaApply(f, c, r[v], distance, passing.m, held[v].n, held[v].q, back);
    }
    FMM_UNROLL
    for (int e = 0; e < td * mutual; e++) lanes[j * td + e] = back[e];
  }
  FMM_UNROLL
  for (int v = 0; v < width; v++) {
    FMM_UNROLL
    for (int e = 0; e < td; e++) *(Vector *)&to->u[e][first + v * LANES] += u[v][e];
  }
}

/* Vectors of points that the registers hold. Formulas that are long hide the latencies without help. */
FMM_INLINE int TileWidth(FMMFormula f, int mutual)
{
  const int held = 3 + FMMTargetEntries(f) + 3 * FMMPortHasNormal(f.target) +
                   mutual * (FMMSourceEntries(f) + 3 * FMMPortHasNormal(f.source));

  if (3 * held > REGISTERS || FMM_VECTOR_BYTES == 16 ||
      FMMFormulaDerivatives(f) > (f.family == FMM_LAPLACE || f.family == FMM_LAPLACE_2D))
    return 1;
  return 6 * held <= REGISTERS && f.family == FMM_LAPLACE ? 4 : 2;
}

FMM_INLINE void PairLoop(FMMFormula f, const FMMConstants *c, int mutual, int terms, int guarded, Panel *to,
                         const Panel *from, Vector *lanes)
{
  FMM_PIN_FAMILY(f);
  const int width = TileWidth(f, mutual);
  int       first = 0;

  for (; f.family == FMM_LAPLACE && width > 2 && first + 3 * LANES < to->count; first += 4 * LANES)
    PairTile(f, c, mutual, 4, terms, guarded, to, first, from, lanes);
  for (; FMM_VECTOR_BYTES > 16 && width > 1 && first + LANES < to->count; first += 2 * LANES)
    PairTile(f, c, mutual, 2, terms, guarded, to, first, from, lanes);
  for (; first < to->count; first += LANES) PairTile(f, c, mutual, 1, terms, guarded, to, first, from, lanes);
}

/* The kernel's entries are its fields for unit densities, which also carry its constant. */
FMM_INLINE void RowLoop(FMMFormula f, const FMMKernel *kernel, int terms, const Real x[], const Real m[],
                        PetscInt count, const Real *y, const Real *normals, size_t ld, Real *K, size_t ldk)
{
  const int          td = FMMTargetEntries(f), sd = FMMSourceEntries(f);
  const Real         mix = (Real)kernel->mix, scale = (Real)kernel->scale;
  const FMMConstants c = FMMConstantsMake(&kernel->parameters);
  Points             target;

  FMM_UNROLL
  for (int d = 0; d < FMMFormulaDim(f); d++) {
    target.x[d] = Broadcast(x[d]);
    target.m[d] = Broadcast(FMMPortHasNormal(f.target) ? m[d] * (f.target == FMM_PORT_COMBINED ? mix : 1) : 0);
  }
  for (PetscInt j = 0; j < count; j += LANES) {
    Vector r[3], n[3], r2, inverse;

    FMM_UNROLL
    for (int d = 0; d < FMMFormulaDim(f); d++) {
      r[d] = target.x[d] - *(const Unaligned *)(y + d * ld + j);
      n[d] = FMMPortHasNormal(f.source) ? (Vector) * (const Unaligned *)(normals + d * ld + j) : Broadcast(0);
      if (f.source == FMM_PORT_COMBINED) n[d] *= mix;
    }
    r2 = FMMDot(FMMFormulaDim(f), r, r);
    InverseRoots(1, &r2, terms, 1, &inverse);
    const FMMDistance distance = FMMDistanceMake(f, &c, r2, inverse, 1, IsRough(terms));

    for (int b = 0; b < sd; b++) {
      Vector q[FMM_MAX_ENTRIES], u[FMM_MAX_ENTRIES];

      FMM_UNROLL
      for (int e = 0; e < sd; e++) q[e] = Broadcast(e == b ? scale : 0);
      FMM_UNROLL
      for (int a = 0; a < td; a++) u[a] = FMM_NOTHING;
      FMMFormulaApply(f, &c, r, distance, target.m, n, q, u);
      FMM_UNROLL
      for (int a = 0; a < td; a++) *(Unaligned *)(K + (a * sd + b) * ldk + j) = u[a];
    }
  }
}

#define FORMULA(family, target, source) ((FMMFormula){FMM_##family, FMM_PORT_##target, FMM_PORT_##source})

FMM_INLINE void PairLoops(FMMFormula f, const FMMParameters *p, int terms, int guarded, Panel *to, const Panel *from,
                          Vector *lanes)
{
  const FMMConstants c = FMMConstantsMake(p);

  if (lanes && FMMHasMutualLoop(f, 1)) PairLoop(f, &c, 1, terms, guarded, to, from, lanes);
  else PairLoop(f, &c, 0, terms, guarded, to, from, NULL);
}

#define DEFINE_LOOPS(F, T, S) \
  static void Pairs_##F##_##T##_##S(const FMMParameters *p, int terms, int guarded, Panel *to, const Panel *from, \
                                    Vector *lanes) \
  { \
    PairLoops(FORMULA(F, T, S), p, terms, guarded, to, from, lanes); \
  } \
  static void Row_##F##_##T##_##S(const FMMKernel *kernel, int terms, const Real x[], const Real m[], PetscInt count, \
                                  const Real *y, const Real *normals, size_t ld, Real *K, size_t ldk) \
  { \
    RowLoop(FORMULA(F, T, S), kernel, terms, x, m, count, y, normals, ld, K, ldk); \
  }
#define LIST_LOOPS(F, T, S) [FMM_PORT_##T][FMM_PORT_##S] = {Pairs_##F##_##T##_##S, Row_##F##_##T##_##S},

#define DEFINE_FAMILY(F) FMM_EACH_##F(DEFINE_LOOPS) const FamilyLoops LOOPS(F) = {FMM_EACH_##F(LIST_LOOPS)}
