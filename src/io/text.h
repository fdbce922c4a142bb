/* Text as people save it: its encodings, its lines and its numbers. */
#pragma once
#include "sys/memory.h"

typedef struct {
  int       unit; /* bytes in a code unit: 1 for UTF-8 and 8-bit code pages, 2 for UTF-16, 4 for UTF-32 */
  PetscBool big_endian;
} FMMEncoding;

/* From the byte-order mark, or else from the zeros in the first bytes. */
PETSC_INTERN FMMEncoding FMMEncodingDetect(size_t size, const char bytes[]);

/*
  Converts to UTF-8, with plain blanks, signs and quotes for typeset ones and '?' for control characters. Zeros stay.
  Returns the length of the text, at most 2 * size. Unless `last` is set, the final few bytes, which may hold part of a
  character, are left for the next call: *used counts the others.
*/
PETSC_INTERN size_t FMMTextDecode(FMMEncoding, size_t size, const char bytes[], PetscBool last, size_t *used,
                                  char text[]);

/* The length of the line ending at a place: LF, CRLF or CR; or 0. */
static inline size_t FMMLineEnd(const char text[])
{
  if (text[0] == '\r') return text[1] == '\n' ? 2 : 1;
  return text[0] == '\n';
}

/* Whether the text is one number, with a decimal point or comma and an exponent after E or D, whatever the locale. */
PETSC_INTERN PetscBool FMMTextToNumber(size_t length, const char text[], double *value);

/* Whether a file's name ends in this extension, in any letter case. */
PETSC_INTERN PetscBool FMMHasExtension(const char path[], const char extension[]);

/* The place of a word in a list of words that blanks separate, in any letter case; or -1. */
PETSC_INTERN int FMMFindWord(size_t length, const char word[], const char list[]);
