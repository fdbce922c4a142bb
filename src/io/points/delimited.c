/*
  Tables of text, as spreadsheets, pandas, R and people write them: titles, perhaps a header, and a row for each point.
*/
#include "io/points/reader.h"

static int CountNumbers(const FMMFields *fields)
{
  int    numbers = 0;
  double value;

  for (int k = 0; k < fields->n; k++) numbers += FMMFieldToNumber(FMMField(fields, k), &value);
  return numbers;
}

static int CountNames(const FMMFields *fields)
{
  int names = 0;

  for (int k = 0; k < fields->n; k++) names += FMMHeadingFromText(FMMField(fields, k)).column >= 0;
  return names;
}

/*
  Splits the line with the separator that makes sense of the most fields; if none does, with the first that is there.
*/
static char SplitBest(FMMPointReader *r, const char line[])
{
  char best = ' ';
  int  most = -1;

  for (const char *s = ";\t,| "; *s; s++) {
    /* Runs of tabs line columns up, unless a header has shown that they bound empty cells. */
    if (!strchr(line, *s) || (*s == '\t' && r->header.separator != '\t' && strstr(line, "\t\t"))) continue;
    FMMFieldsSplit(line, *s, &r->fields);
    const int sense = CountNumbers(&r->fields) + CountNames(&r->fields);

    if (sense <= most) continue;
    most = sense;
    best = *s;
  }
  FMMFieldsSplit(line, best, &r->fields);
  return best;
}

/* The header is the latest line above the data that names enough columns; a plain line beats a comment. */
static void ConsiderHeader(FMMPointReader *r, const FMMHeader *line)
{
  const int names = FMMHeaderCountColumns(line);

  if (!line->commented || !r->delimited.above.line || r->delimited.above.commented) r->delimited.above = *line;
  if (!names || r->fields.n > FMM_MAX_FIELDS || (line->commented && names < r->dim)) return;
  if (FMMHeaderCountColumns(&r->header) >= r->dim && (names < r->dim || (line->commented && !r->header.commented)))
    return;
  r->header = *line;
}

/* Between blanks, a header may have words that head no column, as in "columns: x y z q". */
static void DropOtherWords(FMMHeader *header, int nfields)
{
  int kept = 0;

  for (int k = 0; k < header->n; k++) kept += header->at[k].column >= 0;
  if (kept != nfields || header->separator != ' ') return;
  kept = 0;
  for (int k = 0; k < header->n; k++) {
    if (header->at[k].column >= 0) header->at[kept++] = header->at[k];
  }
  header->n = kept;
}

/* Whether the header is meant for rows of this many fields. */
static PetscBool IsHeaded(const FMMPointReader *r, int nfields)
{
  const FMMHeader *header = &r->header;

  if (!header->line) return PETSC_FALSE;
  return (PetscBool)(header->n == nfields || (FMMHeaderCountColumns(header) >= r->dim && !header->commented));
}

/* Whether the first field of a row is a label: text, or the only one in quotes. */
static PetscBool StartsWithLabel(const FMMFields *fields)
{
  double value;

  if (fields->n < 2) return PETSC_FALSE;
  return (PetscBool)(!FMMFieldToNumber(fields->at[0], &value) || (fields->quoted[0] && !fields->quoted[1]));
}

/* R writes the names of rows in a first field that has no heading, and so does pandas between blanks. */
static PetscErrorCode AcceptRowNames(FMMPointReader *r, const FMMHeader *header, PetscBool *accepted)
{
  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  if (header->n + 1 != r->fields.n || header->n == FMM_MAX_FIELDS || header->commented)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!StartsWithLabel(&r->fields)) {
    FMMLinesCheck(&r->lines, r->request.n || FMMFieldFind(r->fields.at[0], "0 1") >= 0,
                  "%d fields under %d names, and the first does not name the row; " FMM_NAME_THE_COLUMNS, r->fields.n,
                  header->n);
    if (FMMFieldFind(r->fields.at[0], "0 1") < 0) PetscFunctionReturn(PETSC_SUCCESS);
    r->delimited.row_names = (PetscBool)!r->request.n;
  }
  *accepted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseHeader(FMMPointReader *r)
{
  FMMHeader *header = &r->header;
  PetscBool  row_names;

  PetscFunctionBegin;
  PetscCall(AcceptRowNames(r, header, &row_names));
  if (row_names) {
    PetscCall(PetscArraymove(header->at + 1, header->at, header->n));
    header->at[0] = FMMHeadingFromText("");
    header->n++;
  }
  if (r->request.n && header->n < r->fields.n) PetscCall(FMMColumnsFromCount(r, r->fields.n, 0));
  else PetscCall(FMMColumnsFromHeader(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where a header only numbers the columns, as pandas' 0,1,2 and R's V1 V2 V3 do, returns how many fields come before
  those, which are the rows' index. Otherwise -1.
*/
static int CountIndexFields(const FMMHeader *header, int dim)
{
  int  index = 0;
  long first = 0;

  while (index < header->n && (!*header->at[index].text || FMMFieldFind(header->at[index].text, "index X") >= 0 ||
                               !strncmp(header->at[index].text, "Unnamed:", 8)))
    index++;
  if (header->n - index < dim) return -1;
  for (int k = index; k < header->n; k++) {
    const char  *text   = header->at[k].text;
    const size_t stem   = strcspn(text, "0123456789");
    const long   number = strtol(text + stem, NULL, 10);

    if (k == index) first = number;
    if (!FMMFieldIsCount(text + stem) || strncmp(text, header->at[index].text, stem) != 0) return -1;
    if (first > (stem ? 1 : 0) || number != first + k - index) return -1;
  }
  return index;
}

/* Words between blanks may be a title that happens to have as many as the rows have fields. */
static PetscBool MayBeProse(const FMMHeader *line)
{
  size_t longest = 0;

  if (line->separator != ' ' || line->quoted) return PETSC_FALSE;
  for (int k = 0; k < line->n; k++) {
    if (strchr(line->at[k].text, '_')) return PETSC_FALSE;
    longest = PetscMax(longest, strlen(line->at[k].text));
  }
  return (PetscBool)(longest > 3);
}

/* The columns have gone by position. The line above them must not say otherwise. */
static PetscErrorCode CheckLineAbove(FMMPointReader *r)
{
  const FMMHeader *above     = &r->delimited.above;
  const int        row_names = above->n + 1 == r->nfields && r->file.field[FMM_COLUMN_X] > 0;
  PetscBool        doubtful  = (PetscBool)!above->commented;

  PetscFunctionBegin;
  if (!above->line || above->n + row_names != r->nfields || r->request.n || r->frame.titled)
    PetscFunctionReturn(PETSC_SUCCESS);
  FMMLinesCheckAt(&r->lines, above->line, above->commented || MayBeProse(above),
                  "the header has no names that are known, such as x, y, z and q; " FMM_NAME_THE_COLUMNS
                  " (if the line is a title, start it with #)");
  for (int k = 0; k < above->n; k++) {
    if (above->at[k].column >= 0 && r->file.field[above->at[k].column] != k + row_names) doubtful = PETSC_TRUE;
  }
  if (!doubtful) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMRemark(
    r->file.warnings,
    "%s, line %ld is taken for a title, and the columns go by position; if it is a header, " FMM_NAME_THE_COLUMNS,
    r->lines.path, above->line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An atom of XYZ is its element or type, and its position. Some programs add the charge. */
static PetscErrorCode UseAtomColumns(FMMPointReader *r)
{
  const int n = r->fields.n;

  PetscFunctionBegin;
  FMMLinesCheck(&r->lines, r->targets || n != r->dim + 1,
                "the atoms of this XYZ file have an element and a position, but no charge");
  FMMLinesCheck(&r->lines, n == r->dim + 2 || (r->targets && n > r->dim),
                "%d columns without names after the element; " FMM_NAME_THE_COLUMNS, n - 1);
  PetscCall(FMMColumnsFromCount(r, r->targets ? r->dim + 1 : n, 1));
  r->nfields = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsePositions(FMMPointReader *r)
{
  const FMMHeader *above = &r->delimited.above;
  const int        n     = r->fields.n;
  const int        index = CountIndexFields(above, r->dim);
  /* Such a row cannot be read without passing over its first field. */
  const PetscBool one_more  = (PetscBool)(n == r->dim + 1 + !r->targets);
  PetscBool       row_names = PETSC_FALSE;

  PetscFunctionBegin;
  if (index >= 0) PetscCall(AcceptRowNames(r, above, &row_names));
  if (index >= 0 && above->n + (int)row_names == n) {
    PetscCall(FMMColumnsFromCount(r, n, index + (int)row_names));
    PetscCall(FMMRemark(r->file.notes, "line %ld is taken for a header that numbers the columns", above->line));
    if (row_names) r->delimited.numbered = 0;
  } else if (r->request.n) {
    PetscCall(FMMColumnsFromCount(r, n, 0));
  } else if (r->frame.titled && (StartsWithLabel(&r->fields) || (one_more && FMMFieldIsCount(r->fields.at[0])))) {
    PetscCall(UseAtomColumns(r));
  } else {
    PetscCall(FMMColumnsFromCount(r, n, one_more && StartsWithLabel(&r->fields)));
    PetscCall(CheckLineAbove(r));
  }
  /* Nothing then depends on empty cells, and spaces and tabs may mix. */
  if (r->separator == '\t' && CountNumbers(&r->fields) == n) r->separator = ' ';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* pandas heads unnamed columns 0,1,2,... Without an index before them, that could be a point; doubts.c will judge. */
static PetscErrorCode IsNumberedHeader(FMMPointReader *r, const FMMHeader *line, PetscBool *is_header)
{
  char *next = r->delimited.last_line;

  PetscFunctionBegin;
  *is_header = (PetscBool)(CountIndexFields(line, r->dim) >= 0 && CountIndexFields(&r->delimited.above, r->dim) < 0);
  if (!*is_header || strcmp(line->at[0].text, "0") != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMLinesPeek(&r->lines, next));
  FMMFieldsSplit(next, line->separator, &r->fields);
  if (r->fields.n <= line->n && r->request.n) {
    int decimals = 0;

    for (int k = 0; k < r->fields.n; k++) decimals += strpbrk(FMMField(&r->fields, k), ".,eE") != NULL;
    *is_header = (PetscBool)(decimals >= r->dim);
    if (!*is_header) PetscCall(FMMRemark(r->file.notes, "line %ld is taken for a point, not for a header", line->line));
  } else if (r->lines.start == r->lines.end) *is_header = PETSC_FALSE;
  else r->delimited.numbered = line->line;
  FMMFieldsSplit(r->lines.line, line->separator, &r->fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells titles and the header from the first row of data, which settles the separator and the columns. */
static PetscErrorCode ReadPreamble(FMMPointReader *r, const char text[], PetscBool commented, PetscBool *is_row)
{
  const char separator = SplitBest(r, text);
  const int  n         = r->fields.n;
  const int  numbers   = CountNumbers(&r->fields);
  PetscBool  headed, numbered = PETSC_FALSE;
  FMMHeader  line;

  PetscFunctionBegin;
  FMMHeaderFromFields(&r->fields, 0, separator, r->lines.number, &line);
  line.commented = commented;
  if (numbers && !commented) DropOtherWords(&r->header, n);
  headed = IsHeaded(r, numbers ? n : -1);
  /* One number less will do in a short row, so that a first row with a slip in it is refused, not taken for a title. */
  const int enough = headed ? 1 : r->dim - (n >= 2 && n <= r->dim + 1);

  *is_row = (PetscBool)(!commented && FMMHeaderCountColumns(&line) < r->dim && numbers >= enough);
  if (*is_row && !headed) PetscCall(IsNumberedHeader(r, &line, &numbered));
  if (numbered) *is_row = PETSC_FALSE;
  if (!*is_row) {
    if (n) ConsiderHeader(r, &line);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMLinesCheck(&r->lines, n <= FMM_MAX_FIELDS, "more than %d fields", FMM_MAX_FIELDS);
  r->separator    = separator;
  r->frame.titled = (PetscBool)(r->frame.line && r->lines.number > r->frame.line + 1);
  PetscCall(headed ? UseHeader(r) : UsePositions(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the marks that start a comment. A spreadsheet's error is a row gone wrong, and no comment. */
static size_t CommentMarks(const char text[])
{
  static const char *const errors[] = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(errors); k++) {
    if (!strncmp(text, errors[k], strlen(errors[k]))) return 0;
  }
  return strncmp(text, "//", 2) ? strspn(text, "#%!") : 2;
}

/* Where the first field is a label, a comment that is shaped like a row may be one. */
static PetscErrorCode CheckComment(FMMPointReader *r, const char start[], size_t marks)
{
  const FMMHeader *header  = r->header.line ? &r->header : &r->request;
  PetscBool        labels  = (PetscBool)(header->n && header->at[0].column < 0);
  int              numbers = 0;

  PetscFunctionBegin;
  if (start[marks] == ' ' || start[marks] == '\t') PetscFunctionReturn(PETSC_SUCCESS);
  if (r->nfields) FMMFieldsSplit(start, r->separator, &r->fields);
  else (void)SplitBest(r, start);
  if (r->nfields) {
    labels = PETSC_TRUE;
    for (int c = 0; c < FMM_COLUMNS; c++) {
      double value;

      if (r->file.field[c] == 0) labels = PETSC_FALSE;
      if (r->file.field[c] > 0 && !FMMFieldToNumber(FMMField(&r->fields, r->file.field[c]), &value))
        labels = PETSC_FALSE;
    }
  }
  numbers = CountNumbers(&r->fields);
  FMMLinesCheck(&r->lines, !labels || numbers < r->dim || r->fields.n > (r->nfields ? r->nfields : header->n),
                "this may be a comment or a row labelled %.20s; put the label in quotes, or a blank after the %c",
                r->fields.at[0], start[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLine(FMMPointReader *r, double row[], PetscBool *is_row)
{
  const char  *line  = r->lines.line;
  const char  *start = line + strspn(line, " \t");
  const size_t marks = CommentMarks(start);
  PetscBool    taken = PETSC_FALSE;

  PetscFunctionBegin;
  *is_row = PETSC_FALSE;
  if (!line[strspn(line, " \t,;|\"")]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!r->nfields && !r->frame.line && !r->header.line) PetscCall(FMMXYZReadHead(r, &taken));
  if (taken) PetscFunctionReturn(PETSC_SUCCESS);
  if (marks) PetscCall(CheckComment(r, start, marks));
  if (r->nfields) *is_row = (PetscBool)!marks;
  else PetscCall(ReadPreamble(r, marks ? start + marks : line, (PetscBool)(marks > 0), is_row));
  if (!*is_row) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMFrameCheckRow(r));
  FMMFieldsSplit(line, r->separator, &r->fields);
  PetscCall(FMMDoubtsObserveRow(r));
  PetscCall(FMMPointReaderRow(r, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPointFormat FMMDelimitedFormat = {ReadLine, FMMDoubtsSettle};
