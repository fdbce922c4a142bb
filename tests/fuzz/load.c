/* MatLoad(), with its assembly, and a product with whatever it accepts. */
#include "harness.h"

static PetscErrorCode Multiply(Mat A)
{
  Vec q, u;

  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecSet(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  return PETSC_SUCCESS;
}

PetscErrorCode FuzzRead(const char path[])
{
  PetscViewer viewer;
  Mat         A;

  PetscCall(MatCreate(PETSC_COMM_SELF, &A));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, FILE_MODE_READ, &viewer));
  if (!MatLoad(A, viewer) && Multiply(A)) abort();
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&A));
  return PETSC_SUCCESS;
}
