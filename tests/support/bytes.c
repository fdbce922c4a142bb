#include "bytes.h"
#include <unistd.h>

void BytesAdd(Bytes *bytes, size_t size, const void *data)
{
  if (size > sizeof(bytes->at) - bytes->size) abort();
  memcpy(&bytes->at[bytes->size], data, size);
  bytes->size += size;
}

void BytesPrintf(Bytes *bytes, const char format[], ...)
{
  char    text[sizeof(bytes->at)];
  va_list args;

  va_start(args, format);
  (void)vsnprintf(text, sizeof(text), format, args);
  va_end(args);
  BytesAdd(bytes, strlen(text), text);
}

void BytesAddNumber(Bytes *bytes, const char type[], double value)
{
  const int size = type[2] - '0';
  union {
    double   real;
    uint64_t bits;
  } wide = {value};
  const union {
    float    real;
    uint32_t bits;
  } narrow = {(float)value};

  if (type[1] != 'f') wide.bits = (uint64_t)(int64_t)value;
  else if (size == 4) wide.bits = narrow.bits;
  for (int k = 0; k < size; k++) {
    const unsigned char byte = (unsigned char)(wide.bits >> 8 * (type[0] == '<' ? k : size - 1 - k));

    BytesAdd(bytes, 1, &byte);
  }
}

PetscErrorCode BytesSave(const Bytes *bytes, const char ending[], const char **path)
{
  static char name[PETSC_MAX_PATH_LEN];
  const char *folder = getenv("TMPDIR");
  FILE       *file;
  size_t      written;

  PetscFunctionBeginUser;
  if (*name) (void)remove(name);
  if (!bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s/%ld.%s", folder ? folder : "/tmp", (long)getpid(), ending));
  file = fopen(name, "wb");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s", name);
  written = fwrite(bytes->at, 1, bytes->size, file);
  PetscCheck(!fclose(file) && written == bytes->size, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s", name);
  *path = name;
  PetscFunctionReturn(PETSC_SUCCESS);
}
