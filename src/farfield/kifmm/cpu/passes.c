/* The table of the host's passes, and their scratch. */
#include "farfield/kifmm/cpu/passes.h"

static size_t NodeValues(const FMMNodes *nodes)
{
  return (size_t)8 * nodes->entries.n * nodes->pitch;
}

/* The most values at the check points or inner nodes of a box, and in any row of a batch. */
static void FindLengths(const FMMLevels *levels, size_t *nodes, size_t *row)
{
  *nodes = 0;
  *row   = 8 * levels->row; /* a parent's row holds its 8 children's */
  for (const FMMLevel *level = levels->level; level <= levels->level + FMM_MAX_LEVEL; level++)
    for (int side = 0; side < 2; side++) {
      if (!level->basis[side]) continue;
      *nodes = PetscMax(*nodes, NodeValues(&level->basis[side]->check));
      *nodes = PetscMax(*nodes, NodeValues(&level->basis[side]->inner));
      if (level->grid[side]) *row = PetscMax(*row, NodeValues(&level->grid[side]->nodes));
    }
  *row = PetscMax(*row, *nodes);
}

static PetscErrorCode SetUp(FMMPlan plan)
{
  const int    box_rows = FMMSlotRows(plan);
  FMMWork     *host     = plan->work;
  FMMGridWork *work;
  size_t       nodes, row;

  PetscFunctionBegin;
  PetscCall(PetscNew(&work));
  host->far   = work;
  work->batch = PetscMax(FMM_BATCH, box_rows);
  FindLengths(FMMPlanLevels(plan), &nodes, &row);
  PetscCall(PetscCalloc1(plan->threads, &work->scratch));
  for (int t = 0; t < plan->threads; t++) {
    FMMGridScratch *scratch = &work->scratch[t];

    host->threads[t].far = scratch;
    for (int single = 0; single < 2; single++) {
      const size_t bytes = FMMGridMicroGet(plan->backend->isa, (PetscBool)single)->transform_scratch;

      PetscCall(FMMBufferCreate_Private(bytes, &scratch->transform[single]));
    }
    PetscCall(FMMPlanCreateBuffer(plan, work->batch * row, &scratch->in));
    PetscCall(FMMPlanCreateBuffer(plan, work->batch * row, &scratch->out));
    PetscCall(FMMPlanCreateBuffer(plan, 2 * box_rows * nodes, &scratch->nodes));
  }
  PetscCall(FMMSetUpVList(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  FMMGridWork *work = FMMGridWorkOf(plan);

  PetscFunctionBegin;
  if (!work) PetscFunctionReturn(PETSC_SUCCESS);
  for (FMMGridScratch *s = work->scratch; s < work->scratch + plan->threads; s++) {
    void *buffers[] = {&s->transform[0], &s->transform[1], &s->in, &s->out, &s->nodes};

    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(FMMBufferDestroy(buffers[i]));
  }
  PetscCall(PetscFree(work->scratch));
  PetscCall(FMMBufferDestroy(&work->spectra));
  PetscCall(PetscFree2(work->rows[0], work->rows[1]));
  PetscCall(FMMReferencesRelease(&work->references));
  PetscCall(PetscFree(((FMMWork *)plan->work)->far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPasses FMMGridPasses = {"kifmm",      SetUp,        Destroy,      FMMPassUpward,
                                 FMMPassXList, FMMPassVList, FMMPassWList, FMMPassDownward};
