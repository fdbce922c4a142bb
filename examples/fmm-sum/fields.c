#include "fields.h"
#include <ctype.h>

#define DIGITS "0123456789"

static int Ends(char c, char separator)
{
  return !c || c == separator || (separator == ' ' && c == '\t');
}

static int IsPadding(char c, char separator)
{
  return c == ' ' || (c == '\t' && separator != '\t');
}

/* Where fields can hold text, as in "atom #3" or "#N/A", a comment's # must stand alone. */
static int StartsComment(const char *c, char separator)
{
  return *c == '#' && isblank(c[-1]) && (separator == ' ' || !c[1] || c[1] == ' ');
}

void FieldsSplit(const char line[], char separator, Fields *fields)
{
  const char *c   = line;
  char       *out = fields->buffer;

  fields->n = 0;
  for (int k = 0;; k++, c++) {
    char *start = out;

    while (IsPadding(*c, separator)) c++;
    if (*c == '"') {
      for (c++; *c && (*c != '"' || *++c == '"'); c++) *out++ = *c;
    }
    for (; !Ends(*c, separator) && !(c > line && StartsComment(c, separator)); c++) *out++ = *c;
    while (out > start && isblank(out[-1])) out--;
    *out++ = 0;
    start += strspn(start, " ");
    if (k < MAX_FIELDS) fields->field[k] = start;
    if (*start) fields->n = PetscMin(k, MAX_FIELDS) + 1;
    if (!*c || *c == '#') return;
  }
}

PetscBool FieldNumber(const char field[], double *value)
{
  char   text[128], *end;
  size_t n = 0;

  for (; field[n]; n++) {
    if (n == sizeof(text) - 1 || field[n] == 'x' || field[n] == 'X') return PETSC_FALSE;
    text[n] = field[n] == ',' ? '.' : (field[n] == 'D' || field[n] == 'd' ? 'e' : field[n]);
  }
  text[n] = 0;
  *value  = strtod(text, &end);
  return n && !*end ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool FieldMayGroup(const char field[])
{
  const char  *c    = field + strspn(field, "+-");
  const size_t lead = strspn(c, DIGITS);

  return lead >= 1 && lead <= 3 && *c != '0' && c[lead] == ',' && strspn(c + lead + 1, DIGITS) == 3 && !c[lead + 4]
           ? PETSC_TRUE
           : PETSC_FALSE;
}
