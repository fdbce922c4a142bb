/* The innermost loops over pairs, specialised for each formula. */
#pragma once

enum {
  /* Points in a panel: for one column, and for a block of them. */
  PANEL       = 512,
  BLOCK_PANEL = FMM_PIECE,
  /* Room for padding, which also keeps the planes from sharing cache sets. */
  POINTS_PITCH = PANEL + 2 * FMM_MAX_LANES,
  VALUES_PITCH = (BLOCK_PANEL + 5) * FMM_BLOCK_COLUMNS
};

/* Points in a frame's units, padded to whole vectors with distant points of no density. */
typedef struct {
  Real x[3][POINTS_PITCH], m[3][POINTS_PITCH], n[3][POINTS_PITCH]; /* position; normal as a target, and as a source */
  Real q[FMM_MAX_ENTRIES][VALUES_PITCH], u[FMM_MAX_ENTRIES][VALUES_PITCH];
  int  count;
} __attribute__((aligned(64))) Panel;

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
  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    p->x[d] = Fetch(&panel->x[d][i], across);
    if (FMMPortHasNormal(f.target)) p->m[d] = Fetch(&panel->m[d][i], across);
    if (FMMPortHasNormal(f.source)) p->n[d] = Fetch(&panel->n[d][i], across);
  }
  FMM_UNROLL
  for (int e = 0; e < FMMSourceEntries(f); e++) p->q[e] = Fetch(&panel->q[e][i], across);
}

/*
  Keeps `width` vectors of points of one panel in registers while the other's pass by. In a mutual sum the field at
  each of those collects lane by lane in `lanes`, [point][entry], and is totalled once at the end.
*/
FMM_INLINE void PairTile(FMMFormula f, int mutual, int width, int terms, int guarded, Panel *restrict to, int first, const Panel *restrict from,
                         Vector *restrict lanes)
{
  const int td = FMMTargetEntries(f), count = from->count;
  Points    held[4];
  Vector    u[4][FMM_MAX_ENTRIES];

  FMM_UNROLL
  for (int v = 0; v < width; v++) {
    LoadPoints(f, to, first + v * LANES, 1, &held[v]);
    FMM_UNROLL
    for (int e = 0; e < td; e++) u[v][e] = Broadcast(0);
  }
  for (int j = 0; j < count; j++) {
    Points passing;
    Vector r[4][3], r2[4], y[4], back[FMM_MAX_ENTRIES];

    LoadPoints(f, from, j, 0, &passing);
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      FMM_UNROLL
      for (int d = 0; d < 3; d++) r[v][d] = held[v].x[d] - passing.x[d];
      r2[v] = FMMDot(r[v], r[v]);
    }
    InverseRoots(width, r2, terms, guarded, y);
    FMM_UNROLL
    for (int e = 0; e < td * mutual; e++) back[e] = lanes[j * td + e];
    FMM_UNROLL
    for (int v = 0; v < width; v++) {
      /* An even formula is the same for r and -r, which lets the two directions share their terms. */
      const int    even       = FMMFormulaIsSymmetric(f);
      const Vector reverse[3] = {even ? r[v][0] : -r[v][0], even ? r[v][1] : -r[v][1], even ? r[v][2] : -r[v][2]};

      FMMFormulaApply(f, r[v], y[v], held[v].m, passing.n, passing.q, u[v]);
      if (mutual) FMMFormulaApply(f, reverse, y[v], passing.m, held[v].n, held[v].q, back);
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
  const int held = 3 + FMMTargetEntries(f) + 3 * FMMPortHasNormal(f.target) + mutual * (FMMSourceEntries(f) + 3 * FMMPortHasNormal(f.source));

  if (3 * held > REGISTERS || FMM_VECTOR_BYTES == 16 || FMMFormulaDerivatives(f) > (f.family == FMM_LAPLACE)) return 1;
  return 6 * held <= REGISTERS ? 4 : 2;
}

FMM_INLINE void PairLoop(FMMFormula f, int mutual, int terms, int guarded, Panel *to, const Panel *from, Vector *lanes)
{
  const int width = TileWidth(f, mutual);
  int       first = 0;

  for (; width > 2 && first + 3 * LANES < to->count; first += 4 * LANES) PairTile(f, mutual, 4, terms, guarded, to, first, from, lanes);
  for (; width > 1 && first + LANES < to->count; first += 2 * LANES) PairTile(f, mutual, 2, terms, guarded, to, first, from, lanes);
  for (; first < to->count; first += LANES) PairTile(f, mutual, 1, terms, guarded, to, first, from, lanes);
}

/* The kernel's entries are its fields for unit densities, which also carry its constant. */
FMM_INLINE void RowLoop(FMMFormula f, const FMMKernel *kernel, int terms, const Real x[3], const Real m[3], PetscInt count, const Real *y, const Real *normals,
                        size_t ld, Real *K, size_t ldk)
{
  const int  td = FMMTargetEntries(f), sd = FMMSourceEntries(f);
  const Real mix = (Real)kernel->mix, scale = (Real)kernel->scale;
  Points     target;

  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    target.x[d] = Broadcast(x[d]);
    target.m[d] = Broadcast(FMMPortHasNormal(f.target) ? m[d] * (f.target == FMM_PORT_COMBINED ? mix : 1) : 0);
  }
  for (PetscInt j = 0; j < count; j += LANES) {
    Vector r[3], n[3], r2, inverse;

    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      r[d] = target.x[d] - *(const Unaligned *)(y + d * ld + j);
      n[d] = FMMPortHasNormal(f.source) ? (Vector) * (const Unaligned *)(normals + d * ld + j) : Broadcast(0);
      if (f.source == FMM_PORT_COMBINED) n[d] *= mix;
    }
    r2 = FMMDot(r, r);
    InverseRoots(1, &r2, terms, 1, &inverse);
    for (int b = 0; b < sd; b++) {
      Vector q[FMM_MAX_ENTRIES], u[FMM_MAX_ENTRIES];

      FMM_UNROLL
      for (int e = 0; e < sd; e++) q[e] = Broadcast(e == b ? scale : 0);
      FMM_UNROLL
      for (int a = 0; a < td; a++) u[a] = FMM_NOTHING;
      FMMFormulaApply(f, r, inverse, target.m, n, q, u);
      FMM_UNROLL
      for (int a = 0; a < td; a++) *(Unaligned *)(K + (a * sd + b) * ldk + j) = u[a];
    }
  }
}

typedef struct {
  void (*pairs)(int terms, int guarded, Panel *to, const Panel *from, Vector *lanes); /* mutual if given lanes */
  void (*row)(const FMMKernel *kernel, int terms, const Real x[3], const Real m[3], PetscInt count, const Real *y, const Real *normals, size_t ld, Real *K,
              size_t ldk);
} Loops;

#define FORMULA(family, target, source) ((FMMFormula){FMM_##family, FMM_PORT_##target, FMM_PORT_##source})

FMM_INLINE void PairLoops(FMMFormula f, int terms, int guarded, Panel *to, const Panel *from, Vector *lanes)
{
  if (lanes && FMMHasMutualLoop(f, 1)) PairLoop(f, 1, terms, guarded, to, from, lanes);
  else PairLoop(f, 0, terms, guarded, to, from, NULL);
}

#define DEFINE_LOOPS(F, T, S) \
  static void Pairs_##F##_##T##_##S(int terms, int guarded, Panel *to, const Panel *from, Vector *lanes) \
  { \
    PairLoops(FORMULA(F, T, S), terms, guarded, to, from, lanes); \
  } \
  static void Row_##F##_##T##_##S(const FMMKernel *kernel, int terms, const Real x[3], const Real m[3], PetscInt count, const Real *y, const Real *normals, \
                                  size_t ld, Real *K, size_t ldk) \
  { \
    RowLoop(FORMULA(F, T, S), kernel, terms, x, m, count, y, normals, ld, K, ldk); \
  }
FMM_EACH_FORMULA(DEFINE_LOOPS)

#define LIST_LOOPS(F, T, S) [FMM_##F][FMM_PORT_##T][FMM_PORT_##S] = {Pairs_##F##_##T##_##S, Row_##F##_##T##_##S},

static const Loops *LoopsOf(FMMFormula f)
{
  static const Loops table[FMM_NUM_FAMILIES][FMM_NUM_PORTS][FMM_NUM_PORTS] = {FMM_EACH_FORMULA(LIST_LOOPS)};

  f = FMMFormulaListed(f);
  return &table[f.family][f.target][f.source];
}

static void Row(const FMMKernel *kernel, int terms, const void *x, const void *m, PetscInt n, const void *y, const void *normals, size_t ld, void *K,
                size_t ldk)
{
  LoopsOf(kernel->formula)->row(kernel, terms, x, m, n, y, normals, ld, K, ldk);
}
