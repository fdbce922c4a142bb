/* Points that move: the time of a step, which is new points, an assembly and one apply. */
#pragma once
#include <petscfmm.h>

/* Collective. The time at which the last rank got here. */
PetscErrorCode StepsNow(PetscLogDouble *);

/* Collective. Moves the Mat's points so many times, and prints the times and the largest error. It overwrites u. */
PetscErrorCode StepsRun(Mat, Vec q, Vec u, PetscInt steps, PetscInt seed, PetscInt error_rows);
