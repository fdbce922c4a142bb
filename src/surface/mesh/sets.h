/* Disjoint sets, by union-find with path halving. A set is named by its lowest member. */
#pragma once
#include "sys/sys.h"

static inline void FMMSetsStart(PetscInt n, PetscInt parent[])
{
  for (PetscInt i = 0; i < n; i++) parent[i] = i;
}

static inline PetscInt FMMSetsFind(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* Returns whether they were apart. */
static inline PetscBool FMMSetsUnite(PetscInt parent[], PetscInt i, PetscInt j)
{
  i                      = FMMSetsFind(parent, i);
  j                      = FMMSetsFind(parent, j);
  parent[PetscMax(i, j)] = PetscMin(i, j);
  return (PetscBool)(i != j);
}
