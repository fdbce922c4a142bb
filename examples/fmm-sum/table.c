#include "table.h"
#include <ctype.h>
#include <strings.h>

#define MAX_NAMES 5

/* The names of each column, in lower case and without punctuation; messages use the first. */
static const char *const Names[COLUMN_COUNT][MAX_NAMES] = {
  {"x", "posx", "points0"},
  {"y", "posy", "points1"},
  {"z", "posz", "points2"},
  {"q", "charge", "density", "mass", "qre"},
  {"qim"},
  {"fx", "qx", "forcex"},
  {"fy", "qy", "forcey"},
  {"fz", "qz", "forcez"},
  {"nx", "normalx", "normals0"},
  {"ny", "normaly", "normals1"},
  {"nz", "normalz", "normals2"},
  {"w", "weight"},
};

/* The column that a header's field names, or -1. A unit in brackets is passed over. */
static int ColumnNamed(const char field[])
{
  char   name[16];
  size_t n = 0;

  for (; *field && *field != '(' && *field != '[' && n < sizeof(name) - 1; field++) {
    if (isalnum(*field) || *field == '?') name[n++] = (char)tolower(*field);
  }
  name[n] = 0;
  for (int c = 0; c < COLUMN_COUNT; c++) {
    for (int k = 0; k < MAX_NAMES && Names[c][k]; k++) {
      if (!strcmp(name, Names[c][k])) return c;
    }
  }
  return -1;
}

PetscErrorCode TableOpen(const char path[], int dim, PetscBool targets, Table *table)
{
  const char *dot = strrchr(path, '.');

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(table, sizeof(*table)));
  table->dim     = dim;
  table->targets = targets;
  table->pqr     = dot && !strcasecmp(dot, ".pqr") ? PETSC_TRUE : PETSC_FALSE;
  for (int c = 0; c < COLUMN_COUNT; c++) table->field[c] = -1;
  PetscCheck(!table->pqr || dim == 3, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s holds atoms in 3 dimensions, not %d", path, dim);
  PetscCall(TextOpen(path, &table->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Tally(const Fields *fields, int *numbers, int *names)
{
  double value;

  *numbers = *names = 0;
  for (int k = 0; k < PetscMin(fields->n, MAX_FIELDS); k++) {
    *numbers += FieldNumber(fields->field[k], &value);
    *names += ColumnNamed(fields->field[k]) >= 0;
  }
}

/* Splits the line with the separator that makes sense of the most fields. */
static char SplitBest(Table *table, const char line[], int *numbers, int *names)
{
  char best = ' ';
  int  most = 0;

  for (const char *s = ";\t,| "; *s; s++) {
    /* Runs of tabs line columns up, unless a header has shown that they bound empty cells. */
    if (!strchr(line, *s) || (*s == '\t' && table->header.separator != '\t' && strstr(line, "\t\t"))) continue;
    FieldsSplit(line, *s, &table->fields);
    Tally(&table->fields, numbers, names);
    if (*numbers + *names > most) {
      most = *numbers + *names;
      best = *s;
    }
  }
  FieldsSplit(line, best, &table->fields);
  Tally(&table->fields, numbers, names);
  return best;
}

/* Looks at a line above the data. The header is the one that names the most columns; a plain line beats a comment. */
static void ConsiderHeader(Table *table, char separator, int names, PetscBool commented)
{
  int known = 0;

  for (int k = 0; k < table->header.n; k++) known += table->header.column[k] >= 0;
  if (!names || table->fields.n > MAX_FIELDS || (commented && names < table->dim)) return;
  if (known >= table->dim && (names < table->dim || (commented && !table->header.commented))) return;
  table->header.line      = table->text.number;
  table->header.commented = commented;
  table->header.separator = separator;
  table->header.n         = table->fields.n;
  for (int k = 0; k < table->fields.n; k++) table->header.column[k] = ColumnNamed(table->fields.field[k]);
}

/* Whether the header is meant for rows of n fields; if so, drops its words that head no column, as in "x (m) y (m)". */
static PetscBool FitHeader(Table *table, int n)
{
  int *column = table->header.column, known = 0;

  for (int k = 0; k < table->header.n; k++) known += column[k] >= 0;
  if (known == n && table->header.separator == ' ') {
    for (int k = 0, kept = 0; k < table->header.n; k++) {
      if (column[k] >= 0) column[kept++] = column[k];
    }
    table->header.n = n;
  }
  return table->header.n == n || (known >= table->dim && !table->header.commented) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode ColumnsFromHeader(Table *table)
{
  const char *path    = table->text.path;
  const long  line    = table->header.line;
  const int   first[] = {COLUMN_X, COLUMN_F, COLUMN_NORMAL};

  PetscFunctionBeginUser;
  table->nfields = table->header.n;
  for (int k = 0; k < table->header.n; k++) {
    const int c = table->header.column[k];

    if (c < 0) continue;
    PetscCheck(table->field[c] < 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
               "%s, line %ld: the header names column %s twice", path, line, Names[c][0]);
    table->field[c] = k;
  }
  for (int v = 0; v < 3; v++) {
    const int *field = table->field + first[v];

    if (v && field[0] < 0 && field[1] < 0 && field[2] < 0) continue;
    PetscCheck(table->dim == 3 || field[2] < 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
               "%s, line %ld: the header names column %s, but there are 2 dimensions", path, line,
               Names[first[v] + 2][0]);
    for (int k = 0; k < table->dim; k++)
      PetscCheck(field[k] >= 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
                 "%s, line %ld: the header names no column %s (if the line is a title, start it with #)", path, line,
                 Names[first[v] + k][0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnsFromCount(Table *table, int n)
{
  static const char *const expected[2][2] = {{"x y q or x y fx fy, then nx ny", "x y, then nx ny"},
                                             {"x y z q or x y z fx fy fz, then nx ny nz", "x y z, then nx ny nz"}};
  const int                dim = table->dim, density = table->targets ? 0 : (n % dim ? 1 : dim);
  int                      next = 0;

  PetscFunctionBeginUser;
  TextCheck(&table->text, n == dim + density || n == 2 * dim + density,
            "%d columns and no header; expected %s or nothing", n, expected[dim - 2][table->targets]);
  for (int k = 0; k < dim; k++) table->field[COLUMN_X + k] = next++;
  for (int k = 0; k < density; k++) table->field[density == 1 ? COLUMN_Q : COLUMN_F + k] = next++;
  for (int k = 0; next < n; k++) table->field[COLUMN_NORMAL + k] = next++;
  table->nfields = n;
  /* Nothing then depends on empty cells, and spaces and tabs may mix. */
  if (table->separator == '\t') table->separator = ' ';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells titles and the header from the first row of data, which settles the separator and the columns. */
static PetscErrorCode ReadPreamble(Table *table, const char line[], PetscBool commented, PetscBool *isdata)
{
  int        numbers, names;
  const char separator = SplitBest(table, line, &numbers, &names);
  const int  n         = table->fields.n;
  const int  headed    = table->header.line && FitHeader(table, numbers ? n : -1);
  /* One number less will do in a short row, so that a first row with a slip in it is refused and not taken for a title.
   */
  const int enough = headed ? 1 : table->dim - (n >= 2 && n <= table->dim + 1);

  PetscFunctionBeginUser;
  *isdata = !commented && names < table->dim && numbers >= enough ? PETSC_TRUE : PETSC_FALSE;
  if (!*isdata) {
    ConsiderHeader(table, separator, names, commented);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  table->separator = separator;
  PetscCall(headed ? ColumnsFromHeader(table) : ColumnsFromCount(table, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNumber(Table *table, const char field[], int column, PetscReal *value)
{
  Text *text = &table->text;

  PetscFunctionBeginUser;
  TextCheck(text, *field, "no value for %s", Names[column][0]);
  TextCheck(text, FieldNumber(field, value), "%s is \"%.40s\", which is not a number", Names[column][0], field);
  TextCheck(text, isfinite(*value), "%s is \"%.40s\", which is not finite", Names[column][0], field);
  if (!table->pointline && strchr(field, '.')) table->pointline = text->number;
  if (strchr(field, ',')) {
    if (!table->commaline) table->commaline = text->number;
    if (table->separator == ';' || !FieldMayGroup(field)) table->commaproven = PETSC_TRUE;
  }
  TextCheck(
    text, !table->pointline || !table->commaline,
    "numbers have both points (line %ld) and commas (line %ld); use one decimal mark and no thousands separators",
    table->pointline, table->commaline);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that starts with one of these has gone wrong, and must not pass for a comment. */
static PetscBool IsSpreadsheetError(const char text[])
{
  const char *const errors[] = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};

  for (size_t k = 0; k < sizeof(errors) / sizeof(errors[0]); k++) {
    if (!strncmp(text, errors[k], strlen(errors[k]))) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Such a row has numbers in every column, and would pass for a point. */
static PetscBool IsTotal(const Fields *fields)
{
  static const char *const labels[] = {"total", "totals", "total:", "subtotal", "grand total", "sum"};

  for (int k = 0; k < PetscMin(fields->n, MAX_FIELDS); k++) {
    for (size_t l = 0; l < sizeof(labels) / sizeof(labels[0]) && isalpha(fields->field[k][0]); l++) {
      if (!strcasecmp(fields->field[k], labels[l])) return PETSC_TRUE;
    }
  }
  return PETSC_FALSE;
}

static PetscErrorCode ReadDelimited(Table *table, PetscReal row[], PetscBool *isdata)
{
  const char     *line = table->text.line, *start = line + strspn(line, " \t");
  const size_t    marks     = strncmp(start, "//", 2) ? strspn(start, "#%!") : 2;
  const Fields   *fields    = &table->fields;
  const PetscBool commented = marks && !IsSpreadsheetError(start) ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBeginUser;
  *isdata = !commented && line[strspn(line, " \t,;|\"")] ? PETSC_TRUE : PETSC_FALSE;
  if (!table->nrows && (*isdata || commented))
    PetscCall(ReadPreamble(table, commented ? start + marks : line, commented, isdata));
  if (!*isdata) PetscFunctionReturn(PETSC_SUCCESS);
  FieldsSplit(line, table->separator, &table->fields);
  TextCheck(&table->text, !IsTotal(fields), "a row of totals; remove it, or start it with #");
  TextCheck(&table->text, fields->n == table->nfields || (fields->n < table->nfields && table->separator != ' '),
            "%d fields where %d are expected", fields->n, table->nfields);
  for (int c = 0; c < COLUMN_COUNT; c++) {
    if (table->field[c] >= 0)
      PetscCall(ReadNumber(table, table->field[c] < fields->n ? fields->field[table->field[c]] : "", c, &row[c]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An atom's record ends with x y z charge radius, and perhaps its element; what comes before varies. */
static PetscErrorCode ReadAtom(Table *table, PetscReal row[], PetscBool *isdata)
{
  const char *line   = table->text.line + strspn(table->text.line, " \t");
  Fields     *fields = &table->fields;
  char        spaced[256];
  size_t      n = 0;

  PetscFunctionBeginUser;
  table->nmodels += !strncasecmp(line, "MODEL", 5);
  TextCheck(&table->text, table->nmodels < 2, "a second MODEL; keep one in the file");
  *isdata = !strncasecmp(line, "ATOM", 4) || !strncasecmp(line, "HETATM", 6) ? PETSC_TRUE : PETSC_FALSE;
  TextCheck(&table->text, *line != '?', "an unprintable character in place of the record's name");
  if (!*isdata) PetscFunctionReturn(PETSC_SUCCESS);
  /* In fixed columns a long negative number touches the one before it. */
  for (const char *c = line; *c; c++) {
    TextCheck(&table->text, n < sizeof(spaced) - 2, "too long for an atom's record");
    if (*c == '-' && isdigit(c[-1])) spaced[n++] = ' ';
    spaced[n++] = *c;
  }
  spaced[n] = 0;
  FieldsSplit(spaced, ' ', fields);
  const int x = fields->n - 5 - (isalpha(fields->field[fields->n - 1][0]) != 0);

  /* The residue's number, which is whole, comes just before x: a field too few or too many shows there. */
  TextCheck(&table->text, x >= 3 && strpbrk(fields->field[x], ".,") && !strpbrk(fields->field[x - 1], ".,"),
            "an atom's record must end with x y z charge radius");
  for (int c = COLUMN_X; c <= COLUMN_Q; c++) {
    table->field[c] = x + c;
    PetscCall(ReadNumber(table, fields->field[x + c], c, &row[c]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TableReadRow(Table *table, PetscReal row[COLUMN_COUNT], PetscBool *found)
{
  PetscBool isdata = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(row, COLUMN_COUNT));
  do {
    PetscCall(TextReadLine(&table->text, found));
    if (*found) PetscCall(table->pqr ? ReadAtom(table, row, &isdata) : ReadDelimited(table, row, &isdata));
  } while (*found && !isdata);
  table->nrows += isdata;
  if (*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(table->nrows, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s holds no points", table->text.path);
  PetscCheck(!table->commaline || table->commaproven, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s, line %ld: a comma as in 1,234 may mark decimals or thousands; use decimal points", table->text.path,
             table->commaline);
  PetscFunctionReturn(PETSC_SUCCESS);
}
