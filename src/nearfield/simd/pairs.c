/* The innermost loops over pairs, compiled for one kernel class and specialised for each of its formulas. */
#include "backend/elementary.h"
#include "nearfield/simd/panel.h"

typedef Vector FMMValue;
typedef Real   FMMReal;
#include "kernels/class/pair.h"

/* The two types of a formula, which are constants wherever a loop is made. */
typedef struct {
  FMMType target, source;
} Types;

/* A panel's point in every lane, or consecutive points in the lanes. */
typedef struct {
  Vector x[3], m[3], n[3], q[KERNEL_ENTRIES];
} Points;

FMM_INLINE int Least(int a, int b)
{
  return a < b ? a : b;
}

FMM_INLINE Vector Fetch(const Real *from, int across)
{
  return across ? *(const Vector *)from : Broadcast(*from);
}

FMM_INLINE void LoadPoints(Types f, const Panel *panel, int i, int across, Points *p)
{
  FMM_UNROLL
  for (int d = 0; d < FMM_DIM; d++) {
    p->x[d] = Fetch(&panel->x[d][i], across);
    if (FMMTypeHasNormal(f.target)) p->m[d] = Fetch(&panel->m[d][i], across);
    if (FMMTypeHasNormal(f.source)) p->n[d] = Fetch(&panel->n[d][i], across);
  }
  FMM_UNROLL
  for (int e = 0; e < KernelEntries(f.source); e++) p->q[e] = Fetch(&panel->values[e][i], across);
}

/*
  From r . r to a wave is so long a chain of operations that a processor cannot overlap those of several pairs. So waves
  are made a strip at a time, in short loops that all of a kernel's formulas share.
*/
#define STRIP 32 /* vectors */

FMM_INLINE void MakeWaves(FMMConstants c, int rough, int n, const Vector *restrict r2, FMMDistance *restrict strip)
{
  for (int i = 0; i < n; i++) strip[i] = FMMDistanceMake(&c, r2[i], strip[i].y, 0, rough);
}

/* r2 has room to be padded to a multiple of 4, and so has the strip. */
static __attribute__((noinline, unused)) void MakeStrip(const FMMConstants *c, int terms, int guarded, int n,
                                                        Vector *restrict r2, FMMDistance *restrict strip)
{
  const int    undamped = KERNEL_GREEN == FMM_GREEN_WAVE && c->k[1] == 0;
  FMMConstants lossless = *c;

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
      Vector r[3];

      FMM_UNROLL
      for (int d = 0; d < FMM_DIM; d++) r[d] = held[v].x[d] - from->x[d][j + i];
      r2[i * width + v] = FMMDot(r, r);
    }
  }
  MakeStrip(c, terms, guarded, n * width, r2, strip);
}

/*
  Keeps `width` vectors of points of one panel in registers while the other's pass by. In a mutual sum the field at
  each of those collects lane by lane in `lanes`, [point][entry], and is totalled once at the end.
*/
FMM_INLINE void PairTile(Types f, const FMMConstants *c, int mutual, int width, int terms, int guarded,
                         Panel *restrict to, int first, const Panel *restrict from, Vector *restrict lanes)
{
  const int td = KernelEntries(f.target), sd = KernelEntries(f.source);
  const int count = from->count;
  const int rough = IsRough(terms);
  /* An even formula is the same for r and -r, which lets the two directions share their terms. */
  const int   even = KERNEL_EVEN && f.target == FMM_TYPE_VALUE && f.source == FMM_TYPE_VALUE;
  Points      held[4];
  Vector      u[4][KERNEL_ENTRIES];
  FMMDistance strip[STRIP];

  FMM_UNROLL
  for (int v = 0; v < width; v++) {
    LoadPoints(f, to, first + v * LANES, 1, &held[v]);
    FMM_UNROLL
    for (int e = 0; e < td; e++) u[v][e] = Broadcast(0);
  }
  for (int j = 0; j < count; j++) {
    const int place = (int)((unsigned)j % (STRIP / width)); /* NOLINT(clang-analyzer-deadcode.DeadStores): for waves */
    Points    passing;
    Vector    r[4][3], r2[4], y[4], back[KERNEL_ENTRIES];

    if (KERNEL_HAS_WAVES && !place)
      MakePairStrip(c, width, terms, guarded, held, from, j, Least(STRIP / width, count - j), strip);
    LoadPoints(f, from, j, 0, &passing);
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      FMM_UNROLL
      for (int d = 0; d < FMM_DIM; d++) r[v][d] = held[v].x[d] - passing.x[d];
      r2[v] = FMMDot(r[v], r[v]);
    }
    if (!KERNEL_HAS_WAVES) InverseRoots(width, r2, terms, guarded, y);
    FMM_UNROLL
    for (int e = 0; e < td * mutual; e++) back[e] = lanes[j * td + e];
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      const FMMDistance distance =
        KERNEL_HAS_WAVES ? strip[place * width + v] : FMMDistanceMake(c, r2[v], y[v], guarded, rough);

      KernelPair(f.target, f.source, c, r[v], distance, held[v].m, passing.n, passing.q, u[v]);
      if (!mutual) continue;
      FMM_UNROLL
      for (int d = 0; d < FMM_DIM; d++) r[v][d] = even ? r[v][d] : -r[v][d];
      KernelPair(f.target, f.source, c, r[v], distance, passing.m, held[v].n, held[v].q, back);
    }
    FMM_UNROLL
    for (int e = 0; e < td * mutual; e++) lanes[j * td + e] = back[e];
  }
  FMM_UNROLL
  for (int v = 0; v < width; v++) {
    FMM_UNROLL
    for (int e = 0; e < td; e++) *(Vector *)&to->values[sd + e][first + v * LANES] += u[v][e];
  }
}

/* The widest tile that any of the kernel's formulas takes. */
#define WIDEST (FMM_VECTOR_BYTES == 16 ? 1 : KERNEL_SHORT && FMM_DIM == 3 ? 4 : 2)

/* Vectors of points that the registers hold. Formulas that are long hide the latencies without help. */
FMM_INLINE int TileWidth(Types f, int mutual)
{
  const int as_target = 3 + KernelEntries(f.target) + 3 * FMMTypeHasNormal(f.target);
  const int as_source = KernelEntries(f.source) + 3 * FMMTypeHasNormal(f.source);
  const int held      = as_target + mutual * as_source;

  if (3 * held > REGISTERS || FMMTypeDerivatives(f.target) + FMMTypeDerivatives(f.source) > KERNEL_SHORT) return 1;
  return 6 * held <= REGISTERS ? WIDEST : Least(WIDEST, 2);
}

FMM_INLINE void PairLoop(Types f, const FMMConstants *c, int mutual, int terms, int guarded, Panel *to,
                         const Panel *from, Vector *lanes)
{
  const int width = TileWidth(f, mutual);
  int       first = 0;

  /* The constant tests spare the compiler tiles that it would inline only to drop. */
  if (WIDEST > 2 && width > 2)
    for (; first + 3 * LANES < to->count; first += 4 * LANES)
      PairTile(f, c, mutual, 4, terms, guarded, to, first, from, lanes);
  if (WIDEST > 1 && width > 1)
    for (; first + LANES < to->count; first += 2 * LANES)
      PairTile(f, c, mutual, 2, terms, guarded, to, first, from, lanes);
  for (; first < to->count; first += LANES) PairTile(f, c, mutual, 1, terms, guarded, to, first, from, lanes);
}

FMM_INLINE void PairLoops(Types f, const FMMParameters *p, int terms, int guarded, Panel *to, const Panel *from,
                          Vector *lanes)
{
  const FMMConstants c = FMMConstantsMake(p);

  if (lanes && FMMTypesHaveMutualLoop(f.target, f.source, KERNEL_SHORT))
    PairLoop(f, &c, 1, terms, guarded, to, from, lanes);
  else PairLoop(f, &c, 0, terms, guarded, to, from, NULL);
}

/* The kernel's entries are its fields for unit densities, which also carry its constant. */
FMM_INLINE void RowLoop(Types f, const FMMKernel *kernel, int terms, const Real x[], const Real m[], ptrdiff_t count,
                        const Real *y, const Real *normals, size_t ld, Real *K, size_t ldk)
{
  const int          td = KernelEntries(f.target), sd = KernelEntries(f.source);
  const Real         mix = (Real)kernel->mix, scale = (Real)kernel->scale;
  const FMMConstants c = FMMConstantsMake(&kernel->parameters);
  Points             target;

  FMM_UNROLL
  for (int d = 0; d < FMM_DIM; d++) {
    target.x[d] = Broadcast(x[d]);
    target.m[d] = Broadcast(FMMTypeHasNormal(f.target) ? m[d] * (f.target == FMM_TYPE_COMBINED ? mix : 1) : 0);
  }
  for (ptrdiff_t j = 0; j < count; j += LANES) {
    Vector r[3], n[3], r2, inverse;

    FMM_UNROLL
    for (int d = 0; d < FMM_DIM; d++) {
      r[d] = target.x[d] - *(const Unaligned *)(y + d * ld + j);
      n[d] = FMMTypeHasNormal(f.source) ? (Vector) * (const Unaligned *)(normals + d * ld + j) : Broadcast(0);
      if (f.source == FMM_TYPE_COMBINED) n[d] *= mix;
    }
    r2 = FMMDot(r, r);
    InverseRoots(1, &r2, terms, 1, &inverse);
    const FMMDistance distance = FMMDistanceMake(&c, r2, inverse, 1, IsRough(terms));

    for (int b = 0; b < sd; b++) {
      Vector q[KERNEL_ENTRIES], u[KERNEL_ENTRIES];

      FMM_UNROLL
      for (int e = 0; e < sd; e++) q[e] = Broadcast(e == b ? scale : 0);
      FMM_UNROLL
      for (int a = 0; a < td; a++) u[a] = FMM_NOTHING;
      KernelPair(f.target, f.source, &c, r, distance, target.m, n, q, u);
      FMM_UNROLL
      for (int a = 0; a < td; a++) *(Unaligned *)(K + (a * sd + b) * ldk + j) = u[a];
    }
  }
}

/* These are compiled only if the table names them. */
#define DEFINE_LOOPS(T, S) \
  static inline void Pairs_##T##_##S(const FMMParameters *p, int terms, int guarded, Panel *to, const Panel *from, \
                                     Vector *lanes) \
  { \
    PairLoops((Types){FMM_TYPE_##T, FMM_TYPE_##S}, p, terms, guarded, to, from, lanes); \
  } \
  static inline void Row_##T##_##S(const FMMKernel *kernel, int terms, const Real x[], const Real m[], \
                                   ptrdiff_t count, const Real *y, const Real *normals, size_t ld, Real *K, \
                                   size_t ldk) \
  { \
    RowLoop((Types){FMM_TYPE_##T, FMM_TYPE_##S}, kernel, terms, x, m, count, y, normals, ld, K, ldk); \
  }
FMM_EACH_FORMULA(DEFINE_LOOPS)

#define LOOP_IF_ANY(T, S, loop) (KERNEL_HAS_FORMULA(FMM_TYPE_##T, FMM_TYPE_##S) ? loop##_##T##_##S : NULL)
#define LIST_LOOPS(T, S)        [FMM_TYPE_##T][FMM_TYPE_##S] = {LOOP_IF_ANY(T, S, Pairs), LOOP_IF_ANY(T, S, Row)},

const ClassLoops LOOPS(FMM_CLASS_NAME, FMM_DIM) = {FMM_EACH_FORMULA(LIST_LOOPS)};
