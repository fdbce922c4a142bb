/* The kernels that users have registered. */
#pragma once
#include "kernels/user.h"

/* The latest of this name, in any case of letters; NULL if there is none. It lasts until PetscFinalize(). */
PETSC_INTERN const FMMUserKernel *FMMUserKernelFind(const char name[]);

/* The names of all kernels, built in and registered, with commas between. */
PETSC_INTERN PetscErrorCode FMMKernelNames(char names[], size_t size);
