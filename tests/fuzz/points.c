/* The tables of points that fmm-sum reads, as sources and as targets, in two dimensions and three. */
#include "../../examples/fmm-sum/table.h"
#include "harness.h"

static PetscErrorCode ReadRows(const char path[], int dim, PetscBool targets, Table *table)
{
  PetscReal row[COLUMN_COUNT];
  PetscBool found = PETSC_TRUE;

  PetscCall(TableOpen(path, dim, targets, table));
  while (found) {
    PetscCall(TableReadRow(table, row, &found));
    for (int c = 0; c < COLUMN_COUNT; c++) {
      if (!isfinite(row[c])) abort();
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FuzzRead(const char path[])
{
  static Table table;

  for (int way = 0; way < 4; way++) {
    (void)ReadRows(path, 2 + way / 2, (PetscBool)(way % 2), &table);
    TextClose(&table.text);
  }
  return PETSC_SUCCESS;
}
