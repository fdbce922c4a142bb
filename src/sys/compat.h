/* The one place that bridges PETSc versions. The code is written to the newest names. */
#pragma once
#include <petscfmm.h>
#include <petsc/private/petscimpl.h>

#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "petscfmm needs a PETSc in double precision"
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(pointer, position) PetscValidPointer(pointer, position)
#endif

/* The type of the argument that PETSc's option macros know as PetscOptionsObject. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *FMMOptionItems;
#else
typedef PetscOptionItems  FMMOptionItems;
#endif

/* What MatShellSetOperation() and MatSetOperation() take. */
#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*FMMOperation)(void);
#else
typedef PetscErrorCodeFn *FMMOperation;
#endif

/* What a container's destructor receives: its pointer, or from 3.23 on that pointer's address. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef void *FMMDestroyArgument;
  #define FMMDestroyedPointer(argument) (argument)
  #define PetscContainerSetCtxDestroy   PetscContainerSetUserDestroy
#else
  #if PETSC_VERSION_LT(3, 25, 0)
typedef void            **FMMDestroyArgument;
  #else
typedef void *FMMDestroyArgument;
  #endif
  #define FMMDestroyedPointer(argument) (*(void **)(argument))
#endif

/* How PetscSF counts ranks. */
#if PETSC_VERSION_LT(3, 22, 0)
typedef PetscInt FMMRankCount;
#else
typedef PetscMPIInt       FMMRankCount;
#endif

/* Whether a swarm's cell DM says which field holds the coordinates. */
#define FMM_SWARM_NAMES_COORDINATES PETSC_VERSION_GE(3, 23, 0)
