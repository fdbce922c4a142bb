/*
  The work of the series method, beside the plan's lists of points. A slot is [column][field][pitch], each row a series
  of farfield/series/tables.h in the units of the slot's frame. Moments are about the frame's centre, in the
  plan's lengths.
*/
#pragma once
#include "farfield/series/tables.h"
#include "backend/points.h"
#include "sys/memory.h"

/* Slots that are translated and added to one other: entries [first, first + n) of a list, the highest orders first. */
typedef struct {
  PetscInt to, first, n;
} FMMShiftRun;

typedef FMMArray(FMMShiftRun) FMMShiftRuns;

/*
  No two runs have the same target. Neighbouring runs are about equally long, so that a backend can give each a lane.
*/
typedef struct {
  FMMShiftRuns runs;
  FMMIndices   from;
  FMMArray(uint8_t) orders;
} FMMShiftList;

#define FMM_SERIES_LEVELS 40

typedef struct {
  int             dim, order, pitch;
  double          theta;
  FMMFrame       *frames;                                         /* by slot */
  FMMShiftList    m2m[FMM_SERIES_LEVELS], l2l[FMM_SERIES_LEVELS]; /* by the parents' level */
  FMMShiftList    m2l[2];                                         /* by place */
  FMMShiftRuns    whole_runs[2][FMM_SERIES_LEVELS]; /* of M2L and of L2L, set aside while those are pruned */
  FMMSeriesTables tables;
} FMMSeries;

/* The flops of one field's translation. */
static inline double FMMShiftFlops(int dim, int order)
{
  return dim == 2 ? 4.0 * order * (order + 8) : 4.0 * order * order * (order + 5);
}

/* The flops of one point in P2M or L2P, with jets of that size. */
static inline double FMMSeriesPointFlops(int dim, int order, int rows, int jet)
{
  return FMMSeriesSize(dim, order) * (double)(1 + jet * (3 + 2 * rows));
}
