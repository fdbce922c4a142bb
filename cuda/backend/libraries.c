#include "libraries.h"
#include <dlfcn.h>

#if !defined(FMM_DRIVER_SONAME)
  #define FMM_DRIVER_SONAME 1
#endif

FMMRoutines FMMToolkit;

/* The system's search comes first, then the toolkit that petscfmm was built with. */
static void *Open(FMMGpu gpu, const char name[], int version)
{
  char  path[PETSC_MAX_PATH_LEN];
  void *library;

  (void)snprintf(path, sizeof(path), "%s/lib%s.so.%d", FMM_TOOLKIT_LIBDIR, name, version);
  library = dlopen(strrchr(path, '/') + 1, RTLD_NOW);
  if (!library) library = dlopen(path, RTLD_NOW);
  if (!library) FMMGpuFail(gpu, PETSC_ERR_LIB, "cannot load %s; add CUDA's libraries to LD_LIBRARY_PATH", dlerror());
  return library;
}

static void *Find(FMMGpu gpu, void *library, const char name[])
{
  void *routine = library ? dlsym(library, name) : NULL;

  if (!routine) FMMGpuFail(gpu, PETSC_ERR_LIB, "CUDA's libraries lack %s()", name);
  return routine;
}

#define FIND(name) FMMToolkit.name = Find(gpu, library, #name);

PetscBool FMMDriverLoad(FMMGpu gpu)
{
  static PetscBool loaded;

  if (loaded) return PETSC_TRUE;
  void *library = Open(gpu, "cuda", FMM_DRIVER_SONAME);

  FMM_EACH_DRIVER(FIND)
  loaded = (PetscBool)!gpu->failure;
  return loaded;
}

static void LoadToolkit(FMMGpu gpu)
{
  static PetscBool loaded;

  if (loaded) return;
  void *library = Open(gpu, "cublas", CUBLAS_VER_MAJOR);

  FMM_EACH_CUBLAS(FIND)
  library = Open(gpu, "cufft", CUFFT_VER_MAJOR);
  FMM_EACH_CUFFT(FIND)
  loaded = (PetscBool)!gpu->failure;
}

PetscErrorCode FMMLibrariesSetUp(FMMGpu gpu)
{
  PetscFunctionBegin;
  if (!gpu->libraries) PetscCall(PetscNew(&gpu->libraries));
  LoadToolkit(gpu);
  if (!gpu->libraries->blas) FMMGpuTryLibrary(gpu, FMMToolkit.cublasCreate_v2(&gpu->libraries->blas));
  FMMGpuTryLibrary(gpu, FMMToolkit.cublasSetStream_v2(gpu->libraries->blas, gpu->streams[FMM_STREAM_FAR]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLibrariesDestroy(FMMGpu gpu)
{
  FMMLibraries *libraries = gpu->libraries;

  PetscFunctionBegin;
  if (!libraries) PetscFunctionReturn(PETSC_SUCCESS);
  if (libraries->blas) FMMGpuNoteStatus(gpu, "cublasDestroy", FMMToolkit.cublasDestroy_v2(libraries->blas));
  for (PetscInt i = 0; i < libraries->transforms.n; i++)
    FMMGpuNoteStatus(gpu, "cufftDestroy", FMMToolkit.cufftDestroy(libraries->transforms.at[i].handle));
  PetscCall(PetscFree(libraries->transforms.at));
  PetscCall(PetscFree(gpu->libraries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFourierPlanGet(FMMGpu gpu, FMMFourierPlan *plan)
{
  int n[3] = {plan->side, plan->side, plan->side};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < gpu->libraries->transforms.n; i++) {
    const FMMFourierPlan *known = &gpu->libraries->transforms.at[i];

    if (known->side != plan->side || known->batch != plan->batch || known->type != plan->type) continue;
    *plan = *known;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMGpuTryLibrary(gpu, FMMToolkit.cufftCreate(&plan->handle));
  if (gpu->failure) PetscFunctionReturn(PETSC_SUCCESS);
  FMMGpuTryLibrary(gpu, FMMToolkit.cufftSetAutoAllocation(plan->handle, 0));
  FMMGpuTryLibrary(gpu, FMMToolkit.cufftMakePlanMany(plan->handle, 3, n, NULL, 1, 0, NULL, 1, 0, plan->type,
                                                     plan->batch, &plan->work_bytes));
  FMMGpuTryLibrary(gpu, FMMToolkit.cufftSetStream(plan->handle, gpu->streams[FMM_STREAM_FAR]));
  if (gpu->failure) (void)FMMToolkit.cufftDestroy(plan->handle);
  else FMMArrayPush(&gpu->libraries->transforms, *plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMFourierTransform(FMMGpu gpu, const FMMFourierPlan *plan, int direction, void *in, void *out, void *work)
{
  const cufftHandle handle = plan->handle;

  if (plan->work_bytes) FMMGpuTryLibrary(gpu, FMMToolkit.cufftSetWorkArea(handle, work));
  if (plan->type == CUFFT_R2C) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecR2C(handle, in, out));
  if (plan->type == CUFFT_C2R) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecC2R(handle, in, out));
  if (plan->type == CUFFT_D2Z) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecD2Z(handle, in, out));
  if (plan->type == CUFFT_Z2D) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecZ2D(handle, in, out));
  if (plan->type == CUFFT_C2C) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecC2C(handle, in, out, direction));
  if (plan->type == CUFFT_Z2Z) FMMGpuTryLibrary(gpu, FMMToolkit.cufftExecZ2Z(handle, in, out, direction));
}
