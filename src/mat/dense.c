/* The exact entries: a dense Mat in place of a MATFMM, conversion to one, and the diagonal. */
#include "mat/matfmm.h"
#include "sys/log.h"

/* A source as every rank sees it. */
typedef struct {
  double x[3], normal[3], weight;
} Source;

static PetscErrorCode GatherSources(const FMMGeometry *geometry, Source **all)
{
  const FMMPointSet     point_set = geometry->point_set;
  const FMMCallerPoints own       = FMMGeometryPoints(geometry, FMM_SOURCES);
  PetscMPIInt           rank, length;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  PetscCall(
    PetscMPIIntCast((PetscInt)(FMMPointSetTotal(point_set, FMM_SOURCES) * (sizeof(Source) / sizeof(double))), &length));
  PetscCall(PetscCalloc1(FMMPointSetTotal(point_set, FMM_SOURCES), all));
  for (size_t i = 0; i < (size_t)own.n; i++) {
    Source *source = *all + point_set->ranges[FMM_SOURCES][rank] + i;

    PetscCall(PetscArraycpy(source->x, own.x + point_set->dim * i, point_set->dim));
    if (own.normals) PetscCall(PetscArraycpy(source->normal, own.normals + point_set->dim * i, point_set->dim));
    source->weight = own.weights ? own.weights[i] : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, *all, length, MPI_DOUBLE, MPI_SUM, point_set->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex number is the first column of its real 2 by 2 block. */
static void StoreColumns(FMMFormula f, size_t ntargets, double weight, const double K[], size_t ld,
                         PetscScalar columns[], size_t lda)
{
  const size_t width = FMMScalarEntries(f), td = FMMPointScalars(f, FMM_TARGETS), sd = FMMPointScalars(f, FMM_SOURCES);

  for (size_t b = 0; b < sd; b++) {
    for (size_t a = 0; a < td; a++) {
      const double *plane = K + (b * FMMTargetEntries(f) + a) * width * ld;

      for (size_t i = 0; i < ntargets; i++)
        columns[b * lda + i * td + a] = weight * FMMScalarAt(plane + i, (int)width, ld);
    }
  }
}

/* A source's columns are a row of the transposed kernel. */
static PetscErrorCode FillPointSum(FMMOperator op, PetscScalar entries[], size_t lda)
{
  const FMMDirect       direct  = FMMDirectMake(FMMKernelTranspose(op->kernel), op->backend, 0);
  const FMMCallerPoints targets = FMMGeometryPoints(&op->geometry, FMM_TARGETS);
  const size_t          td = FMMTargetEntries(op->kernel.formula), sd = FMMSourceEntries(op->kernel.formula),
               ld       = FMMRoundUp(targets.n, 8);
  const size_t nsources = FMMPointSetTotal(op->geometry.point_set, FMM_SOURCES);
  Source      *sources;
  double      *x, *normals, *K;

  PetscFunctionBegin;
  PetscCall(GatherSources(&op->geometry, &sources));
  PetscCall(PetscCalloc3(3 * ld, &x, 3 * ld, &normals, td * sd * ld, &K));
  FMMToPlanes(0, targets.n, op->geometry.point_set->dim, targets.x, 1, NULL, ld, x);
  if (targets.normals) FMMToPlanes(0, targets.n, op->geometry.point_set->dim, targets.normals, 1, NULL, ld, normals);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (size_t j = 0; j < nsources && targets.n; j++) {
    FMMDirectRow(&direct, sources[j].x, sources[j].normal, targets.n, x, normals, ld, K, ld);
    StoreColumns(op->kernel.formula, targets.n, sources[j].weight, K, ld,
                 entries + j * FMMPointScalars(op->kernel.formula, FMM_SOURCES) * lda, lda);
  }
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscLogFlops((double)nsources * (double)targets.n *
                          (FMMPairFlops(direct.kernel.formula, direct.terms, PETSC_FALSE, 1) +
                           (double)((td - 1) * FMMFormulaFlops(direct.kernel.formula) + td * sd))));
  PetscCall(PetscFree3(x, normals, K));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell has no rows to give, and a symmetric format only their upper parts. */
PetscErrorCode MatFMMGetByRows(Mat A, Mat *by_rows)
{
  PetscBool has_rows;

  PetscFunctionBegin;
  *by_rows = A;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &has_rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATSEQDENSE,
                                      MATMPIDENSE, ""));
  PetscCall(has_rows ? PetscObjectReference((PetscObject)A) : MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, by_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCorrection(Mat correction, PetscScalar entries[], size_t lda)
{
  Mat C;

  PetscFunctionBegin;
  PetscCall(MatFMMGetByRows(correction, &C));
  for (PetscInt row = C->rmap->rstart; row < C->rmap->rend; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(C, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) entries[columns[k] * lda + (row - C->rmap->rstart)] += values[k];
    PetscCall(MatRestoreRow(C, row, &n, &columns, &values));
  }
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const Mat_FMM *fmm, Mat D)
{
  PetscScalar *entries;
  PetscInt     lda;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(D, &lda));
  PetscCall(MatDenseGetArrayWrite(D, &entries));
  FMMCallLogged(FMM_EVENT_DIRECT, FillPointSum(fmm->op, entries, lda));
  if (fmm->applied_correction) PetscCall(AddCorrection(fmm->applied_correction, entries, lda));
  PetscCall(MatDenseRestoreArrayWrite(D, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode CheckDenseSize(Mat A)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)A);
  const double   entries = (double)A->rmap->n * (double)A->cmap->N;
  double         demand = 0, memory = 0;

  PetscFunctionBegin;
  PetscCall(FMMMemoryDemand(comm, entries * sizeof(PetscScalar), &demand, &memory));
  FMMCheckAll(comm, entries <= (double)PETSC_MAX_INT && demand < memory, PETSC_ERR_MEM,
              "A dense matrix of %" PetscInt_FMT " by %" PetscInt_FMT
              " would take %.1f GB on a machine; use -mat_type fmm",
              A->rmap->N, A->cmap->N, 1e-9 * demand);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense types' own operation, by whether the Mat is MPIDENSE. A duplicate inherits ours, but not the data. */
static PetscErrorCode (*dense_assembly_begin[2])(Mat, MatAssemblyType);

static PetscErrorCode FillIfChanged(Mat A, Mat_FMM *fmm)
{
  PetscFunctionBegin;
  PetscCall(MatFMMRenew(A));
  if (fmm->renewed) PetscCall(Fill(fmm, A));
  fmm->renewed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAssemblyBegin_FMMDense(Mat A, MatAssemblyType type)
{
  Mat_FMM  *fmm;
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(MatFMMFindData(A, &fmm));
  if (fmm && type == MAT_FINAL_ASSEMBLY) FMMCallOrUndo(FillIfChanged(A, fmm), FMMOperatorDestroy(&fmm->op));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIDENSE, &parallel));
  if (dense_assembly_begin[parallel]) PetscCall(dense_assembly_begin[parallel](A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSetUpDense(Mat A)
{
  PetscBool parallel;

  PetscFunctionBegin;
  if (A->ops->assemblybegin != MatAssemblyBegin_FMMDense) {
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIDENSE, &parallel));
    dense_assembly_begin[parallel] = A->ops->assemblybegin;
    A->ops->assemblybegin          = MatAssemblyBegin_FMMDense;
  }
  PetscCall(CheckDenseSize(A));
  PetscCall(MatSetUp(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConvert_FMM_Dense(Mat A, MatType type, MatReuse reuse, Mat *result)
{
  Mat_FMM *fmm;
  Vec      scalings[FMM_NUM_SCALINGS];
  Mat      D;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(CheckDenseSize(A));
  PetscCall(MatFMMGetScalings(A, &scalings[FMM_TARGETS], &scalings[FMM_SOURCES], &scalings[FMM_DIAGONAL]));
  if (!scalings[FMM_SOURCES]) {
    PetscCall(A->ops->convert(A, type, reuse, result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (reuse == MAT_REUSE_MATRIX) D = *result;
  else {
    PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &D));
    PetscCall(MatSetSizes(D, A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N));
    PetscCall(MatSetBlockSizesFromMats(D, A, A));
    PetscCall(MatSetType(D, type));
    PetscCall(MatSetUp(D));
  }
  PetscCall(Fill(fmm, D));
  PetscCall(MatAssemblyBegin(D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatFMMApplyScalings(D, scalings));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &D));
  else *result = D;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetDiagonal_FMM(Mat A, Vec v)
{
  Mat_FMM     *fmm;
  PetscScalar *diagonal;
  PetscBool    square;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCheck(square, PETSC_COMM_SELF, PETSC_ERR_SUP, "The diagonal needs as many rows as columns on every rank");
  if (fmm->applied_correction) PetscCall(MatGetDiagonal(fmm->applied_correction, v));
  else PetscCall(VecSet(v, 0));

  const FMMDirect       direct  = FMMDirectMake(fmm->op->kernel, fmm->op->backend, 0);
  const FMMCallerPoints targets = FMMGeometryPoints(&fmm->op->geometry, FMM_TARGETS),
                        sources = FMMGeometryPoints(&fmm->op->geometry, FMM_SOURCES);
  const size_t td = A->rmap->bs, sd = A->cmap->bs, row_length = FMMSourceEntries(direct.kernel.formula);
  const int    dim = FMMFormulaDim(direct.kernel.formula), width = FMMScalarEntries(direct.kernel.formula);
  double       y[3 * 8] = {0}, normal[3 * 8] = {0}, *K;

  PetscCall(PetscMalloc1(FMMTargetEntries(direct.kernel.formula) * row_length * 8, &K));
  PetscCall(VecGetArray(v, &diagonal));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (size_t row = 0; row < (size_t)A->rmap->n; row++) {
    const size_t i = row / td, j = row / sd;

    FMMToPlanes((PetscInt)j, 1, dim, sources.x, 1, NULL, 8, y);
    if (sources.normals) FMMToPlanes((PetscInt)j, 1, dim, sources.normals, 1, NULL, 8, normal);
    FMMDirectRow(&direct, targets.x + dim * i, targets.normals ? targets.normals + dim * i : NULL, 1, y, normal, 8, K,
                 8);
    diagonal[row] += (sources.weights ? sources.weights[j] : 1) *
                     FMMScalarAt(K + (row % td * row_length + row % sd) * width * 8, width, row_length * 8);
  }
  PetscCall(PetscFPTrapPop());
  PetscCall(VecRestoreArray(v, &diagonal));
  PetscCall(PetscFree(K));
  PetscFunctionReturn(PETSC_SUCCESS);
}
