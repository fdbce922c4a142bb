/* M2M and L2L of plane waves: between the plan's slots and wave level 0, and between wave levels. */
#include "farfield/planewave/build.h"

PetscErrorCode FMMWavesLinkSlots(FMMWaves waves, const FMMBoxIndex *box_index, int direction)
{
  const FMMSliceLayout *layout  = &waves->wave_levels[0].layouts[direction];
  FMMHolders            holders = {0};
  FMMIndices            places  = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < box_index->n; i++) {
    const FMMBox *box = &waves->plan->distributed->tree.boxes.at[box_index->first + i];

    if (direction == FMM_OUTGOING ? box_index->number[i] == FMM_NO_BOX || box->owner.rank != layout->rank
                                  : !box->n[FMMWavesSet(waves, direction)])
      continue;
    FMMArrayPush(&places, (box_index->first + i) * FMMSlotRows(waves->plan));
    FMMArrayPush(&holders, FMMSliceLayoutHolder(layout, (FMMBoxSlice){box_index->number[i], 0}));
  }
  PetscCall(FMMSliceLayoutLink(layout->comm, layout->n, &holders, places.at, &waves->slots[direction]));
  PetscCall(PetscFree(places.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pieces that this rank's parents exchange with children: of which box slice, and which of its pieces. */
typedef struct {
  FMMHolders holders;
  FMMIndices pieces;
} Wants;

static PetscErrorCode AddChild(const FMMSliceLayout *above, const FMMSliceLayout *below, int slice, PetscInt box,
                               int octant, FMMWaveTransfer *transfer, Wants *wants)
{
  const PetscSFNode holder = FMMSliceLayoutHolder(below, (FMMBoxSlice){box, 0});
  const int         whole  = above->nslices == 1 && below->nslices == 1 && holder.rank == below->rank;

  PetscFunctionBegin;
  FMMArrayPush(&transfer->children, (FMMWaveChild){whole ? holder.index : FMM_NO_BOX, wants->pieces.n, octant});
  if (!whole)
    for (int s = 0; s < below->nslices; s++) {
      FMMArrayPush(&wants->holders, FMMSliceLayoutHolder(below, (FMMBoxSlice){box, s}));
      FMMArrayPush(&wants->pieces, slice);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListTransfer(const FMMBoxIndex *box_index, int level, const FMMSliceLayout *above,
                                   const FMMSliceLayout *below, FMMWaveTransfer *transfer)
{
  FMMIndexedBox *parents;
  Wants          wants = {0};

  PetscFunctionBegin;
  PetscCall(FMMBoxIndexFetch(box_index, level, above->end - above->first, NULL, above->first, &parents));
  FMMArrayPush(&transfer->starts, 0);
  for (PetscInt i = 0; i < above->n; i++) {
    const FMMBoxSlice    box_slice = FMMSliceLayoutBoxSlice(above, i);
    const FMMIndexedBox *parent    = &parents[box_slice.box - above->first];

    for (int c = 0; c < parent->nchildren; c++)
      PetscCall(AddChild(above, below, box_slice.slice, parent->first_child + c, parent->octant[c], transfer, &wants));
    FMMArrayPush(&transfer->starts, transfer->children.n);
  }
  transfer->npieces = wants.pieces.n;
  PetscCall(FMMSliceLayoutLinkPieces(below, above->nslices, &wants.holders, wants.pieces.at, &transfer->cut,
                                     &transfer->pieces));
  PetscCall(PetscFree(wants.pieces.at));
  PetscCall(PetscFree(parents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesListTransfer(FMMWaves waves, const FMMBoxIndex box_index[2], int j)
{
  FMMWaveLevel *above = &waves->wave_levels[j], *below = above - 1;

  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    PetscCall(ListTransfer(&box_index[direction], waves->border.level - j, &above->layouts[direction],
                           &below->layouts[direction], &above->transfer[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
