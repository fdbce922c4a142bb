/* The fields of one line, and the numbers in them. */
#pragma once
#include "text.h"

#define MAX_FIELDS 256

typedef struct {
  int   n; /* without the empty ones at the end; MAX_FIELDS + 1 if there are too many */
  char *field[MAX_FIELDS];
  char  buffer[MAX_LINE];
} Fields;

/* Splits at the separator, where ' ' stands for any run of blanks. Quotes, padding and a closing # comment go. */
void FieldsSplit(const char line[], char separator, Fields *);

/* Whether the whole field is a number, with a decimal point or comma and an exponent after E or D. */
PetscBool FieldNumber(const char field[], double *value);
/* Whether the field's comma could be a thousands separator, as in 1,234. */
PetscBool FieldMayGroup(const char field[]);
