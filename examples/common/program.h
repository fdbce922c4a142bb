/* What the programs share: start-up, -help, and the way they end on bad input. */
#pragma once
#include <petscfmm.h>

/*
  The whole of a program's main(). options() reads the options into ctx; run() does the work, and is left out
  under -help. An error in either, on any of the ranks, gives one line on stderr and the status 1.
*/
int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*options)(void *ctx),
                PetscErrorCode (*run)(void *ctx), void *ctx);

/* Collective: prints the result line "name: value". */
PetscErrorCode ProgramPrint(const char name[], PetscReal value);

/* Collective: returns rank 0's code on every rank, after work that rank 0 did alone. */
PetscErrorCode ProgramShareError(PetscErrorCode code);
