/*
  Putting records in order, for the set-up. Each way is two stable sorts of 64-bit keys, by the minor key and then by
  the major.
*/
#pragma once
#include "cuda/backend/launcher.h"
#include "geometry/tree/bounds.h"
#include "geometry/tree/curve.h"

#define FMM_KEY_BITS 64

/*
  Of n keys and their values, from the first array of each pair to the second. With no scratch, it only sets `bytes`.
*/
typedef struct {
  uint64_t *keys[2];
  int      *values[2];
  void     *scratch;
  size_t    bytes;
  int       n;
} FMMSortRoom;

FMM_LAUNCHER FMMLaunchSort(FMMSortRoom *, int bits, cudaStream_t);

/*
  The minor keys number the records from 0 in the room's first values. The major ones take the order that the first sort
  left in its second.
*/
typedef struct {
  FMMSortRoom room;
  int         major;
  /*
    Records of `size` bytes, which start with an FMMKey that the minor keys' kernel sets, and have a position at
    `offset`.
  */
  char                    *points;
  int                      size, offset;
  double                   corner[3], width;
  const FMMHilbertMachine *hilbert; /* NULL for Morton's curve */
} FMMCurveKeys;

FMM_LAUNCHER FMMLaunchCurveKeys(const FMMCurveKeys *, cudaStream_t);

/* A run's bounds, as integers that are in the same order. The lows are negated, so that all are maxima. */
typedef struct {
  unsigned long long low[3], high[3];
} FMMExtremes;

/*
  One level of a bisection: the minor key is the coordinate along its run's longest side, and the major one is the run.
*/
typedef struct {
  FMMSortRoom    room;
  int            major, level;
  int64_t        most;
  const FMMSpot *spots;
  FMMExtremes   *extremes; /* by run */
} FMMSplitKeys;

/* Raises the extremes, which must be zero before. */
FMM_LAUNCHER FMMLaunchSplitBounds(const FMMSplitKeys *, cudaStream_t);
FMM_LAUNCHER FMMLaunchSplitKeys(const FMMSplitKeys *, cudaStream_t);
