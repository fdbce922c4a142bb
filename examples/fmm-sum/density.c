#include "density.h"

#define SCALAR_PARTS ((PetscInt)(sizeof(PetscScalar) / sizeof(PetscReal)))

/* The reals of a vector's array that the kernel uses: all of them, or only the real parts of complex scalars. */
typedef struct {
  PetscBool pairs;
  PetscInt  stride, first, n, width; /* width counts components */
} Reals;

static PetscErrorCode Describe(Mat A, Vec v, Reals *reals)
{
  MatFMMKernel kernel;
  PetscInt     start, end, block;
  PetscBool    pairs;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetKernel(A, &kernel));
  PetscCall(VecGetOwnershipRange(v, &start, &end));
  PetscCall(VecGetBlockSize(v, &block));
  PetscCall(MatFMMKernelIsComplex(kernel, &pairs));
  const PetscInt per_scalar = pairs ? SCALAR_PARTS : 1;

  *reals = (Reals){pairs, SCALAR_PARTS / per_scalar, start * per_scalar, (end - start) * per_scalar,
                   block * per_scalar / (pairs ? 2 : 1)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DensityRandom(Mat A, PetscInt seed, PetscInt column, Vec q)
{
  PetscScalar *values;
  Reals        reals = {0};

  PetscFunctionBeginUser;
  PetscCall(Describe(A, q, &reals));
  PetscCall(VecSet(q, 0));
  PetscCall(VecGetArray(q, &values));
  for (PetscInt i = 0; i < reals.n; i++)
    ((PetscReal *)values)[i * reals.stride] = RandomDensity(seed, reals.first + i, column);
  PetscCall(VecRestoreArray(q, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DensityFromCloud(Mat A, const Cloud *cloud, Vec q, PetscInt *width)
{
  static const char *const wanted[] = {"a column q", "the columns fx fy", "the columns fx fy fz"};
  PetscScalar             *values;
  Reals                    reals = {0};

  PetscFunctionBeginUser;
  PetscCall(Describe(A, q, &reals));
  const PetscReal *parts[2] = {reals.width == 1 ? cloud->charges : cloud->forces, cloud->imaginary};

  PetscCheck(parts[0], PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "This kernel's density is %s, which %s does not have; if it does, say which column is which with -columns",
             wanted[PetscClipInterval(reals.width, 1, 3) - 1], cloud->path);
  PetscCheck(reals.pairs || !parts[1], PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "%s has a column q_im, but this kernel's densities are real", cloud->path);
  *width = reals.width;
  PetscCall(VecSet(q, 0));
  PetscCall(VecGetArray(q, &values));
  for (PetscInt i = 0; i < reals.n; i++) {
    const PetscReal *part = parts[reals.pairs ? i % 2 : 0];

    if (part) ((PetscReal *)values)[i * reals.stride] = part[reals.pairs ? i / 2 : i];
  }
  PetscCall(VecRestoreArray(q, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DensityToReals(Mat A, Vec v, PetscInt *width, PetscBool *pairs, PetscReal **copy)
{
  const PetscScalar *values;
  Reals              reals = {0};

  PetscFunctionBeginUser;
  PetscCall(Describe(A, v, &reals));
  *width = reals.width;
  *pairs = reals.pairs;
  PetscCall(PetscMalloc1(reals.n, copy));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < reals.n; i++) (*copy)[i] = ((const PetscReal *)values)[i * reals.stride];
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
