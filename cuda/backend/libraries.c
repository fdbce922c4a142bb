#include "libraries.h"
#include <dlfcn.h>

FMMRoutines FMMToolkit;

/* The version is that of the headers. The system's search comes first, then the toolkit that the library was built
 * with. */
static void *Open(FMMDevice device, const char name[], int version)
{
  char  path[PETSC_MAX_PATH_LEN];
  void *library;

  (void)snprintf(path, sizeof(path), "%s/lib%s.so.%d", FMM_TOOLKIT_LIBDIR, name, version);
  library = dlopen(strrchr(path, '/') + 1, RTLD_NOW);
  if (!library) library = dlopen(path, RTLD_NOW);
  if (!library)
    FMMDeviceFail(device, PETSC_ERR_LIB, "cannot load %s; add the CUDA toolkit's libraries to LD_LIBRARY_PATH",
                  dlerror());
  return library;
}

static void *Find(FMMDevice device, void *library, const char name[])
{
  void *routine = library ? dlsym(library, name) : NULL;

  if (!routine) FMMDeviceFail(device, PETSC_ERR_LIB, "the CUDA toolkit lacks %s()", name);
  return routine;
}

void FMMToolkitLoad(FMMDevice device)
{
  static PetscBool loaded;

  if (loaded || device->failure) return;
  void *library = Open(device, "cublas", CUBLAS_VER_MAJOR);

#define FIND(name) FMMToolkit.name = Find(device, library, #name);
  FMM_EACH_CUBLAS(FIND)
  library = Open(device, "cufft", CUFFT_VER_MAJOR);
  FMM_EACH_CUFFT(FIND)
  loaded = (PetscBool)!device->failure;
}
