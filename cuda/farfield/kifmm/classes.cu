#include "classes.h"
#include "mirrors.cuh"

FMM_DEVICE double *SlotRow(const FMMSlotShape &shape, double expansions[], int slot, int row)
{
  return expansions + slot * shape.slot_size + row * shape.row_size;
}

/* Whether the row holds moments. The rows of the three fields that they are moments of come just before. */
FMM_DEVICE bool IsMoment(const FMMSlotShape &shape, int row)
{
  return shape.moments && row % shape.fields == FMM_MOMENT_FIELD;
}

FMM_KERNEL void SlotsToBatch(const FMMSlotMove a)
{
  size_t    box = ThreadNumber();
  const int k   = Peel(box, a.length);
  const int row = a.first_row + Peel(box, a.nrows);

  if (box >= (size_t)a.n) return;
  double value = SlotRow(a.shape, a.expansions, a.slots[box], row)[k];

  if (a.positions && IsMoment(a.shape, row))
    for (int d = 0; d < 3; d++)
      value += a.positions[3 * box + d] * SlotRow(a.shape, a.expansions, a.slots[box], row - FMM_MOMENT_FIELD + d)[k];
  a.batch[ThreadNumber()] = value;
}

/* A thread takes all the rows of its coefficient, since each field also adds to its moments' row. */
FMM_KERNEL void BatchToSlots(const FMMSlotMove a)
{
  size_t    box = ThreadNumber();
  const int k   = Peel(box, a.length);

  if (box >= (size_t)a.n) return;
  for (int r = 0; r < a.nrows; r++) {
    const int    row    = a.first_row + r;
    const int    field  = row % a.shape.fields;
    const int    moment = row - field + FMM_MOMENT_FIELD;
    const double value  = a.batch[(box * a.nrows + r) * a.length + k];

    SlotRow(a.shape, a.expansions, a.slots[box], row)[k] += value;
    if (a.positions && row < moment)
      SlotRow(a.shape, a.expansions, a.slots[box], moment)[k] -= a.positions[3 * box + field] * value;
  }
}

/*
  The pair sums take moments about each node, and expansions about the centre. Adds a field's part of the difference.
*/
FMM_DEVICE void AddMoments(int axis, double coordinate, const double field[8], double v[8])
{
  FMM_UNROLL
  for (int s = 0; s < 8; s++) v[s] += Mirrored(coordinate, s, axis) * field[s];
}

FMM_KERNEL void NodesToBatch(const FMMNodeMove a)
{
  size_t    row   = ThreadNumber();
  const int node  = Peel(row, a.nodes);
  const int entry = Peel(row, a.entries);
  const int width = a.entries * a.nodes;
  double    v[8], field[8];

  if (row >= (size_t)a.n * a.shape.rows) return;
  const double *values = a.values + (row * a.entries + entry) * 8 * a.nodes + node;

  LoadEight(values, a.nodes, v);
  if (IsMoment(a.shape, row % a.shape.rows))
    for (int d = 0; d < 3; d++) {
      LoadEight(values - (FMM_MOMENT_FIELD - d) * 8 * width, a.nodes, field);
      AddMoments(d, a.octant[d * a.nodes + node], field, v);
    }
  FMMWalshHadamard(v);
  StoreEight(v, a.batch + row * 8 * width + entry * a.nodes + node, width);
}

FMM_KERNEL void BatchToNodes(const FMMNodeMove a)
{
  size_t    row   = ThreadNumber();
  const int node  = Peel(row, a.nodes);
  const int entry = Peel(row, a.entries);
  const int width = a.entries * a.nodes;
  double    v[8], field[8];

  if (row >= (size_t)a.n * a.shape.rows) return;
  const double *classes = a.batch + row * 8 * width + entry * a.nodes + node;

  LoadEight(classes, width, v);
  FMMWalshHadamard(v);
  if (IsMoment(a.shape, row % a.shape.rows)) {
    FMM_UNROLL
    for (int s = 0; s < 8; s++) v[s] = -v[s];
    for (int d = 0; d < 3; d++) {
      LoadEight(classes - (FMM_MOMENT_FIELD - d) * 8 * width, width, field);
      FMMWalshHadamard(field);
      AddMoments(d, a.octant[d * a.nodes + node], field, v);
    }
  }
  StoreEight(v, a.values + (row * a.entries + entry) * 8 * a.nodes + node, a.nodes);
}

/*
  Child c is mirror image 7 - c of the one in the positive octant. With W_g the Walsh-Hadamard transform over those,
  class g xor b of the parent meets class b of W_g. A thread has one coefficient of one class of a family's row.
*/
struct Family {
  size_t parent;
  int    k, b, row;

  __device__ explicit Family(const FMMChildMove &a)
      : parent(ThreadNumber()), k(Peel(parent, a.coefficients)), b(Peel(parent, 8)), row(Peel(parent, a.shape.rows))
  {
  }

  __device__ double *InBatch(const FMMChildMove &a, int r, int g) const
  {
    return a.batch + (((parent * a.shape.rows + r) * 8 + (g ^ b)) * 8 + g) * a.coefficients + k;
  }

  /* NULL if there is no such child. */
  __device__ double *InChild(const FMMChildMove &a, int r, int mirror) const
  {
    const int slot = a.children[8 * parent + 7 - mirror];

    return slot < 0 ? nullptr : SlotRow(a.shape, a.expansions, slot, r) + b * a.pitch + k;
  }
};

FMM_DEVICE void LoadChildren(const FMMChildMove &a, const Family &f, int row, double v[8])
{
  FMM_UNROLL
  for (int s = 0; s < 8; s++) {
    const double *child = f.InChild(a, row, s);

    v[s] = child ? *child : 0;
  }
}

FMM_KERNEL void ChildrenToBatch(const FMMChildMove a)
{
  const Family f(a);
  double       v[8], field[8];

  if (f.parent >= (size_t)a.n) return;
  const bool moment = IsMoment(a.shape, f.row);

  LoadChildren(a, f, f.row, v);
  if (moment)
    for (int d = 0; d < 3; d++) {
      LoadChildren(a, f, f.row - FMM_MOMENT_FIELD + d, field);
      AddMoments(d, 1, field, v);
    }
  FMMWalshHadamard(v);
  /* Moments halve in the parent's units. */
  FMM_UNROLL
  for (int g = 0; g < 8; g++) *f.InBatch(a, f.row, g) = moment ? v[g] / 2 : v[g];
}

FMM_DEVICE void LoadFamily(const FMMChildMove &a, const Family &f, int row, double v[8])
{
  FMM_UNROLL
  for (int g = 0; g < 8; g++) v[g] = *f.InBatch(a, row, g);
  FMMWalshHadamard(v);
}

FMM_KERNEL void BatchToChildren(const FMMChildMove a)
{
  const Family f(a);
  double       v[8], field[8];

  if (f.parent >= (size_t)a.n) return;
  const bool moment = IsMoment(a.shape, f.row);

  LoadFamily(a, f, f.row, v);
  if (moment)
    for (int d = 0; d < 3; d++) {
      LoadFamily(a, f, f.row - FMM_MOMENT_FIELD + d, field);
      AddMoments(d, -0.5, field, v);
    }
  FMM_UNROLL
  for (int s = 0; s < 8; s++) {
    double *child = f.InChild(a, f.row, s);

    /* The half-width halves, and moments double in its units. */
    if (child) *child += moment ? v[s] : v[s] / 2;
  }
}

static size_t Threads(const FMMSlotMove *a)
{
  return (size_t)a->n * a->nrows * a->length;
}

static size_t Threads(const FMMNodeMove *a)
{
  return (size_t)a->n * a->shape.rows * a->entries * a->nodes;
}

static size_t Threads(const FMMChildMove *a)
{
  return (size_t)a->n * a->shape.rows * 8 * a->coefficients;
}

#define DEFINE_LAUNCHER(kernel, Arguments) \
  FMM_LAUNCHER FMMLaunch##kernel(const Arguments *a, cudaStream_t stream) \
  { \
    return LaunchThreads(kernel, a, Threads(a), stream); \
  }
DEFINE_LAUNCHER(SlotsToBatch, FMMSlotMove)
DEFINE_LAUNCHER(NodesToBatch, FMMNodeMove)
DEFINE_LAUNCHER(BatchToNodes, FMMNodeMove)
DEFINE_LAUNCHER(ChildrenToBatch, FMMChildMove)
DEFINE_LAUNCHER(BatchToChildren, FMMChildMove)

FMM_LAUNCHER FMMLaunchBatchToSlots(const FMMSlotMove *a, cudaStream_t stream)
{
  return LaunchThreads(BatchToSlots, a, (size_t)a->n * a->length, stream);
}
