/*
  The pair kernel of one kernel class, in the FMMReal that the including file defines. Each thread keeps a target, while
  the block brings sources through shared memory a tile at a time. A tile is summed in FMMReal, and the tiles in double
  precision. Only the innermost loop is specialised for each pair of types, which keeps the code small.
*/
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "kernels/class/pair.h"
#include "pairs.h"

/* A source in a tile is its position, its normal if it has one, and its density, padded for loads of 16 bytes. */
FMM_INLINE int DensityOffset(FMMType source)
{
  return FMM_DIM * (1 + FMMTypeHasNormal(source));
}

FMM_INLINE int SourcePitch(FMMType source)
{
  const int vector = 16 / sizeof(FMMReal);

  return (DensityOffset(source) + KernelEntries(source) + vector - 1) / vector * vector;
}

/* The position of point i in the unit, and its normal if the type has one. A node is made from its image in the first
 * octant. */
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

/* Entry e of point i, in the block's column. */
FMM_DEVICE double &Value(const FMMDeviceSide &side, int entries, int i, int e)
{
  if (!side.nodes) return side.values[((size_t)i * entries + e) * gridDim.y + blockIdx.y];
  return side.values[(((size_t)(i / side.nodes) * gridDim.y + blockIdx.y) * entries + e) * side.nodes + i % side.nodes];
}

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

namespace
{
struct Target {
  FMMReal x[3], m[3], u[MOST_ENTRIES];
};
} // namespace

template <FMMType TARGET, FMMType SOURCE> FMM_DEVICE void SumTile(const FMMConstants &c, int count, Target &t)
{
  const FMMReal *source = (const FMMReal *)dynamic_shared;

  /* Only the shortest formulas notice the loop's own cost. */
  FMM_UNROLL_BY(TARGET == FMM_TYPE_VALUE && SOURCE == FMM_TYPE_VALUE && FMM_DIM == 3 && !KERNEL_HAS_WAVES ? 4 : 1)
  for (int j = 0; j < count; j++, source += SourcePitch(SOURCE)) {
    FMMReal r[3] = {};

    FMM_UNROLL
    for (int d = 0; d < FMM_DIM; d++) r[d] = t.x[d] - source[d];
    const FMMReal     r2 = FMMDot(r, r);
    const FMMReal     y  = FMMWherePositive(r2, rsqrt(r2));
    const FMMDistance s  = FMMDistanceMake(&c, r2, y, 1, 0);

    KernelPair(TARGET, SOURCE, &c, r, s, t.m, source + FMM_DIM, source + DensityOffset(SOURCE), t.u);
  }
}

FMM_DEVICE void SumTileOf(FMMFormula f, const FMMConstants &c, int count, Target &t)
{
#define SUM_IF(T, S) \
  if constexpr (KERNEL_HAS_FORMULA(FMM_TYPE_##T, FMM_TYPE_##S)) { \
    if (f.target == FMM_TYPE_##T && f.source == FMM_TYPE_##S) return SumTile<FMM_TYPE_##T, FMM_TYPE_##S>(c, count, t); \
  }
  FMM_EACH_FORMULA(SUM_IF)
}

FMM_DEVICE void LoadSource(const FMMDeviceSum &a, const FMMUnit &unit, int i)
{
  const FMMType type    = a.formula.source;
  const int     entries = KernelEntries(type);
  FMMReal      *source  = (FMMReal *)dynamic_shared + threadIdx.x * SourcePitch(type);

  Place(a.sources, type, unit, i, source, source + FMM_DIM);
  FMM_UNROLL_BY(1)
  for (int e = 0; e < entries; e++) source[DensityOffset(type) + e] = (FMMReal)Value(a.sources, entries, i, e);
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

/* Jobs go along x, and columns along y. The namespace and the template only tell the instances apart in ptxas's
 * reports. */
namespace FMM_OF_CLASS(pairs)
{
  template <class = FMMReal> FMM_KERNEL void SumPairs(const FMMDeviceSum a)
  {
    const FMMJob job                 = a.jobs[blockIdx.x];
    const int    entries             = KernelEntries(a.formula.target);
    const int    lane                = threadIdx.x;
    double       total[MOST_ENTRIES] = {};

    for (const FMMSegment *segment = a.segments + job.first; segment < a.segments + job.end; segment++) {
      for (int done = 0; done < segment->n; done += blockDim.x) {
        const FMMUnit unit  = UnitOf(a, *segment);
        const int     count = min((int)blockDim.x, segment->n - done);
        Target        t     = {};

        if (lane < count) LoadSource(a, unit, segment->start + done + lane);
        __syncthreads();
        if (lane < job.n) {
          Place(a.targets, a.formula.target, unit, job.start + lane, t.x, t.m);
          SumTileOf(a.formula, ConstantsIn(a.parameters, unit), count, t);
          FMM_UNROLL
          for (int e = 0; e < MOST_ENTRIES; e++)
            if (e < entries) total[e] += unit.factor * t.u[e];
        }
        __syncthreads();
      }
    }
    FMM_UNROLL
    for (int e = 0; e < MOST_ENTRIES; e++) {
      if (lane >= job.n || e >= entries) break;
      double &value = Value(a.targets, entries, job.start + lane, e);

      value = a.replace ? total[e] : value + total[e];
    }
  }
} // namespace )

static cudaError_t LaunchSum(const FMMDeviceSum *a, int njobs, int block_size, cudaStream_t stream)
{
  const size_t shared = sizeof(FMMReal) * block_size * SourcePitch(a->formula.source);

  return Launch(FMM_OF_CLASS(pairs)::SumPairs<>, a, dim3(njobs, a->columns), block_size, shared, stream);
}
