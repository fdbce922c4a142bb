/* The files of points, as sources and as targets, in two dimensions and three, and with a list of columns. */
#include "io/points/reader.h"
#include "harness.h"

static PetscErrorCode ReadRows(const char path[], int dim, PetscBool targets, const char columns[],
                               FMMPointReader *reader)
{
  double    row[FMM_COLUMNS];
  PetscBool found = PETSC_TRUE;

  PetscCall(FMMPointReaderOpen(path, dim, targets, columns, reader));
  while (found) {
    PetscCall(FMMPointReaderNext(reader, row, &found));
    for (int c = 0; c < FMM_COLUMNS; c++) {
      if (!isfinite(row[c])) abort();
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FuzzRead(const char path[])
{
  static const struct {
    int         dim;
    PetscBool   targets;
    const char *columns;
  } ways[] = {{3, PETSC_FALSE, NULL},
              {3, PETSC_TRUE, NULL},
              {2, PETSC_FALSE, NULL},
              {3, PETSC_FALSE, "q,x,y,z"},
              {2, PETSC_TRUE, "_,x,y"}};
  static FMMPointReader reader;

  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++) {
    (void)ReadRows(path, ways[w].dim, ways[w].targets, ways[w].columns, &reader);
    PetscCall(FMMPointReaderClose(&reader));
  }
  return PETSC_SUCCESS;
}
