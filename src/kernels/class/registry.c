#include <assert.h>
#include "kernels/class/registry.h"
#include "sys/memory.h"

#define FMM_CLASS(name, dim) PETSC_INTERN FMMKernelClass FMM_CLASS_SYMBOL(FMMKernelClassMake, name, dim)(int index);
#include "kernels/list.h"
#undef FMM_CLASS

static FMMKernelClass (*const makers[])(int) = {
#define FMM_CLASS(name, dim) FMM_CLASS_SYMBOL(FMMKernelClassMake, name, dim),
#include "kernels/list.h"
#undef FMM_CLASS
};

enum {
  NUM_BUILT_IN = PETSC_STATIC_ARRAY_LENGTH(makers)
};

static FMMKernelClass      built_in[NUM_BUILT_IN];
static const FMMParameter *parameters[FMM_MAX_PARAMETERS + 1];
/* One that has been replaced stays, for the Mats that use it. */
static FMMArray(FMMKernelClass *) registered;

/* As the library is loaded, so that no caller has to come first. */
static __attribute__((constructor)) void MakeClasses(void)
{
  int n = 0;

  for (int i = 0; i < NUM_BUILT_IN; i++) {
    built_in[i] = makers[i](i);
    for (const FMMParameter *p = built_in[i].parameters; p->name; p++) {
      if (FMMParameterFind(p->name) >= 0) continue;
      assert(n < FMM_MAX_PARAMETERS);
      parameters[n++] = p;
    }
  }
}

const FMMKernelClass *FMMKernelClassFindBuiltIn(const char name[], int dim)
{
  for (const FMMKernelClass *cls = built_in; cls < built_in + NUM_BUILT_IN; cls++)
    if (!strcasecmp(cls->name, name) && (dim == FMM_ANY_DIM || cls->dim == dim)) return cls;
  return NULL;
}

const FMMKernelClass *FMMKernelClassFindRegistered(const char name[])
{
  for (PetscInt i = registered.n - 1; i >= 0; i--)
    if (!strcasecmp(registered.at[i]->name, name)) return registered.at[i];
  return NULL;
}

const FMMKernelClass *FMMKernelClassFind(const char name[], int dim)
{
  const FMMKernelClass *cls = FMMKernelClassFindRegistered(name);

  if (!cls) return FMMKernelClassFindBuiltIn(name, dim);
  return dim == FMM_ANY_DIM || cls->dim == dim ? cls : NULL;
}

const FMMKernelClass *FMMKernelClassAt(int i)
{
  for (PetscInt k = 0; k < NUM_BUILT_IN + registered.n; k++) {
    const FMMKernelClass *cls = k < NUM_BUILT_IN ? &built_in[k] : registered.at[registered.n - 1 - (k - NUM_BUILT_IN)];

    if (cls != FMMKernelClassFind(cls->name, FMM_ANY_DIM)) continue;
    if (i == 0) return cls;
    i--;
  }
  return NULL;
}

PetscBool FMMKernelNameIsReserved(const char name[])
{
  static const char *const reserved[] = {MATFMMLAPLACE, MATFMMSTOKES, MATFMMYUKAWA, MATFMMHELMHOLTZ};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reserved); i++)
    if (!strcasecmp(name, reserved[i])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode FMMKernelNames(PetscBool (*wanted)(const FMMKernelClass *, int), int argument, char names[], size_t size)
{
  PetscFunctionBegin;
  names[0] = 0;
  for (int i = 0; FMMKernelClassAt(i); i++) {
    const FMMKernelClass *cls    = FMMKernelClassAt(i);
    const size_t          length = strlen(names);

    if (wanted && !wanted(cls, argument)) continue;
    PetscCall(PetscSNPrintf(names + length, size - length, "%s%s", length ? ", " : "", cls->name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKernelCheckName(const char name[])
{
  char names[FMM_KERNEL_NAMES];

  PetscFunctionBegin;
  if (FMMKernelClassFind(name, FMM_ANY_DIM)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMKernelNames(NULL, 0, names, sizeof(names)));
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown kernel \"%s\"; the known kernels are %s", name, names);
}

const FMMParameter *FMMParameterAt(int i)
{
  return parameters[i];
}

int FMMParameterFind(const char name[])
{
  for (int i = 0; parameters[i]; i++)
    if (!strcasecmp(parameters[i]->name, name)) return i;
  return -1;
}

static PetscErrorCode Finalize(void)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < registered.n; i++) PetscCall(PetscFree(registered.at[i]));
  PetscCall(PetscFree(registered.at));
  registered.n = registered.capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKernelClassRegister(FMMKernelClass *cls)
{
  PetscFunctionBegin;
  if (!registered.n) PetscCall(PetscRegisterFinalize(Finalize));
  FMMArrayPush(&registered, cls);
  PetscFunctionReturn(PETSC_SUCCESS);
}
