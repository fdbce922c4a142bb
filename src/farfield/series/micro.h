/* The micro-kernels of the series method, by instruction set and precision. */
#pragma once
#include "backend/variants.h"
#include "farfield/series/series.h"

/* Points and one slot, as one call of a micro-kernel. Irregular harmonics serve W and X lists. */
typedef struct {
  const FMMSeries      *series;
  FMMFormula            formula;
  int                   columns, irregular;
  double                log_unit; /* of the plan's lengths */
  const FMMPointPlanes *points;
  FMMRange              range;
  FMMFrame              frame;
  double               *slot;
} FMMSeriesPoints;

/* At most a vector's lanes of runs. */
typedef struct {
  const FMMSeries    *series;
  FMMFormula          formula;
  int                 columns;
  double              log_unit;
  FMMShiftKind        kind;
  const FMMShiftList *list;
  FMMRange            runs;
  const double       *from;
  double             *to;
} FMMSeriesShifts;

typedef struct {
  int lanes;
  size_t (*scratch)(const FMMSeries *, int rows); /* bytes, for a slot of so many rows */
  /* Each gives its flops. The first two exist in double precision only. */
  double (*collect)(const FMMSeriesPoints *, void *scratch);
  double (*evaluate)(const FMMSeriesPoints *, void *scratch);
  double (*shift)(const FMMSeriesShifts *, void *scratch);
} FMMSeriesMicro;

FMM_DECLARE_VARIANTS(FMMSeriesMicro);
