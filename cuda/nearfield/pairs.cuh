/*
  The pair kernel of one kernel class, in the FMMReal that the including file defines.

  Each thread keeps a target, while the block brings sources through shared memory a tile at a time. With fewer targets
  than threads, a target has several threads, which take its sources in turn. A tile is summed in FMMReal, and the tiles
  in double precision. Only the innermost loop is specialised for each pair of types, which keeps the code small.

  A kernel takes the registers of its largest formula, so there are three: see Size.
*/
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "kernels/class/pair.h"
#include "sides.cuh"

/* The most entries that a target of any of the class's types has. */
constexpr int MostEntries()
{
  int most = 0;

  for (int type = 0; type < FMM_NUM_TYPES; type++)
    if (FMM_IN(KERNEL_TYPES | 1 << KERNEL_FIELD_TYPE, type) && KernelEntries((FMMType)type) > most)
      most = KernelEntries((FMMType)type);
  return most;
}
constexpr int MOST_ENTRIES = MostEntries();

enum Size {
  SMALL, /* one column of a formula with few entries; more of its blocks fit a multiprocessor */
  LARGE, /* one column of the others */
  WIDE   /* several columns, which share each pair's distance and Green's function */
};

/* The sums that a thread keeps, [column][entry]. */
constexpr int                      SMALL_SUMS = 4;
constexpr int                      WIDE_SUMS  = 24;
template <Size SIZE> constexpr int SUMS       = SIZE == SMALL ? SMALL_SUMS : SIZE == LARGE ? MOST_ENTRIES : WIDE_SUMS;

/* The columns that a block takes; 0 if the kernel of that size does not have the formula. */
FMM_CONSTANT int ColumnsOfBlock(Size size, FMMType target, FMMType source)
{
  const int entries = KernelEntries(target) > KernelEntries(source) ? KernelEntries(target) : KernelEntries(source);
  int       columns = FMM_MOST_COLUMNS;

  if (size != WIDE) return (size == SMALL) == (entries <= SMALL_SUMS);
  while (columns * entries > WIDE_SUMS) columns /= 2;
  return columns > 1 ? columns : 0;
}

/* A source in a tile is its position, its normal if it has one, and its densities, padded for loads of 16 bytes. */
FMM_INLINE int DensityOffset(FMMType source)
{
  return FMM_DIM * (1 + FMMTypeHasNormal(source));
}

FMM_INLINE int SourcePitch(FMMType source, int columns)
{
  const int vector = 16 / sizeof(FMMReal);

  return (DensityOffset(source) + columns * KernelEntries(source) + vector - 1) / vector * vector;
}

FMM_INLINE int TileLength(int block_size, int pitch)
{
  const int room = FMM_SHARED_BYTES / ((int)sizeof(FMMReal) * pitch);

  return block_size < room ? block_size : room;
}

/*
  The position of point i in the unit, and its normal if the type has one. A node is made from its image in the first
  octant.
*/
FMM_DEVICE void Place(const FMMDeviceSide &side, FMMType type, const FMMUnit &unit, int i, FMMReal x[],
                      FMMReal normal[])
{
  const int octant = side.nodes / 8;

  FMM_UNROLL
  for (int d = 0; d < FMM_DIM; d++) {
    if (side.nodes) x[d] = (FMMReal)Mirrored(side.x[d * octant + i % octant], i / octant, d);
    else x[d] = (FMMReal)((side.x[(size_t)d * side.n + i] - unit.center[d]) * unit.inverse);
    if (FMMTypeHasNormal(type))
      normal[d] = (FMMReal)(side.normals[(size_t)d * side.n + i] * (type == FMM_TYPE_COMBINED ? unit.inverse : 1));
  }
}

namespace
{
/* A thread's part in a tile: the sources first, first + step, ... below count. */
template <Size SIZE> struct Share {
  int     first, step, count;
  FMMReal x[3], normal[3], u[SUMS<SIZE>];
};
} // namespace

template <Size SIZE, FMMType TARGET, FMMType SOURCE> FMM_DEVICE void SumTile(const FMMConstants &c, Share<SIZE> &t)
{
  constexpr int columns = ColumnsOfBlock(SIZE, TARGET, SOURCE);

  /* Only the shortest formulas notice the loop's own cost. */
  FMM_UNROLL_BY(
    SIZE == SMALL && TARGET == FMM_TYPE_VALUE && SOURCE == FMM_TYPE_VALUE && FMM_DIM == 3 && !KERNEL_HAS_WAVES ? 4 : 1)
  for (int j = t.first; j < t.count; j += t.step) {
    const FMMReal *source  = (const FMMReal *)dynamic_shared + j * SourcePitch(SOURCE, columns);
    const FMMReal *density = source + DensityOffset(SOURCE);
    FMMReal        r[3]    = {};

    FMM_UNROLL
    for (int d = 0; d < FMM_DIM; d++) r[d] = t.x[d] - source[d];
    const FMMReal     r2 = FMMDot(r, r);
    const FMMReal     y  = FMMWherePositive(r2, FMMInverseRoot(r2));
    const FMMDistance s  = FMMDistanceMake(&c, r2, y, 1, 0);

    FMM_UNROLL_BY(columns)
    for (int k = 0; k < columns; k++)
      KernelPair(TARGET, SOURCE, &c, r, s, t.normal, source + FMM_DIM, density + k * KernelEntries(SOURCE),
                 t.u + k * KernelEntries(TARGET));
  }
}

template <Size SIZE>
FMM_DEVICE void SumTileOf([[maybe_unused]] FMMFormula f, [[maybe_unused]] const FMMConstants &c,
                          [[maybe_unused]] Share<SIZE> &t)
{
#define SUM_IF(T, S) \
  if constexpr (KERNEL_HAS_FORMULA(FMM_TYPE_##T, FMM_TYPE_##S) && \
                ColumnsOfBlock(SIZE, FMM_TYPE_##T, FMM_TYPE_##S) > 0) { \
    if (f.target == FMM_TYPE_##T && f.source == FMM_TYPE_##S) return SumTile<SIZE, FMM_TYPE_##T, FMM_TYPE_##S>(c, t); \
  }
  FMM_EACH_FORMULA(SUM_IF)
}

FMM_DEVICE void LoadSource(const FMMDeviceSum &a, int columns, const FMMUnit &unit, int i)
{
  const FMMType type    = a.formula.source;
  const int     entries = KernelEntries(type);
  FMMReal      *source  = (FMMReal *)dynamic_shared + threadIdx.x * SourcePitch(type, columns);
  FMMReal      *density = source + DensityOffset(type);

  Place(a.sources, type, unit, i, source, source + FMM_DIM);
  FMM_UNROLL_BY(1)
  for (int e = 0; e < entries; e++) {
    FMM_UNROLL_BY(1)
    for (int k = 0; k < columns; k++)
      density[k * entries + e] = (FMMReal)Value(a.sources, entries, a.columns, i, e, blockIdx.y * columns + k);
  }
}

FMM_DEVICE FMMUnit UnitOf(const FMMDeviceSum &a, const FMMSegment &segment)
{
  const FMMUnit given = {
    {0, 0, 0}, 1, 1, {a.parameters.k[0], a.parameters.k[1]}, a.parameters.unit, a.parameters.log_unit};

  return a.unframed ? given : segment.unit;
}

FMM_DEVICE FMMConstants ConstantsIn(FMMParameters p, const FMMUnit &unit)
{
  p.k[0]     = unit.k[0];
  p.k[1]     = unit.k[1];
  p.unit     = unit.unit;
  p.log_unit = unit.log_unit;
  return FMMConstantsMake(&p);
}

/* Adds up each target's threads, through shared memory and one sum at a time. */
FMM_DEVICE void StoreSums(const FMMDeviceSum &a, const FMMJob &job, int columns, const double total[])
{
  const FMMDeviceSide side    = job.row < 0 ? a.targets : FMMDeviceSide{nullptr, nullptr, a.partial_sums, 0, 0};
  const int           target  = (job.row < 0 ? job.start : job.row) + threadIdx.x;
  const int           entries = KernelEntries(a.formula.target);
  const int           busy    = blockDim.x / job.n * job.n;
  double             *shares  = (double *)dynamic_shared;

  FMM_UNROLL_BY(1)
  for (int k = 0; k < columns * entries; k++) {
    double sum = total[k];

    if (busy > job.n) {
      if (k) __syncthreads();
      shares[threadIdx.x] = sum;
      __syncthreads();
    }
    if ((int)threadIdx.x >= job.n) continue;
    double &value = Value(side, entries, a.columns, target, k % entries, blockIdx.y * columns + k / entries);

    for (int other = threadIdx.x + job.n; other < busy; other += job.n) sum += shares[other];
    value = a.replace ? sum : value + sum;
  }
}

/* Jobs go along x, and columns along y. The namespace and FMMReal only tell the instances apart in ptxas's reports. */
namespace FMM_OF_CLASS(pairs)
{
  template <Size SIZE, class = FMMReal> FMM_KERNEL_FOR(SIZE == SMALL ? 2 : 1) void SumPairs(const FMMDeviceSum a)
  {
    const FMMJob job               = a.jobs[blockIdx.x];
    const int    columns           = ColumnsOfBlock(SIZE, a.formula.target, a.formula.source);
    const int    nsums             = columns * KernelEntries(a.formula.target);
    const int    tile              = TileLength(blockDim.x, SourcePitch(a.formula.source, columns));
    const int    turns             = blockDim.x / job.n; /* the threads of each target */
    const int    turn              = threadIdx.x / job.n;
    const int    target            = job.start + threadIdx.x % job.n;
    double       total[SUMS<SIZE>] = {}; /* in local memory, as it is touched once a tile */

    for (const FMMSegment *segment = a.segments + job.first; segment < a.segments + job.end; segment++) {
      for (int done = 0; done < segment->n; done += tile) {
        const FMMUnit unit = UnitOf(a, *segment);
        Share<SIZE>   t    = {turn, turns, min(tile, segment->n - done), {}, {}, {}};

        if ((int)threadIdx.x < t.count) LoadSource(a, columns, unit, segment->start + done + threadIdx.x);
        __syncthreads();
        if (turn < turns) {
          Place(a.targets, a.formula.target, unit, target, t.x, t.normal);
          SumTileOf(a.formula, ConstantsIn(a.parameters, unit), t);
          FMM_UNROLL_BY(SUMS<SIZE>)
          for (int k = 0; k < SUMS<SIZE>; k++)
            if (k < nsums) total[k] += unit.factor * t.u[k];
        }
        __syncthreads();
      }
    }
    StoreSums(a, job, columns, total);
  }
} // namespace )

static cudaError_t LaunchSum(const FMMDeviceSum *a, int njobs, int block_size, cudaStream_t stream)
{
  using namespace FMM_OF_CLASS(pairs);
  static void (*const kernels[])(FMMDeviceSum) = {SumPairs<SMALL>, SumPairs<LARGE>, SumPairs<WIDE>};
  const int    most                            = ColumnsOfBlock(WIDE, a->formula.target, a->formula.source);
  const Size   narrow  = ColumnsOfBlock(SMALL, a->formula.target, a->formula.source) ? SMALL : LARGE;
  const Size   size    = most && a->columns % most == 0 ? WIDE : narrow;
  const int    columns = ColumnsOfBlock(size, a->formula.target, a->formula.source);
  const int    pitch   = SourcePitch(a->formula.source, columns);
  const size_t shared  = sizeof(FMMReal) * TileLength(block_size, pitch) * pitch;

  return Launch(kernels[size], a, dim3(njobs, a->columns / columns), block_size, shared, stream);
}
