/*
  Vectors on the device, with any build of PETSc.

  An adopted vector is a standard one whose entries lie on the device, and whose operations of Krylov methods run there.
  The first VecGetArray() of any kind, which PETSc's other operations call too, moves the entries to the host for good:
  programs and some of PETSc's own solvers keep a standard vector's array after restoring it. The device then gets a
  copy for each operation that it takes part in.
*/
#pragma once
#include "cuda/backend/device.h"
#include <petsc/private/vecimpl.h>

#define FMM_PARTS ((int)(sizeof(PetscScalar) / sizeof(double)))

typedef struct {
  FMMDevice      device;
  double        *entries; /* NULL until they are first used, when they are zeros */
  PetscBool      on_host;
  struct _VecOps standard;
} FMMVector;

typedef enum {
  FMM_READ   = 1,
  FMM_WRITE  = 2,
  FMM_UPDATE = FMM_READ | FMM_WRITE
} FMMAccess;

/* For a new vector. One that is not of the standard type is left as it is. */
PETSC_INTERN PetscErrorCode FMMVectorAdopt(FMMGpu, Vec);
/* NULL unless it was adopted. */
PETSC_INTERN PetscErrorCode FMMVectorFind(Vec, FMMVector **);

/* The GPU in use that has an adopted vector or a VECCUDA, or NULL. */
PETSC_INTERN PetscErrorCode FMMVectorGetGpu(Vec, FMMGpu *);
/* For such a vector, with its GPU entered. In between, the far stream may use the entries. */
PETSC_INTERN PetscErrorCode FMMVectorOpen(Vec, FMMAccess, double **entries);
PETSC_INTERN PetscErrorCode FMMVectorClose(FMMGpu, Vec, FMMAccess, double **entries);

/* Any vector's entries where they are: on this GPU if they lie there, and else where PETSc has them. */
PETSC_INTERN PetscErrorCode FMMVectorGetArray(FMMGpu, Vec, FMMAccess, PetscScalar **);
PETSC_INTERN PetscErrorCode FMMVectorRestoreArray(FMMGpu, Vec, FMMAccess, PetscScalar **);

/* operations.c */
PETSC_INTERN void FMMVectorSetOperations(struct _VecOps *);
