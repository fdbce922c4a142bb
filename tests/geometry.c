/* The hard arrangements of points, for Laplace and Stokes, on both trees and in both dimensions. */
// run: 1,2
// run: 3,7 -every 2 -from 0
// run: 3,7 -every 2 -from 1
// run: 5 -only ranks
// run: 1 -dm_fmm_tree bisection
// run: 3,7 -dm_fmm_tree bisection -every 3 -from 0
// run: 3,7 -dm_fmm_tree bisection -every 3 -from 1
// run: 1,3 -dim 2
// run: 7 -dim 2 -every 3 -from 2
// run: 1,3,7 -dim 2 -dm_fmm_tree octree -every 3
#include "support/arrangements.h"

static PetscErrorCode Run(int c, PetscInt most, PetscInt leafsize, Form form, PetscReal tol)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateArranged(c, most, &p));
  p.leafsize = leafsize;
  PetscCall(CheckPromise(&p, form, tol, ArrangementName(c)));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        only[64] = "";
  PetscMPIInt size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  /* Each rank computes the operators of every order that it meets, so many ranks keep to one tolerance. */
  const int spread = Full() ? 7 : (size > 3 ? 1 : 4);

  for (int c = 0; c < ArrangementCount; c++) {
    if (!strstr(ArrangementName(c), only)) continue;
    /* At full size on sampled rows, which the parallel runs share out; then few points in a deep tree, on every row. */
    if (Full() || *only || size == 1 || (c + size) % (size > 3 ? 6 : 3) == 0)
      PetscCall(Run(c, PETSC_MAX_INT, 0, FormNumbered(0), size == 1 || size == 3 ? 1e-6 : 1e-3));
    for (int k = 0; k < (Full() ? FORM_COUNT : 1); k++)
      PetscCall(Run(c, 1000, 16, FormNumbered(k + c + 5 * size), pow(10, -3 - (k + c + size) % spread)));
  }
  PetscCall(PetscFinalize());
  return 0;
}
