/* Reads the points of a file one by one, on one rank. */
#pragma once
#include "fields.h"

/* The places in a row. In two dimensions each vector leaves its third unused. */
enum {
  COLUMN_X,
  COLUMN_Q = COLUMN_X + 3,
  COLUMN_Q_IM,
  COLUMN_F,
  COLUMN_NORMAL = COLUMN_F + 3,
  COLUMN_WEIGHT = COLUMN_NORMAL + 3,
  COLUMN_COUNT
};

typedef struct {
  Text      text;
  Fields    fields;
  int       dim;
  PetscBool targets, pqr;
  long      nrows;
  int       nmodels;
  struct {
    long      line; /* 0 for none */
    PetscBool commented;
    char      separator;
    int       n, column[MAX_FIELDS]; /* -1 for a name that means nothing to us */
  } header;
  char      separator;
  int       nfields, field[COLUMN_COUNT]; /* where each column is in a line, or -1 */
  long      pointline, commaline;         /* the first lines with each decimal mark */
  PetscBool commaproven;                  /* some comma cannot be a thousands separator */
} Table;

/* A file of targets has no densities, which changes what its unnamed columns mean. */
PetscErrorCode TableOpen(const char path[], int dim, PetscBool targets, Table *);
/* Columns that the file lacks are 0 in the row. */
PetscErrorCode TableReadRow(Table *, PetscReal row[COLUMN_COUNT], PetscBool *found);
