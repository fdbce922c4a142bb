/*
  The head of an XYZ file: a count of atoms and a title. In extended XYZ the title is pairs of key=value, among them the
  cell and the columns. The atoms are rows of a table.
*/
#include "io/points/reader.h"

#define BLANKS " \t"
/* What may stand around and between the items of a value. */
#define LIST_MARKS " \t,[]{}\"'"

/* The length of a key or a value: in quotes, in brackets, or up to one of the stops. */
static size_t ItemLength(const char text[], const char stops[])
{
  size_t length = 1;
  int    depth  = 1;

  if (*text == '"' || *text == '\'') {
    while (text[length] && text[length] != *text) length += text[length] == '\\' && text[length + 1] ? 2 : 1;
    return length + (text[length] != 0);
  }
  if (*text != '[' && *text != '{') return strcspn(text, stops);
  for (; text[length] && depth; length++)
    depth += (text[length] == *text) - (text[length] == ']' || text[length] == '}');
  return length;
}

/* Copies the value of a key, in any letter case, if the title has it. */
static PetscBool FindValue(const char title[], const char key[], char value[FMM_MAX_LINE])
{
  for (const char *c = title + strspn(title, BLANKS); *c; c += strspn(c, BLANKS)) {
    size_t          length  = ItemLength(c, BLANKS "=");
    const size_t    quotes  = *c == '"' && length >= 2;
    const PetscBool matches = (PetscBool)(FMMFindWord(length - 2 * quotes, c + quotes, key) == 0);

    c += length + strspn(c + length, BLANKS);
    if (*c != '=') continue;
    c += 1 + strspn(c + 1, BLANKS);
    length = ItemLength(c, BLANKS);
    if (matches) {
      memcpy(value, c, length);
      value[length] = 0;
      return PETSC_TRUE;
    }
    c += length;
  }
  return PETSC_FALSE;
}

/* Leaves the items of a key's value in r->fields. */
static PetscBool SplitValue(FMMPointReader *r, const char key[], const char marks[])
{
  char *value = r->delimited.last_line;

  if (!FindValue(r->lines.line, key, value)) return PETSC_FALSE;
  for (char *c = value; *c; c++) {
    if (strchr(marks, *c)) *c = ' ';
  }
  FMMFieldsSplit(value, ' ', &r->fields);
  return PETSC_TRUE;
}

/* A cell is periodic unless the file says otherwise. */
static PetscErrorCode ReadCell(FMMPointReader *r)
{
  const FMMFields *items = &r->fields;

  PetscFunctionBegin;
  if (!SplitValue(r, "Lattice", LIST_MARKS)) PetscFunctionReturn(PETSC_SUCCESS);
  /* Too many items, if the commas are decimal marks. */
  if (items->n > 9) (void)SplitValue(r, "Lattice", " \t[]{}\"'");
  for (int k = 0; k < 9; k++) {
    double *entry = &r->file.cell[k / 3][k % 3];

    FMMLinesCheck(&r->lines, items->n == 9 && FMMFieldToNumber(items->at[k], entry) && isfinite(*entry),
                  "Lattice must be nine finite numbers");
  }
  for (int d = 0; d < 3; d++) r->file.periodic[d] = PETSC_TRUE;
  if (!SplitValue(r, "pbc", LIST_MARKS)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < 3; d++) {
    const int flag = FMMFieldFind(FMMField(items, items->n == 1 ? 0 : d), "F T false true 0 1");

    FMMLinesCheck(&r->lines, flag >= 0 && items->n <= 3, "pbc must be three of T and F");
    r->file.periodic[d] = (PetscBool)(flag % 2);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Properties is a list of name:type:width. */
static PetscErrorCode ReadProperties(FMMPointReader *r)
{
  const FMMFields *items  = &r->fields;
  FMMHeader       *header = &r->header;

  PetscFunctionBegin;
  header->line = r->lines.number;
  for (int k = 0; k < PetscMax(items->n, 1); k += 3) {
    const char *name  = FMMField(items, k);
    const long  width = strtol(FMMField(items, k + 2), NULL, 10);

    FMMLinesCheck(&r->lines,
                  FMMFieldFind(FMMField(items, k + 1), "S R I L") >= 0 && FMMFieldIsCount(FMMField(items, k + 2)) &&
                    width >= 1,
                  "Properties must be a list of name:type:width, such as species:S:1:pos:R:3");
    FMMLinesCheck(&r->lines, width <= FMM_MAX_FIELDS - header->n, "more than %d fields", FMM_MAX_FIELDS);
    for (int d = 0; d < width; d++) {
      char text[FMM_COLUMN_NAME_LENGTH];

      if (width == 1) PetscCall(PetscStrncpy(text, name, sizeof(text)));
      else PetscCall(PetscSNPrintf(text, sizeof(text), "%.28s_%c", name, width == 3 ? "xyz"[d] : '?'));
      FMMHeaderAdd(header, text);
      /* Z is the atomic number. */
      if (!strcmp(name, "Z") || (width != 1 && width != 3)) header->at[header->n - 1].column = -1;
    }
  }
  PetscCall(FMMColumnsFromHeader(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the line after the count is a row: all numbers, and enough for a point. */
static PetscBool IsRow(FMMPointReader *r, const char line[])
{
  for (const char *s = " ,;"; *s; s++) {
    int    numbers = 0;
    double value;

    FMMFieldsSplit(line, *s, &r->fields);
    for (int k = 0; k < r->fields.n; k++) numbers += FMMFieldToNumber(FMMField(&r->fields, k), &value);
    if (numbers == r->fields.n && numbers >= r->dim + !r->targets) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode FMMXYZReadHead(FMMPointReader *r, PetscBool *taken)
{
  char            title[FMM_MAX_LINE];
  char           *scratch = r->delimited.last_line;
  const PetscBool named =
    (PetscBool)(FMMHasExtension(r->lines.path, ".xyz") || FMMHasExtension(r->lines.path, ".extxyz"));
  PetscBool extended, found;

  PetscFunctionBegin;
  FMMFieldsSplit(r->lines.line, ' ', &r->fields);
  *taken = (PetscBool)(r->fields.n == 1 && FMMFieldIsCount(r->fields.at[0]));
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  r->frame.line  = r->lines.number;
  r->frame.count = strtod(r->fields.at[0], NULL);
  PetscCall(FMMLinesPeek(&r->lines, title));
  extended         = (PetscBool)(FindValue(title, "Properties", scratch) || FindValue(title, "Lattice", scratch));
  r->frame.binding = (PetscBool)(named || extended);
  if (!r->frame.binding || IsRow(r, title)) PetscFunctionReturn(PETSC_SUCCESS);
  /* A plain title may be a header, which the table will then find. */
  FMMFieldsSplit(title, strchr(title, ',') ? ',' : ' ', &r->fields);
  FMMHeaderFromFields(&r->fields, 0, ' ', 0, &r->delimited.above);
  if (!extended && FMMHeaderCountColumns(&r->delimited.above) >= r->dim) PetscFunctionReturn(PETSC_SUCCESS);
  r->delimited.above.n = 0;
  PetscCall(FMMLinesNext(&r->lines, &found));
  PetscCall(ReadCell(r));
  if (SplitValue(r, "Properties", ":\"'")) PetscCall(ReadProperties(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFrameCheckRow(FMMPointReader *r)
{
  PetscFunctionBegin;
  FMMLinesCheck(&r->lines, !r->frame.binding || (double)r->nrows < r->frame.count,
                "more than the %.15g atoms that line %ld claims; if a second frame starts here, keep one in the file",
                r->frame.count, r->frame.line);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFrameCheckEnd(FMMPointReader *r)
{
  PetscFunctionBegin;
  FMMLinesCheckAt(&r->lines, r->frame.line, !r->frame.binding || (double)r->nrows == r->frame.count,
                  "the file claims %.15g atoms, but has %ld: it is truncated or damaged", r->frame.count, r->nrows);
  PetscFunctionReturn(PETSC_SUCCESS);
}
