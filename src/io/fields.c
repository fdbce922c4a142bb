#include "io/fields.h"

static PetscBool IsBlank(char c)
{
  return (PetscBool)(c == ' ' || c == '\t');
}

static PetscBool Ends(char c, char separator)
{
  return (PetscBool)(!c || c == separator || (separator == ' ' && c == '\t'));
}

static PetscBool IsPadding(char c, char separator)
{
  return (PetscBool)(c == ' ' || (c == '\t' && separator != '\t'));
}

/* Where fields can hold text, as in "atom #3" or "#N/A", a comment's # must stand alone. */
static PetscBool StartsComment(const char line[], const char *c, char separator)
{
  if (*c != '#' || c == line || !IsBlank(c[-1])) return PETSC_FALSE;
  return (PetscBool)(separator == ' ' || !c[1] || c[1] == ' ');
}

/* Copies what is between quotes, where two of them stand for one. Returns the place after the closing quote. */
static const char *CopyQuoted(const char *c, char **out)
{
  for (c++; *c; c++) {
    if (c[0] == '"' && c[1] != '"') return c + 1;
    if (c[0] == '"') c++;
    *(*out)++ = *c;
  }
  return c;
}

void FMMFieldsSplit(const char line[], char separator, FMMFields *fields)
{
  const char *c   = line;
  char       *out = fields->buffer;

  fields->n = 0;
  for (int k = 0;; k++) {
    char     *start = out;
    PetscBool quoted;

    while (IsPadding(*c, separator)) c++;
    quoted = (PetscBool)(*c == '"');
    if (quoted) c = CopyQuoted(c, &out);
    while (!Ends(*c, separator) && !StartsComment(line, c, separator)) *out++ = *c++;
    while (out > start && IsBlank(out[-1])) out--;
    *out++ = 0;
    start += strspn(start, " ");
    if (k < FMM_MAX_FIELDS) {
      fields->at[k]     = start;
      fields->quoted[k] = quoted;
    }
    if (*start) fields->n = PetscMin(k, FMM_MAX_FIELDS) + 1;
    if (!*c || *c == '#') return;
    c++;
  }
}
