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
    /* A # after a blank starts a comment; one in a name or a spreadsheet's #N/A does not. */
    for (; !Ends(*c, separator) && !(*c == '#' && c > line && isblank(c[-1]) && c[-1] != (separator == '\t' ? '\t' : 0)); c++) *out++ = *c;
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

  return lead >= 1 && lead <= 3 && *c != '0' && c[lead] == ',' && strspn(c + lead + 1, DIGITS) == 3 && !c[lead + 4] ? PETSC_TRUE : PETSC_FALSE;
}
