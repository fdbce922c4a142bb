/* The public functions for a kernel's constants. A Mat keeps the parameters of all kernels, whichever it has. */
#include "mat/matfmm.h"

static PetscErrorCode GetValue(Mat A, const char name[], double **value)
{
  const int i = name ? FMMParameterFind(name) : -1;
  Mat_FMM  *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCheck(i >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "No kernel has a parameter \"%s\"", name ? name : "");
  *value = fmm->settings.physics.values[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetKernelParameter - Sets any parameter of any kernel by its name

  Logically Collective

  Input Parameters:
+ A    - the `MATFMM`
. name - that of the parameter's option, without `-mat_fmm_`
. re   - its value
- im   - its imaginary part; 0 unless it may be complex

  Level: beginner

  Notes:
  It may come before or after `MatFMMSetKernel()`. Assembly checks the value.

.seealso: `MatFMMGetKernelParameter()`, `MatFMMKernelGetParameterName()`
@*/
PetscErrorCode MatFMMSetKernelParameter(Mat A, const char name[], PetscReal re, PetscReal im)
{
  double *value;

  PetscFunctionBegin;
  PetscCall(GetValue(A, name, &value));
  value[0] = re;
  value[1] = im;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetKernelParameter - Gives any parameter of any kernel by its name

  Not Collective

  Input Parameters:
+ A    - the `MATFMM`
- name - that of the parameter's option, without `-mat_fmm_`

  Output Parameters:
+ re - its value; may be NULL
- im - its imaginary part; may be NULL

  Level: beginner

.seealso: `MatFMMSetKernelParameter()`
@*/
PetscErrorCode MatFMMGetKernelParameter(Mat A, const char name[], PetscReal *re, PetscReal *im)
{
  double *value;

  PetscFunctionBegin;
  PetscCall(GetValue(A, name, &value));
  if (re) *re = value[0];
  if (im) *im = value[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetWavenumber - Sets the k in exp(i k R)

  Logically Collective

  Input Parameters:
+ A  - the `MATFMM`
. re - its real part
- im - its imaginary part: waves decay if it is positive

  Options Database Key:
. -mat_fmm_wavenumber re[,im] - the wavenumber; 1 by default

  Level: beginner

.seealso: `MatFMMGetWavenumber()`, `MatFMMSetKernel()`
@*/
PetscErrorCode MatFMMSetWavenumber(Mat A, PetscReal re, PetscReal im)
{
  return MatFMMSetKernelParameter(A, "wavenumber", re, im);
}

/*@
  MatFMMGetWavenumber - Gives the k in exp(i k R)

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameters:
+ re - its real part; may be NULL
- im - its imaginary part; may be NULL

  Level: beginner

.seealso: `MatFMMSetWavenumber()`
@*/
PetscErrorCode MatFMMGetWavenumber(Mat A, PetscReal *re, PetscReal *im)
{
  return MatFMMGetKernelParameter(A, "wavenumber", re, im);
}

/*@
  MatFMMSetScreening - Sets the lambda in exp(-lambda R)

  Logically Collective

  Input Parameters:
+ A         - the `MATFMM`
- screening - a number that is not negative

  Options Database Key:
. -mat_fmm_screening value - the screening; 1 by default

  Level: beginner

.seealso: `MatFMMGetScreening()`, `MatFMMSetKernel()`
@*/
PetscErrorCode MatFMMSetScreening(Mat A, PetscReal screening)
{
  return MatFMMSetKernelParameter(A, "screening", screening, 0);
}

/*@
  MatFMMGetScreening - Gives the lambda in exp(-lambda R)

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. screening - its value

  Level: beginner

.seealso: `MatFMMSetScreening()`
@*/
PetscErrorCode MatFMMGetScreening(Mat A, PetscReal *screening)
{
  PetscFunctionBegin;
  PetscAssertPointer(screening, 2);
  PetscCall(MatFMMGetKernelParameter(A, "screening", screening, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetViscosity - Sets the fluid's viscosity

  Logically Collective

  Input Parameters:
+ A         - the `MATFMM`
- viscosity - a number that is positive

  Options Database Key:
. -mat_fmm_viscosity value - the viscosity; 1 by default

  Level: beginner

.seealso: `MatFMMGetViscosity()`, `MatFMMSetKernel()`
@*/
PetscErrorCode MatFMMSetViscosity(Mat A, PetscReal viscosity)
{
  return MatFMMSetKernelParameter(A, "viscosity", viscosity, 0);
}

/*@
  MatFMMGetViscosity - Gives the fluid's viscosity

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. viscosity - its value

  Level: beginner

.seealso: `MatFMMSetViscosity()`
@*/
PetscErrorCode MatFMMGetViscosity(Mat A, PetscReal *viscosity)
{
  PetscFunctionBegin;
  PetscAssertPointer(viscosity, 2);
  PetscCall(MatFMMGetKernelParameter(A, "viscosity", viscosity, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetCombination - Makes a combined source a times the single layer plus b times the double layer

  Logically Collective

  Input Parameters:
+ A - the `MATFMM`
. a - the single layer's coefficient
- b - the double layer's coefficient

  Options Database Key:
. -mat_fmm_combination a,b - the coefficients; 1,1 by default

  Level: intermediate

  Notes:
  They may be complex only if the kernel is.

.seealso: `MatFMMGetCombination()`, `MatFMMSetComplexCombination()`, `MatFMMSetSourceType()`
@*/
PetscErrorCode MatFMMSetCombination(Mat A, PetscScalar a, PetscScalar b)
{
  return MatFMMSetComplexCombination(A, (PetscReal[]){PetscRealPart(a), PetscImaginaryPart(a)},
                                     (PetscReal[]){PetscRealPart(b), PetscImaginaryPart(b)});
}

/*@
  MatFMMGetCombination - Gives the coefficients of a combined source

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameters:
+ a - the single layer's; may be NULL
- b - the double layer's; may be NULL

  Level: intermediate

  Notes:
  Real scalars get the real parts.

.seealso: `MatFMMSetCombination()`, `MatFMMGetComplexCombination()`
@*/
PetscErrorCode MatFMMGetCombination(Mat A, PetscScalar *a, PetscScalar *b)
{
  PetscReal parts[2][2];

  PetscFunctionBegin;
  PetscCall(MatFMMGetComplexCombination(A, parts[0], parts[1]));
  if (a) PetscCall(PetscMemcpy(a, parts[0], sizeof(*a)));
  if (b) PetscCall(PetscMemcpy(b, parts[1], sizeof(*b)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetComplexCombination - Sets a combined source's coefficients as (re, im), whatever PETSc's scalars are

  Logically Collective

  Input Parameters:
+ A - the `MATFMM`
. a - the single layer's coefficient
- b - the double layer's coefficient

  Options Database Key:
. -mat_fmm_combination re,im,re,im - the coefficients

  Level: intermediate

.seealso: `MatFMMGetComplexCombination()`, `MatFMMSetCombination()`
@*/
PetscErrorCode MatFMMSetComplexCombination(Mat A, const PetscReal a[2], const PetscReal b[2])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(a, 2);
  PetscAssertPointer(b, 3);
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(PetscArraycpy(fmm->settings.physics.a, a, 2));
  PetscCall(PetscArraycpy(fmm->settings.physics.b, b, 2));
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetComplexCombination - Gives a combined source's coefficients as (re, im)

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameters:
+ a - the single layer's; may be NULL
- b - the double layer's; may be NULL

  Level: intermediate

.seealso: `MatFMMSetComplexCombination()`
@*/
PetscErrorCode MatFMMGetComplexCombination(Mat A, PetscReal a[2], PetscReal b[2])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (a) PetscCall(PetscArraycpy(a, fmm->settings.physics.a, 2));
  if (b) PetscCall(PetscArraycpy(b, fmm->settings.physics.b, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}
