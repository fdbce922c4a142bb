/* The ways up and down: between the plan's slots and tier 0, and between tiers. */
#include "farfield/planewave/build.h"

PetscErrorCode FMMWavesLinkSlots(FMMWaves waves, const FMMCensus *census, int direction)
{
  const FMMDeal *deal    = &waves->tiers[0].deals[direction];
  FMMHolders     holders = {0};
  FMMIndices     places  = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < census->n; i++) {
    const FMMBox *box = &waves->plan->domain->tree.boxes.at[census->first + i];

    if (direction == FMM_OUTGOING ? census->number[i] == FMM_NO_BOX || box->owner.rank != deal->rank : !box->n[FMMWavesSet(waves, direction)]) continue;
    FMMArrayPush(&places, (census->first + i) * waves->plan->columns);
    FMMArrayPush(&holders, FMMDealHolder(deal, (FMMSheet){census->number[i], 0}));
  }
  PetscCall(FMMDealLink(deal->comm, deal->n, &holders, places.at, &waves->slots[direction]));
  PetscCall(PetscFree(places.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pieces that this rank's parents exchange with children: of which sheet, and which of its pieces. */
typedef struct {
  FMMHolders holders;
  FMMIndices pieces;
} Wants;

static PetscErrorCode AddChild(const FMMDeal *above, const FMMDeal *below, int slice, PetscInt box, int octant, FMMWaveKin *kin, Wants *wants)
{
  const PetscSFNode holder = FMMDealHolder(below, (FMMSheet){box, 0});
  const int         whole  = above->nslices == 1 && below->nslices == 1 && holder.rank == below->rank;

  PetscFunctionBegin;
  FMMArrayPush(&kin->children, (FMMWaveChild){whole ? holder.index : FMM_NO_BOX, wants->pieces.n, octant});
  for (int s = 0; !whole && s < below->nslices; s++) {
    FMMArrayPush(&wants->holders, FMMDealHolder(below, (FMMSheet){box, s}));
    FMMArrayPush(&wants->pieces, slice);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListKin(const FMMCensus *census, int level, const FMMDeal *above, const FMMDeal *below, FMMWaveKin *kin)
{
  FMMCensusBox *parents;
  Wants         wants = {0};

  PetscFunctionBegin;
  PetscCall(FMMCensusFetch(census, level, above->end - above->first, NULL, above->first, &parents));
  FMMArrayPush(&kin->starts, 0);
  for (PetscInt i = 0; i < above->n; i++) {
    const FMMSheet      sheet  = FMMDealSheet(above, i);
    const FMMCensusBox *parent = &parents[sheet.box - above->first];

    for (int c = 0; c < parent->nchildren; c++) PetscCall(AddChild(above, below, sheet.slice, parent->first_child + c, parent->octant[c], kin, &wants));
    FMMArrayPush(&kin->starts, kin->children.n);
  }
  kin->npieces = wants.pieces.n;
  PetscCall(FMMDealLinkPieces(below, above->nslices, &wants.holders, wants.pieces.at, &kin->cut, &kin->pieces));
  PetscCall(PetscFree(wants.pieces.at));
  PetscCall(PetscFree(parents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesListKin(FMMWaves waves, const FMMCensus census[2], int j)
{
  FMMWaveTier *above = &waves->tiers[j], *below = above - 1;

  PetscFunctionBegin;
  for (int direction = 0; direction < 2; direction++)
    PetscCall(ListKin(&census[direction], waves->border.level - j, &above->deals[direction], &below->deals[direction], &above->kin[direction]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
