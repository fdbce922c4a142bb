/*
  Named groups of faces: Gmsh's physical groups, STL's solids, OBJ's objects and groups, VTK's regions.
  A face may be in several. It carries one number, its part, which stands for that set of groups; part 0 is in none.
*/
#pragma once
#include "sys/memory.h"
#include <petsc/private/hashmapij.h>

#define FMM_GROUP_NAME_LENGTH 256

typedef struct {
  char      name[FMM_GROUP_NAME_LENGTH]; /* its number, unless the file names it */
  PetscBool named;
  PetscInt  number; /* in the file; -1 in formats that have only names */
  PetscInt  dim;    /* 2 for a group of faces; 3 for one of volume elements, whose sides are its faces */
} FMMGroup;

/* The groups of the part `rest`, and one more. */
typedef struct {
  PetscInt group, rest;
} FMMPart;

/* Zero it to start. Groups are in the order in which the file brings them up, and may have no faces. */
typedef struct {
  FMMArray(FMMGroup) list;
  FMMArray(FMMPart) parts; /* part p is at p - 1 */
  PetscHMapIJ index;       /* serves only to add groups and parts */
} FMMGroups;

PETSC_INTERN PetscErrorCode FMMGroupsReset(FMMGroups *);
/* Each finds a group, or adds it. */
PETSC_INTERN PetscErrorCode FMMGroupsAddNumbered(FMMGroups *, PetscInt dim, PetscInt number, PetscInt *group);
PETSC_INTERN PetscErrorCode FMMGroupsAddNamed(FMMGroups *, const char name[], PetscInt *group);
/* Each replaces *part by one that is also in this group, or in all those of the other part. */
PETSC_INTERN PetscErrorCode FMMPartAddGroup(FMMGroups *, PetscInt group, PetscInt *part);
PETSC_INTERN PetscErrorCode FMMPartAddPart(FMMGroups *, PetscInt other, PetscInt *part);
PETSC_INTERN PetscBool      FMMPartIsInGroup(const FMMGroups *, PetscInt part, PetscInt group);
