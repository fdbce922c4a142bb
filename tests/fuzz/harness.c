/* libFuzzer's entry points: each input becomes a file in a folder of its own. */
#include "harness.h"
#include <sanitizer/lsan_interface.h>
#include <unistd.h>

/* A format of two files gets the input up to this byte as its first, and the rest as its second. */
#define DIVIDER '\f'

static char folder[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN], partner[PETSC_MAX_PATH_LEN];

static void Finish(void)
{
  (void)unlink(path);
  (void)unlink(partner);
  (void)rmdir(folder);
}

static void Write(const char name[], const uint8_t data[], size_t size)
{
  FILE *file = fopen(name, "wb");

  if (!file || fwrite(data, 1, size, file) != size || fclose(file)) abort();
}

int LLVMFuzzerInitialize(PETSC_UNUSED int *argc, PETSC_UNUSED char ***argv)
{
  const char *extension = getenv("FUZZ_EXTENSION"), *tmp = getenv("TMPDIR");

  /* What MPI keeps from its start is not ours to free. */
  __lsan_disable();
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
  PetscCallAbort(PETSC_COMM_SELF, PetscInitializeNoArguments());
  PetscCallAbort(PETSC_COMM_SELF, PetscFMMInitializePackage());
  PetscCallAbort(PETSC_COMM_SELF, PetscSNPrintf(folder, sizeof(folder), "%s/fuzz-XXXXXX", tmp ? tmp : "/tmp"));
  if (!extension || !mkdtemp(folder) || atexit(Finish)) abort();
  PetscCallAbort(PETSC_COMM_SELF, PetscSNPrintf(path, sizeof(path), "%s/input.%s", folder, extension));
  if (!strcmp(extension, "vert"))
    PetscCallAbort(PETSC_COMM_SELF, PetscSNPrintf(partner, sizeof(partner), "%s/input.face", folder));
  PetscCallAbort(PETSC_COMM_SELF, PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  __lsan_enable();
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t data[], size_t size)
{
  const uint8_t *divider = *partner ? memchr(data, DIVIDER, size) : NULL;
  const size_t   first   = divider ? (size_t)(divider - data) : size;

  Write(path, data, first);
  if (*partner) Write(partner, data + first, size - first);
  (void)FuzzRead(path);
  return 0;
}
