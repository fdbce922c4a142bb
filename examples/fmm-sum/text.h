/* Lines of a text file, whatever its encoding and line ends. */
#pragma once
#include <petscfmm.h>

#define MAX_LINE 16384

typedef struct {
  const char   *path;
  FILE         *file;
  int           unit; /* bytes in a code unit */
  PetscBool     bigendian, aftercr;
  unsigned char start[4]; /* the bytes that told the encoding */
  size_t        nstart, nused;
  long          number; /* of the latest line, from 1 */
  char          line[MAX_LINE];
} Text;

PetscErrorCode TextOpen(const char path[], Text *);
/* The next line goes to text->line, in printable ASCII and tabs: other characters become '?'. */
PetscErrorCode TextReadLine(Text *, PetscBool *found);
void           TextClose(Text *);

/* PetscCheck() whose message names the file and the line. */
#define TextCheck(text, ok, format, ...) \
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s, line %ld: " format, (text)->path, (text)->number, \
             ##__VA_ARGS__)
