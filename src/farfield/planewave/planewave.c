/* Creates, views and destroys a plan's plane waves, with their wave levels and buffers. */
#include "farfield/planewave/build.h"
#include "sys/log.h"

PetscErrorCode FMMWavesCreateBuffer(FMMWaves waves, size_t bytes, void *buffer)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreate_Private(bytes, buffer));
  waves->plan->load.memory += (double)bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWaveLevel(FMMWaves waves, const FMMWaveLevelShape *shape, const FMMWaveLevelCounts *counts,
                                      int j)
{
  FMMWaveLevel *wave_level = &waves->wave_levels[j];

  PetscFunctionBegin;
  *wave_level =
    (FMMWaveLevel){.width      = ldexp(2, j),
                   .along      = j % 2 ? FMM_POLAR : FMM_AZIMUTH,
                   .separation = shape->separation,
                   .nslices    = shape->nslices,
                   .rows       = shape->rows,
                   .pitch      = (int)FMMWavesPad(waves, shape->nslices * shape->rows),
                   .nlines     = FMMWavesPad(waves, shape->rows * shape->n) * waves->real_size / FMM_LINE_BYTES};
  /* Two cache lines of padding keep the box slices from sharing cache sets. */
  wave_level->slice_bytes = ((size_t)wave_level->nlines * FMM_PLANES + 2) * FMM_LINE_BYTES;
  wave_level->piece_bytes =
    j ? (size_t)FMM_PLANES * wave_level->rows * wave_level[-1].rows * waves->real_size : sizeof(double);
  PetscCall(FMMCreateRealsType(wave_level->slice_bytes / sizeof(double), &wave_level->slice_type));
  PetscCall(FMMCreateRealsType(wave_level->piece_bytes / sizeof(double), &wave_level->piece_type));
  PetscCall(FMMSphereCreate(shape->n, &wave_level->sphere));
  for (int direction = 0; direction < 2; direction++)
    PetscCall(FMMSliceLayoutCreate(waves->plan->distributed->point_set->comm, (PetscInt)counts->boxes[direction][j],
                                   shape->nslices, &wave_level->layouts[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWaveLevels(FMMWaves waves, const FMMWaveGoal *goal, const FMMBoxIndex box_index[2])
{
  const FMMPlan      plan   = waves->plan;
  const int          level  = waves->border.level;
  FMMWaveLevelCounts counts = {.width        = 2 * FMMHalfWidth(&plan->distributed->tree.root, level),
                               .nwave_levels = level - 1};
  FMMWaveHierarchy   hierarchy;

  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    for (int j = 0; j < counts.nwave_levels; j++)
      counts.boxes[direction][j] = (double)box_index[direction].levels[level - j].layout->N;
  PetscCall(
    FMMWavesChooseHierarchy(plan->distributed->point_set, goal, &counts, FMMSlotRows(plan), plan->threads, &hierarchy));
  waves->k            = FMMWavenumber(goal) * counts.width / 2;
  waves->reach        = FMMWavesReach(goal) * 2 / counts.width;
  waves->single       = hierarchy.single;
  waves->real_size    = hierarchy.single ? sizeof(float) : sizeof(double);
  waves->nwave_levels = hierarchy.nwave_levels;
  PetscCall(PetscMalloc1(waves->nwave_levels, &waves->wave_levels));
  for (int j = 0; j < waves->nwave_levels; j++) PetscCall(CreateWaveLevel(waves, &hierarchy.shapes[j], &counts, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListWork(FMMWaves waves, const FMMBoxIndex box_index[2])
{
  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    PetscCall(FMMWavesLinkSlots(waves, &box_index[direction], direction));
  for (int j = 0; j < waves->nwave_levels; j++) {
    if (j) PetscCall(FMMWavesListTransfer(waves, box_index, j));
    PetscCall(FMMWavesListLinks(waves, box_index, j));
    waves->plan->load.memory += FMMArrayBytes(&waves->wave_levels[j].links);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each of a thread's two arrays holds a batch of boxes, or the planes of a box slice at any stage of its way; products
  overrun these by a tile.
*/
static size_t ScratchBytes(FMMWaves waves)
{
  size_t reals = (size_t)FMM_WAVE_BATCH * 9 * FMMWavesPad(waves, PetscMax(waves->basis->n, FMMWavesSampleRow(waves)));

  for (int j = 0; j < waves->nwave_levels; j++)
    for (int i = PetscMax(j - 1, 0); i <= PetscMin(j + 1, waves->nwave_levels - 1); i++)
      reals = PetscMax(reals, (size_t)FMM_PLANES * (waves->wave_levels[j].rows + 1) * waves->wave_levels[i].pitch);
  return reals * waves->real_size;
}

/* Incoming waves, and pieces, are needed for two wave levels at a time. */
static PetscErrorCode CreateSharedBuffers(FMMWaves waves)
{
  size_t incoming[2] = {0, 0}, pieces[2] = {0, 0};

  PetscFunctionBegin;
  for (int j = 0; j < waves->nwave_levels; j++) {
    const FMMWaveLevel *wave_level = &waves->wave_levels[j];

    incoming[j % 2] = PetscMax(incoming[j % 2], wave_level->layouts[FMM_INCOMING].n * wave_level->slice_bytes);
    for (const FMMWaveTransfer *transfer = wave_level->transfer; transfer < wave_level->transfer + 2; transfer++) {
      pieces[0] = PetscMax(pieces[0], transfer->cut.n * wave_level->piece_bytes * wave_level->nslices);
      pieces[1] = PetscMax(pieces[1], transfer->npieces * wave_level->piece_bytes);
    }
  }
  for (int i = 0; i < 2; i++) {
    PetscCall(FMMWavesCreateBuffer(waves, incoming[i], &waves->incoming[i]));
    PetscCall(FMMWavesCreateBuffer(waves, pieces[i], &waves->pieces[i]));
  }
  waves->scratch_bytes = ScratchBytes(waves);
  PetscCall(FMMWavesCreateBuffer(waves, 2 * waves->scratch_bytes * waves->plan->threads, &waves->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBuffers(FMMWaves waves)
{
  const FMMSliceLayout *layouts = waves->wave_levels[0].layouts;

  PetscFunctionBegin;
  PetscCall(FMMCreateRealsType(waves->row, &waves->row_type));
  PetscCall(
    FMMWavesCreateBuffer(waves, sizeof(double) * waves->row * PetscMax(layouts[0].n, layouts[1].n), &waves->held));
  PetscCall(CreateSharedBuffers(waves));
  for (int j = 0; j < waves->nwave_levels; j++) {
    FMMWaveLevel *wave_level = &waves->wave_levels[j];

    wave_level->box_slices[FMM_INCOMING] = waves->incoming[j % 2];
    PetscCall(
      FMMWavesCreateBuffer(waves, (wave_level->layouts[FMM_OUTGOING].n + wave_level->nghosts) * wave_level->slice_bytes,
                           &wave_level->box_slices[FMM_OUTGOING]));
    PetscCall(FMMWavesCreateBuffer(waves, wave_level->translators.n * wave_level->slice_bytes, &wave_level->tables));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What this rank sends over a graph for all rows of a slot, from its roots or from its leaves. */
static PetscErrorCode CountTraffic(FMMWaves waves, PetscSF sf, PetscBool backwards, size_t bytes)
{
  const FMMPlan      plan = waves->plan;
  const PetscMPIInt *ranks;
  const PetscInt    *offsets;
  FMMRankCount       n;

  PetscFunctionBegin;
  if (backwards) PetscCall(PetscSFGetRootRanks(sf, &n, &ranks, &offsets, NULL, NULL));
  else PetscCall(PetscSFGetLeafRanks(sf, &n, &ranks, &offsets, NULL));
  for (FMMRankCount r = 0; r < n; r++) {
    if (ranks[r] == waves->wave_levels->layouts->rank) continue;
    plan->load.messages += FMMSlotRows(plan);
    plan->load.bytes += (double)bytes * FMMSlotRows(plan) * (double)(offsets[r + 1] - offsets[r]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountLoad(FMMWaves waves)
{
  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    PetscCall(CountTraffic(waves, waves->slots[direction], (PetscBool)(direction == FMM_OUTGOING),
                           sizeof(double) * waves->row));
  for (const FMMWaveLevel *wave_level = waves->wave_levels; wave_level < waves->wave_levels + waves->nwave_levels;
       wave_level++) {
    PetscCall(CountTraffic(waves, wave_level->ghosts, PETSC_FALSE, wave_level->slice_bytes));
    if (wave_level > waves->wave_levels)
      for (int direction = 0; direction < 2; direction++)
        PetscCall(CountTraffic(waves, wave_level->transfer[direction].pieces, (PetscBool)(direction == FMM_INCOMING),
                               wave_level->piece_bytes));
    waves->plan->load.samples += 8.0 * wave_level->rows * wave_level->sphere.n *
                                 (double)(wave_level->layouts[0].n + wave_level->layouts[1].n + wave_level->nghosts);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesCreate(FMMPlan plan, const FMMBasis *basis, const FMMWaveGoal *goal, FMMWaves *result)
{
  FMMBoxIndex box_index[2];
  FMMWaves    waves;

  PetscFunctionBegin;
  PetscCall(PetscNew(&waves));
  waves->plan  = plan;
  waves->basis = basis;
  waves->row   = plan->slot_size / FMMSlotRows(plan);
  PetscCall(FMMWavesGetBorder(&plan->distributed->tree.root, goal, &waves->border));
  for (int direction = 0; direction < 2; direction++)
    PetscCall(
      FMMBoxIndexCreate(plan->distributed, FMMWavesSet(waves, direction), waves->border.level, &box_index[direction]));
  PetscCall(CreateWaveLevels(waves, goal, box_index));
  FMMCallLogged(FMM_EVENT_LISTS, ListWork(waves, box_index));
  for (int direction = 0; direction < 2; direction++) PetscCall(FMMBoxIndexClear(&box_index[direction]));
  PetscCall(CreateBuffers(waves));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMWavesComputeOperators(waves));
  PetscCall(CountLoad(waves));
  *result = waves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearWaveLevel(FMMWaveLevel *wave_level)
{
  PetscFunctionBegin;
  for (FMMWaveTransfer *transfer = wave_level->transfer; transfer < wave_level->transfer + 2; transfer++) {
    PetscCall(PetscFree(transfer->starts.at));
    PetscCall(PetscFree(transfer->children.at));
    PetscCall(PetscFree(transfer->cut.at));
    PetscCall(PetscSFDestroy(&transfer->pieces));
    PetscCall(FMMBufferDestroy(&transfer->filter));
  }
  for (FMMWaveSlice *slice = wave_level->slices; slice < wave_level->slices + wave_level->nslices; slice++) {
    PetscCall(FMMBufferDestroy(&slice->directions));
    PetscCall(FMMBufferDestroy(&slice->phases));
  }
  PetscCall(PetscFree(wave_level->slices));
  PetscCall(PetscFree(wave_level->starts.at));
  PetscCall(PetscFree(wave_level->links.at));
  PetscCall(PetscFree(wave_level->translators.at));
  PetscCall(PetscSFDestroy(&wave_level->ghosts));
  PetscCall(FMMBufferDestroy(&wave_level->box_slices[FMM_OUTGOING]));
  PetscCall(FMMBufferDestroy(&wave_level->tables));
  PetscCall(FMMSphereClear(&wave_level->sphere));
  PetscCallMPI(MPI_Type_free(&wave_level->slice_type));
  PetscCallMPI(MPI_Type_free(&wave_level->piece_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesDestroy(FMMWaves *handle)
{
  FMMWaves waves = *handle;

  PetscFunctionBegin;
  if (!waves) PetscFunctionReturn(PETSC_SUCCESS);
  for (int j = 0; j < waves->nwave_levels; j++) PetscCall(ClearWaveLevel(&waves->wave_levels[j]));
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscSFDestroy(&waves->slots[i]));
    PetscCall(FMMBufferDestroy(&waves->conversions[i]));
    PetscCall(FMMBufferDestroy(&waves->incoming[i]));
    PetscCall(FMMBufferDestroy(&waves->pieces[i]));
  }
  PetscCall(FMMBufferDestroy(&waves->held));
  PetscCall(FMMBufferDestroy(&waves->scratch));
  PetscCallMPI(MPI_Type_free(&waves->row_type));
  PetscCall(PetscFree(waves->wave_levels));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesView(FMMWaves waves, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "plane waves: %s precision\n", waves->single ? "single" : "double"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %5s %12s %10s %10s %10s %7s\n", "level", "wavelengths", "boxes",
                                   "bandwidth", "nearest", "slices"));
  for (int j = waves->nwave_levels - 1; j >= 0; j--) {
    const FMMWaveLevel *wave_level = &waves->wave_levels[j];
    const PetscInt      boxes      = PetscMax(wave_level->layouts[0].nboxes, wave_level->layouts[1].nboxes);

    PetscCall(PetscViewerASCIIPrintf(viewer, "  %5d %12.2f %10" PetscInt_FMT " %10d %10.2f %7d\n",
                                     waves->border.level - j,
                                     wave_level->width * fabs(creal(waves->k)) / (2 * PETSC_PI), boxes,
                                     2 * wave_level->sphere.n - 1, sqrt(wave_level->separation), wave_level->nslices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
