#include "periodic.h"

static Sites ShareOf(MPI_Comm comm, int dim, const Sites *all)
{
  PetscMPIInt rank, size;

  (void)MPI_Comm_rank(comm, &rank);
  (void)MPI_Comm_size(comm, &size);
  const size_t first = (size_t)all->n * rank / size;

  return (Sites){(PetscInt)((size_t)all->n * (rank + 1) / size - first), all->x + dim * first,
                 all->normals ? all->normals + dim * first : NULL, all->weights ? all->weights + first : NULL};
}

PetscErrorCode PeriodicCreateMat(MPI_Comm comm, const Lattice *lattice, Operator op, const Sites *targets,
                                 const Sites *sources, PetscReal tol, Mat *A)
{
  const Sites to = ShareOf(comm, lattice->dim, targets), from = ShareOf(comm, lattice->dim, sources);

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(comm, lattice->dim, to.n, to.x, from.n, from.x, A));
  PetscCall(MatFMMSetKernel(*A, op.kernel));
  PetscCall(MatFMMSetSourceType(*A, op.source));
  PetscCall(MatFMMSetTargetType(*A, op.target));
  if (!strcmp(op.kernel, MATFMMSTOKES)) PetscCall(MatFMMSetViscosity(*A, PERIODIC_VISCOSITY));
  if (!strcmp(op.kernel, MATFMMYUKAWA)) PetscCall(MatFMMSetScreening(*A, PERIODIC_SCREENING));
  if (op.source == MAT_FMM_SOURCE_COMBINED) PetscCall(MatFMMSetCombination(*A, 1.5, -0.25));
  PetscCall(MatFMMSetNormals(*A, to.normals, from.normals));
  PetscCall(MatFMMSetWeights(*A, from.weights));
  PetscCall(MatFMMSetTolerance(*A, tol));
  PetscCall(MatFMMSetLattice(*A, lattice->n, lattice->vectors));
  PetscCall(MatSetFromOptions(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeriodicEntries(const Lattice *lattice, Operator op, const Sites *targets, const Sites *sources,
                               PetscInt room, PetscReal entries[])
{
  PetscInt m, n;
  Mat      A;

  PetscFunctionBeginUser;
  PetscCall(PeriodicCreateMat(PETSC_COMM_SELF, lattice, op, targets, sources, 1e-6, &A));
  PetscCall(PeriodicSetType(A, MATDENSE));
  PetscCall(Assemble(A));
  PetscCall(MatGetSize(A, &m, &n));
  PetscCheck(m * n <= room, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "No room for the entries");
  for (PetscInt i = 0; i < m; i++)
    for (PetscInt j = 0; j < n; j++) {
      PetscScalar value;

      PetscCall(MatGetValues(A, 1, &i, 1, &j, &value));
      entries[i * n + j] = PetscRealPart(value);
    }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeriodicDraw(const Lattice *lattice, PetscInt n, PetscReal open, int seed, PetscReal **x,
                            PetscReal **normals)
{
  const size_t dim = lattice->dim == 2 ? 2 : 3;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(dim * n, x));
  PetscCall(PetscCalloc1(dim * n, normals));
  for (size_t i = 0; i < (size_t)n; i++) {
    double unit[3], normal[3];

    DistributionPoint((int)dim, DISTRIBUTION_CUBE, seed, i, unit, normal);
    for (size_t d = 0; d < dim; d++) {
      (*normals)[dim * i + d] = normal[d];
      if (d >= (size_t)lattice->n) (*x)[dim * i + d] = open * unit[d];
      for (size_t a = 0; a < dim; a++) (*x)[dim * i + d] += unit[a] * lattice->vectors[a * dim + d];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeriodicSetType(Mat A, MatType type)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetType(A, type));
  PetscCall(MatSetFromOptions(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
