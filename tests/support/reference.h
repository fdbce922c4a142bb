/*
  The exact sum, written from the manual's formulas and sharing nothing with the library. It takes a complex value as
  (re, im).
*/
#pragma once
#include <petscfmm.h>

typedef enum {
  KERNEL_LAPLACE,
  KERNEL_STOKES,
  KERNEL_YUKAWA,
  KERNEL_HELMHOLTZ,
  KERNEL_ELASTICITY,
  KERNEL_BIOT_SAVART,
  KERNEL_MAXWELL
} KernelKind;

typedef struct {
  KernelKind       kernel;
  int              dim;
  MatFMMSourceType source;
  MatFMMTargetType target;
  PetscReal        viscosity, screening, wavenumber[2];
  PetscReal        a[2], b[2]; /* weigh the layers of a combined source */
  PetscReal        shear_modulus, poisson_ratio;
} Form;

extern const MatFMMKernel KernelNames[];

/* In three dimensions, with the library's default parameters. */
Form FormMake(KernelKind, MatFMMSourceType, MatFMMTargetType);
/* Every source and target type of Laplace and Stokes, in turn, with parameters other than 1. */
#define FORM_COUNT 21
Form FormNumbered(int k);
Form FormInPlane(Form);
/* The same for the scalar kernels. */
#define WAVE_FORM_COUNT 9
Form FormYukawa(int k, PetscReal screening);
Form FormHelmholtz(int k, PetscReal re, PetscReal im);
/* Valid until the next call. */
const char *FormName(Form);
PetscBool   FormsAreSame(Form, Form);
PetscBool   FormIsComplex(Form);
/* Of a value, each real or complex. */
int FormComponents(Form);
/* In reals, of which no form has more than this. */
#define FORM_ENTRIES 24
int FormSourceWidth(Form);
int FormTargetWidth(Form);

/*
  K(x, y) by rows, for r = x - y, the source's normal n and the target's m. It is zero at r = 0. The plane ignores their
  z.
*/
void ReferenceKernel(Form, const double r[3], const double n[3], const double m[3], double K[27]);

/* Three entries a point, in the plane too. */
typedef struct {
  PetscInt   n;
  PetscReal *x, *normals, *weights; /* weights may be NULL */
} Points;

/*
  The rows of one target in the real matrix times in or, if transposed, those of one source in its transpose times in.
*/
void ReferenceSum(Form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at,
                  const double in[], double out[FORM_ENTRIES]);
