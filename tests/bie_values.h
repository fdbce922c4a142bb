/*
  A Vec's values as complex numbers, for any kernel and either kind of scalar. Only those of waves have imaginary parts.
*/
#pragma once
#include <complex.h>
#include <petscfmmbie.h>
#include "bie_check.h"

typedef struct {
  MatFMMKernel   name;
  double complex k; /* the wavenumber, or i times the screening */
} Kernel;

static inline PetscBool Is(Kernel kernel, MatFMMKernel name)
{
  return (PetscBool)!strcmp(kernel.name, name);
}

static inline void Put(Kernel kernel, PetscScalar array[], PetscInt i, double complex value)
{
  if (Is(kernel, MATFMMHELMHOLTZ)) ((double complex *)array)[i] = value;
  else array[i] = creal(value);
}

static inline double complex Get(Kernel kernel, const PetscScalar array[], PetscInt i)
{
  return Is(kernel, MATFMMHELMHOLTZ) ? ((const double complex *)array)[i] : array[i];
}

static inline PetscErrorCode SetKernel(Mat A, Kernel kernel)
{
  PetscFunctionBeginUser;
  PetscCall(MatFMMSetKernel(A, kernel.name));
  if (Is(kernel, MATFMMHELMHOLTZ)) PetscCall(MatFMMSetWavenumber(A, creal(kernel.k), cimag(kernel.k)));
  if (Is(kernel, MATFMMYUKAWA)) PetscCall(MatFMMSetScreening(A, cimag(kernel.k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CreateLayer(PetscFMMSurface s, Kernel kernel, MatFMMSourceType source, PetscReal tolerance,
                                         Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s, A));
  PetscCall(SetKernel(*A, kernel));
  PetscCall(MatFMMSetSourceType(*A, source));
  PetscCall(MatFMMSetTolerance(*A, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Component c of a density at a node. */
typedef double complex Density(Kernel, const PetscReal x[], const PetscReal normal[], PetscInt c);

/* A new vector for the operator to act on. */
static inline PetscErrorCode Sample(PetscFMMSurface s, Kernel kernel, Mat A, Density *f, Vec *v)
{
  const PetscInt   bs = Is(kernel, MATFMMSTOKES) ? 3 : 1;
  const PetscReal *x, *normals;
  PetscScalar     *array;
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, NULL, NULL));
  PetscCall(MatCreateVecs(A, v, NULL));
  PetscCall(VecGetArrayWrite(*v, &array));
  for (PetscInt i = 0; i < n * bs; i++) Put(kernel, array, i, f(kernel, &x[i / bs * 3], &normals[i / bs * 3], i % bs));
  PetscCall(VecRestoreArrayWrite(*v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline double complex Unit(PETSC_UNUSED Kernel kernel, PETSC_UNUSED const PetscReal x[],
                                  PETSC_UNUSED const PetscReal normal[], PETSC_UNUSED PetscInt c)
{
  return 1;
}
