/* What the programs share: start-up, -help, and the way they end on bad input. */
#pragma once
#include <petscfmm.h>

/*
  The whole of a program's main(). options() reads the options into ctx; run() does the work, and is left out
  under -help. Before a run, options() is called once more as under -help, to learn their names.
  An error in either, on any of the ranks, gives one line on stderr and the status 1, as does a failed write to
  stdout. After a run, each option that nothing has read gets a warning.
*/
int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*options)(void *ctx),
                PetscErrorCode (*run)(void *ctx), void *ctx);

/*
  Collective; call it first in options(). Each list holds names of options with blanks between them: those that name
  files to read, those that name files to write, and those that need no value. A lone file name on the command line
  becomes the value of the first input. An output that cannot be written, or that would replace an input or another
  output, is refused.
*/
PetscErrorCode ProgramUseFiles(const char inputs[], const char outputs[], const char flags[]);

/* Collective: prints a line that starts with "warning: " on standard error. */
PetscErrorCode ProgramWarn(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* Collective: prints the result line "name: value". */
PetscErrorCode ProgramPrint(const char name[], PetscReal value);

/* Collective: returns rank 0's code on every rank, after work that rank 0 did alone. */
PetscErrorCode ProgramShareError(PetscErrorCode code);
