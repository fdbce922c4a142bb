/* The life of a plan's plane waves: their tiers and buffers, and their description. */
#include "farfield/planewave/build.h"
#include "sys/log.h"

PetscErrorCode FMMWavesCreateBuffer(FMMWaves waves, size_t bytes, void *buffer)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreate_Private(bytes, buffer));
  waves->plan->load.memory += (double)bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTier(FMMWaves waves, const FMMTierShape *shape, const FMMTierCounts *counts, int j)
{
  FMMWaveTier *tier = &waves->tiers[j];

  PetscFunctionBegin;
  *tier = (FMMWaveTier){.width      = ldexp(2, j),
                        .along      = j % 2 ? FMM_POLAR : FMM_AZIMUTH,
                        .separation = shape->separation,
                        .nslices    = shape->nslices,
                        .rows       = shape->rows,
                        .pitch      = (int)FMMWavesPad(waves, shape->nslices * shape->rows),
                        .nlines     = FMMWavesPad(waves, shape->rows * shape->n) * waves->real_size / FMM_LINE_BYTES};
  /* The two lines to spare spread like lines of all sheets over the sets of a cache. */
  tier->sheet_bytes = ((size_t)tier->nlines * FMM_PLANES + 2) * FMM_LINE_BYTES;
  tier->piece_bytes = j ? (size_t)FMM_PLANES * tier->rows * tier[-1].rows * waves->real_size : sizeof(double);
  PetscCall(FMMCreateRealsType(tier->sheet_bytes / sizeof(double), &tier->sheet_type));
  PetscCall(FMMCreateRealsType(tier->piece_bytes / sizeof(double), &tier->piece_type));
  PetscCall(FMMSphereCreate(shape->n, &tier->sphere));
  for (int direction = 0; direction < 2; direction++)
    PetscCall(FMMDealCreate(waves->plan->domain->cloud->comm, (PetscInt)counts->boxes[direction][j], shape->nslices, &tier->deals[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTiers(FMMWaves waves, const FMMWaveGoal *goal, const FMMCensus census[2])
{
  const FMMPlan plan   = waves->plan;
  const int     level  = waves->border.level;
  FMMTierCounts counts = {.width = 2 * FMMHalfWidth(&plan->domain->tree.root, level), .ntiers = level - 1};
  FMMLadder     ladder;

  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    for (int j = 0; j < counts.ntiers; j++) counts.boxes[direction][j] = (double)census[direction].levels[level - j].layout->N;
  PetscCall(FMMWavesChooseLadder(plan->domain->cloud, goal, &counts, plan->columns, plan->threads, &ladder));
  waves->k         = FMMWavenumber(goal) * counts.width / 2;
  waves->reach     = FMMWavesReach(goal) * 2 / counts.width;
  waves->single    = ladder.single;
  waves->real_size = ladder.single ? sizeof(float) : sizeof(double);
  waves->ntiers    = ladder.ntiers;
  PetscCall(PetscMalloc1(waves->ntiers, &waves->tiers));
  for (int j = 0; j < waves->ntiers; j++) PetscCall(CreateTier(waves, &ladder.shapes[j], &counts, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListWork(FMMWaves waves, const FMMCensus census[2])
{
  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++) PetscCall(FMMWavesLinkSlots(waves, &census[direction], direction));
  for (int j = 0; j < waves->ntiers; j++) {
    if (j) PetscCall(FMMWavesListKin(waves, census, j));
    PetscCall(FMMWavesListLinks(waves, census, j));
    waves->plan->load.memory += FMMArrayBytes(&waves->tiers[j].links);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of a thread's two arrays holds a batch of boxes, or the planes of a sheet at any stage of its way; products overrun these by a tile. */
static size_t ScratchBytes(FMMWaves waves)
{
  size_t reals = (size_t)FMM_WAVE_BATCH * 9 * FMMWavesPad(waves, PetscMax(waves->basis->n, FMMWavesSampleRow(waves)));

  for (int j = 0; j < waves->ntiers; j++)
    for (int i = PetscMax(j - 1, 0); i <= PetscMin(j + 1, waves->ntiers - 1); i++)
      reals = PetscMax(reals, (size_t)FMM_PLANES * (waves->tiers[j].rows + 1) * waves->tiers[i].pitch);
  return reals * waves->real_size;
}

/* Incoming waves, and pieces, are needed for two tiers at a time. */
static PetscErrorCode CreateSharedBuffers(FMMWaves waves)
{
  size_t incoming[2] = {0, 0}, pieces[2] = {0, 0};

  PetscFunctionBegin;
  for (int j = 0; j < waves->ntiers; j++) {
    const FMMWaveTier *tier = &waves->tiers[j];

    incoming[j % 2] = PetscMax(incoming[j % 2], tier->deals[FMM_INCOMING].n * tier->sheet_bytes);
    for (const FMMWaveKin *kin = tier->kin; kin < tier->kin + 2; kin++) {
      pieces[0] = PetscMax(pieces[0], kin->cut.n * tier->piece_bytes * tier->nslices);
      pieces[1] = PetscMax(pieces[1], kin->npieces * tier->piece_bytes);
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
  const FMMDeal *deals = waves->tiers[0].deals;

  PetscFunctionBegin;
  PetscCall(FMMCreateRealsType(waves->row, &waves->row_type));
  PetscCall(FMMWavesCreateBuffer(waves, sizeof(double) * waves->row * PetscMax(deals[0].n, deals[1].n), &waves->held));
  PetscCall(CreateSharedBuffers(waves));
  for (int j = 0; j < waves->ntiers; j++) {
    FMMWaveTier *tier = &waves->tiers[j];

    tier->sheets[FMM_INCOMING] = waves->incoming[j % 2];
    PetscCall(FMMWavesCreateBuffer(waves, (tier->deals[FMM_OUTGOING].n + tier->nghosts) * tier->sheet_bytes, &tier->sheets[FMM_OUTGOING]));
    PetscCall(FMMWavesCreateBuffer(waves, tier->translators.n * tier->sheet_bytes, &tier->tables));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What this rank sends over a graph for all columns, from its roots or from its leaves. */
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
    if (ranks[r] == waves->tiers->deals->rank) continue;
    plan->load.messages += plan->columns;
    plan->load.bytes += (double)bytes * plan->columns * (double)(offsets[r + 1] - offsets[r]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountLoad(FMMWaves waves)
{
  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    PetscCall(CountTraffic(waves, waves->slots[direction], (PetscBool)(direction == FMM_OUTGOING), sizeof(double) * waves->row));
  for (const FMMWaveTier *tier = waves->tiers; tier < waves->tiers + waves->ntiers; tier++) {
    PetscCall(CountTraffic(waves, tier->ghosts, PETSC_FALSE, tier->sheet_bytes));
    for (int direction = 0; direction < 2 && tier > waves->tiers; direction++)
      PetscCall(CountTraffic(waves, tier->kin[direction].pieces, (PetscBool)(direction == FMM_INCOMING), tier->piece_bytes));
    waves->plan->load.samples += 8.0 * tier->rows * tier->sphere.n * (double)(tier->deals[0].n + tier->deals[1].n + tier->nghosts);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesCreate(FMMPlan plan, const FMMBasis *basis, const FMMWaveGoal *goal, FMMWaves *result)
{
  FMMCensus census[2];
  FMMWaves  waves;

  PetscFunctionBegin;
  PetscCall(PetscNew(&waves));
  waves->plan  = plan;
  waves->basis = basis;
  waves->row   = plan->slot_size / plan->columns;
  PetscCall(FMMWavesGetBorder(&plan->domain->tree.root, goal, &waves->border));
  for (int direction = 0; direction < 2; direction++)
    PetscCall(FMMCensusCreate(plan->domain, FMMWavesSet(waves, direction), waves->border.level, &census[direction]));
  PetscCall(CreateTiers(waves, goal, census));
  FMMCallLogged(FMM_EVENT_LISTS, ListWork(waves, census));
  for (int direction = 0; direction < 2; direction++) PetscCall(FMMCensusClear(&census[direction]));
  PetscCall(CreateBuffers(waves));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMWavesComputeOperators(waves));
  PetscCall(CountLoad(waves));
  *result = waves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearTier(FMMWaveTier *tier)
{
  PetscFunctionBegin;
  for (FMMWaveKin *kin = tier->kin; kin < tier->kin + 2; kin++) {
    PetscCall(PetscFree(kin->starts.at));
    PetscCall(PetscFree(kin->children.at));
    PetscCall(PetscFree(kin->cut.at));
    PetscCall(PetscSFDestroy(&kin->pieces));
    PetscCall(FMMBufferDestroy(&kin->filter));
  }
  for (FMMWaveSlice *slice = tier->slices; slice < tier->slices + tier->nslices; slice++) {
    PetscCall(FMMBufferDestroy(&slice->directions));
    PetscCall(FMMBufferDestroy(&slice->phases));
  }
  PetscCall(PetscFree(tier->slices));
  PetscCall(PetscFree(tier->starts.at));
  PetscCall(PetscFree(tier->links.at));
  PetscCall(PetscFree(tier->translators.at));
  PetscCall(PetscSFDestroy(&tier->ghosts));
  PetscCall(FMMBufferDestroy(&tier->sheets[FMM_OUTGOING]));
  PetscCall(FMMBufferDestroy(&tier->tables));
  PetscCall(FMMSphereClear(&tier->sphere));
  PetscCallMPI(MPI_Type_free(&tier->sheet_type));
  PetscCallMPI(MPI_Type_free(&tier->piece_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesDestroy(FMMWaves *handle)
{
  FMMWaves waves = *handle;

  PetscFunctionBegin;
  if (!waves) PetscFunctionReturn(PETSC_SUCCESS);
  for (int j = 0; j < waves->ntiers; j++) PetscCall(ClearTier(&waves->tiers[j]));
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscSFDestroy(&waves->slots[i]));
    PetscCall(FMMBufferDestroy(&waves->conversions[i]));
    PetscCall(FMMBufferDestroy(&waves->incoming[i]));
    PetscCall(FMMBufferDestroy(&waves->pieces[i]));
  }
  PetscCall(FMMBufferDestroy(&waves->held));
  PetscCall(FMMBufferDestroy(&waves->scratch));
  PetscCallMPI(MPI_Type_free(&waves->row_type));
  PetscCall(PetscFree(waves->tiers));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesView(FMMWaves waves, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "plane waves: %s precision\n", waves->single ? "single" : "double"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %5s %12s %10s %10s %10s %7s\n", "level", "wavelengths", "boxes", "bandwidth", "nearest", "slices"));
  for (int j = waves->ntiers - 1; j >= 0; j--) {
    const FMMWaveTier *tier  = &waves->tiers[j];
    const PetscInt     boxes = PetscMax(tier->deals[0].nboxes, tier->deals[1].nboxes);

    PetscCall(PetscViewerASCIIPrintf(viewer, "  %5d %12.2f %10" PetscInt_FMT " %10d %10.2f %7d\n", waves->border.level - j,
                                     tier->width * fabs(creal(waves->k)) / (2 * PETSC_PI), boxes, 2 * tier->sphere.n - 1, sqrt(tier->separation),
                                     tier->nslices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
