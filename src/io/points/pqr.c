/* PQR: a PDB file whose atoms end with x, y, z, charge and radius, between blanks or in fixed columns. */
#include "io/points/reader.h"
#include <ctype.h>
#include <strings.h>

#define DIGITS     "0123456789"
#define VALUES     5
#define MAX_RECORD 256

/* The records of the PDB format that may be full of numbers, without the digits that some end in. */
#define WITHOUT_ATOMS \
  "REMARK HEADER TITLE COMPND SOURCE KEYWDS EXPDTA AUTHOR REVDAT JRNL USER DBREF SEQADV SEQRES FORMUL HETNAM HELIX SHEET TURN " \
  "SSBOND LINK LINKR CISPEP SITE CRYST ORIGX SCALE MTRIX TVECT ANISOU SIGATM SIGUIJ CONECT MASTER"

/* An atom's record, cut into words. */
typedef struct {
  int       n;
  char     *word[MAX_RECORD];
  PetscBool touches[MAX_RECORD]; /* the word before it, with no blank or sign between */
  char      text[2 * MAX_RECORD];
} Record;

static PetscBool IsAtom(const char line[])
{
  return (PetscBool)(!strncasecmp(line, "ATOM", 4) || !strncasecmp(line, "HETATM", 6));
}

static int CountDecimalNumbers(size_t length, const char text[])
{
  int count = 0;

  for (size_t i = 1; i + 1 < length; i++) {
    count +=
      (text[i] == '.' || text[i] == ',') && isdigit((unsigned char)text[i - 1]) && isdigit((unsigned char)text[i + 1]);
  }
  return count;
}

static int CountWords(const char line[])
{
  int words = 0;

  for (const char *c = line + strspn(line, " \t"); *c; c += strspn(c, " \t")) {
    c += strcspn(c, " \t");
    words++;
  }
  return words;
}

PetscBool FMMIsPQRRecord(const char line[])
{
  if (!strncmp(line, "REMARK   ", 9) || !strncmp(line, "CRYST1  ", 8)) return PETSC_TRUE;
  if (strncmp(line, "ATOM  ", 6) != 0 && strncmp(line, "HETATM", 6) != 0) return PETSC_FALSE;
  return (PetscBool)(CountDecimalNumbers(strlen(line), line) == VALUES && CountWords(line) > VALUES + 2);
}

/* The length of the first of the numbers that touch in a word. They have as many decimals as the last. */
static size_t FirstNumberLength(size_t length, const char word[])
{
  const char *first    = memchr(word, '.', length);
  size_t      decimals = 0;

  if (!first || strspn(word, "+-." DIGITS) < length) return length;
  while (word[length - 1 - decimals] != '.') decimals++;
  return PetscMin(first - word + 1 + decimals, length);
}

/* In fixed columns, a wide number touches the one before it. A # is a comment only after the numbers. */
static void Split(const char line[], Record *record)
{
  char     *out     = record->text;
  PetscBool touches = PETSC_FALSE;

  record->n = 0;
  for (const char *c = line; *c; c += strspn(c, " \t")) {
    size_t length = 1;
    size_t first;

    if (*c == '#' && record->n > VALUES + 2) return;
    while (c[length] && !isblank((unsigned char)c[length]) &&
           !(c[length] == '-' && isdigit((unsigned char)c[length - 1])))
      length++;
    first                      = FirstNumberLength(length, c);
    record->touches[record->n] = touches;
    record->word[record->n++]  = memcpy(out, c, first);
    out += first;
    *out++  = 0;
    touches = (PetscBool)(first < length);
    c += first;
  }
}

static PetscBool HasTwoDecimals(const char number[])
{
  const char *mark = strpbrk(number, ".,");

  return (PetscBool)(mark && strlen(mark) == 3);
}

static PetscErrorCode SettleColumns(FMMPointReader *r)
{
  static const char *const names[VALUES] = {"x", "y", "z", "charge", "radius"};

  PetscFunctionBegin;
  PetscCheck(r->dim == 3, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s holds atoms in 3 dimensions, not %d",
             r->lines.path, r->dim);
  r->header.n = 0;
  if (r->request.n) PetscCall(FMMColumnsFromCount(r, VALUES, 0));
  else {
    for (int k = 0; k < VALUES; k++) FMMHeaderAdd(&r->header, names[k]);
    PetscCall(FMMColumnsFromHeader(r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAtom(FMMPointReader *r, const char line[], double row[])
{
  const size_t length = strlen(line);
  Record       record;
  double       value;
  int          x;

  PetscFunctionBegin;
  if (!r->nfields) PetscCall(SettleColumns(r));
  FMMLinesCheck(&r->lines, length < MAX_RECORD, "too long for an atom's record");
  Split(line, &record);
  /* A segment, an element and its formal charge may follow the numbers. */
  for (int extra = 0; extra < 3 && record.n > VALUES && !FMMFieldToNumber(record.word[record.n - 1], &value); extra++)
    record.n--;
  x = record.n - VALUES;
  /* The residue's number, which is whole, comes just before x: a field too few or too many shows there. */
  FMMLinesCheck(&r->lines,
                x >= 3 && strpbrk(record.word[x], ".,") && !strpbrk(record.word[x - 1], ".,") && !record.touches[x + 3],
                "an atom's record must end with x y z charge radius");
  for (int k = 0; k < x; k++) {
    FMMLinesCheck(&r->lines, k < VALUES || !IsAtom(record.word[k]), "two atoms on one line");
  }
  for (int c = 0; c < FMM_COLUMNS; c++) {
    if (r->file.field[c] >= 0) PetscCall(FMMPointReaderNumber(r, record.word[x + r->file.field[c]], c, &row[c]));
  }
  if (row[FMM_COLUMN_RADIUS] < 0 && !r->pqr.negative_radius) r->pqr.negative_radius = r->lines.number;
  r->pqr.two_decimals += HasTwoDecimals(record.word[x + 3]) && HasTwoDecimals(record.word[x + 4]);
  /* The decimal points of the occupancy and the temperature factor. */
  r->pqr.pdb_columns += length > 63 && line[57] == '.' && line[63] == '.';
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOtherRecord(FMMPointReader *r, const char line[])
{
  size_t name    = 0;
  int    numbers = 0;
  double value;

  PetscFunctionBegin;
  while (isalpha((unsigned char)line[name])) name++;
  if (FMMFindWord(name, line, "MODEL") == 0) r->pqr.nmodels++;
  FMMLinesCheck(&r->lines, r->pqr.nmodels < 2, "a second MODEL; keep one in the file");
  if (*line == '#' || FMMFindWord(name, line, WITHOUT_ATOMS) >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  FMMFieldsSplit(line, ' ', &r->fields);
  for (int k = 0; k < r->fields.n; k++) numbers += FMMFieldToNumber(FMMField(&r->fields, k), &value);
  FMMLinesCheck(&r->lines, numbers < VALUES && CountDecimalNumbers(strlen(line), line) < 3,
                "the record \"%.20s\" has an atom's numbers, but is neither ATOM nor HETATM", r->fields.at[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLine(FMMPointReader *r, double row[], PetscBool *is_row)
{
  const char *line = r->lines.line + strspn(r->lines.line, " \t");

  PetscFunctionBegin;
  *is_row = IsAtom(line);
  PetscCall(*is_row ? ReadAtom(r, line, row) : CheckOtherRecord(r, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A PDB file has an occupancy, from 0 to 1, and a temperature factor in the places of charge and radius. GROMACS writes
  PQR in the same columns, so the values must tell.
*/
static PetscBool IsPDB(const FMMPointReader *r)
{
  const FMMColumnTotals *totals  = &r->totals;
  const double           largest = r->nrows > 1 ? 4 : 10; /* radius, in angstroms, of an atom or a lone ion */

  if (totals->low[FMM_COLUMN_Q] < 0 || totals->high[FMM_COLUMN_Q] > 1 || r->pqr.two_decimals < r->nrows)
    return PETSC_FALSE;
  if (totals->high[FMM_COLUMN_RADIUS] > largest || FMMHasExtension(r->lines.path, ".pdb")) return PETSC_TRUE;
  return (PetscBool)(r->pqr.pdb_columns == r->nrows && (r->nrows > 2 || totals->high[FMM_COLUMN_RADIUS] == 0));
}

static PetscErrorCode Finish(FMMPointReader *r)
{
  const FMMColumnTotals *totals = &r->totals;

  PetscFunctionBegin;
  if (r->targets || r->request.n) PetscFunctionReturn(PETSC_SUCCESS);
  FMMLinesCheckAt(&r->lines, r->pqr.negative_radius, !r->pqr.negative_radius,
                  "a radius is negative; if the radius comes before the charge, say so with -columns x,y,z,radius,q");
  PetscCheck(
    !IsPDB(r), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
    "%s is a PDB file, with occupancies and temperature factors but no charges; make PQR of it with a force field "
    "(if they are charges and radii, say so with -columns x,y,z,q,radius)",
    r->lines.path);
  if (r->nrows > 1 && totals->low[FMM_COLUMN_Q] > totals->high[FMM_COLUMN_RADIUS] &&
      totals->low[FMM_COLUMN_Q] != floor(totals->low[FMM_COLUMN_Q])) {
    PetscCall(FMMRemark(
      r->file.warnings,
      "every charge in %s exceeds every radius; if the radius comes first, say so with -columns x,y,z,radius,q",
      r->lines.path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPointFormat FMMPQRFormat = {ReadLine, Finish};
