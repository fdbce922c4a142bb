/*
  The pair kernel, in the FMMReal that the including file defines. Each thread keeps a target, while the block brings
  sources through shared memory a tile at a time. A tile is summed in FMMReal, and the tiles in double precision.

  There is one kernel for each family. Only its innermost loop is specialised for each pair of ports, which keeps the
  code small.
*/
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "kernels/formulas.h"
#include "pairs.h"

/* A source in a tile is its position, its normal if it has one, and its density, padded for loads of 16 bytes. */
FMM_INLINE int DensityOffset(FMMFormula f)
{
  return FMMFormulaDim(f) * (1 + FMMPortHasNormal(f.source));
}

FMM_INLINE int SourcePitch(FMMFormula f)
{
  const int vector = 16 / sizeof(FMMReal);

  return (DensityOffset(f) + FMMSourceEntries(f) + vector - 1) / vector * vector;
}

/* The position of point i in the unit, and its normal if the port has one. A node is made from its image in the first
 * octant. */
FMM_DEVICE void Place(int dim, const FMMDeviceSide &side, FMMPort port, const FMMUnit &unit, int i, FMMReal x[],
                      FMMReal normal[])
{
  const int octant = side.nodes / 8;

  FMM_UNROLL
  for (int d = 0; d < dim; d++) {
    if (side.nodes) x[d] = (FMMReal)Mirrored(side.x[d * octant + i % octant], i / octant, d);
    else x[d] = (FMMReal)((side.x[(size_t)d * side.n + i] - unit.center[d]) * unit.inverse);
    if (FMMPortHasNormal(port))
      normal[d] = (FMMReal)(side.normals[(size_t)d * side.n + i] * (port == FMM_PORT_COMBINED ? unit.inverse : 1));
  }
}

/* Entry e of point i, in the block's column. */
FMM_DEVICE double &Value(const FMMDeviceSide &side, int entries, int i, int e)
{
  if (!side.nodes) return side.values[((size_t)i * entries + e) * gridDim.y + blockIdx.y];
  return side.values[(((size_t)(i / side.nodes) * gridDim.y + blockIdx.y) * entries + e) * side.nodes + i % side.nodes];
}

struct Target {
  FMMReal x[3], m[3], u[FMM_MAX_ENTRIES];
};

template <FMMFamily FAMILY, FMMPort TARGET, FMMPort SOURCE>
FMM_DEVICE void SumTile(const FMMConstants &c, int count, Target &t)
{
  const FMMFormula f      = {FAMILY, TARGET, SOURCE};
  const int        dim    = FMMFormulaDim(f);
  const FMMReal   *source = (const FMMReal *)dynamic_shared;

  /* Only the shortest formulas notice the loop's own cost. */
  FMM_UNROLL_BY(TARGET == FMM_PORT_VALUE && SOURCE == FMM_PORT_VALUE && FAMILY <= FMM_STOKES ? 4 : 1)
  for (int j = 0; j < count; j++, source += SourcePitch(f)) {
    FMMReal r[3] = {};

    FMM_UNROLL
    for (int d = 0; d < dim; d++) r[d] = t.x[d] - source[d];
    const FMMReal     r2 = FMMDot(dim, r, r), y = FMMWherePositive(r2, rsqrt(r2));
    const FMMDistance s = FMMDistanceMake(f, &c, r2, y, 1, 0);

    /* Through FMMFormulaApply(), each loop would first inline every family, which triples the time to compile. */
    if constexpr (FAMILY == FMM_YUKAWA || FAMILY == FMM_HELMHOLTZ)
      FMMWave(f, &c, r, s, t.m, source + dim, source + DensityOffset(f), t.u);
    else if constexpr (FAMILY == FMM_STOKES || FAMILY == FMM_STOKES_2D)
      FMMStokes(f, r, s, t.m, source + dim, source + DensityOffset(f), t.u);
    else FMMLaplace(f, r, s, t.m, source + dim, source + DensityOffset(f), t.u);
  }
}

template <FMMFamily FAMILY> FMM_DEVICE void SumTileOf(FMMFormula f, const FMMConstants &c, int count, Target &t)
{
#define SUM_IF(F, T, S) \
  if constexpr (FMM_##F == FAMILY) { \
    if (f.target == FMM_PORT_##T && f.source == FMM_PORT_##S) \
      return SumTile<FAMILY, FMM_PORT_##T, FMM_PORT_##S>(c, count, t); \
  }
  FMM_EACH_FORMULA(SUM_IF)
}

FMM_DEVICE void LoadSource(const FMMDeviceSum &a, FMMFormula f, const FMMUnit &unit, int i)
{
  FMMReal *source = (FMMReal *)dynamic_shared + threadIdx.x * SourcePitch(f);

  Place(FMMFormulaDim(f), a.sources, f.source, unit, i, source, source + FMMFormulaDim(f));
  FMM_UNROLL_BY(1)
  for (int e = 0; e < FMMSourceEntries(f); e++)
    source[DensityOffset(f) + e] = (FMMReal)Value(a.sources, FMMSourceEntries(f), i, e);
}

FMM_DEVICE FMMUnit UnitOf(const FMMDeviceSum &a, const FMMSegment &segment)
{
  const FMMUnit given = {{0, 0, 0}, 1, 1, {a.parameters.k[0], a.parameters.k[1]}, a.parameters.log_unit};

  return a.unframed ? given : segment.unit;
}

FMM_DEVICE FMMConstants ConstantsIn(FMMParameters p, const FMMUnit &unit)
{
  p.k[0]     = unit.k[0];
  p.k[1]     = unit.k[1];
  p.log_unit = unit.log_unit;
  return FMMConstantsMake(&p);
}

/* Jobs go along x, and columns along y. */
template <FMMFamily FAMILY, class = FMMReal> FMM_KERNEL void SumPairs(const FMMDeviceSum a)
{
  const FMMFormula f    = {FAMILY, a.formula.target, a.formula.source};
  const FMMJob     job  = a.jobs[blockIdx.x];
  const int        most = FMMPortEntries(FAMILY, FMM_PORT_GRADIENT), lane = threadIdx.x;
  double           total[FMM_MAX_ENTRIES] = {};

  for (const FMMSegment *segment = a.segments + job.first; segment < a.segments + job.end; segment++) {
    for (int done = 0; done < segment->n; done += blockDim.x) {
      const FMMUnit unit  = UnitOf(a, *segment);
      const int     count = min((int)blockDim.x, segment->n - done);
      Target        t     = {};

      if (lane < count) LoadSource(a, f, unit, segment->start + done + lane);
      __syncthreads();
      if (lane < job.n) {
        Place(FMMFormulaDim(f), a.targets, f.target, unit, job.start + lane, t.x, t.m);
        SumTileOf<FAMILY>(f, ConstantsIn(a.parameters, unit), count, t);
        FMM_UNROLL
        for (int e = 0; e < most; e++)
          if (e < FMMTargetEntries(f)) total[e] += unit.factor * t.u[e];
      }
      __syncthreads();
    }
  }
  FMM_UNROLL
  for (int e = 0; e < most; e++) {
    if (lane >= job.n || e >= FMMTargetEntries(f)) break;
    double &value = Value(a.targets, FMMTargetEntries(f), job.start + lane, e);

    value = a.replace ? total[e] : value + total[e];
  }
}

static cudaError_t LaunchSum(FMMDeviceSum a, int njobs, int block_size, cudaStream_t stream)
{
  static void (*const kernels[])(FMMDeviceSum) = {SumPairs<FMM_LAPLACE>,    SumPairs<FMM_STOKES>,
                                                  SumPairs<FMM_LAPLACE_2D>, SumPairs<FMM_STOKES_2D>,
                                                  SumPairs<FMM_YUKAWA>,     SumPairs<FMM_HELMHOLTZ>};

  a.formula = FMMFormulaListed(a.formula);
  return Launch(kernels[a.formula.family], &a, dim3(njobs, a.columns), block_size,
                sizeof(FMMReal) * block_size * SourcePitch(a.formula), stream);
}
