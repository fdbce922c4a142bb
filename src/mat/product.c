/* A B and A^T B for dense B: blocks of columns share one pass, and each pair's kernel. */
#include "mat/matfmm.h"

/* A block costs as much as this many single passes. */
#define BREAK_EVEN 8

/* The point sum's part of the product is diag(after) (point sum) diag(before) B. */
typedef struct {
  Mat_FMM  *fmm;
  PetscBool transposed; /* the point sum is */
  Vec       before, after;
  Mat       B, C;
  int       passes; /* that a column takes: 2 for a real kernel with complex scalars, else 1 */
} Product;

/* Rows of a chunk stay in cache while its columns are visited. */
#define CHUNK 128

/*
  Where a block has the real or imaginary part of the scalar in row i and column c: it is a row of its own, or a column.
*/
static inline size_t Place(const Product *p, size_t i, size_t c, int part)
{
  return p->passes > 1 ? i * FMM_BLOCK_COLUMNS + c * FMM_SCALAR_PARTS + part
                       : (i * FMM_SCALAR_PARTS + part) * FMM_BLOCK_COLUMNS + c;
}

/* A plan's transpose is the Hermitian one, and A^T B = conj(A^H conj(B)). */
static inline PetscScalar Conjugated(const Product *p, PetscScalar value)
{
  return p->transposed != p->fmm->selection.conjugated ? PetscConj(value) : value;
}

static PetscErrorCode PackColumns(const Product *p, PetscInt first, PetscInt count, double q[])
{
  const size_t       n = p->B->rmap->n;
  const PetscScalar *B, *before;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(p->B, &ld));
  PetscCall(MatDenseGetArrayRead(p->B, &B));
  PetscCall(VecGetArrayRead(p->before, &before));
  for (size_t start = 0; start < n; start += CHUNK) {
    for (size_t c = 0; c < (size_t)FMM_BLOCK_COLUMNS / p->passes; c++) {
      for (size_t i = start; i < PetscMin(n, start + CHUNK); i++) {
        const PetscScalar value = c < (size_t)count ? Conjugated(p, before[i] * B[(first + c) * ld + i]) : 0;

        for (int part = 0; part < FMM_SCALAR_PARTS; part++)
          q[Place(p, i, c, part)] = part ? PetscImaginaryPart(value) : PetscRealPart(value);
      }
    }
  }
  PetscCall(VecRestoreArrayRead(p->before, &before));
  PetscCall(MatDenseRestoreArrayRead(p->B, &B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnpackColumns(const Product *p, PetscInt first, PetscInt count, const double u[])
{
  const size_t       n = p->C->rmap->n;
  const PetscScalar *after;
  PetscScalar       *C;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(p->C, &ld));
  PetscCall(MatDenseGetArray(p->C, &C));
  PetscCall(VecGetArrayRead(p->after, &after));
  for (size_t start = 0; start < n; start += CHUNK)
    for (size_t c = 0; c < (size_t)count; c++)
      for (size_t i = start; i < PetscMin(n, start + CHUNK); i++)
        C[(first + c) * ld + i] =
          after[i] * Conjugated(p, FMMScalarAt(u + Place(p, i, c, 0), FMM_SCALAR_PARTS, Place(p, 0, 0, 1)));
  PetscCall(VecRestoreArrayRead(p->after, &after));
  PetscCall(MatDenseRestoreArray(p->C, &C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the point sum's part of the first `done` columns. */
static PetscErrorCode MultiplyBlocks(const Product *p, PetscInt *done)
{
  const PetscInt columns = p->B->cmap->N;
  FMMPlan        plan;

  PetscFunctionBegin;
  PetscCall(FMMOperatorGetPlan(p->fmm->op, p->transposed, PETSC_TRUE, &plan));
  double *block;

  PetscCall(FMMBufferCreate(Place(p, PetscMax(p->B->rmap->n, p->C->rmap->n), 0, 0), &block));
  while (columns - *done >= BREAK_EVEN / p->passes) {
    const PetscInt count = PetscMin(FMM_BLOCK_COLUMNS / p->passes, columns - *done);

    PetscCall(PackColumns(p, *done, count, block));
    PetscCall(FMMPlanApply(plan, block, block));
    PetscCall(UnpackColumns(p, *done, count, block));
    *done += count;
  }
  PetscCall(FMMBufferDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatProductNumeric_FMM_Dense(Mat C)
{
  const Mat       A           = C->product->A;
  const PetscBool transposed  = (PetscBool)(C->product->type == MATPRODUCT_AtB);
  const int       in          = FMMSourceSet(transposed);
  Product         p           = {.B = C->product->B, .C = C};
  Vec             scalings[2] = {NULL, NULL};
  PetscInt        blocked     = 0;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &p.fmm));
  p.transposed = (PetscBool)(transposed != p.fmm->selection.transposed);
  p.passes     = FMM_SCALAR_PARTS / FMMScalarEntries(p.fmm->op->kernel.formula);
  if (p.B->cmap->N >= BREAK_EVEN / p.passes && !p.fmm->selection.partial && p.fmm->terms.at[0].factor != 0) {
    PetscCall(MatFMMGetScalings(A, scalings));
    p.before = scalings[in];
    p.after  = scalings[!in];
    PetscCall(MultiplyBlocks(&p, &blocked));
  }
  const PetscBool has_rest =
    (PetscBool)(p.fmm->applied_correction || p.fmm->terms.n > 1 || p.fmm->diagonal || p.fmm->shift != 0);

  for (PetscInt column = has_rest ? 0 : blocked; column < p.B->cmap->N; column++) {
    Vec b, c;

    PetscCall(MatDenseGetColumnVecRead(p.B, column, &b));
    PetscCall(MatDenseGetColumnVec(C, column, &c));
    if (column < blocked) {
      const Vec rest = scalings[!in];

      PetscCall(MatFMMMultiply(A, transposed, PETSC_FALSE, b, rest));
      PetscCall(VecAXPY(c, 1, rest));
    } else PetscCall((transposed ? MatMultTranspose : MatMult)(A, b, c));
    PetscCall(MatDenseRestoreColumnVec(C, column, &c));
    PetscCall(MatDenseRestoreColumnVecRead(p.B, column, &b));
  }
  for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&scalings[side]));
  PetscCall(MatAssemblyBegin(C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(C, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatProductSymbolic_FMM_Dense(Mat C)
{
  const Mat         A = C->product->A, B = C->product->B;
  const PetscBool   transposed = (PetscBool)(C->product->type == MATPRODUCT_AtB);
  const PetscLayout rows       = transposed ? A->cmap : A->rmap;
  const PetscLayout inner      = transposed ? A->rmap : A->cmap;
  PetscBool         dense;

  PetscFunctionBegin;
  FMMCheckAll(PetscObjectComm((PetscObject)A), B->rmap->n == inner->n, PETSC_ERR_ARG_SIZ,
              "The dense matrix has %" PetscInt_FMT " local rows where the operator takes %" PetscInt_FMT, B->rmap->n,
              inner->n);
  PetscCall(MatSetSizes(C, rows->n, B->cmap->n, rows->N, B->cmap->N));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)C, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense) PetscCall(MatSetType(C, MATDENSE));
  PetscCall(MatSetUp(C));
  C->ops->productsymbolic = MatProductSymbolic_FMM_Dense;
  C->ops->productnumeric  = MatProductNumeric_FMM_Dense;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatProductSetFromOptions_FMM_Dense(Mat C)
{
  PetscFunctionBegin;
  if (C->product->type == MATPRODUCT_AB || C->product->type == MATPRODUCT_AtB)
    C->ops->productsymbolic = MatProductSymbolic_FMM_Dense;
  PetscFunctionReturn(PETSC_SUCCESS);
}
