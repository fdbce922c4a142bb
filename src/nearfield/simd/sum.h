/* Pair sums: runs of points are packed into panels, in the frame's units and the loops' precision, and their results
 * added back. */
#pragma once
#include "backend/product.h"
#include "nearfield/simd/panel.h"
#include "nearfield/simd/user.h"

/* Targets in a tile of kernel entries. */
#define TILE_TARGETS 32

typedef struct {
  Panel to, from;
  union {
    Vector lanes[FMM_PIECE * FMM_MAX_ENTRIES];
    Real   entries[FMM_MAX_ENTRIES * 4][TILE_TARGETS * (BLOCK_PANEL + FMM_MAX_LANES)];
  };
} SumScratch;

static const Loops *LoopsOf(FMMFormula f)
{
  static const FamilyLoops *const families[FMM_USER] = {&LOOPS(LAPLACE),   &LOOPS(STOKES), &LOOPS(LAPLACE_2D),
                                                        &LOOPS(STOKES_2D), &LOOPS(YUKAWA), &LOOPS(HELMHOLTZ)};

  f = FMMFormulaListed(f);
  return &(*families[f.family])[f.target][f.source];
}

static void Row(const FMMKernel *kernel, int terms, const void *x, const void *m, PetscInt n, const void *y,
                const void *normals, size_t ld, void *K, size_t ldk)
{
  if (!FMM_SINGLE && kernel->formula.family == FMM_USER) UserRow(kernel, x, n, y, ld, K, ldk);
  else LoopsOf(kernel->formula)->row(kernel, terms, x, m, n, y, normals, ld, K, ldk);
}

/* Copies are of whole vectors: the next run, or the padding, overwrites the excess. */
FMM_INLINE void PackVector(int dim, const double *from, size_t pitch, const Doubles origin[3], double scale,
                           Real (*to)[POINTS_PITCH], size_t at)
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++)
    if (d < 2 || dim == 3) *(Narrowed *)&to[d][at] = Narrow((*(const Doubles *)(from + d * pitch) - origin[d]) * scale);
}

static void Pack(const FMMPairSum *sum, const FMMPairSide *side, int as_targets, int as_sources, Cursor *cursor,
                 Panel *restrict panel)
{
  const FMMFormula     f       = sum->formula;
  const FMMPointPlanes targets = *sum->targets, sources = *sum->sources, set = as_targets ? targets : sources;
  const size_t         pitch = set.n, columns = sum->columns;
  const double         inverse = 1 / sum->frame.half_width, scale = side->nodes ? 1 : inverse;
  const int dim = FMMFormulaDim(f), room = columns == 1 ? PANEL : BLOCK_PANEL, sd = as_sources * FMMSourceEntries(f),
            td    = as_targets * FMMTargetEntries(f);
  const int has_m = as_targets && FMMPortHasNormal(f.target), has_n = as_sources && FMMPortHasNormal(f.source),
            single_planes = columns == 1 ? sd : 0;
  const Doubles zero[3]   = {{0}};
  Doubles       origin[3];
  int           at = 0;

  for (int d = 0; d < 3; d++) origin[d] = zero[d] + (side->nodes ? 0 : sum->frame.center[d]);
  for (FMMRange run; at < room && (run = Advance(side, cursor, room - at)).n; at += (int)run.n) {
    /* Runs are short and uneven: one loop over them mispredicts once. */
    for (size_t i = run.start, to = at; i < (size_t)run.start + run.n; i += DOUBLES, to += DOUBLES) {
      PackVector(dim, set.x + i, pitch, origin, scale, panel->x, to);
      if (has_m)
        PackVector(dim, targets.normals + i, pitch, zero, f.target == FMM_PORT_COMBINED ? inverse : 1, panel->m, to);
      if (has_n)
        PackVector(dim, sources.normals + i, pitch, zero, f.source == FMM_PORT_COMBINED ? inverse : 1, panel->n, to);
      for (int e = 0; e < single_planes; e++) PackValues(sources.values + e * pitch + i, 1, &panel->q[e][to]);
    }
    for (int e = single_planes; e < sd; e++)
      PackValues(sources.values + (e * pitch + run.start) * columns, run.n * (PetscInt)columns,
                 &panel->q[e][at * columns]);
  }
  panel->count = at;
  for (int d = 0; d < 3; d++) {
    *(Unaligned *)&panel->x[d][at] = Broadcast(1e3F);
    if (has_m) *(Unaligned *)&panel->m[d][at] = Broadcast(0);
    if (has_n) *(Unaligned *)&panel->n[d][at] = Broadcast(0);
  }
  for (int e = 0; e < sd; e++) *(Unaligned *)&panel->q[e][at * columns] = Broadcast(0);
  for (int e = 0; e < td; e++) memset(panel->u[e], 0, FMMRoundUp(at, FMM_MAX_LANES) * columns * sizeof(Real));
}

static void Unpack(const FMMPairSum *sum, const FMMPairSide *side, Cursor cursor, const Panel *panel)
{
  const size_t pitch = sum->targets->n, columns = sum->columns;
  const int    td     = FMMTargetEntries(sum->formula);
  const double factor = sum->factor;

  for (int at = 0; at < panel->count;) {
    const FMMRange run = Advance(side, &cursor, panel->count - at);
    const int      n   = (int)(run.n * columns);

    for (int e = 0; e < td; e++) {
      const Real *from = &panel->u[e][at * columns];
      double     *to   = sum->targets->values + (e * pitch + run.start) * columns;
      int         i    = 0;

      for (; i + DOUBLES <= n; i += DOUBLES) *(Doubles *)(to + i) += factor * Widen(*(const Narrowed *)(from + i));
      AddFirst(to + i, factor * Widen(*(const Narrowed *)(from + i)), n - i);
    }
    at += (int)run.n;
  }
}

/* C += A B for a block's columns. With constant strides, each broadcast of A folds into its multiply-add. */
FMM_INLINE void BlockProduct(int m, int k, const Real *A, size_t ars, size_t acs, const Real *B, Real *C)
{
  const int columns = FMM_BLOCK_COLUMNS, width = PetscMin(columns / LANES, 2), rows = 2 * TILE_ROWS / width;

  for (int j = 0; j < columns; j += width * LANES)
    for (int i = 0; i < m; i += rows)
      ProductTile(rows, width, k, A + i * ars, ars, acs, B + j, columns, C + i * columns + j, columns, 1);
}

/* A block of columns: each entry of the kernel is computed once, and applied to all of them by a product. */
static void BlockPairs(const FMMPairSum *sum, const FMMParameters *parameters, const Loops *loops, SumScratch *s)
{
  const int       td = FMMTargetEntries(sum->formula), sd = FMMSourceEntries(sum->formula);
  const size_t    pitch = BLOCK_PANEL + FMM_MAX_LANES;
  const FMMKernel bare  = {sum->formula, 1, 1, *parameters};
  Panel          *to = &s->to, *from = &s->from;

  for (int first = 0; first < to->count; first += TILE_TARGETS) {
    const int n = PetscMin(TILE_TARGETS, to->count - first);

    for (int i = first; i < first + n; i++) {
      const Real x[3] = {to->x[0][i], to->x[1][i], to->x[2][i]}, m[3] = {to->m[0][i], to->m[1][i], to->m[2][i]};

      loops->row(&bare, sum->terms, x, m, from->count, from->x[0], from->n[0], POINTS_PITCH,
                 &s->entries[0][(i - first) * pitch], TILE_TARGETS * pitch);
    }
    for (int a = 0; a < td; a++)
      for (int b = 0; b < sd; b++) {
        const Real *K = s->entries[a * sd + b];

        BlockProduct(n, from->count, K, pitch, 1, from->q[b], &to->u[a][first * FMM_BLOCK_COLUMNS]);
        if (sum->mutual) BlockProduct(from->count, n, K, 1, pitch, &to->q[a][first * FMM_BLOCK_COLUMNS], from->u[b]);
      }
  }
}

static void PanelSum(const FMMPairSum *sum, void *scratch)
{
  SumScratch         *s     = scratch;
  const Loops        *loops = LoopsOf(sum->formula);
  const int           td = FMMTargetEntries(sum->formula), by_lanes = sum->mutual && sum->columns == 1;
  const FMMParameters parameters = FMMParametersInUnit(sum->formula, sum->parameters, sum->frame.half_width);
  Cursor              next_to = {0, 0}, next_from = {0, 0};

  Pack(sum, &sum->from, sum->mutual, 1, &next_from, &s->from);
  const int fits = next_from.range == sum->from.nranges;

  if (by_lanes) memset(s->lanes, 0, sizeof(Vector) * s->from.count * td);
  while (next_to.range < sum->to.nranges) {
    const Cursor packed = next_to;

    Pack(sum, &sum->to, 1, sum->mutual, &next_to, &s->to);
    if (!fits && (packed.range || packed.done)) {
      next_from = (Cursor){0, 0};
      Pack(sum, &sum->from, 0, 1, &next_from, &s->from);
    }
    for (;;) {
      if (sum->columns == 1)
        loops->pairs(&parameters, sum->terms, sum->guarded, &s->to, &s->from, by_lanes ? s->lanes : NULL);
      else BlockPairs(sum, &parameters, loops, s);
      if (next_from.range == sum->from.nranges) break;
      Pack(sum, &sum->from, 0, 1, &next_from, &s->from);
    }
    Unpack(sum, &sum->to, packed, &s->to);
  }
  for (int j = 0; by_lanes && j < s->from.count; j++)
    for (int e = 0; e < td; e++) s->from.u[e][j] = Total(s->lanes[j * td + e]);
  if (sum->mutual) Unpack(sum, &sum->from, (Cursor){0, 0}, &s->from);
}

static void Sum(const FMMPairSum *sum, void *scratch)
{
  if (!FMM_SINGLE && sum->formula.family == FMM_USER) UserSum(sum);
  else PanelSum(sum, scratch);
}
