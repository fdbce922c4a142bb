/* An operator in its tree's own order and partition. */
#include "mat/matfmm.h"

/* A new array of the values of the points that the tree puts on this rank; NULL if no rank has any. Points without
 * values get `absent`. */
static PetscErrorCode ToTreeOrder(FMMDistributedTree distributed, int set, int width, const double values[],
                                  double absent, double **ordered)
{
  int     given = values != NULL;
  double *filled;

  PetscFunctionBegin;
  *ordered = NULL;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &given, 1, MPI_INT, MPI_MAX, distributed->point_set->comm));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMBufferCreate((size_t)width * distributed->n[set], ordered));
  PetscCall(PetscMalloc1((size_t)width * distributed->point_set->n[set], &filled));
  for (size_t i = 0; i < (size_t)width * distributed->point_set->n[set]; i++) filled[i] = values ? values[i] : absent;
  PetscCall(FMMOrderingToTree(distributed->ordering[set], (FMMCargo){width, 1, NULL}, filled, *ordered));
  PetscCall(PetscFree(filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOrdered(Mat A, FMMOperator op, FMMDistributedTree distributed, Mat *B)
{
  double *x[2], *normals[2], *weights;
  DM_FMM *data;
  DM      dm;

  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) {
    PetscCall(
      ToTreeOrder(distributed, s, distributed->point_set->dim, FMMGeometryPoints(&op->geometry, s).x, 0, &x[s]));
    PetscCall(ToTreeOrder(distributed, s, distributed->point_set->dim, FMMGeometryPoints(&op->geometry, s).normals, 0,
                          &normals[s]));
  }
  PetscCall(
    ToTreeOrder(distributed, FMM_SOURCES, 1, FMMGeometryPoints(&op->geometry, FMM_SOURCES).weights, 1, &weights));
  PetscCall(MatCreateFMM(PetscObjectComm((PetscObject)A), distributed->point_set->dim, distributed->n[FMM_TARGETS],
                         x[FMM_TARGETS], distributed->n[FMM_SOURCES], x[FMM_SOURCES], B));
  PetscCall(MatFMMSetNormals(*B, normals[FMM_TARGETS], normals[FMM_SOURCES]));
  PetscCall(MatFMMSetWeights(*B, weights));
  PetscCall(MatFMMCopySettings(A, *B));
  PetscCall(MatFMMGetOwnDM(*B, &dm));
  PetscCall(DMFMMGetData(dm, &data));
  data->settings = op->tree;
  PetscCall(FMMPointSetPlace(data->geometry.point_set, distributed));
  for (int s = 0; s < 2; s++) {
    PetscCall(FMMBufferDestroy(&x[s]));
    PetscCall(FMMBufferDestroy(&normals[s]));
  }
  PetscCall(FMMBufferDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* Only AIJ is sure to keep the order of unsorted index sets. */
static PetscErrorCode ReorderCorrection(Mat correction, IS is[2], Mat B)
{
  Mat sparse, ordered;

  PetscFunctionBegin;
  PetscCall(MatConvert(correction, MATAIJ, MAT_INITIAL_MATRIX, &sparse));
  PetscCall(MatCreateSubMatrix(sparse, is[FMM_TARGETS], is[FMM_SOURCES], MAT_INITIAL_MATRIX, &ordered));
  PetscCall(MatFMMSetCorrection(B, ordered));
  PetscCall(MatDestroy(&ordered));
  PetscCall(MatDestroy(&sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a vector with its image in the tree's order, which has the layout of `like`. */
static PetscErrorCode ReorderVector(VecScatter scatter, Vec like, Vec *v)
{
  Vec ordered;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &ordered));
  PetscCall(VecScatterBegin(scatter, *v, ordered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, *v, ordered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecDestroy(v));
  *v = ordered;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. A new, assembled MATFMM that is A with its rows and columns in the order and on the ranks of A's tree,
  so that multiplying by it moves no vector. The scatters take A's vectors to B's; either may be NULL.
*/
PetscErrorCode MatFMMCreateInTreeOrder(Mat A, Mat *B, VecScatter *rows, VecScatter *columns)
{
  VecScatter *const wanted[2] = {[FMM_SOURCES] = columns, [FMM_TARGETS] = rows};
  VecScatter        scatter[2];
  Vec               scalings[FMM_NUM_SCALINGS], from[2], to[2];
  IS                is[2];
  Mat_FMM          *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(B, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  FMMCheckAll(PetscObjectComm((PetscObject)A), A->assembled && fmm->op && fmm->op->sums.plans[0][0],
              PETSC_ERR_ARG_WRONGSTATE, "The Mat must be an assembled MATFMM");
  const FMMDistributedTree distributed = fmm->op->sums.plans[0][0]->distributed;

  PetscCall(MatFMMGetNeededScalings(A, "put in the tree's order", scalings));
  if (scalings[FMM_DIAGONAL] && !distributed->point_set->same) {
    for (int k = 0; k < FMM_NUM_SCALINGS; k++) PetscCall(VecDestroy(&scalings[k]));
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP,
            "A shift where the targets are not the sources has no place in the tree's order");
  }
  PetscCall(CreateOrdered(A, fmm->op, distributed, B));
  PetscCall(CreateIndices(distributed, FMM_SOURCES, A->cmap->bs, &is[FMM_SOURCES]));
  PetscCall(CreateIndices(distributed, FMM_TARGETS, A->rmap->bs, &is[FMM_TARGETS]));
  if (fmm->applied_correction) PetscCall(ReorderCorrection(fmm->applied_correction, is, *B));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));

  PetscCall(MatCreateVecs(A, &from[FMM_SOURCES], &from[FMM_TARGETS]));
  PetscCall(MatCreateVecs(*B, &to[FMM_SOURCES], &to[FMM_TARGETS]));
  for (int s = 0; s < 2; s++) PetscCall(VecScatterCreate(from[s], is[s], to[s], NULL, &scatter[s]));
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) {
    const int s = k == FMM_DIAGONAL ? FMM_TARGETS : k;

    if (scalings[k]) PetscCall(ReorderVector(scatter[s], to[s], &scalings[k]));
  }
  PetscCall(MatFMMApplyScalings(*B, scalings));
  for (int s = 0; s < 2; s++) {
    if (wanted[s]) *wanted[s] = scatter[s];
    else PetscCall(VecScatterDestroy(&scatter[s]));
    PetscCall(VecDestroy(&from[s]));
    PetscCall(VecDestroy(&to[s]));
    PetscCall(ISDestroy(&is[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
