/* Sums over pairs, for the near field and for points against the nodes of boxes. */
#pragma once
#include "cuda/backend/launcher.h"
#include "kernels/class/formula.h"

/*
  n points, with planes of coordinates and normals, and values [point][entry][column]. Or, if `nodes` is not 0, that
  many nodes of each of some boxes, in the units of a frame: x then holds one octant, and values are
  [box][column][entry][node].
*/
typedef struct {
  const double *x, *normals;
  double       *values;
  int           n, nodes;
} FMMDeviceSide;

/*
  The unit of length of a sum: x becomes (x - center) inverse, the parameters become these, and the sum is multiplied by
  `factor`.
*/
typedef struct {
  double center[3], inverse, factor;
  double k[2], unit, log_unit;
} FMMUnit;

/* A run of sources. */
typedef struct {
  FMMUnit unit;
  int     start, n;
} FMMSegment;

/* A block's work: at most a target for each thread, and the segments [first, end). */
typedef struct {
  int start, n, first, end;
  int row; /* at which its partial sums begin; negative if it has all of its targets' sources */
} FMMJob;

/* Targets whose sources are shared among so many jobs. Their partial sums are [part][target][entry][column]. */
typedef struct {
  int start, n, row, parts;
} FMMSplit;

typedef struct {
  const FMMSplit *splits;
  double         *sums;
  FMMDeviceSide   targets;
  int             nsplits, entries, columns, replace;
} FMMPartialSums;

FMM_LAUNCHER FMMLaunchPartialSums(const FMMPartialSums *, cudaStream_t);

typedef struct {
  FMMFormula        formula; /* without its class, which is on the host */
  int               columns;
  int               unframed; /* the segments' units are ignored */
  int               replace;  /* the targets' values, in place of adding to them */
  FMMParameters     parameters;
  FMMDeviceSide     targets, sources;
  const FMMJob     *jobs;
  const FMMSegment *segments;
  double           *partial_sums;
} FMMDeviceSum;

/* Each kernel class has one for either precision, named by FMM_CLASS_SYMBOL(). */
typedef cudaError_t FMMLaunchSumFn(const FMMDeviceSum *, int njobs, int block_size, cudaStream_t);
