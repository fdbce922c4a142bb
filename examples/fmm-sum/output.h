/* Writes values at points as CSV or VTU. */
#pragma once
#include <petscfmm.h>

typedef struct {
  const char      *name;  /* components add x, y, z to it; "" for the coordinates, which come first */
  PetscInt         width; /* components: 1, the dimension or its square */
  const PetscReal *values;
  PetscBool        pairs; /* each component is (re, im), which add _re and _im to its name */
} Quantity;

/* Refuses a name whose ending tells no format. */
PetscErrorCode OutputCheckName(const char path[]);
/* Collective. The file appears, or replaces an older one, only once it is whole. */
PetscErrorCode OutputWrite(const char path[], PetscInt npoints, int nquantities, const Quantity[]);
