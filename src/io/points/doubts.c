/* What looks like a point or a coordinate, and may not be: a row of means, a header of numbers, a column of types. */
#include "io/points/reader.h"
#include <ctype.h>

/* The first word of a label. No point is called by one of the first list; by one of the second, only if many are. */
#define TOTALS "total totals subtotal sum mean means average averages"
#define STATISTICS \
  "grand avg median centroid min minimum max maximum std stdev stddev var variance count " \
  "overall all sums summe gesamt mittelwert durchschnitt somme moyenne suma promedio media somma totale"

/* Whether a field that is no column starts with one of the words; or, if `alone` is set, is just that. */
static PetscBool HasLabel(const FMMFields *fields, const char words[], PetscBool alone)
{
  for (int k = 0; k < fields->n; k++) {
    const char *field  = FMMField(fields, k);
    size_t      length = 0;

    while (isalpha((unsigned char)field[length])) length++;
    if (!length || isdigit((unsigned char)field[length]) || FMMFindWord(length, field, words) < 0) continue;
    if (!alone || !field[length + strspn(field + length, ":")]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscBool IsSummary(const FMMFields *fields)
{
  return (PetscBool)(HasLabel(fields, TOTALS, PETSC_FALSE) || HasLabel(fields, STATISTICS, PETSC_FALSE));
}

/* A spreadsheet may have given decimals to the numbers in pandas' header. */
static PetscBool CountsColumns(const FMMFields *fields)
{
  double value;

  for (int k = 0; k < fields->n; k++) {
    if (!FMMFieldToNumber(FMMField(fields, k), &value) || value != k) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode FMMDoubtsObserveRow(FMMPointReader *r)
{
  FMMDelimitedState *state  = &r->delimited;
  const FMMFields   *fields = &r->fields;
  const char        *first  = FMMField(fields, 0);
  const PetscBool    whole  = FMMFieldIsCount(first);
  const double       value  = whole ? strtod(first, NULL) : -1;

  PetscFunctionBegin;
  FMMLinesCheck(&r->lines, !HasLabel(fields, TOTALS, PETSC_TRUE),
                "a row of totals or means; remove it, or start it with \"# \"");
  if (!r->nrows) {
    state->first_value             = value;
    state->first_is_whole          = PETSC_TRUE;
    state->first_counts_rows       = (PetscBool)(value == 0 || value == 1);
    state->positions_have_decimals = PETSC_TRUE;
    state->first_row_is_summary    = IsSummary(fields);
    state->first_row_is_labelled   = (PetscBool)(*first != 0);
  }
  if (!r->nrows && r->file.guessed && !state->above.line && CountsColumns(fields)) {
    PetscCall(FMMRemark(r->file.warnings,
                        "%s, line %ld counts the columns as pandas' header does, and is taken for a point",
                        r->lines.path, r->lines.number));
  }
  if (!whole) state->first_is_whole = PETSC_FALSE;
  if (value != state->first_value + (double)r->nrows) state->first_counts_rows = PETSC_FALSE;
  FMMLinesCheck(&r->lines, !state->row_names || state->first_counts_rows,
                "the rows have a field more than the header, and the first does not count them; " FMM_NAME_THE_COLUMNS);
  for (int d = 0; d < r->dim; d++) {
    if (!strpbrk(FMMField(fields, r->file.field[d]), ".,eE")) state->positions_have_decimals = PETSC_FALSE;
  }
  state->last_number = r->lines.number;
  memcpy(state->last_line, r->lines.line, strlen(r->lines.line) + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half a unit in a number's last decimal; 0 for a whole number. */
static double Rounding(const char number[])
{
  const char *mark     = strpbrk(number, ".,");
  const char *exponent = strpbrk(number, "eEdD");

  if (!mark) return 0;
  return 0.5 * pow(10, (exponent ? strtod(exponent + 1, NULL) : 0) - (double)strspn(mark + 1, "0123456789"));
}

/* Whether every column of the last row, which is in r->fields, is the sum of the others over the divisor. */
static PetscBool LastRowSums(const FMMPointReader *r, double divisor)
{
  const FMMColumnTotals *totals = &r->totals;
  PetscBool              spread = PETSC_FALSE;

  for (int c = 0; c < FMM_COLUMN_RADIUS; c++) {
    const double range = totals->high[c] - totals->low[c];
    const double size  = PetscMax(totals->high[c], -totals->low[c]);
    double       last;

    if (r->file.field[c] < 0) continue;
    const char  *field     = FMMField(&r->fields, r->file.field[c]);
    const double tolerance = PetscMin(Rounding(field), 0.01 * range) + 1e-12 * size;

    (void)FMMFieldToNumber(field, &last);
    if (!(fabs((totals->sum[c] - last) / divisor - last) <= 1.001 * tolerance)) return PETSC_FALSE;
    if (range > 0) spread = PETSC_TRUE;
  }
  return spread;
}

/* A symmetric set of equal charges may well end with its centre, and a small lattice with the sum of its points. */
static PetscErrorCode CheckLastRow(FMMPointReader *r)
{
  const FMMDelimitedState *state    = &r->delimited;
  const FMMColumnTotals   *totals   = &r->totals;
  PetscBool                unequal  = PETSC_FALSE;
  PetscBool                centered = PETSC_TRUE;
  PetscBool                means, sums;

  PetscFunctionBegin;
  FMMFieldsSplit(state->last_line, r->separator, &r->fields);
  FMMLinesCheckAt(&r->lines, state->last_number, state->first_row_is_summary || !IsSummary(&r->fields),
                  "a row of means, totals or the like; remove it, or start it with \"# \"");
  if (r->nrows < 3 || r->frame.binding) PetscFunctionReturn(PETSC_SUCCESS);
  means = LastRowSums(r, (double)r->nrows - 1);
  sums  = LastRowSums(r, 1);
  if (!means && !sums) PetscFunctionReturn(PETSC_SUCCESS);
  for (int c = FMM_COLUMN_Q; c < FMM_COLUMN_NORMAL; c++)
    unequal = (PetscBool)(unequal || totals->high[c] > totals->low[c]);
  for (int d = 0; d < r->dim; d++)
    centered = (PetscBool)(centered && fabs(totals->sum[d]) <= 1e-9 * (totals->high[d] - totals->low[d]));
  const PetscBool unlabelled = (PetscBool)(state->first_row_is_labelled && !*FMMField(&r->fields, 0));
  const PetscBool unlikely   = (PetscBool)(means && unequal && !centered && r->nrows > 3 && !r->request.n);

  FMMLinesCheckAt(&r->lines, state->last_number, !unlabelled && !unlikely,
                  "the last row holds the %s of the others; remove it, or if it is a point, move it up",
                  means ? "means" : "totals");
  PetscCall(FMMRemark(r->file.warnings, "%s, line %ld holds the %s of the rows above it, and is taken for a point",
                      r->lines.path, state->last_number, means ? "means" : "totals"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFirstColumn(FMMPointReader *r)
{
  const FMMDelimitedState *state = &r->delimited;
  /* Only a few programs count types from 0. */
  const PetscBool types = (PetscBool)(state->first_is_whole && (r->frame.binding || r->totals.low[FMM_COLUMN_X] > 0));
  const PetscBool xyz   = (PetscBool)(r->frame.titled && r->frame.count == (double)r->nrows);

  PetscFunctionBegin;
  if (!r->file.guessed || r->file.field[FMM_COLUMN_X] != 0) PetscFunctionReturn(PETSC_SUCCESS);
  FMMLinesCheckAt(
    &r->lines, r->frame.line + 2, !xyz || !types || r->nfields == r->dim,
    "the file is shaped like XYZ, whose first column is the atoms' type%s; if that is x, " FMM_NAME_THE_COLUMNS,
    r->nfields == r->dim + 1 ? ", and which then has no charges" : "");
  if (state->first_counts_rows && r->nrows > 3) {
    PetscCall(
      FMMRemark(r->file.warnings,
                "the first column of %s counts the rows, and is taken for x; if it is an index, " FMM_NAME_THE_COLUMNS,
                r->lines.path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDoubtsSettle(FMMPointReader *r)
{
  PetscFunctionBegin;
  /* A program that writes all other positions with decimals would have written these so too. */
  FMMLinesCheckAt(
    &r->lines, r->delimited.numbered, !r->delimited.numbered || r->delimited.positions_have_decimals,
    "this row may be pandas' header or a point; remove it if it is a header, and otherwise " FMM_NAME_THE_COLUMNS);
  PetscCall(CheckFirstColumn(r));
  PetscCall(CheckLastRow(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
