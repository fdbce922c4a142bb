/*
  A second exact sum, for the forms that reference.c does not write out. It builds each kernel from the manual's
  formula, as derivatives of radial functions, and takes those by a recurrence.
*/
#pragma once
#include "reference.h"

/* As ReferenceSum(). */
void DerivedSum(Form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at,
                const double in[], double out[]);
