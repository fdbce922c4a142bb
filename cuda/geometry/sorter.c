/*
  The set-up's sorts: points along the curve, and the median splits of a bisection tree. Each has the device to itself
  for the one call.
*/
#include "order.h"
#include "cuda/backend/rows.h"
#include "cuda/backend/work.h"

_Static_assert(offsetof(FMMPoint, key) == 0 && sizeof(FMMPoint) % sizeof(double) == 0 &&
                 sizeof(FMMSpot) % sizeof(double) == 0,
               "Records move as rows of doubles");

typedef struct {
  FMMDevice    device;
  cudaStream_t stream;
  FMMSortRoom  room;
  size_t       size;       /* of a record */
  char        *records[2]; /* as they are, and a spare */
} Sorter;

static PetscErrorCode Begin(MPI_Comm comm, const FMMPlanInput *input, PetscInt n, size_t size, const void *records,
                            Sorter *s)
{
  PetscFunctionBegin;
  *s = (Sorter){.room.n = (int)n, .size = size};
  PetscCall(FMMDeviceCreate(comm, input->device, &s->device));
  s->stream = FMMDeviceStream(s->device, FMM_STREAM_FAR);
  FMMDeviceCheckCount(s->device, n);
  for (int i = 0; i < 2; i++) {
    PetscCall(FMMDeviceAllocate(s->device, n * size, &s->records[i]));
    PetscCall(FMMDeviceAllocate(s->device, n, &s->room.keys[i]));
    PetscCall(FMMDeviceAllocate(s->device, n, &s->room.values[i]));
  }
  PetscCall(FMMDeviceCopy(s->device, s->records[0], records, n * size, cudaMemcpyHostToDevice));
  if (n) FMMTry(s->device, FMMLaunchSort(&s->room, FMM_KEY_BITS, s->stream));
  PetscCall(FMMDeviceAllocate(s->device, s->room.bytes, (char **)&s->room.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the records in the order that the last sort left. */
static void Permute(Sorter *s)
{
  const FMMRowCopy copy = {.from      = (double *)s->records[0],
                           .to        = (double *)s->records[1],
                           .from_rows = s->room.values[1],
                           .n         = s->room.n,
                           .width     = (int)(s->size / sizeof(double))};

  FMMTry(s->device, FMMLaunchRowCopy(&copy, s->stream));
  s->records[1] = s->records[0];
  s->records[0] = (char *)copy.to;
}

static PetscErrorCode End(Sorter *s, void *records)
{
  const MPI_Comm comm  = s->device->comm;
  const size_t   bytes = s->room.n * s->size;

  PetscFunctionBegin;
  PetscCall(FMMDeviceCopy(s->device, records, s->records[0], bytes, cudaMemcpyDeviceToHost));
  FMMCallOrUndo(FMMDeviceLeave(s->device), FMMDeviceDestroy(&s->device));
  FMMCallAll(comm, FMMDeviceDestroy(&s->device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sort(MPI_Comm comm, const void *input, const FMMRoot *root, FMMPoints *points)
{
  Sorter s;

  PetscFunctionBegin;
  PetscCall(Begin(comm, input, points->n, sizeof(FMMPoint), points->at, &s));
  FMMCurveKeys keys = {s.room, .points = s.records[0], .size = sizeof(FMMPoint), .offset = offsetof(FMMPoint, x),
                       .width = root->width};

  PetscCall(PetscArraycpy(keys.corner, root->corner, 3));
  if (root->hilbert) PetscCall(FMMDeviceUpload(s.device, 1, &FMMHilbert, &keys.hilbert));
  if (points->n)
    for (keys.major = 0; keys.major < 2; keys.major++) {
      FMMTry(s.device, FMMLaunchCurveKeys(&keys, s.stream));
      FMMTry(s.device, FMMLaunchSort(&s.room, keys.major ? 3 * FMM_MAX_LEVEL - FMM_KEY_BITS : FMM_KEY_BITS, s.stream));
    }
  Permute(&s);
  PetscCall(End(&s, points->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Depth(int64_t most, int64_t n)
{
  if (n <= most) return 0;
  const int first  = Depth(most, FMMFirstHalf(n));
  const int second = Depth(most, n - FMMFirstHalf(n));

  return 1 + PetscMax(first, second);
}

/* All runs of a level are sorted together, each along its own longest side, which puts their medians in place. */
static PetscErrorCode Bisect(MPI_Comm comm, const void *input, PetscInt most, PetscInt n, FMMSpot spots[])
{
  const int depth = Depth(most, n);
  Sorter    s;

  PetscFunctionBegin;
  PetscCall(Begin(comm, input, n, sizeof(FMMSpot), spots, &s));
  FMMSplitKeys keys = {s.room, .most = most};

  PetscCall(FMMDeviceAllocate(s.device, (size_t)1 << depth >> 1, &keys.extremes));
  for (; keys.level < depth; keys.level++) {
    keys.spots = (FMMSpot *)s.records[0];
    FMMDeviceZero(s.device, FMM_STREAM_FAR, keys.extremes, sizeof(*keys.extremes) << keys.level);
    FMMTry(s.device, FMMLaunchSplitBounds(&keys, s.stream));
    for (keys.major = 0; keys.major < (keys.level ? 2 : 1); keys.major++) {
      FMMTry(s.device, FMMLaunchSplitKeys(&keys, s.stream));
      FMMTry(s.device, FMMLaunchSort(&s.room, keys.major ? keys.level : FMM_KEY_BITS, s.stream));
    }
    Permute(&s);
  }
  PetscCall(End(&s, spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMSorter FMMDeviceSorter = {Sort, Bisect};
