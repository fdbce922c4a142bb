/* Lists of pair sums, arranged so that one thread alone adds to each target, in a fixed order: results repeat to the
 * bit. */
#pragma once
#include "cuda/backend/device.h"
#include "pairs.h"

/* The targets of two items may overlap in any way. */
typedef struct {
  PetscInt   start, n;
  FMMSegment segment;
} FMMPairItem;
typedef FMMArray(FMMPairItem) FMMPairItems;

typedef struct {
  FMMJob     *jobs;
  FMMSegment *segments;
  int         njobs, block_size;
  double      pairs;
} FMMJobList;

/* Consumes the items. */
PETSC_INTERN PetscErrorCode FMMJobListCreate(FMMDevice, FMMPairItems *, int block_size, FMMJobList *);
/* Fills in the sum's jobs, launches it, and logs its flops. */
PETSC_INTERN PetscErrorCode FMMJobListRun(FMMDevice, FMMStream, const FMMJobList *, PetscBool single, FMMDeviceSum);
