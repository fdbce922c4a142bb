/*
  An output file that appears, or replaces an older one, only once it is whole. Every function is collective.
  PetscFMMSurfaceWriteVTU() does the same inside the library, which the programs cannot reach into.
*/
#pragma once
#include <petscfmm.h>

typedef struct {
  const char *path;
  char        name[PETSC_MAX_PATH_LEN + 32];
  FILE       *file; /* on rank 0 alone; failed writes to it are noticed when it is published */
} Draft;

PetscErrorCode DraftOpen(const char path[], Draft *);
PetscErrorCode DraftPublish(Draft *);
/* Refuses a path where no draft can be opened, before the work that would fill it. */
PetscErrorCode DraftCheckPath(const char path[]);
