#include "jobs.h"
#include "cuda/backend/host.h"
#include "nearfield/cost.h"

/* The ends of all items cut the targets into stretches. Stretch s is [cuts[s], cuts[s + 1]), and has segments
 * [first[s], first[s + 1]). */
typedef struct {
  PetscInt    ncuts, *cuts, *first;
  FMMSegment *segments;
} Stretches;

/* Counts each stretch's segments in the next one's `first`; or, once there is room, stores them and moves that to their
 * end. */
static PetscErrorCode Deal(const FMMPairItems *items, Stretches *all)
{
  PetscFunctionBegin;
  for (const FMMPairItem *item = items->at; item < items->at + items->n; item++) {
    PetscInt s;

    PetscCall(PetscFindInt(item->start, all->ncuts, all->cuts, &s));
    for (; all->cuts[s] < item->start + item->n; s++) {
      if (all->segments) all->segments[all->first[s + 1]] = item->segment;
      all->first[s + 1]++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindStretches(const FMMPairItems *items, Stretches *all)
{
  PetscInt total = 0;

  PetscFunctionBegin;
  *all = (Stretches){0};
  PetscCall(PetscMalloc1(2 * items->n, &all->cuts));
  for (const FMMPairItem *item = items->at; item < items->at + items->n; item++) {
    if (item > items->at && item->start == item[-1].start && item->n == item[-1].n) continue;
    all->cuts[all->ncuts++] = item->start;
    all->cuts[all->ncuts++] = item->start + item->n;
  }
  PetscCall(PetscSortRemoveDupsInt(&all->ncuts, all->cuts));
  PetscCall(PetscCalloc1(all->ncuts + 1, &all->first));
  PetscCall(Deal(items, all));
  for (PetscInt s = 1; s <= all->ncuts; s++) {
    const PetscInt count = all->first[s];

    all->first[s] = total;
    total += count;
  }
  PetscCall(PetscMalloc1(total, &all->segments));
  PetscCall(Deal(items, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMJobListCreate(FMMDevice device, FMMPairItems *items, int block_size, FMMJobList *list)
{
  FMMArray(FMMJob) jobs = {0};
  Stretches all;

  PetscFunctionBegin;
  *list = (FMMJobList){.block_size = block_size};
  for (PetscInt i = 0; i < items->n; i++) list->pairs += (double)items->at[i].n * items->at[i].segment.n;
  PetscCall(FindStretches(items, &all));
  for (PetscInt s = 0; s + 1 < all.ncuts; s++) {
    const PetscInt end = all.cuts[s + 1], n = end - all.cuts[s], pieces = (n + block_size - 1) / block_size;
    const PetscInt length = FMMRoundUp((n + pieces - 1) / pieces, FMM_WARP);

    for (PetscInt start = all.cuts[s]; start < end && all.first[s] < all.first[s + 1]; start += length)
      FMMArrayPush(&jobs,
                   (FMMJob){(int)start, (int)PetscMin(length, end - start), (int)all.first[s], (int)all.first[s + 1]});
  }
  FMMDeviceCheckCount(device, all.first[all.ncuts]);
  list->njobs = (int)jobs.n;
  PetscCall(FMMDeviceUpload(device, jobs.n, jobs.at, &list->jobs));
  PetscCall(FMMDeviceUpload(device, all.first[all.ncuts], all.segments, &list->segments));
  PetscCall(PetscFree(jobs.at));
  PetscCall(PetscFree(all.cuts));
  PetscCall(PetscFree(all.first));
  PetscCall(PetscFree(all.segments));
  PetscCall(PetscFree(items->at));
  *items = (FMMPairItems){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FMM_CLASS(name, dim) \
  FMMLaunchSumFn FMM_CLASS_SYMBOL(FMMLaunchDoubleSum, name, dim), FMM_CLASS_SYMBOL(FMMLaunchSingleSum, name, dim);
#include "kernels/list.h"
#undef FMM_CLASS

/* By kernel class, and by precision, double first. */
static FMMLaunchSumFn *const launchers[][2] = {
#define FMM_CLASS(name, dim) \
  {FMM_CLASS_SYMBOL(FMMLaunchDoubleSum, name, dim), FMM_CLASS_SYMBOL(FMMLaunchSingleSum, name, dim)},
#include "kernels/list.h"
#undef FMM_CLASS
};

PetscErrorCode FMMJobListRun(FMMDevice device, FMMStream stream, const FMMJobList *list, PetscBool single,
                             FMMDeviceSum sum)
{
  PetscFunctionBegin;
  if (!list->njobs) PetscFunctionReturn(PETSC_SUCCESS);
  sum.jobs                         = list->jobs;
  sum.segments                     = list->segments;
  FMMLaunchSumFn *const launch_sum = launchers[sum.formula.cls->index][single];
  const double          flops      = list->pairs * sum.columns * FMMPairFlops(sum.formula, 0, PETSC_FALSE, 1);

  sum.formula.cls = NULL;
  FMMTry(device, launch_sum(&sum, list->njobs, list->block_size, FMMDeviceStream(device, stream)));
  PetscCall(FMMHostLogFlops(flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}
