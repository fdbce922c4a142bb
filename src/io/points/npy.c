/*
  NumPy's .npy: a mark, a version, the length of the header, the header, which is a Python dictionary, and the data. The
  array has a row of numbers for each point, or a record whose fields have names.
*/
#include "io/points/reader.h"
#include <ctype.h>

#define MARK       "\x93NUMPY"
#define MARK_BYTES 6

#define Check(r, ok, format, ...) \
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s: " format, (r)->lines.path, ##__VA_ARGS__)

static PetscErrorCode ReadBytes(FMMPointReader *r, size_t count, char bytes[])
{
  size_t taken;

  PetscFunctionBegin;
  PetscCall(FMMLinesReadBytes(&r->lines, count, bytes, &taken));
  Check(r, taken == count, "the file ends before the array does: it is truncated");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Accept(const char **c, char mark)
{
  *c += strspn(*c, " ");
  if (**c != mark) return PETSC_FALSE;
  ++*c;
  return PETSC_TRUE;
}

static PetscBool AcceptString(const char **c, char text[FMM_COLUMN_NAME_LENGTH])
{
  const char *end;

  if (!Accept(c, '\'') && !Accept(c, '"')) return PETSC_FALSE;
  end = strchr(*c, (*c)[-1]);
  if (!end) return PETSC_FALSE;
  (void)snprintf(text, FMM_COLUMN_NAME_LENGTH, "%.*s", (int)(end - *c), *c);
  *c = end + 1;
  return PETSC_TRUE;
}

/* A tuple of sizes: how many they are, or -1; and the first two, which are 1 where it has fewer. */
static int AcceptShape(const char **c, double shape[2])
{
  int n = 0;

  shape[0] = shape[1] = 1;
  if (!Accept(c, '(')) return -1;
  for (; !Accept(c, ')'); n++) {
    const size_t digits = strspn(*c, "0123456789");
    double       size;

    if (!FMMTextToNumber(digits, *c, &size)) return -1;
    if (n < 2) shape[n] = size;
    *c += digits;
    (void)Accept(c, 'L');
    (void)Accept(c, ',');
  }
  return n;
}

/* What follows a key of the dictionary. */
static PetscErrorCode FindKey(const FMMPointReader *r, const char key[], const char **value)
{
  PetscFunctionBegin;
  for (const char *c = strstr(r->lines.line, key); c; c = strstr(c + 1, key)) {
    *value = c + strlen(key);
    if ((Accept(value, '\'') || Accept(value, '"')) && Accept(value, ':')) PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s: the header has no %s", r->lines.path, key);
}

/* Adds a field of a type such as <f8 to the rows. */
static PetscErrorCode AddField(FMMPointReader *r, const char name[], const char type[])
{
  FMMNumPyState *npy    = &r->npy;
  const int      k      = r->header.n;
  const char    *code   = type + (*type && strchr("<>|=", *type));
  const int      number = FMMFieldFind(code, "i1 u1 i2 u2 i4 u4 i8 u8 f4 f8");
  const long     count  = *code ? strtol(code + 1, NULL, 10) : 0;

  PetscFunctionBegin;
  Check(r, k < FMM_MAX_FIELDS, "more than %d columns; if each point is a column, save the transpose", FMM_MAX_FIELDS);
  Check(r, count > 0 && count <= FMM_MAX_LINE && *code != 'O',
        "the type %s is not supported; save the array as float64", type);
  npy->is_number[k]  = (PetscBool)(number >= 0 && islower((unsigned char)*code));
  npy->type[k]       = (FMMNumberType)PetscMax(number, 0);
  npy->big_endian[k] = (PetscBool)(*type == '>');
  npy->offset[k]     = npy->row_bytes;
  npy->row_bytes += (size_t)count * (*code == 'U' ? 4 : 1);
  Check(r, npy->is_number[k] || name, "the type %s is not supported; save the array as float64", type);
  FMMHeaderAdd(&r->header, name ? name : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A list of (name, type) or (name, type, shape). */
static PetscErrorCode ReadRecord(FMMPointReader *r, const char *c)
{
  PetscFunctionBegin;
  while (!Accept(&c, ']')) {
    char   name[FMM_COLUMN_NAME_LENGTH], type[FMM_COLUMN_NAME_LENGTH], text[FMM_COLUMN_NAME_LENGTH];
    double shape[2] = {1, 1};

    Check(r, Accept(&c, '(') && AcceptString(&c, name) && Accept(&c, ',') && AcceptString(&c, type),
          "records within records are not supported");
    if (Accept(&c, ','))
      Check(r, AcceptShape(&c, shape) == 1, "the field %s is a matrix, which is not supported", name);
    Check(r, Accept(&c, ')'), "the header is damaged");
    (void)Accept(&c, ',');
    for (int d = 0; d < shape[0]; d++) {
      PetscCall(PetscSNPrintf(text, sizeof(text), "%.28s_%c", name, "xyz"[d % 3]));
      PetscCall(AddField(r, shape[0] == 1 ? name : shape[0] <= 3 ? text : "", type));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDictionary(FMMPointReader *r)
{
  FMMNumPyState *npy = &r->npy;
  const char    *c   = "";
  char           type[FMM_COLUMN_NAME_LENGTH];
  double         shape[2];
  int            ndim;

  PetscFunctionBegin;
  PetscCall(FindKey(r, "shape", &c));
  ndim = AcceptShape(&c, shape);
  PetscCall(FindKey(r, "fortran_order", &c));
  npy->by_columns = (PetscBool)(Accept(&c, 'T') && ndim == 2);
  PetscCall(FindKey(r, "descr", &c));
  if (Accept(&c, '[')) {
    Check(r, ndim == 1, "an array of records must have one dimension");
    PetscCall(ReadRecord(r, c));
    PetscCall(FMMColumnsFromHeader(r));
  } else {
    Check(r, AcceptString(&c, type), "the header is damaged");
    Check(r, ndim == 1 || ndim == 2, "the array must have two dimensions, with a row for each point");
    if (ndim == 1) {
      shape[1] = shape[0];
      shape[0] = 1;
    }
    for (int k = 0; k < shape[1]; k++) PetscCall(AddField(r, NULL, type));
    Check(r, shape[1] <= 3 * r->dim || shape[0] > 3 * r->dim || r->request.n,
          "%.15g columns; if each point is a column, save the transpose, and otherwise " FMM_NAME_THE_COLUMNS,
          shape[1]);
    PetscCall(FMMColumnsFromCount(r, r->header.n, 0));
  }
  Check(r, shape[0] < (double)PETSC_MAX_INT && shape[0] * (double)npy->row_bytes < 0x1p53,
        "the header claims %.15g rows, which is too many", shape[0]);
  npy->nrows = (long)shape[0];
  for (int column = 0; column < FMM_COLUMNS; column++) {
    const int k = r->file.field[column];

    Check(r, k < 0 || npy->is_number[k], "the type of %s is not supported; save it as float64", FMMColumnName(column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Memory grows with what the file holds, not with what it claims. */
static PetscErrorCode ReadAll(FMMPointReader *r)
{
  FMMNumPyState *npy   = &r->npy;
  const size_t   total = (size_t)npy->nrows * npy->row_bytes;

  PetscFunctionBegin;
  while (npy->size < total) {
    const size_t more = PetscMin(total - npy->size, npy->size + FMM_BLOCK_BYTES);

    PetscCall(PetscRealloc(npy->size + more, &npy->data));
    PetscCall(ReadBytes(r, more, npy->data + npy->size));
    npy->size += more;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNumPyOpen(FMMPointReader *r)
{
  char          bytes[MARK_BYTES + 2];
  FMMNumberType length_type;
  double        length;

  PetscFunctionBegin;
  r->npy.is_npy = (PetscBool)(r->lines.nbytes >= MARK_BYTES && !memcmp(r->lines.bytes, MARK, MARK_BYTES));
  if (!r->npy.is_npy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadBytes(r, sizeof(bytes), bytes));
  Check(r, bytes[MARK_BYTES] >= 1 && bytes[MARK_BYTES] <= 3, "version %d of NumPy's format is not supported",
        bytes[MARK_BYTES]);
  length_type = bytes[MARK_BYTES] == 1 ? FMM_UINT16 : FMM_UINT32;
  PetscCall(ReadBytes(r, FMMNumberSize(length_type), bytes));
  length = FMMNumberFromBytes(length_type, PETSC_FALSE, bytes);
  Check(r, length < FMM_MAX_LINE, "the header is longer than %d bytes", FMM_MAX_LINE - 1);
  PetscCall(ReadBytes(r, (size_t)length, r->lines.line));
  /* Names and types reach messages. */
  for (char *c = r->lines.line; c < r->lines.line + (size_t)length; c++) {
    if ((unsigned char)*c < ' ') *c = ' ';
  }
  PetscCall(ReadDictionary(r));
  if (r->npy.by_columns) PetscCall(ReadAll(r));
  else PetscCall(PetscMalloc1(r->npy.row_bytes, &r->npy.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNumPyNext(FMMPointReader *r, double row[], PetscBool *found)
{
  const FMMNumPyState *npy = &r->npy;

  PetscFunctionBegin;
  *found = (PetscBool)(r->nrows < npy->nrows);
  if (!*found) {
    char   byte;
    size_t taken;

    PetscCall(FMMLinesReadBytes(&r->lines, 1, &byte, &taken));
    Check(r, !taken, "more follows the array; keep one in the file");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!npy->by_columns) PetscCall(ReadBytes(r, npy->row_bytes, npy->data));
  for (int c = 0; c < FMM_COLUMNS; c++) {
    const int k = r->file.field[c];

    if (k < 0) continue;
    const size_t place =
      npy->by_columns ? npy->offset[k] * npy->nrows + r->nrows * FMMNumberSize(npy->type[k]) : npy->offset[k];

    row[c] = FMMNumberFromBytes(npy->type[k], npy->big_endian[k], &npy->data[place]);
    Check(r, isfinite(row[c]), "%s in row %ld, counted from 0, is not finite", FMMColumnName(c), r->nrows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
