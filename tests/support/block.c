#include "block.h"

#define COLUMNS 16
#define STRIDE  5

PetscErrorCode CheckBlock(const Problem *p, Form form, PetscReal tol, Mat A, PetscBool transposed, const char title[])
{
  PetscReal worst = 0, error;
  PetscInt  m, n;
  Mat       Q, U;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreateDense(p->comm, transposed ? m : n, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, NULL, &Q));
  for (PetscInt c = 0; c < COLUMNS; c++) {
    PetscCall(MatDenseGetColumnVecWrite(Q, c, &q));
    PetscCall(RandomVector(q, 1000 + c));
    PetscCall(MatDenseRestoreColumnVecWrite(Q, c, &q));
  }
  PetscCall(Assemble(Q));
  PetscCall((transposed ? MatTransposeMatMult : MatMatMult)(A, Q, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &U));
  for (PetscInt c = 0; c < COLUMNS; c += STRIDE) {
    PetscCall(MatDenseGetColumnVecRead(Q, c, &q));
    PetscCall(MatDenseGetColumnVecRead(U, c, &u));
    PetscCall(ProblemError(p, form, transposed, q, u, &error));
    worst = isnan(worst) || error <= worst ? worst : error;
    PetscCall(MatDenseRestoreColumnVecRead(Q, c, &q));
    PetscCall(MatDenseRestoreColumnVecRead(U, c, &u));
  }
  PetscCall(Check(worst <= tol, "%s: %s, a block%s, error %.1e for %.0e", title, FormName(form),
                  transposed ? ", transposed" : "", worst, tol));
  PetscCall(MatDestroy(&U));
  PetscCall(MatDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}
