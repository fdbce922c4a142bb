/* Files that a test makes: bytes in memory, and a scratch file of them. */
#pragma once
#include <petscfmm.h>

typedef struct {
  size_t size;
  char   at[1 << 15];
} Bytes;

void BytesAdd(Bytes *, size_t size, const void *);
void BytesPrintf(Bytes *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* A binary number. Its type is as in NumPy: "<u2", ">i4", "<f8". */
void BytesAddNumber(Bytes *, const char type[], double value);

/* Writes a file of the calling process, whose name ends as given, and removes the one before it. NULL only removes. */
PetscErrorCode BytesSave(const Bytes *, const char ending[], const char **path);
