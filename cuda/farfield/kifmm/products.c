/* The operators of the equivalent densities on the device, and their products with batches of rows. */
#include "grids.h"
#include "cuda/backend/host.h"

/* An index of a host's table. */
typedef struct {
  size_t count, step;
} Axis;

/* Each class has three axes, of which the first `inner` are the matrix's k and the others its n. */
static PetscErrorCode UploadMatrix(FMMPlan plan, const double host[], size_t class_step, const Axis axes[3], int inner,
                                   FMMClassMatrix *matrix)
{
  const FMMDevice device = FMMWorkOf(plan)->device;
  const size_t    length = 8 * axes[0].count * axes[1].count * axes[2].count;
  size_t          extent = 7 * class_step + 1; /* of the host's table */
  FMMDigest       digest = {{class_step}};
  double         *table, *next;

  PetscFunctionBegin;
  *matrix = (FMMClassMatrix){NULL, 1, 1};
  for (int i = 0; i < 3; i++) {
    *(i < inner ? &matrix->k : &matrix->n) *= (int)axes[i].count;
    extent += (axes[i].count - 1) * axes[i].step;
  }
  FMMDigestAdd(&digest, 3 * sizeof(Axis), axes);
  FMMDigestAdd(&digest, extent * sizeof(double), host);
  PetscCall(FMMDeviceFindTable(device, digest, &matrix->entries));
  if (matrix->entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(length, &table));
  next = table;
  for (int a = 0; a < 8; a++)
    for (size_t i = 0; i < axes[0].count; i++)
      for (size_t j = 0; j < axes[1].count; j++)
        for (size_t l = 0; l < axes[2].count; l++)
          *next++ = host[a * class_step + i * axes[0].step + j * axes[1].step + l * axes[2].step];
  PetscCall(FMMDeviceUploadTable(device, digest, length * sizeof(double), table, &matrix->entries));
  PetscCall(PetscFree(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMAnalysisUpload(FMMPlan plan, const FMMBasis *basis, const FMMNodes *nodes, FMMClassMatrix *matrix)
{
  const size_t block  = (size_t)nodes->n * basis->pitch;
  const Axis   axes[] = {{nodes->entries.n, 8 * block}, {nodes->n, basis->pitch}, {basis->pitch, 1}};

  return UploadMatrix(plan, nodes->analysis, block, axes, 2, matrix);
}

PetscErrorCode FMMSynthesisUpload(FMMPlan plan, const FMMBasis *basis, const FMMNodes *nodes, FMMClassMatrix *matrix)
{
  const size_t block  = (size_t)basis->n * nodes->pitch;
  const Axis   axes[] = {{basis->n, nodes->pitch}, {nodes->entries.n, 8 * block}, {nodes->n, 1}};

  return UploadMatrix(plan, nodes->synthesis, block, axes, 1, matrix);
}

PetscErrorCode FMMTransferOperatorUpload(FMMPlan plan, const FMMTransferOperator *transfer_operator, PetscBool upward,
                                         FMMClassMatrix *matrix)
{
  const FMMBasis *parent = transfer_operator->parent;
  const FMMBasis *child  = transfer_operator->child;
  const size_t    block  = upward ? (size_t)child->n * parent->pitch : (size_t)parent->n * child->pitch;

  if (upward)
    return UploadMatrix(plan, transfer_operator->to_parent, 8 * block,
                        (Axis[]){{8, block}, {child->n, parent->pitch}, {parent->pitch, 1}}, 2, matrix);
  return UploadMatrix(plan, transfer_operator->to_child, 8 * block,
                      (Axis[]){{parent->n, child->pitch}, {8, block}, {child->n, 1}}, 1, matrix);
}

PetscErrorCode FMMSlotMoveCreate(FMMPlan plan, const FMMBasis *basis, double expansions[], PetscInt n,
                                 const int slots[], FMMSlotMove *move)
{
  const int          fields = FMMFieldCount(plan->kernel.formula);
  const int          rows   = FMMSlotRows(plan);
  const FMMSlotShape shape = {plan->kernel.formula.cls->moments, fields, rows, plan->slot_size, plan->slot_size / rows};

  PetscFunctionBegin;
  *move =
    (FMMSlotMove){.shape = shape, .expansions = expansions, .n = (int)n, .nrows = rows, .length = 8 * basis->pitch};
  FMMDeviceCheckCount(FMMWorkOf(plan)->device, (PetscInt64)n * rows);
  PetscCall(FMMDeviceUpload(FMMWorkOf(plan)->device, n, slots, &move->slots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMReserveBatch(FMMPlan plan, const FMMSlotMove *move, const FMMClassMatrix *matrix)
{
  FMMDeviceGrids *grids = FMMGridsOf(plan);

  grids->length =
    PetscMax(grids->length, (size_t)move->n * move->nrows * PetscMax(move->length, 8 * PetscMax(matrix->k, matrix->n)));
}

/*
  Rows of [class][pitch] to rows of [class][n]. To cuBLAS, whose matrices are column-major, that is the product of the
  transposes.
*/
static PetscErrorCode Multiply(FMMPlan plan, int rows, const double in[], int pitch, const FMMClassMatrix *M,
                               double out[])
{
  const double one = 1, zero = 0;

  PetscFunctionBegin;
  FMMTryLibrary(FMMWorkOf(plan)->device,
                FMMToolkit.cublasDgemmStridedBatched(
                  FMMWorkOf(plan)->device->gpu->libraries->blas, CUBLAS_OP_N, CUBLAS_OP_N, M->n, rows, M->k, &one,
                  M->entries, M->n, (long long)M->k * M->n, in, 8 * pitch, pitch, &zero, out, 8 * M->n, M->n, 8));
  PetscCall(FMMHostLogFlops(16.0 * rows * M->n * M->k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMultiplyIntoSlots(FMMPlan plan, FMMSlotMove move, const FMMClassMatrix *matrix)
{
  PetscFunctionBegin;
  move.batch = FMMGridsOf(plan)->buffers[1];
  PetscCall(Multiply(plan, move.n * move.nrows, FMMGridsOf(plan)->buffers[0], matrix->k, matrix, move.batch));
  FMMTry(FMMWorkOf(plan)->device, FMMLaunchBatchToSlots(&move, FMMFarStream(plan)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMultiplyFromSlots(FMMPlan plan, FMMSlotMove move, const FMMClassMatrix *matrix)
{
  PetscFunctionBegin;
  move.batch = FMMGridsOf(plan)->buffers[1];
  FMMTry(FMMWorkOf(plan)->device, FMMLaunchSlotsToBatch(&move, FMMFarStream(plan)));
  PetscCall(Multiply(plan, move.n * move.nrows, move.batch, move.length / 8, matrix, FMMGridsOf(plan)->buffers[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
