/*
  The order of the steps and messages of plane waves. A wave level's ghosts travel while the wave levels above it work.
*/
#include "farfield/planewave/waves.h"
#include "sys/log.h"

static PetscErrorCode Run(FMMWaves waves, FMMWaveStep step, int wave_level)
{
  PetscFunctionBegin;
  FMMCallLogged(step == FMM_WAVES_TRANSLATE ? FMM_EVENT_TRANSLATE : FMM_EVENT_FILTER,
                FMMPassWaves(waves, step, wave_level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Send(PetscSF sf, MPI_Datatype type, PetscBool to_leaves, MPI_Op op, const void *from, void *to)
{
  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_EXCHANGE, (to_leaves ? PetscSFBcastBegin : PetscSFReduceBegin)(sf, type, from, to, op));
  FMMCallLogged(FMM_EVENT_EXCHANGE, (to_leaves ? PetscSFBcastEnd : PetscSFReduceEnd)(sf, type, from, to, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyGhosts(const FMMWaveLevel *wave_level, PetscBool begin)
{
  char *own    = wave_level->box_slices[FMM_OUTGOING];
  char *ghosts = own + wave_level->layouts[FMM_OUTGOING].n * wave_level->slice_bytes;

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_EXCHANGE, (begin ? PetscSFBcastBegin : PetscSFBcastEnd)(
                                      wave_level->ghosts, wave_level->slice_type, own, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ascend(FMMWaves waves, const double multipoles[])
{
  PetscFunctionBegin;
  PetscCall(Send(waves->slots[FMM_OUTGOING], waves->row_type, PETSC_FALSE, MPI_REPLACE, multipoles, waves->held));
  PetscCall(Run(waves, FMM_WAVES_RADIATE, 0));
  PetscCall(CopyGhosts(&waves->wave_levels[0], PETSC_TRUE));
  for (int j = 1; j < waves->nwave_levels; j++) {
    const FMMWaveLevel *wave_level = &waves->wave_levels[j];

    PetscCall(Run(waves, FMM_WAVES_CUT_CHILDREN, j));
    PetscCall(Send(wave_level->transfer[FMM_OUTGOING].pieces, wave_level->piece_type, PETSC_TRUE, MPI_REPLACE,
                   waves->pieces[0], waves->pieces[1]));
    PetscCall(Run(waves, FMM_WAVES_FILL_PARENTS, j));
    PetscCall(CopyGhosts(wave_level, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(FMMWaves waves, double locals[])
{
  PetscFunctionBegin;
  for (int j = waves->nwave_levels - 1; j >= 0; j--) {
    const FMMWaveLevel *wave_level = &waves->wave_levels[j];

    PetscCall(CopyGhosts(wave_level, PETSC_FALSE));
    PetscCall(Run(waves, FMM_WAVES_TRANSLATE, j));
    if (!j) break;
    PetscCall(Run(waves, FMM_WAVES_SPREAD_PARENTS, j));
    PetscCall(Send(wave_level->transfer[FMM_INCOMING].pieces, wave_level->piece_type, PETSC_FALSE, MPI_REPLACE,
                   waves->pieces[1], waves->pieces[0]));
    PetscCall(Run(waves, FMM_WAVES_JOIN_CHILDREN, j));
  }
  PetscCall(Run(waves, FMM_WAVES_RECEIVE, 0));
  PetscCall(Send(waves->slots[FMM_INCOMING], waves->row_type, PETSC_TRUE, MPIU_SUM, waves->held, locals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesApply(FMMWaves waves)
{
  PetscFunctionBegin;
  for (int r = 0; r < FMMSlotRows(waves->plan); r++) {
    PetscCall(Ascend(waves, waves->plan->multipoles + r * waves->row));
    PetscCall(Descend(waves, waves->plan->locals + r * waves->row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
