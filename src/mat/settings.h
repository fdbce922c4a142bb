/* Everything about a MATFMM but its points. */
#pragma once
#include "dm/dmfmm.h"
#include "plan/plan.h"
#include "kernels/class/registry.h"

typedef struct {
  char                  kernel[FMM_KERNEL_NAME];
  const FMMKernelClass *registered; /* under that name when it was set, if any */
  PetscBool             kernel_chosen;
  MatFMMSourceType      source;
  MatFMMTargetType      target;
  FMMPhysics            physics;
  PetscReal             tolerance;
  PetscInt              order, threads, device, device_block_size;
  MatFMMBackend         backend;
  MatFMMPrecision       precision;
  PetscBool             check;
} MatFMMSettings;

PETSC_INTERN MatFMMSettings MatFMMSettingsDefault(void);
PETSC_INTERN PetscErrorCode MatFMMSettingsSetKernel(MatFMMSettings *, const char name[]);
/* Whether they give the same operator. */
PETSC_INTERN PetscBool MatFMMSettingsSame(const MatFMMSettings *, const MatFMMSettings *);

/* Not collective. Refuses values that no other setting can make right. */
PETSC_INTERN PetscErrorCode MatFMMSettingsFromOptions(MatFMMSettings *, FMMOptionItems);

/* The class that the settings name, in a dimension or in FMM_ANY_DIM; NULL if there is none. */
PETSC_INTERN const FMMKernelClass *MatFMMSettingsClass(const MatFMMSettings *, int dim);
/* The formula that the settings name; false if they name none. */
PETSC_INTERN PetscBool MatFMMSettingsFormula(const MatFMMSettings *, int dim, FMMFormula *);

/* Collective. Checks everything, and that all ranks agree. */
PETSC_INTERN PetscErrorCode MatFMMSettingsResolve(MPI_Comm, int dim, const MatFMMSettings *, const DMFMMSettings *,
                                                  FMMKernel *, const FMMBackend **);
PETSC_INTERN PetscErrorCode MatFMMSettingsView(const MatFMMSettings *, PetscViewer);
