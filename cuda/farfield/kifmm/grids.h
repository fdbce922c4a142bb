/* The far field by equivalent densities, on the far stream: products through cuBLAS, and transforms through cuFFT. */
#pragma once
#include "classes.h"
#include "spectra.h"
#include "cuda/backend/libraries.h"
#include "farfield/kifmm/kifmm.h"
#include "cuda/backend/work.h"

/* A matrix for each class, [class][k][n]. */
typedef struct {
  double *entries;
  int     k, n;
} FMMClassMatrix;

/* The distinct boxes of a list that have the same nodes, with the pair sums between those and points. */
typedef struct {
  const FMMBasis *basis;
  PetscBool       single;
  FMMJobList      jobs;
  FMMNodeMove     nodes;
  FMMSlotMove     slots;
  FMMClassMatrix  matrix;
} FMMPointBatch;
typedef FMMArray(FMMPointBatch) FMMPointBatches;

/* The parents of a level. */
typedef struct {
  FMMChildMove   children;
  FMMSlotMove    parents;
  FMMClassMatrix matrix;
} FMMTransferBatch;
typedef FMMArray(FMMTransferBatch) FMMTransferBatches;

/* A batch's sources or targets, between their slots and their spectra. */
typedef struct {
  FMMSlotMove    slots;
  FMMClassMatrix matrix;
  FMMFourierPlan transform;
} FMMTileSide;

/* Tiles of M2L that run together. */
typedef struct {
  int            place;
  FMMGridMove    grid;
  FMMTileSide    sides[2];
  FMMTranslation translation;
  double         flops; /* of a row, without its products */
} FMMTileBatch;

typedef struct {
  double *buffers[2]; /* for batches */
  size_t  length;

  FMMPointBatches    p2m, p2l[2], m2p, l2p;
  FMMTransferBatches m2m, l2l;

  FMMArray(FMMTileBatch) m2l;

  char  *cells, *spectra[2], *transform_work;
  size_t spectra_bytes, transform_bytes; /* of each of those three, and of cuFFT's work area */
} FMMDeviceGrids;

static inline FMMDeviceGrids *FMMGridsOf(FMMPlan plan)
{
  return FMMWorkOf(plan)->far;
}

static inline cudaStream_t FMMFarStream(FMMPlan plan)
{
  return FMMDeviceStream(FMMWorkOf(plan)->device, FMM_STREAM_FAR);
}

/* The cells along an axis of a padded grid. */
static inline int FMMGridSide(int order)
{
  return 2 * order - 1;
}

/* The spectrum of a real grid keeps half of its last axis. */
static inline int FMMGridFrequencies(int order, int complex_valued)
{
  return FMMGridSide(order) * FMMGridSide(order) * (complex_valued ? FMMGridSide(order) : order);
}

static inline size_t FMMComplexBytes(int single)
{
  return 2 * (single ? sizeof(float) : sizeof(double));
}

PETSC_INTERN PetscErrorCode FMMGreenUpload(FMMDevice, const FMMLevel *, const void **on_device);

/* Each matrix is uploaded once. The nodes' entries join in one product. */
PETSC_INTERN PetscErrorCode FMMAnalysisUpload(FMMPlan, const FMMBasis *, const FMMNodes *, FMMClassMatrix *);
PETSC_INTERN PetscErrorCode FMMSynthesisUpload(FMMPlan, const FMMBasis *, const FMMNodes *, FMMClassMatrix *);
PETSC_INTERN PetscErrorCode FMMTransferOperatorUpload(FMMPlan, const FMMTransferOperator *, PetscBool upward,
                                                      FMMClassMatrix *);

/* A move of all rows of those slots, which hold expansions in that basis. */
PETSC_INTERN PetscErrorCode FMMSlotMoveCreate(FMMPlan, const FMMBasis *, double expansions[], PetscInt n,
                                              const int slots[], FMMSlotMove *);
/* Makes sure that the buffers will hold the move's batch on either side of the matrix. */
PETSC_INTERN void FMMReserveBatch(FMMPlan, const FMMSlotMove *, const FMMClassMatrix *);

/*
  The batch in the first buffer times the matrix is added to the slots; the slots times the matrix become that batch.
  Both spoil the second buffer.
*/
PETSC_INTERN PetscErrorCode FMMMultiplyIntoSlots(FMMPlan, FMMSlotMove, const FMMClassMatrix *);
PETSC_INTERN PetscErrorCode FMMMultiplyFromSlots(FMMPlan, FMMSlotMove, const FMMClassMatrix *);

PETSC_INTERN PetscErrorCode FMMDeviceVListSetUp(FMMPlan);
PETSC_INTERN PetscErrorCode FMMDeviceVList(FMMPlan, int place);
