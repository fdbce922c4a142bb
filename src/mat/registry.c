#include "mat/registry.h"

/* The latest first. One that has been replaced stays, for the Mats that use it. */
static FMMUserKernel *registered;

const FMMUserKernel *FMMUserKernelFind(const char name[])
{
  const FMMUserKernel *user = registered;

  while (user && strcasecmp(user->name, name) != 0) user = user->next;
  return user;
}

PetscErrorCode FMMKernelNames(char names[], size_t size)
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(names, MATFMMLAPLACE ", " MATFMMSTOKES ", " MATFMMYUKAWA ", " MATFMMHELMHOLTZ, size));
  for (const FMMUserKernel *user = registered; user; user = user->next) {
    const size_t length = strlen(names);

    if (user == FMMUserKernelFind(user->name))
      PetscCall(PetscSNPrintf(names + length, size - length, ", %s", user->name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finalize(void)
{
  PetscFunctionBegin;
  while (registered) {
    FMMUserKernel *user = registered;

    registered = user->next;
    PetscCall(PetscFree(user));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Not collective, but every rank of a Mat must register the kernel that it uses. K(s r) = s^degree K(r), unless the
  degree is MAT_FMM_NOT_HOMOGENEOUS. Registering a name again replaces it for the Mats whose kernel is set afterwards.
*/
PetscErrorCode MatFMMRegisterKernel(const char name[], PetscInt target_entries, PetscInt source_entries,
                                    PetscReal degree, MatFMMKernelFn *evaluate, void *ctx)
{
  const MPI_Comm self = PETSC_COMM_SELF;
  FMMUserKernel *user;

  PetscFunctionBegin;
  PetscCheck(name && *name && strlen(name) < sizeof(user->name), self, PETSC_ERR_ARG_WRONG,
             "A kernel's name must have from 1 to %d characters", (int)sizeof(user->name) - 1);
  for (int family = 0; family < FMM_USER; family++)
    PetscCheck(strcasecmp(name, FMMFamilyNames[family]) != 0, self, PETSC_ERR_ARG_WRONG,
               "The kernel \"%s\" is built in, and cannot be replaced", name);
  PetscCheck(
    PetscMin(target_entries, source_entries) >= 1 && PetscMax(target_entries, source_entries) <= FMM_MAX_ENTRIES, self,
    PETSC_ERR_ARG_OUTOFRANGE,
    "A kernel must have from 1 to %d entries at a target and at a source, not %" PetscInt_FMT " and %" PetscInt_FMT,
    FMM_MAX_ENTRIES, target_entries, source_entries);
  PetscCheck(isfinite(degree), self, PETSC_ERR_ARG_OUTOFRANGE,
             "A kernel's degree must be finite, or MAT_FMM_NOT_HOMOGENEOUS");
  PetscCheck(evaluate, self, PETSC_ERR_ARG_NULL, "The kernel \"%s\" needs a function", name);
  PetscCall(PetscFMMInitializePackage());
  if (!registered) PetscCall(PetscRegisterFinalize(Finalize));
  PetscCall(PetscNew(&user));
  *user      = (FMMUserKernel){.target_entries = (int)target_entries,
                               .source_entries = (int)source_entries,
                               .degree         = degree,
                               .evaluate       = evaluate,
                               .ctx            = ctx,
                               .next           = registered};
  registered = user;
  PetscCall(PetscStrncpy(user->name, name, sizeof(user->name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
