/* An operator in its tree's own order and partition. */
#include "mat/matfmm.h"

/* The caller's number for each entry of this rank's points in the tree. */
static PetscErrorCode CreateIndices(FMMDistributedTree distributed, int set, PetscInt block_size, IS *is)
{
  const PetscSFNode *homes;
  PetscSF            sf;
  PetscInt          *points;

  PetscFunctionBegin;
  PetscCall(FMMOrderingGetSF(distributed->ordering[set], &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, NULL, NULL, &homes));
  PetscCall(PetscMalloc1(distributed->n[set], &points));
  for (PetscInt i = 0; i < distributed->n[set]; i++)
    points[i] = (PetscInt)distributed->point_set->ranges[set][homes[i].rank] + homes[i].index;
  PetscCall(
    ISCreateBlock(distributed->point_set->comm, block_size, distributed->n[set], points, PETSC_OWN_POINTER, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A periodic plan's tree holds images too, so the order is that of the points in free space. */
static PetscErrorCode CreateFreePlan(FMMSums sums, FMMPlan *plan)
{
  sums.options.cell.n = 0;
  return FMMSumsCreatePlan(&sums, PETSC_FALSE, PETSC_FALSE, (FMMGoal){sums.tolerance, sums.tolerance}, plan);
}

/* A diagonal has a place in the tree's order only where rows and columns move alike. */
static PetscErrorCode CheckForm(Mat A, FMMPointSet point_set)
{
  Vec scalings[FMM_NUM_SCALINGS];

  PetscFunctionBegin;
  PetscCall(MatFMMGetNeededScalings(A, "put in the tree's order", scalings));
  const PetscBool shifted = (PetscBool)(scalings[FMM_DIAGONAL] != NULL);

  for (int k = 0; k < FMM_NUM_SCALINGS; k++) PetscCall(VecDestroy(&scalings[k]));
  PetscCheck(!shifted || point_set->same, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A shift where the targets are not the sources has no place in the tree's order");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScatter(Mat A, Mat B, int side, IS is, VecScatter *scatter)
{
  Vec from, to;

  PetscFunctionBegin;
  PetscCall(FMMCreateSideVector(A, side, &from));
  PetscCall(FMMCreateSideVector(B, side, &to));
  PetscCall(VecScatterCreate(from, is, to, NULL, scatter));
  PetscCall(VecDestroy(&from));
  PetscCall(VecDestroy(&to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMCreateInTreeOrder - Creates the same operator with its rows and columns in the order and on the ranks of its
tree

  Collective

  Input Parameter:
. A - the assembled `MATFMM`

  Output Parameters:
+ B       - the new, assembled `MATFMM`
. rows    - takes vectors of the rows of `A` to those of `B`; may be NULL
- columns - the same for the columns; may be NULL

  Level: advanced

  Notes:
  A product with `B` moves no vector between ranks. It has the correction, shifts and scalings of `A`. A Mat to which
  `MatAXPY()` has added another is refused.

.seealso: `MatCreateFMM()`, `DMFMMSetPartitionType()`
@*/
PetscErrorCode MatFMMCreateInTreeOrder(Mat A, Mat *B, VecScatter *rows, VecScatter *columns)
{
  VecScatter *const scatters[2] = {[FMM_SOURCES] = columns, [FMM_TARGETS] = rows};
  IS                is[2];
  Mat_FMM          *fmm, *ordered;
  FMMPlan           plan, free_plan = NULL;
  PetscBool         is_fmm;

  PetscFunctionBegin;
  PetscAssertPointer(B, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, &is_fmm));
  FMMCheckAll(PetscObjectComm((PetscObject)A), is_fmm && A->assembled && fmm->op, PETSC_ERR_ARG_WRONGSTATE,
              "The Mat must be an assembled MATFMM");
  PetscCheck(fmm->op, PETSC_COMM_SELF, PETSC_ERR_PLIB, "No operator"); /* the static analyzer cannot see the above */
  PetscCall(CheckForm(A, fmm->op->geometry.point_set));
  PetscCall(FMMOperatorGetPlan(fmm->op, PETSC_FALSE, PETSC_FALSE, &plan));
  if (plan->periodic) PetscCall(CreateFreePlan(fmm->op->sums, &free_plan));
  const FMMDistributedTree distributed = (free_plan ? free_plan : plan)->distributed;

  for (int side = 0; side < 2; side++)
    PetscCall(CreateIndices(distributed, side, FMMSideLayout(A, side)->bs, &is[side]));
  PetscCall(MatCreateSubMatrix_FMM(A, is[FMM_TARGETS], is[FMM_SOURCES], MAT_INITIAL_MATRIX, B));
  PetscCall(MatFMMGetData(*B, &ordered));
  PetscCall(FMMPointSetPlace(ordered->op->geometry.point_set, distributed));
  PetscCall(FMMPlanDestroy(&free_plan));
  PetscCall(FMMOperatorGetPlan(ordered->op, PETSC_FALSE, PETSC_FALSE, &plan));
  for (int side = 0; side < 2; side++) {
    if (scatters[side]) PetscCall(CreateScatter(A, *B, side, is[side], scatters[side]));
    PetscCall(ISDestroy(&is[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
