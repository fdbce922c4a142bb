/* Going through the ranges of one side of a pair sum. */
#pragma once
#include "nearfield/micro.h"

/* Where packing has got to in a side's ranges. */
typedef struct {
  PetscInt range, done;
} Cursor;

/* The next run of at most `room` points; empty at the end. */
FMM_INLINE FMMRange Advance(const FMMPairSide *side, Cursor *cursor, int room)
{
  if (cursor->range == side->nranges) return (FMMRange){0, 0};
  const FMMRange whole = side->ranges[cursor->range];
  const FMMRange run   = {whole.start + cursor->done, PetscMin(whole.n - cursor->done, room)};

  cursor->done += run.n;
  if (cursor->done == whole.n) *cursor = (Cursor){cursor->range + 1, 0};
  return run;
}
