/* The exact sum, written from the manual's formulas and sharing nothing with the library. */
#pragma once
#include <petscfmm.h>

typedef struct {
  PetscBool        stokes;
  MatFMMSourceType source;
  MatFMMTargetType target;
  PetscReal        viscosity, a, b; /* a and b weigh the layers of a combined source */
} Form;

/* With the library's default viscosity and combination. */
Form FormMake(PetscBool stokes, MatFMMSourceType, MatFMMTargetType);
/* Every kernel, source and target type, in turn, with parameters other than 1. */
#define FORM_COUNT 21
Form FormNumbered(int k);
/* Valid until the next call. */
const char *FormName(Form);
int         FormSourceWidth(Form);
int         FormTargetWidth(Form);

/* K(x, y) by rows, for r = x - y, the source's normal n and the target's m. It is zero at r = 0. */
void ReferenceKernel(Form, const double r[3], const double n[3], const double m[3], double K[27]);

typedef struct {
  PetscInt   n;
  PetscReal *x, *normals, *weights; /* weights may be NULL */
} Points;

/* The rows of one target in the matrix times in or, if transposed, those of one source in its transpose times in. */
void ReferenceSum(Form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at, const double in[], double out[9]);
