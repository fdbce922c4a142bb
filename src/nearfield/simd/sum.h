/*
  Pair sums: runs of points are packed into panels, in the frame's units and the loops' precision, and their results
  added back.
*/
#pragma once
#include "backend/product.h"
#include "nearfield/simd/panel.h"
#include "nearfield/simd/user.h"

/* Targets in a tile of kernel entries. */
#define TILE_TARGETS 32
#define TILE_PITCH   (BLOCK_PANEL + FMM_MAX_LANES)

/* A thread's room: two panels, and then either the lanes of a mutual sum or a block's kernel entries. */
typedef struct {
  Panel  *to, *from;
  Vector *lanes;
  Real (*entries)[TILE_TARGETS * TILE_PITCH];
} Scratch;

static int MostEntries(const FMMKernelClass *cls)
{
  int most = 0;

  for (int type = 0; type < FMM_NUM_TYPES; type++) most = PetscMax(most, cls->entries[type]);
  return most;
}

static size_t PanelBytes(const FMMKernelClass *cls)
{
  return sizeof(Panel) + sizeof(Real[VALUES_PITCH]) * 2 * MostEntries(cls);
}

static size_t ScratchBytes(FMMFormula f, int columns)
{
  const size_t fields = PetscMax(f.cls->entries[f.cls->field_type], f.cls->entries[FMM_TYPE_DENSITY]);
  const size_t td     = PetscMax((size_t)FMMTargetEntries(f), fields);
  const size_t sd     = PetscMax((size_t)FMMSourceEntries(f), fields);
  const size_t lanes  = sizeof(Vector) * FMM_PIECE * td;
  /* A product's last tile reads a few rows past the entries. */
  const size_t entries = sizeof(Real[TILE_TARGETS * TILE_PITCH]) * (td * sd + 1);

  return 2 * PanelBytes(f.cls) + (columns == 1 ? lanes : entries);
}

static Scratch ScratchOf(const FMMKernelClass *cls, char *room)
{
  const size_t panel = PanelBytes(cls);
  void        *rest  = room + 2 * panel;

  return (Scratch){(Panel *)room, (Panel *)(room + panel), rest, rest};
}

#define FMM_CLASS(name, dim) PETSC_INTERN const ClassLoops LOOPS(name, dim);
#include "kernels/list.h"
#undef FMM_CLASS

static const ClassLoops *const class_loops[] = {
#define FMM_CLASS(name, dim) &LOOPS(name, dim),
#include "kernels/list.h"
#undef FMM_CLASS
};

static const Loops *LoopsOf(FMMFormula f)
{
  return &(*class_loops[f.cls->index])[f.target][f.source];
}

static void Row(const FMMKernel *kernel, int terms, const void *x, const void *m, PetscInt n, const void *y,
                const void *normals, size_t ld, void *K, size_t ldk)
{
  if (!FMM_SINGLE && kernel->formula.cls->user) UserRow(kernel, x, n, y, ld, K, ldk);
  else LoopsOf(kernel->formula)->row(kernel, terms, x, m, n, y, normals, ld, K, ldk);
}

FMM_INLINE Real *FieldPlane(const FMMPairSum *sum, Panel *panel, int entry)
{
  return panel->values[FMMSourceEntries(sum->formula) + entry];
}

/* Copies are of whole vectors: the next run, or the padding, overwrites the excess. */
FMM_INLINE void PackVector(int dim, const double *from, size_t pitch, const Doubles origin[3], double scale,
                           Real (*to)[POINTS_PITCH], size_t at)
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++)
    if (d < 2 || dim == 3) *(Narrowed *)&to[d][at] = Narrow((*(const Doubles *)(from + d * pitch) - origin[d]) * scale);
}

/* Pads the panel's points to whole vectors, and clears its fields. */
FMM_INLINE void FinishPanel(const FMMPairSum *sum, int has_m, int has_n, int sd, int td, Panel *restrict panel)
{
  const int    count   = panel->count;
  const size_t columns = sum->columns;

  for (int d = 0; d < 3; d++) {
    *(Unaligned *)&panel->x[d][count] = Broadcast(1e3F);
    if (has_m) *(Unaligned *)&panel->m[d][count] = Broadcast(0);
    if (has_n) *(Unaligned *)&panel->n[d][count] = Broadcast(0);
  }
  for (int e = 0; e < sd; e++) *(Unaligned *)&panel->values[e][count * columns] = Broadcast(0);
  for (int e = 0; e < td; e++)
    memset(FieldPlane(sum, panel, e), 0, FMMRoundUp(count, FMM_MAX_LANES) * columns * sizeof(Real));
}

static void Pack(const FMMPairSum *sum, const FMMPairSide *side, int as_targets, int as_sources, Cursor *cursor,
                 Panel *restrict panel)
{
  const FMMFormula     f       = sum->formula;
  const FMMPointPlanes targets = *sum->targets, sources = *sum->sources;
  const FMMPointPlanes set   = as_targets ? targets : sources;
  const size_t         pitch = set.n, columns = sum->columns;
  const int            dim           = FMMFormulaDim(f);
  const int            room          = columns == 1 ? PANEL : BLOCK_PANEL;
  const int            sd            = as_sources * FMMSourceEntries(f);
  const int            single_planes = columns == 1 ? sd : 0;
  const int            has_m         = as_targets && FMMTypeHasNormal(f.target);
  const int            has_n         = as_sources && FMMTypeHasNormal(f.source);
  const double         inverse       = 1 / sum->frame.half_width;
  const double         x_scale       = side->nodes ? 1 : inverse;
  const double         m_scale       = f.target == FMM_TYPE_COMBINED ? inverse : 1;
  const double         n_scale       = f.source == FMM_TYPE_COMBINED ? inverse : 1;
  const Doubles        zero[3]       = {{0}};
  Doubles              origin[3];
  int                  at = 0;

  for (int d = 0; d < 3; d++) origin[d] = zero[d] + (side->nodes ? 0 : sum->frame.center[d]);
  while (at < room) {
    const FMMRange run = Advance(side, cursor, room - at);

    if (!run.n) break;
    /* Runs are short and uneven: one loop over them mispredicts once. */
    for (size_t i = run.start, to = at; i < (size_t)run.start + run.n; i += DOUBLES, to += DOUBLES) {
      PackVector(dim, set.x + i, pitch, origin, x_scale, panel->x, to);
      if (has_m) PackVector(dim, targets.normals + i, pitch, zero, m_scale, panel->m, to);
      if (has_n) PackVector(dim, sources.normals + i, pitch, zero, n_scale, panel->n, to);
      for (int e = 0; e < single_planes; e++) PackValues(sources.values + e * pitch + i, 1, &panel->values[e][to]);
    }
    for (int e = single_planes; e < sd; e++)
      PackValues(sources.values + (e * pitch + run.start) * columns, run.n * (PetscInt)columns,
                 &panel->values[e][at * columns]);
    at += (int)run.n;
  }
  panel->count = at;
  FinishPanel(sum, has_m, has_n, sd, as_targets * FMMTargetEntries(f), panel);
}

static void Unpack(const FMMPairSum *sum, const FMMPairSide *side, Cursor cursor, Panel *panel)
{
  const size_t pitch = sum->targets->n, columns = sum->columns;
  const int    td     = FMMTargetEntries(sum->formula);
  const double factor = sum->factor;

  for (int at = 0; at < panel->count;) {
    const FMMRange run = Advance(side, &cursor, panel->count - at);
    const int      n   = (int)(run.n * columns);

    for (int e = 0; e < td; e++) {
      const Real *from = FieldPlane(sum, panel, e) + at * columns;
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
  const int columns = FMM_BLOCK_COLUMNS;
  const int width   = PetscMin(columns / LANES, 2);
  const int rows    = 2 * TILE_ROWS / width;

  for (int j = 0; j < columns; j += width * LANES)
    for (int i = 0; i < m; i += rows)
      ProductTile(rows, width, k, A + i * ars, ars, acs, B + j, columns, C + i * columns + j, columns, 1);
}

/* A block of columns: each entry of the kernel is computed once, and applied to all of them by a product. */
static void BlockPairs(const FMMPairSum *sum, const FMMParameters *parameters, const Loops *loops, const Scratch *s)
{
  const int       td    = FMMTargetEntries(sum->formula);
  const int       sd    = FMMSourceEntries(sum->formula);
  const size_t    pitch = TILE_PITCH;
  const FMMKernel bare  = {sum->formula, 1, 1, *parameters};
  Panel          *to = s->to, *from = s->from;

  for (int first = 0; first < to->count; first += TILE_TARGETS) {
    const int n = PetscMin(TILE_TARGETS, to->count - first);

    for (int i = first; i < first + n; i++) {
      const Real x[3] = {to->x[0][i], to->x[1][i], to->x[2][i]};
      const Real m[3] = {to->m[0][i], to->m[1][i], to->m[2][i]};

      loops->row(&bare, sum->terms, x, m, from->count, from->x[0], from->n[0], POINTS_PITCH,
                 &s->entries[0][(i - first) * pitch], TILE_TARGETS * pitch);
    }
    for (int a = 0; a < td; a++)
      for (int b = 0; b < sd; b++) {
        const Real *K = s->entries[a * sd + b];

        BlockProduct(n, from->count, K, pitch, 1, from->values[b], FieldPlane(sum, to, a) + first * FMM_BLOCK_COLUMNS);
        if (sum->mutual)
          BlockProduct(from->count, n, K, 1, pitch, &to->values[a][first * FMM_BLOCK_COLUMNS],
                       FieldPlane(sum, from, b));
      }
  }
}

static void PanelSum(const FMMPairSum *sum, void *room)
{
  const Scratch       s          = ScratchOf(sum->formula.cls, room);
  const Loops        *loops      = LoopsOf(sum->formula);
  const int           td         = FMMTargetEntries(sum->formula);
  const FMMParameters parameters = FMMParametersInUnit(sum->formula, sum->parameters, sum->frame.half_width);
  Vector             *lanes      = sum->mutual && sum->columns == 1 ? s.lanes : NULL;
  Cursor              next_to = {0, 0}, next_from = {0, 0};

  Pack(sum, &sum->from, sum->mutual, 1, &next_from, s.from);
  const int sources_fit = next_from.range == sum->from.nranges;

  if (lanes) memset(lanes, 0, sizeof(Vector) * s.from->count * td);
  while (next_to.range < sum->to.nranges) {
    const Cursor packed = next_to;

    Pack(sum, &sum->to, 1, sum->mutual, &next_to, s.to);
    if (!sources_fit && (packed.range || packed.done)) {
      next_from = (Cursor){0, 0};
      Pack(sum, &sum->from, 0, 1, &next_from, s.from);
    }
    for (;;) {
      if (sum->columns == 1) loops->pairs(&parameters, sum->terms, sum->guarded, s.to, s.from, lanes);
      else BlockPairs(sum, &parameters, loops, &s);
      if (next_from.range == sum->from.nranges) break;
      Pack(sum, &sum->from, 0, 1, &next_from, s.from);
    }
    Unpack(sum, &sum->to, packed, s.to);
  }
  if (lanes)
    for (int j = 0; j < s.from->count; j++)
      for (int e = 0; e < td; e++) FieldPlane(sum, s.from, e)[j] = Total(lanes[j * td + e]);
  if (sum->mutual) Unpack(sum, &sum->from, (Cursor){0, 0}, s.from);
}

static void Sum(const FMMPairSum *sum, void *scratch)
{
  if (!FMM_SINGLE && sum->formula.cls->user) UserSum(sum);
  else PanelSum(sum, scratch);
}
