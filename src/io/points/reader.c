/* Picks a format, and reads rows and their numbers. */
#include "io/points/reader.h"
#include <strings.h>

#define DIGITS "0123456789"

PetscErrorCode FMMRemark(char remarks[FMM_REMARKS_LENGTH], const char format[], ...)
{
  const size_t used = strlen(remarks);
  va_list      args;

  PetscFunctionBegin;
  if (used + 2 >= FMM_REMARKS_LENGTH) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(args, format);
  (void)vsnprintf(remarks + used, FMM_REMARKS_LENGTH - used - 1, format, args);
  va_end(args);
  PetscCall(PetscStrlcat(remarks, "\n", FMM_REMARKS_LENGTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a number's comma could be a thousands separator, as in 1,234. */
static PetscBool MayGroup(const char field[])
{
  const char  *c    = field + strspn(field, "+-");
  const size_t lead = strspn(c, DIGITS);

  if (lead < 1 || lead > 3 || *c == '0' || c[lead] != ',') return PETSC_FALSE;
  return (PetscBool)(strspn(c + lead + 1, DIGITS) == 3 && !c[lead + 4]);
}

PetscErrorCode FMMPointReaderNumber(FMMPointReader *r, const char field[], int column, double *value)
{
  const FMMLines *lines = &r->lines;
  const char     *name  = FMMColumnName(column);

  PetscFunctionBegin;
  FMMLinesCheck(lines, *field, "no value for %s", name);
  FMMLinesCheck(lines, FMMFieldToNumber(field, value), "%s is \"%.40s\", which is not a number", name, field);
  FMMLinesCheck(lines, isfinite(*value), "%s is \"%.40s\", which is not finite", name, field);
  if (!r->point_line && strchr(field, '.')) r->point_line = lines->number;
  if (strchr(field, ',')) {
    if (!r->comma_line) r->comma_line = lines->number;
    if (r->separator == ';' || !MayGroup(field)) r->comma_proven = PETSC_TRUE;
  }
  FMMLinesCheck(
    lines, !r->point_line || !r->comma_line,
    "numbers have both points (line %ld) and commas (line %ld); use one decimal mark and no thousands separators",
    r->point_line, r->comma_line);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointReaderRow(FMMPointReader *r, double row[])
{
  const FMMFields *fields = &r->fields;
  int             *radius = &r->file.field[FMM_COLUMN_RADIUS];

  PetscFunctionBegin;
  /* A spreadsheet may leave out the empty cells that end a row. */
  FMMLinesCheck(&r->lines, fields->n == r->nfields || (fields->n < r->nfields && r->separator != ' '),
                "%d fields where %d are expected", fields->n, r->nfields);
  for (int c = 0; c < FMM_COLUMN_RADIUS; c++) {
    if (r->file.field[c] >= 0) PetscCall(FMMPointReaderNumber(r, FMMField(fields, r->file.field[c]), c, &row[c]));
  }
  /* Few sums need radii, so a gap in them only means that the file has none. */
  if (*radius >= 0 &&
      !(FMMFieldToNumber(FMMField(fields, *radius), &row[FMM_COLUMN_RADIUS]) && isfinite(row[FMM_COLUMN_RADIUS]))) {
    row[FMM_COLUMN_RADIUS] = 0;
    *radius                = -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRequest(FMMPointReader *r, const char columns[])
{
  PetscFunctionBegin;
  PetscCheck(strlen(columns) < FMM_MAX_LINE, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The list of columns is too long");
  FMMFieldsSplit(columns, strchr(columns, ',') ? ',' : ' ', &r->fields);
  FMMHeaderFromFields(&r->fields, 0, ',', 0, &r->request);
  PetscCheck(r->request.n, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "-columns needs a list, such as x,y,z,q");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointReaderOpen(const char path[], int dim, PetscBool targets, const char columns[],
                                  FMMPointReader *r)
{
  PetscFunctionBegin;
  PetscCall(PetscMemzero(r, sizeof(*r)));
  r->dim       = dim;
  r->targets   = targets;
  r->separator = ' ';
  r->format    = FMMHasExtension(path, ".pqr") || FMMHasExtension(path, ".pdb") ? &FMMPQRFormat : &FMMDelimitedFormat;
  for (int c = 0; c < FMM_COLUMNS; c++) r->file.field[c] = -1;
  if (columns && *columns) PetscCall(ReadRequest(r, columns));
  PetscCall(FMMLinesOpen(path, &r->lines));
  PetscCall(FMMNumPyOpen(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointReaderClose(FMMPointReader *r)
{
  PetscFunctionBegin;
  FMMLinesClose(&r->lines);
  PetscCall(PetscFree(r->npy.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A file is a table until a line above its data shows otherwise. */
static void Recognize(FMMPointReader *r)
{
  const char *start = r->lines.line + strspn(r->lines.line, " \t");

  if (r->format != &FMMDelimitedFormat || r->nfields || r->frame.binding) return;
  if (FMMIsPQRRecord(start)) r->format = &FMMPQRFormat;
  if (!strncmp(start, "ITEM: TIME", 10) || !strncmp(start, "ITEM: UNITS", 11) || !strncmp(start, "ITEM: NUMBER", 12))
    r->format = &FMMLAMMPSFormat;
}

static PetscErrorCode ReadTextRow(FMMPointReader *r, double row[], PetscBool *found)
{
  PetscBool is_row = PETSC_FALSE;

  PetscFunctionBegin;
  while (!is_row) {
    PetscCall(FMMLinesNext(&r->lines, found));
    if (!*found) break;
    Recognize(r);
    PetscCall(r->format->read_line(r, row, &is_row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(FMMPointReader *r)
{
  PetscFunctionBegin;
  PetscCheck(r->nrows, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s holds no points", r->lines.path);
  if (r->npy.is_npy) PetscFunctionReturn(PETSC_SUCCESS);
  FMMLinesCheckAt(&r->lines, r->comma_line, !r->comma_line || r->comma_proven,
                  "a comma as in 1,234 may mark decimals or thousands; use decimal points");
  PetscCall(FMMFrameCheckEnd(r));
  if (r->format->finish) PetscCall(r->format->finish(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointReaderNext(FMMPointReader *r, double row[FMM_COLUMNS], PetscBool *found)
{
  FMMColumnTotals *totals = &r->totals;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(row, FMM_COLUMNS));
  PetscCall(r->npy.is_npy ? FMMNumPyNext(r, row, found) : ReadTextRow(r, row, found));
  if (!*found) {
    PetscCall(Finish(r));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int c = 0; c < FMM_COLUMNS; c++) {
    totals->low[c]  = r->nrows ? PetscMin(totals->low[c], row[c]) : row[c];
    totals->high[c] = r->nrows ? PetscMax(totals->high[c], row[c]) : row[c];
    totals->sum[c] += row[c];
  }
  r->nrows++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
