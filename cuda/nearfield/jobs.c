#include "jobs.h"
#include "cuda/backend/host.h"
#include "nearfield/cost.h"

/* A job is split if it is longer than one of so many equal shares for each multiprocessor. */
#define SHARES 8

/*
  The ends of all items cut the targets into stretches. Stretch s is [cuts[s], cuts[s + 1]), and has segments [first[s],
  first[s + 1]).
*/
typedef struct {
  PetscInt    ncuts, *cuts, *first;
  FMMSegment *segments;
} Stretches;

/*
  Counts each stretch's segments in the next one's `first`; or, once there is room, stores them and moves that to their
  end. Long segments are cut, so that jobs can be.
*/
static PetscErrorCode Distribute(const FMMPairItems *items, Stretches *all)
{
  PetscFunctionBegin;
  for (const FMMPairItem *item = items->at; item < items->at + items->n; item++) {
    PetscInt s;

    PetscCall(PetscFindInt(item->start, all->ncuts, all->cuts, &s));
    for (; all->cuts[s] < item->start + item->n; s++)
      for (int done = 0; done < item->segment.n; done += FMM_SHORTEST_JOB) {
        const FMMSegment piece = {item->segment.unit, item->segment.start + done,
                                  PetscMin(FMM_SHORTEST_JOB, item->segment.n - done)};

        if (all->segments) all->segments[all->first[s + 1]] = piece;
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
  PetscCall(Distribute(items, all));
  for (PetscInt s = 1; s <= all->ncuts; s++) {
    const PetscInt count = all->first[s];

    all->first[s] = total;
    total += count;
  }
  PetscCall(PetscMalloc1(total, &all->segments));
  PetscCall(Distribute(items, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef FMMArray(FMMJob) Jobs;

/* Cuts each stretch into equal runs of whole warps. */
static PetscErrorCode ListJobs(const Stretches *all, int block_size, Jobs *jobs)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s + 1 < all->ncuts; s++) {
    const PetscInt end    = all->cuts[s + 1];
    const PetscInt n      = end - all->cuts[s];
    const PetscInt pieces = (n + block_size - 1) / block_size;
    const PetscInt length = FMMRoundUp((n + pieces - 1) / pieces, FMM_WARP);

    if (all->first[s] == all->first[s + 1]) continue;
    for (PetscInt start = all->cuts[s]; start < end; start += length)
      FMMArrayPush(
        jobs, (FMMJob){(int)start, (int)PetscMin(length, end - start), (int)all->first[s], (int)all->first[s + 1], -1});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double CountSources(const FMMSegment segments[], const FMMJob *job)
{
  double count = 0;

  for (int s = job->first; s < job->end; s++) count += segments[s].n;
  return count;
}

/* A job becomes the first of its parts, and the others join the end of the list. */
static PetscErrorCode SplitJobs(FMMDevice device, const FMMSegment segments[], FMMJobShape shape, Jobs *jobs,
                                FMMJobList *list)
{
  const PetscInt whole      = jobs->n;
  const int      shares     = SHARES * PetscMax(device->gpu->properties.multiProcessorCount, 1);
  double         total      = 0;
  int            rows       = 0;
  FMMArray(FMMSplit) splits = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < whole; j++) total += CountSources(segments, &jobs->at[j]);
  const double share = PetscMax(total / shares, shape.shortest);

  for (PetscInt j = 0; j < whole; j++) {
    const FMMJob job   = jobs->at[j];
    FMMSplit     split = {job.start, job.n, rows, 0};

    if (CountSources(segments, &job) < 2 * share) continue;
    for (FMMJob part = job; part.first < job.end; part.first = part.end) {
      double count = 0;

      for (part.end = part.first; part.end < job.end && count < share; part.end++) count += segments[part.end].n;
      part.row = rows;
      rows += job.n;
      if (split.parts++) FMMArrayPush(jobs, part);
      else jobs->at[j] = part;
    }
    FMMArrayPush(&splits, split);
  }
  list->partial.nsplits = (int)splits.n;
  list->partial_bytes   = rows * shape.width * sizeof(double);
  PetscCall(FMMDeviceUpload(device, splits.n, splits.at, &list->partial.splits));
  PetscCall(FMMDeviceAllocate(device, rows * shape.width, &list->partial.sums));
  PetscCall(PetscFree(splits.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMJobListCreate(FMMDevice device, FMMPairItems *items, FMMJobShape shape, FMMJobList *list)
{
  Jobs      jobs = {0};
  Stretches all;

  PetscFunctionBegin;
  *list = (FMMJobList){.block_size = shape.block_size};
  for (PetscInt i = 0; i < items->n; i++) list->pairs += (double)items->at[i].n * items->at[i].segment.n;
  PetscCall(FindStretches(items, &all));
  FMMDeviceCheckCount(device, all.first[all.ncuts]);
  PetscCall(ListJobs(&all, shape.block_size, &jobs));
  PetscCall(SplitJobs(device, all.segments, shape, &jobs, list));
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

void FMMJobListBegin(FMMDevice device, FMMStream stream, const FMMJobList *list)
{
  FMMDeviceZero(device, stream, list->partial.sums, list->partial_bytes);
}

void FMMJobListEnd(FMMDevice device, FMMStream stream, const FMMJobList *list, FMMDeviceSide targets, int entries,
                   int columns, int replace)
{
  FMMPartialSums partial = list->partial;

  partial.targets = targets;
  partial.entries = entries;
  partial.columns = columns;
  partial.replace = replace;
  FMMTry(device, FMMLaunchPartialSums(&partial, FMMDeviceStream(device, stream)));
}

PetscErrorCode FMMJobListRun(FMMDevice device, FMMStream stream, const FMMJobList *list, PetscBool single,
                             FMMDeviceSum sum)
{
  const FMMFormula      f          = sum.formula;
  FMMLaunchSumFn *const launch_sum = launchers[f.cls->index][single];

  PetscFunctionBegin;
  if (!list->njobs) PetscFunctionReturn(PETSC_SUCCESS);
  sum.formula.cls  = NULL;
  sum.jobs         = list->jobs;
  sum.segments     = list->segments;
  sum.partial_sums = list->partial.sums;
  FMMJobListBegin(device, stream, list);
  FMMTry(device, launch_sum(&sum, list->njobs, list->block_size, FMMDeviceStream(device, stream)));
  FMMJobListEnd(device, stream, list, sum.targets, FMMTargetEntries(f), sum.columns, sum.replace);
  PetscCall(
    FMMHostLogFlops(list->pairs * (FMMPairFlops(f, 0, PETSC_FALSE, 1) + (sum.columns - 1) * FMMFormulaFlops(f))));
  PetscFunctionReturn(PETSC_SUCCESS);
}
