/* What the Python module cannot do through ctypes: it does not know PETSc's types, or the macros of PETSc and MPI. */
#include <petscfmm.h>
#include <petsc/private/garbagecollector.h>

const int BridgeIntSize    = sizeof(PetscInt);
const int BridgeScalarSize = sizeof(PetscScalar);

/* A communicator is an integer or a pointer; Python holds either as an intptr_t. */
intptr_t BridgeCommSelf(void)
{
  return (intptr_t)PETSC_COMM_SELF;
}

intptr_t BridgeCommWorld(void)
{
  return (intptr_t)PETSC_COMM_WORLD;
}

intptr_t BridgeCommFromFortran(int comm)
{
  return (intptr_t)MPI_Comm_f2c(comm);
}

/* Any Python thread may call the library, but only one at a time. */
PetscErrorCode BridgeInitialize(void)
{
  PETSC_MPI_THREAD_REQUIRED = MPI_THREAD_SERIALIZED;
  return PetscInitializeNoArguments();
}

/* Whether the PETSc that was loaded has the types of the one that this file was compiled for. */
int BridgeTypesMatch(void)
{
  PetscDataType scalar;
  PetscBool     found;
  size_t        int_size;

  if (PetscDataTypeFromString("scalar", &scalar, &found) || PetscDataTypeGetSize(PETSC_INT, &int_size)) return 0;
  return found && scalar == PETSC_SCALAR && int_size == sizeof(PetscInt);
}

/* Python frees objects at different times on different ranks, so PETSc keeps each until all ranks have let go of it. */
PetscErrorCode BridgeRelease(PetscObject object)
{
  return PetscObjectDelayedDestroy(&object);
}

PetscErrorCode BridgeCollect(MPI_Comm comm)
{
  return PetscGarbageCleanup(comm);
}

/* The lowest rank on which the flag is set, or -1. */
PetscErrorCode BridgeFirstRank(MPI_Comm comm, int flag, int *first)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *first = flag ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, 1, MPI_INT, MPI_MIN, comm));
  if (*first == size) *first = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product's arrays have as many entries as the Mat has local columns and rows, or the reverse if it is transposed. */
typedef struct {
  MPI_Comm  comm;
  PetscBool transposed;
  PetscInt  nin, nout, total_in, total_out;
  Vec       x, y;
  Mat       X, Y;
} Product;

static PetscErrorCode MultiplyEach(Mat A, Product *p, PetscInt ncolumns, PetscScalar in[], PetscScalar out[])
{
  PetscFunctionBegin;
  for (size_t c = 0; c < (size_t)ncolumns; c++) {
    PetscCall(VecCreateMPIWithArray(p->comm, 1, p->nin, p->total_in, in + c * p->nin, &p->x));
    PetscCall(VecCreateMPIWithArray(p->comm, 1, p->nout, p->total_out, out + c * p->nout, &p->y));
    PetscCall((p->transposed ? MatMultTranspose : MatMult)(A, p->x, p->y));
    PetscCall(VecDestroy(&p->x));
    PetscCall(VecDestroy(&p->y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyBlock(Mat A, Product *p, PetscInt ncolumns, PetscScalar in[], PetscScalar out[])
{
  const PetscReal    fill = 1;
  const PetscScalar *values;
  PetscInt           ld;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(p->comm, p->nin, PETSC_DECIDE, p->total_in, ncolumns, in, &p->X));
  PetscCall(MatAssemblyBegin(p->X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->X, MAT_FINAL_ASSEMBLY));
  PetscCall((p->transposed ? MatTransposeMatMult : MatMatMult)(A, p->X, MAT_INITIAL_MATRIX, fill, &p->Y));
  PetscCall(MatDenseGetLDA(p->Y, &ld));
  PetscCall(MatDenseGetArrayRead(p->Y, &values));
  for (size_t c = 0; c < (size_t)ncolumns; c++) PetscCall(PetscArraycpy(out + c * p->nout, values + c * ld, p->nout));
  PetscCall(MatDenseRestoreArrayRead(p->Y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = A in, or its transpose times in, for columns that follow each other in memory. */
PetscErrorCode BridgeMultiply(Mat A, int transposed, PetscInt ncolumns, PetscScalar in[], size_t in_bytes,
                              PetscScalar out[], size_t out_bytes)
{
  Product   p = {.transposed = (PetscBool)transposed};
  PetscBool is_fmm;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)A, &p.comm));
  PetscCall(MatGetLocalSize(A, transposed ? &p.nin : &p.nout, transposed ? &p.nout : &p.nin));
  PetscCall(MatGetSize(A, transposed ? &p.total_in : &p.total_out, transposed ? &p.total_out : &p.total_in));
  const size_t row_bytes = ncolumns * sizeof(PetscScalar);

  PetscCheck(in_bytes == p.nin * row_bytes && out_bytes == p.nout * row_bytes, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The operator's Mat has been given other sizes");
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, &is_fmm));
  const PetscErrorCode code = (is_fmm && ncolumns > 2 ? MultiplyBlock : MultiplyEach)(A, &p, ncolumns, in, out);

  PetscCall(VecDestroy(&p.x));
  PetscCall(VecDestroy(&p.y));
  PetscCall(MatDestroy(&p.Y));
  PetscCall(MatDestroy(&p.X));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPlaced(Mat A, Vec x, Vec y, const PetscScalar in[], PetscScalar out[])
{
  PetscFunctionBegin;
  PetscCall(VecPlaceArray(x, in));
  PetscCall(VecPlaceArray(y, out));
  const PetscErrorCode code = MatMult(A, x, y);

  PetscCall(VecResetArray(x));
  PetscCall(VecResetArray(y));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for one column, in a single call from Python and with Vecs that are kept. An error prints nothing. */
PetscErrorCode BridgeMultiplyVector(Mat A, Vec x, Vec y, const PetscScalar in[], PetscScalar out[])
{
  if (PetscFinalizeCalled || PetscPushErrorHandler(PetscReturnErrorHandler, NULL)) return PETSC_ERR_ORDER;
  const PetscErrorCode code = MultiplyPlaced(A, x, y, in, out);

  return PetscPopErrorHandler() ? PETSC_ERR_PLIB : code;
}
