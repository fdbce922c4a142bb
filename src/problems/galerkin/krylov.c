/*
  One Krylov solve for all columns, stacked in one Vec, of G A G^T y = G r. Each iteration is then one product with a
  block, and the solution is linear in the columns.
*/
#include "problems/galerkin/galerkin.h"

typedef struct {
  FMMGalerkin *g;
  size_t       n;      /* of this rank's values */
  double      *own;    /* those */
  double      *all[2]; /* work arrays for all facets */
  Mat          A;
  Vec          b, y;
  KSP          ksp;
} Stack;

static PetscErrorCode Unpack(const Stack *s, Vec x)
{
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &array));
  for (size_t k = 0; k < s->n; k++) s->own[k] = PetscRealPart(array[k]);
  PetscCall(VecRestoreArrayRead(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pack(const Stack *s, Vec x)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(x, &array));
  for (size_t k = 0; k < s->n; k++) array[k] = s->own[k];
  PetscCall(VecRestoreArrayWrite(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Stack(Mat A, Vec x, Vec y)
{
  Stack *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &s));
  PetscCall(Unpack(s, x));
  PetscCall(FMMGalerkinFactorMultTranspose(s->g, s->own, s->all[0]));
  PetscCall(FMMGalerkinMult(s->g, s->all[0], s->all[1]));
  FMMGalerkinFactorMult(s->g, s->all[1], s->own);
  PetscCall(Pack(s, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are scaled to a tolerance of 1 each. The operator holds its preconditioner, whatever -pc_type says. */
static PetscErrorCode StackCreate(FMMGalerkin *g, Stack *s)
{
  const size_t size = g->n * FMMGalerkinWidth(g);
  PC           pc;

  PetscFunctionBegin;
  s->g = g;
  s->n = (g->last - g->first) * FMMGalerkinWidth(g);
  PetscCall(PetscMalloc3(s->n, &s->own, size, &s->all[0], size, &s->all[1]));
  PetscCall(MatCreateShell(g->comm, (PetscInt)s->n, (PetscInt)s->n, PETSC_DECIDE, PETSC_DECIDE, s, &s->A));
  PetscCall(MatShellSetOperation(s->A, MATOP_MULT, (FMMOperation)MatMult_Stack));
  PetscCall(MatCreateVecs(s->A, &s->y, &s->b));
  PetscCall(FMMProblemCreateKSP(g->problem, s->A, s->A, &s->ksp));
  PetscCall(KSPSetTolerances(s->ksp, 1e-12, PetscMax(sqrt(g->columns) / 2, 1), PETSC_DEFAULT, 400));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(KSPGetPC(s->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StackDestroy(Stack *s)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(VecDestroy(&s->y));
  PetscCall(VecDestroy(&s->b));
  PetscCall(MatDestroy(&s->A));
  PetscCall(PetscFree3(s->own, s->all[0], s->all[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Stack *s, const double b[], const double tolerances[], double x[], double residual[])
{
  FMMGalerkin *g    = s->g;
  const size_t size = g->n * FMMGalerkinWidth(g);

  PetscFunctionBegin;
  FMMGalerkinFactorMult(g, residual, s->own);
  for (size_t k = 0; k < s->n; k++) s->own[k] /= tolerances[k % g->columns];
  PetscCall(Pack(s, s->b));
  PetscCall(KSPSolve(s->ksp, s->b, s->y));
  PetscCall(Unpack(s, s->y));
  PetscCall(FMMGalerkinFactorMultTranspose(g, s->own, s->all[0]));
  for (size_t k = 0; k < size; k++) x[k] += s->all[0][k] * tolerances[k % g->columns];
  PetscCall(FMMGalerkinMult(g, x, residual));
  for (size_t k = 0; k < size; k++) residual[k] = b[k] - residual[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinIterate(FMMGalerkin *g, const double b[], const double tolerances[], double x[],
                                  double residual[], PetscInt *iterations, KSPConvergedReason *reason)
{
  Stack s = {0};

  PetscFunctionBegin;
  FMMCallOrUndo(StackCreate(g, &s), StackDestroy(&s));
  FMMCallOrUndo(Iterate(&s, b, tolerances, x, residual), StackDestroy(&s));
  PetscCall(KSPGetIterationNumber(s.ksp, iterations));
  PetscCall(KSPGetConvergedReason(s.ksp, reason));
  PetscCall(StackDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinNorms(const FMMGalerkin *g, const double residual[], double norms[])
{
  const size_t n = (g->last - g->first) * FMMGalerkinWidth(g);
  double      *own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &own));
  FMMGalerkinFactorMult(g, residual, own);
  PetscCall(PetscArrayzero(norms, g->columns));
  for (size_t k = 0; k < n; k++) norms[k % g->columns] += own[k] * own[k];
  PetscCall(PetscFree(own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, g->columns, MPI_DOUBLE, MPI_SUM, g->comm));
  for (int c = 0; c < g->columns; c++) norms[c] = sqrt(norms[c]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
