/* Which field of a row is which column: by the caller's list, by a header, or by the number of fields. */
#include "io/points/reader.h"
#include <ctype.h>
#include <strings.h>

/* Names are in lower case and without punctuation. Those of a later tier give way to those of an earlier one. */
#define TIERS 3
#define AXIS(a, k) \
  { \
    #a " pos" #a " points" #k, \
      "position" #a " positions" #a " coord" #a " coords" #a " coordinate" #a " coordinates" #a " " #a "pos " #a \
      "position " #a "coord " #a "coordinate pos" #k " position" #k, \
      "r" #a " " #a "u" \
  }
#define FORCE(a) \
  { \
    "f" #a " q" #a " force" #a, "forces" #a, "" \
  }
#define NORMAL(a, k) \
  { \
    "n" #a " normal" #a " normals" #k, "normals" #a, "" \
  }

static const char *const names[FMM_COLUMNS][TIERS] = {
  AXIS(x, 0),
  AXIS(y, 1),
  AXIS(z, 2),
  {"q charge qre", "charges partialcharge partialcharges initialcharges density", "mass masses m"},
  {"qim", "", ""},
  FORCE(x),
  FORCE(y),
  FORCE(z),
  NORMAL(x, 0),
  NORMAL(y, 1),
  NORMAL(z, 2),
  {"w weight", "", ""},
  {"radius", "radii", "r"},
};

/* Only these may follow a name without brackets: x_err and q_old are other columns. */
#define UNITS \
  "m km cm mm um nm pm fm meter meters metre metres micron microns a aa ang angstrom angstroms bohr au pc kpc mpc ly in inch " \
  "ft mil e c mc uc nc fc coulomb coulombs esu kg g mg u amu da msun n kn mn un nn pn"

const char *FMMColumnName(int column)
{
  static const char *const plain[FMM_COLUMNS] = {"x",  "y",  "z",  "q",  "q_im", "fx",    "fy",
                                                 "fz", "nx", "ny", "nz", "w",    "radius"};

  return plain[column];
}

/* Keeps the letters, in lower case, and the digits. Any character beyond ASCII counts as a letter. */
static void Normalize(size_t length, const char text[], char name[FMM_COLUMN_NAME_LENGTH])
{
  size_t n = 0;

  for (size_t i = 0; i < length && n < FMM_COLUMN_NAME_LENGTH - 1; i++) {
    const unsigned char c = (unsigned char)text[i];

    if (c >= 0x80) name[n++] = text[i];
    else if (isalnum(c)) name[n++] = (char)tolower(c);
  }
  name[n] = 0;
}

static PetscBool IsUnit(const char unit[])
{
  /* Such as the signs for angstrom and micro. */
  if ((unsigned char)unit[0] >= 0x80) return PETSC_TRUE;
  return (PetscBool)(FMMFieldFind(unit, UNITS) >= 0);
}

static void LookUp(size_t length, const char text[], FMMHeading *heading)
{
  char name[FMM_COLUMN_NAME_LENGTH];

  Normalize(length, text, name);
  for (int c = 0; c < FMM_COLUMNS; c++) {
    for (int tier = 0; tier < TIERS; tier++) {
      if (FMMFieldFind(name, names[c][tier]) < 0) continue;
      heading->column = c;
      heading->rank   = 2 * (TIERS - tier);
    }
  }
}

FMMHeading FMMHeadingFromText(const char text[])
{
  const size_t bracket = strcspn(text, "([");
  FMMHeading   heading = {.column = -1};
  size_t       suffix  = bracket;

  (void)snprintf(heading.text, sizeof(heading.text), "%s", text);
  Normalize(strlen(text + bracket), text + bracket, heading.unit);
  LookUp(bracket, text, &heading);
  if (heading.column >= 0 || text[bracket]) return heading;
  /* As in x_nm, x/nm or x.nm. */
  while (suffix && strchr("_/ .-", text[suffix - 1])) suffix--;
  while (suffix && !strchr("_/ .-", text[suffix - 1])) suffix--;
  Normalize(bracket - suffix, text + suffix, heading.unit);
  if (!IsUnit(heading.unit)) return heading;
  LookUp(suffix, text, &heading);
  heading.rank--;
  return heading;
}

void FMMHeaderAdd(FMMHeader *header, const char text[])
{
  if (header->n < FMM_MAX_FIELDS) header->at[header->n++] = FMMHeadingFromText(text);
}

void FMMHeaderFromFields(const FMMFields *fields, int skipped, char separator, long line, FMMHeader *header)
{
  header->line      = line;
  header->separator = separator;
  header->commented = PETSC_FALSE;
  header->quoted    = (PetscBool)(fields->n && fields->quoted[0]);
  header->n         = 0;
  for (int k = skipped; k < PetscMin(fields->n, FMM_MAX_FIELDS); k++) {
    const char *field = fields->at[k];

    /* Between blanks, as in "x (m) y (m)", a unit is a field of its own. */
    if (separator == ' ' && header->n && (*field == '(' || *field == '['))
      Normalize(strlen(field), field, header->at[header->n - 1].unit);
    else FMMHeaderAdd(header, field);
  }
}

int FMMHeaderCountColumns(const FMMHeader *header)
{
  PetscBool named[FMM_COLUMNS] = {PETSC_FALSE};
  int       count              = 0;

  for (int k = 0; k < header->n; k++) {
    if (header->at[k].column >= 0) named[header->at[k].column] = PETSC_TRUE;
  }
  /* A lone r may be anything. */
  for (int c = 0; c < FMM_COLUMN_RADIUS; c++) count += named[c];
  return count;
}

/* The first of the best headings for a column, or -1; and another one, or -1, which is as good as any. */
static int FindHeading(const FMMHeader *header, int column, int *rival)
{
  int best = -1;

  *rival = -1;
  for (int k = 0; k < header->n; k++) {
    if (header->at[k].column != column) continue;
    if (best < 0 || header->at[k].rank > header->at[best].rank) {
      *rival = best;
      best   = k;
    } else if (*rival < 0 || header->at[k].rank > header->at[*rival].rank) *rival = k;
  }
  return best;
}

/* Vectors must be whole, and positions must be there. `source` starts the messages, and `advice` ends them. */
static PetscErrorCode CheckVectors(const FMMPointReader *r, const char source[], const char advice[])
{
  static const int firsts[] = {FMM_COLUMN_X, FMM_COLUMN_F, FMM_COLUMN_NORMAL};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(firsts); v++) {
    const int  first = firsts[v];
    const int *field = &r->file.field[first];

    if (first != FMM_COLUMN_X && field[0] < 0 && field[1] < 0 && field[2] < 0) continue;
    PetscCheck(r->dim == 3 || field[2] < 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
               "%s names column %s, but there are 2 dimensions", source, FMMColumnName(first + 2));
    for (int d = 0; d < r->dim; d++) {
      PetscCheck(field[d] >= 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s names no column %s%s", source,
                 FMMColumnName(first + d), advice);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Assign(FMMPointReader *r, int column, int field)
{
  r->file.field[column] = field;
  if (field < r->header.n) memcpy(r->file.name[column], r->header.at[field].text, FMM_COLUMN_NAME_LENGTH);
}

/* The heading that item k of the caller's list means: one of that very name, or of that meaning; or -1. */
static int FindRequested(const FMMPointReader *r, int k)
{
  const FMMHeading *item   = &r->request.at[k];
  const FMMHeader  *header = &r->header;
  int               rival, best;

  if (item->column < 0) return -1;
  for (int j = 0; j < header->n; j++) {
    if (!strcmp(header->at[j].text, item->text)) return j;
  }
  if (k < header->n && header->at[k].column == item->column) return k;
  best = FindHeading(header, item->column, &rival);
  return rival >= 0 && header->at[rival].rank == header->at[best].rank ? -1 : best;
}

/* A list whose items are all in the header picks among the headings. Any other names the fields in turn. */
static PetscErrorCode FollowRequest(FMMPointReader *r)
{
  const FMMHeader *request = &r->request;
  PetscBool        picks   = PETSC_TRUE;

  PetscFunctionBegin;
  for (int k = 0; k < request->n; k++) picks = (PetscBool)(picks && FindRequested(r, k) >= 0);
  PetscCheck(request->n <= r->nfields, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-columns names %d columns, but %s has %d", request->n, r->lines.path, r->nfields);
  for (int k = 0; k < request->n; k++) {
    const int column = request->at[k].column;

    if (column < 0) continue;
    PetscCheck(r->file.field[column] < 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
               "-columns names column %s twice; write _ for one to pass over", FMMColumnName(column));
    Assign(r, column, picks ? FindRequested(r, k) : k);
  }
  PetscCall(CheckVectors(r, "-columns", ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A message's start: the file, and the line if it has lines. */
static PetscErrorCode Locate(const FMMPointReader *r, long line, const char words[], size_t size, char text[])
{
  PetscFunctionBegin;
  if (line) PetscCall(PetscSNPrintf(text, size, "%s, line %ld: %s", r->lines.path, line, words));
  else PetscCall(PetscSNPrintf(text, size, "%s: %s", r->lines.path, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnits(const FMMPointReader *r, const char source[])
{
  PetscFunctionBegin;
  for (int d = 0; d < r->dim; d++) {
    const char *unit = r->header.at[r->file.field[d]].unit;
    const char *next = r->header.at[r->file.field[(d + 1) % r->dim]].unit;

    PetscCheck(!IsUnit(unit) || !IsUnit(next) || !strcmp(unit, next), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
               "%s gives positions in both %s and %s, and units are not converted", source, unit, next);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMColumnsFromHeader(FMMPointReader *r)
{
  const FMMHeader *header = &r->header;
  char             source[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  r->nfields = header->n;
  if (r->request.n) {
    PetscCall(FollowRequest(r));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Locate(r, header->line, "the header", sizeof(source), source));
  for (int c = 0; c < FMM_COLUMNS; c++) {
    int       rival;
    const int best = FindHeading(header, c, &rival);
    const int tied = rival >= 0 && header->at[rival].rank == header->at[best].rank;

    if (best < 0 || (tied && c == FMM_COLUMN_RADIUS)) continue;
    PetscCheck(!tied, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s names column %s twice; " FMM_NAME_THE_COLUMNS,
               source, FMMColumnName(c));
    Assign(r, c, best);
    if (rival < 0 || c == FMM_COLUMN_RADIUS || (r->targets && c >= FMM_COLUMN_Q)) continue;
    PetscCall(FMMRemark(r->file.notes, "%s is the column %s, not %s; -columns can change that", FMMColumnName(c),
                        header->at[best].text, header->at[rival].text));
  }
  PetscCall(CheckVectors(r, source, "; " FMM_NAME_THE_COLUMNS " (if the line is a title, start it with #)"));
  PetscCall(CheckUnits(r, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMColumnsFromCount(FMMPointReader *r, int nfields, int skipped)
{
  static const char *const expected[2][2] = {
    {"x y q or x y fx fy, then nx ny", "x y, then nx ny"},
    {"x y z q or x y z fx fy fz, then nx ny nz", "x y z, then nx ny nz"},
  };
  const int dim     = r->dim;
  const int n       = nfields - skipped;
  const int density = r->targets ? 0 : (n % dim ? 1 : dim);
  int      *field   = r->file.field;
  int       next    = skipped;
  char      source[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  r->nfields  = nfields;
  r->header.n = 0;
  if (r->request.n) {
    PetscCall(FollowRequest(r));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Locate(r, r->lines.number, "", sizeof(source), source));
  PetscCheck(n == dim + density || n == 2 * dim + density, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s%d columns without names; expected %s or nothing; " FMM_NAME_THE_COLUMNS, source, n,
             expected[dim - 2][r->targets]);
  for (int d = 0; d < dim; d++) field[FMM_COLUMN_X + d] = next++;
  for (int d = 0; d < density; d++) field[density == 1 ? FMM_COLUMN_Q : FMM_COLUMN_F + d] = next++;
  for (int d = 0; next < nfields; d++) field[FMM_COLUMN_NORMAL + d] = next++;
  r->file.guessed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
