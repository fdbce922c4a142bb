/* A file as a stream of decoded lines, or of bytes. It is read once, so it may be a pipe. */
#pragma once
#include "io/text.h"

#define FMM_MAX_LINE    16384
#define FMM_BLOCK_BYTES 16384

typedef struct {
  const char *path;
  FILE       *file;
  FMMEncoding encoding;
  long        number; /* of the latest line, from 1 */
  char        line[FMM_MAX_LINE];
  /* Bytes that are not yet decoded, and text that is not yet taken. */
  size_t nbytes, start, end;
  char   bytes[FMM_BLOCK_BYTES];
  char   text[FMM_MAX_LINE + 2 * FMM_BLOCK_BYTES + 2];
} FMMLines;

/* After this, lines->bytes has the start of the file. */
PETSC_INTERN PetscErrorCode FMMLinesOpen(const char path[], FMMLines *);
PETSC_INTERN void           FMMLinesClose(FMMLines *);
/* Puts the next line in lines->line. */
PETSC_INTERN PetscErrorCode FMMLinesNext(FMMLines *, PetscBool *found);
/* Copies the line that FMMLinesNext() would take, which is empty at the end of the file. */
PETSC_INTERN PetscErrorCode FMMLinesPeek(FMMLines *, char line[FMM_MAX_LINE]);
/* For a binary file: takes as many bytes as there are, up to a count. */
PETSC_INTERN PetscErrorCode FMMLinesReadBytes(FMMLines *, size_t count, char bytes[], size_t *taken);

/* PetscCheck() whose message names the file and a line; the second, the latest line. */
#define FMMLinesCheckAt(lines, number, ok, format, ...) \
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s, line %ld: " format, (lines)->path, number, \
             ##__VA_ARGS__)
#define FMMLinesCheck(lines, ...) FMMLinesCheckAt(lines, (lines)->number, __VA_ARGS__)
