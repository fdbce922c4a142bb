#include "farfield/cache.h"

typedef struct FMMCacheEntry {
  FMMCacheKey           key;
  void                 *object;
  PetscInt              references;
  PetscBool             permanent;
  struct FMMCacheEntry *next;
} Entry;

static Entry *entries;
static int    holds;

static PetscErrorCode Take(Entry *entry, FMMReferences *references)
{
  PetscFunctionBegin;
  if (entry->permanent) PetscFunctionReturn(PETSC_SUCCESS);
  FMMArrayPush(references, entry);
  entry->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCacheFind(FMMCacheKey key, FMMReferences *references, void *object)
{
  Entry *entry = entries;

  PetscFunctionBegin;
  while (entry && (entry->key.destroy != key.destroy || memcmp(entry->key.words, key.words, sizeof(key.words)) != 0))
    entry = entry->next;
  *(void **)object = entry ? entry->object : NULL;
  if (entry) PetscCall(Take(entry, references));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCacheAdd(FMMCacheKey key, PetscBool permanent, FMMReferences *references, void *object)
{
  Entry *entry;

  PetscFunctionBegin;
  PetscCall(PetscNew(&entry));
  *entry  = (Entry){.key = key, .object = object, .permanent = permanent, .next = entries};
  entries = entry;
  PetscCall(Take(entry, references));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeUnused(PetscBool permanent_too)
{
  PetscFunctionBegin;
  for (Entry **link = &entries; *link;) {
    Entry *entry = *link;

    if (entry->references || (entry->permanent && !permanent_too)) {
      link = &entry->next;
      continue;
    }
    *link = entry->next;
    PetscCall(entry->key.destroy(entry->object));
    PetscCall(PetscFree(entry));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReferencesRelease(FMMReferences *references)
{
  PetscFunctionBegin;
  FMMCacheHold();
  for (PetscInt i = 0; i < references->n; i++) references->at[i]->references--;
  PetscCall(PetscFree(references->at));
  *references = (FMMReferences){0};
  PetscCall(FMMCacheUnhold());
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMCacheHold(void)
{
  holds++;
}

PetscErrorCode FMMCacheUnhold(void)
{
  return --holds ? PETSC_SUCCESS : FreeUnused(PETSC_FALSE);
}

PetscErrorCode FMMCacheFinalize(void)
{
  return FreeUnused(PETSC_TRUE);
}
