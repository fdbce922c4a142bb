/* One hash table finds all: a part under (rest, group), a group under (-dim, number) or (BY_NAME, its name's hash). */
#include "io/mesh/groups.h"

#define BY_NAME (-1)

PetscErrorCode FMMGroupsReset(FMMGroups *groups)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(groups->list.at));
  PetscCall(PetscFree(groups->parts.at));
  PetscCall(PetscHMapIJDestroy(&groups->index));
  PetscCall(PetscMemzero(groups, sizeof(*groups)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The value under a key, which becomes `fresh` if there is none. */
static PetscErrorCode FindOrEnter(FMMGroups *groups, PetscHashIJKey key, PetscInt fresh, PetscInt *value)
{
  PetscFunctionBegin;
  *value = -1;
  if (groups->index) PetscCall(PetscHMapIJGet(groups->index, key, value));
  else PetscCall(PetscHMapIJCreate(&groups->index));
  if (*value >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapIJSet(groups->index, key, fresh));
  *value = fresh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGroupsAddNumbered(FMMGroups *groups, PetscInt dim, PetscInt number, PetscInt *group)
{
  PetscFunctionBegin;
  PetscCall(FindOrEnter(groups, (PetscHashIJKey){-dim, number}, groups->list.n, group));
  if (*group < groups->list.n) PetscFunctionReturn(PETSC_SUCCESS);
  FMMArrayPush(&groups->list, (FMMGroup){.number = number, .dim = dim});
  PetscCall(PetscSNPrintf(groups->list.at[*group].name, FMM_GROUP_NAME_LENGTH, "%" PetscInt_FMT, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGroupsAddNamed(FMMGroups *groups, const char name[], PetscInt *group)
{
  FMMGroup       fresh = {.named = PETSC_TRUE, .number = -1, .dim = 2};
  PetscHashIJKey key   = {BY_NAME, 0};

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(fresh.name, name, sizeof(fresh.name)));
  for (const char *c = fresh.name; *c; c++) key.j = (31 * key.j + (unsigned char)*c) % (1 << 24);
  /* Names with one hash take the keys after it. */
  do {
    PetscCall(FindOrEnter(groups, key, groups->list.n, group));
    if (*group == groups->list.n) FMMArrayPush(&groups->list, fresh);
    key.j++;
  } while (strcmp(groups->list.at[*group].name, fresh.name) != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FMMPartIsInGroup(const FMMGroups *groups, PetscInt part, PetscInt group)
{
  while (part && groups->parts.at[part - 1].group != group) part = groups->parts.at[part - 1].rest;
  return (PetscBool)(part != 0);
}

PetscErrorCode FMMPartAddGroup(FMMGroups *groups, PetscInt group, PetscInt *part)
{
  const PetscInt rest = *part;

  PetscFunctionBegin;
  if (FMMPartIsInGroup(groups, rest, group)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindOrEnter(groups, (PetscHashIJKey){rest, group}, groups->parts.n + 1, part));
  if (*part > groups->parts.n) FMMArrayPush(&groups->parts, (FMMPart){group, rest});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPartAddPart(FMMGroups *groups, PetscInt other, PetscInt *part)
{
  PetscFunctionBegin;
  for (; other; other = groups->parts.at[other - 1].rest) {
    PetscCall(FMMPartAddGroup(groups, groups->parts.at[other - 1].group, part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
