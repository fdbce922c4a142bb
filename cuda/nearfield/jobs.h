/*
  Lists of sums, cut into jobs for blocks of threads. Each target's terms are added in a fixed order, so results repeat
  to the bit. Where a few targets have a large share of the sources, several blocks make partial sums for them.
*/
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
  int    block_size;
  int    shortest; /* the sources that are worth a block of their own */
  size_t width;    /* the values of a target */
} FMMJobShape;

/* Points that are worth a block. */
#define FMM_SHORTEST_JOB 1024

typedef struct {
  FMMJob        *jobs;
  FMMSegment    *segments;
  int            njobs, block_size;
  double         pairs;
  FMMPartialSums partial;
  size_t         partial_bytes;
} FMMJobList;

/* Consumes the items. */
PETSC_INTERN PetscErrorCode FMMJobListCreate(FMMDevice, FMMPairItems *, FMMJobShape, FMMJobList *);

/* Before and after a kernel runs the jobs: zeroes the partial sums, and adds them to the targets or replaces those. */
PETSC_INTERN void FMMJobListBegin(FMMDevice, FMMStream, const FMMJobList *);
PETSC_INTERN void FMMJobListEnd(FMMDevice, FMMStream, const FMMJobList *, FMMDeviceSide targets, int entries,
                                int columns, int replace);

/* All three for the pair kernel: fills in the sum's jobs, launches it, and logs its flops. */
PETSC_INTERN PetscErrorCode FMMJobListRun(FMMDevice, FMMStream, const FMMJobList *, PetscBool single, FMMDeviceSum);
