/* The fields of one line. */
#pragma once
#include "io/lines.h"

#define FMM_MAX_FIELDS 256

typedef struct {
  int       n; /* without the empty ones at the end; FMM_MAX_FIELDS + 1 if there are too many */
  char     *at[FMM_MAX_FIELDS];
  PetscBool quoted[FMM_MAX_FIELDS];
  char      buffer[FMM_MAX_LINE];
} FMMFields;

/* Splits at the separator, where ' ' stands for any run of blanks. Quotes, padding and a closing # comment go. */
PETSC_INTERN void FMMFieldsSplit(const char line[], char separator, FMMFields *);

/* Field k, which is empty past the last. */
static inline const char *FMMField(const FMMFields *fields, int k)
{
  return k < PetscMin(fields->n, FMM_MAX_FIELDS) ? fields->at[k] : "";
}

static inline PetscBool FMMFieldToNumber(const char field[], double *value)
{
  return FMMTextToNumber(strlen(field), field, value);
}

/* Whether the field is digits and nothing else. */
static inline PetscBool FMMFieldIsCount(const char field[])
{
  return (PetscBool)(*field && !field[strspn(field, "0123456789")]);
}

/* The place of a field in a list of words that blanks separate, in any letter case; or -1. */
static inline int FMMFieldFind(const char field[], const char list[])
{
  return FMMFindWord(strlen(field), field, list);
}
