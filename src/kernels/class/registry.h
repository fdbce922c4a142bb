/* Finding kernel classes, built in or registered, and their parameters. Names match in any case of letters. */
#pragma once
#include "kernels/class/kernel.h"

#define FMM_KERNEL_NAME  64  /* characters, with the closing zero */
#define FMM_KERNEL_NAMES 768 /* characters in a list of them */
#define FMM_ANY_DIM      0

/* Each is NULL if there is none. Of registered kernels, the latest; it lasts until PetscFinalize(). */
PETSC_INTERN const FMMKernelClass *FMMKernelClassFindBuiltIn(const char name[], int dim);
PETSC_INTERN const FMMKernelClass *FMMKernelClassFindRegistered(const char name[]);
/* A registered kernel wins over a built-in one. */
PETSC_INTERN const FMMKernelClass *FMMKernelClassFind(const char name[], int dim);
/* A class for each name, the default first; NULL after the last. */
PETSC_INTERN const FMMKernelClass *FMMKernelClassAt(int i);

/* Refuses an unknown name, and lists the known ones. */
PETSC_INTERN PetscErrorCode FMMKernelCheckName(const char name[]);
/* Whether the first release had a built-in kernel of this name. */
PETSC_INTERN PetscBool FMMKernelNameIsReserved(const char name[]);

/* The names of the kernels, with commas between; if `wanted` is given, of those for which it holds. */
PETSC_INTERN PetscErrorCode FMMKernelNames(PetscBool (*wanted)(const FMMKernelClass *, int), int argument, char names[],
                                           size_t size);

/* The parameters of all kernels, each once; NULL after the last. Finding gives -1 for an unknown name. */
PETSC_INTERN const FMMParameter *FMMParameterAt(int i);
PETSC_INTERN int                 FMMParameterFind(const char name[]);

/* Takes a user's class over. It is the first member of a block from PetscMalloc(). */
PETSC_INTERN PetscErrorCode FMMKernelClassRegister(FMMKernelClass *);
