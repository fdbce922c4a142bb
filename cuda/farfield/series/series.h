/* The passes of farfield/series/tables.h. A slot is [column][field][pitch]. */
#pragma once
#include "cuda/nearfield/pairs.h"
#include "farfield/series/tables.h"
#include "geometry/tree/frame.h"

typedef struct {
  const FMMSeriesTables *tables;
  int                    dim, fields, moments; /* of the kernel's class */
  int                    columns, order, pitch;
} FMMSeriesShape;

/* Between points and slots, in the units of the segments. */
typedef struct {
  FMMSeriesShape    shape;
  int               irregular, njobs;
  FMMDeviceSide     points;
  double           *expansions;
  const FMMJob     *jobs;
  const FMMSegment *segments;
  double           *partial_sums;
} FMMSeriesSum;

/* A job starts at its one slot, and its segments are points. */
FMM_LAUNCHER FMMLaunchSeriesCollect(const FMMSeriesSum *, cudaStream_t);
/* A job has at most a warp of points, and each of its segments starts at a slot. */
FMM_LAUNCHER FMMLaunchSeriesEvaluate(const FMMSeriesSum *, cudaStream_t);

/* The links [first, end) are translated and added to one slot. */
typedef struct {
  int to, first, end;
} FMMSeriesRun;

typedef struct {
  int from, order;
} FMMSeriesLink;

typedef struct {
  FMMSeriesShape       shape;
  FMMShiftKind         kind;
  int                  nruns;
  double               log_unit;
  const FMMFrame      *frames; /* by slot */
  const FMMSeriesRun  *runs;
  const FMMSeriesLink *links;
  const double        *from;
  double              *to;
} FMMSeriesShift;

FMM_LAUNCHER FMMLaunchSingleShift(const FMMSeriesShift *, cudaStream_t);
FMM_LAUNCHER FMMLaunchDoubleShift(const FMMSeriesShift *, cudaStream_t);
