/* The micro-kernels that look over a plan's points at set-up. Only the tables in single precision are used. */
#pragma once
#include "backend/points.h"
#include "backend/variants.h"
#include "geometry/tree/bounds.h"

/* A run of points. */
typedef struct {
  int                   dim;
  const FMMPointPlanes *planes;
  FMMRange              range;
} FMMPointRun;

/* A pair is close if it is nearer than the distance, and not at distance zero. */
typedef struct {
  FMMBounds (*enclose)(FMMPointRun); /* at least one point */
  /* Between two runs, the first of which lies within the bounds. */
  int (*has_close_pair)(FMMPointRun, const FMMBounds *, FMMPointRun, double distance);
  /* The same within one run of at most FMM_PIECE points. */
  int (*holds_close_pair)(FMMPointRun, const FMMBounds *, double distance);
} FMMSurveyMicro;

FMM_DECLARE_VARIANTS(FMMSurveyMicro);
