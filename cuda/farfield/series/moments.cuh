/* Between points and series, in double precision, with a point for each thread and a warp for each block. */
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "farfield/series/harmonics.h"
#include "sizes.cuh"
#include "warp.cuh"

/* From the centre of a segment's unit, in the plan's lengths. */
template <int DIM> struct Point {
  double x[FMM_NO_AXIS + 1]      = {0, 0, 0, 1};
  double normal[FMM_NO_AXIS + 1] = {0, 0, 0, 1};

  __device__ Point(const FMMDeviceSide &points, const FMMUnit &unit, int i)
  {
    for (int d = 0; d < DIM; d++) {
      x[d]      = points.x[(size_t)d * points.n + i] - unit.center[d];
      normal[d] = points.normals ? points.normals[(size_t)d * points.n + i] : 0;
    }
  }
};

/*
  FMMHarmonicJets() without the room for all of them: calls visit(j, scale, h) with entry j of each harmonic's jet, for
  up to MOST derivatives.
*/
template <int DIM, int ORDER, int MOST, class Visit>
FMM_DEVICE void VisitJets(const FMMSeriesSum &a, const FMMUnit &unit, const Point<DIM> &point, int derivatives,
                          Visit visit)
{
  const FMMSeriesTables *t     = a.shape.tables;
  const int              order = a.shape.order;
  const int              extra = a.irregular ? derivatives : 0;
  const double           x[3]  = {point.x[0] * unit.inverse, point.x[1] * unit.inverse, point.x[2] * unit.inverse};
  double                 h[MOST + 1][ROOM<DIM, ORDER + MOST>];

  if (DIM == 2) FMMHarmonics2D(t, a.irregular, order + extra, x, unit.log_unit, h[0]);
  else FMMHarmonics3D(t, a.irregular, order + extra, x, h[0]);
  visit(0, FMMJetScale(DIM, a.irregular, 0, unit.inverse), h[0]);
  if (derivatives < 1) return;
  FMM_UNROLL_BY(1)
  for (int k = 0; k < DIM; k++) {
    FMMDifferentiate(t->slopes[a.irregular][k], FMMSeriesSize(DIM, order + (extra > 1)), h[0], h[1]);
    visit(1 + k, FMMJetScale(DIM, a.irregular, 1 + k, unit.inverse), h[1]);
    if (MOST < 2 || derivatives < 2) continue;
    FMM_UNROLL_BY(1)
    for (int i = 0; i <= k; i++) {
      const int j = FMMHessianIndex(DIM, i, k);

      FMMDifferentiate(t->slopes[a.irregular][i], FMMSeriesSize(DIM, order), h[1], h[MOST]);
      visit(j, FMMJetScale(DIM, a.irregular, j, unit.inverse), h[MOST]);
    }
  }
}

/* Slots go along x, and their rows along y. */
template <int DIM, int ORDER> FMM_KERNEL void CollectSeries(const FMMSeriesSum a)
{
  const FMMJetMap &map    = a.shape.tables->source_jets;
  const FMMJob     job    = a.jobs[blockIdx.x];
  const int        size   = FMMSeriesSize(DIM, a.shape.order);
  const int        field  = blockIdx.y % a.shape.fields;
  const int        column = blockIdx.y / a.shape.fields;
  double           sums[ROOM<DIM, ORDER>];

  for (int i = 0; i < size; i++) sums[i] = 0;
  for (const FMMSegment *s = a.segments + job.first; s < a.segments + job.end; s++)
    for (int p = s->start + threadIdx.x; p < s->start + s->n; p += FMM_WARP) {
      const Point<DIM> point(a.points, s->unit, p);
      double           jet[FMM_MAX_JET] = {};

      for (const FMMJetTerm *term = map.terms; term < map.terms + map.n; term++) {
        if (term->field != field) continue;
        const double q = a.points.values[((size_t)p * map.entries + term->entry) * a.shape.columns + column];

        jet[term->jet] += q * FMMJetFactor(term, point.normal, point.x);
      }
      VisitJets<DIM, ORDER, 2>(a, s->unit, point, map.derivatives, [&](int j, double scale, const double h[]) {
        const double strength = scale * jet[j];

        for (int i = 0; i < size; i++) sums[i] += strength * h[i];
      });
    }
  const size_t slot_size = (size_t)gridDim.y * a.shape.pitch;
  double      *slot      = job.row < 0 ? a.expansions + job.start * slot_size : a.partial_sums + job.row * slot_size;

  AddOverThreads(size, sums, slot + blockIdx.y * a.shape.pitch);
}

/* Jobs go along x, and columns along y. */
template <int DIM, int ORDER> FMM_KERNEL void EvaluateSeries(const FMMSeriesSum a)
{
  const FMMJetMap &map    = a.shape.tables->target_jets;
  const FMMJob     job    = a.jobs[blockIdx.x];
  const int        size   = FMMSeriesSize(DIM, a.shape.order);
  const int        fields = a.shape.fields;
  const int        p      = job.start + threadIdx.x;
  FMMJets          jets   = {};

  if ((int)threadIdx.x >= job.n) return;
  const size_t width  = (size_t)map.entries * gridDim.y;
  double      *values = job.row < 0 ? a.points.values + p * width : a.partial_sums + (job.row + threadIdx.x) * width;

  for (const FMMSegment *s = a.segments + job.first; s < a.segments + job.end; s++) {
    const Point<DIM>  point(a.points, s->unit, p);
    const double     *rows = a.expansions + ((size_t)s->start * gridDim.y + blockIdx.y) * fields * a.shape.pitch;
    const FMMJetTerm *term = map.terms;

    VisitJets<DIM, ORDER, 2>(a, s->unit, point, map.derivatives, [&](int j, double scale, const double h[]) {
      FMM_UNROLL_BY(1)
      for (int field = 0; field < fields; field++) {
        double sum = 0;

        for (int i = 0; i < size; i++) sum += rows[field * a.shape.pitch + i] * h[i];
        jets[field][j] = scale * sum;
      }
    });
    for (int e = 0; e < map.entries; e++) {
      double u = 0;

      for (; term < map.terms + map.n && term->entry == e; term++)
        u += jets[term->field][term->jet] * FMMJetFactor(term, point.normal, point.x);
      values[e * gridDim.y + blockIdx.y] += u;
    }
  }
}
