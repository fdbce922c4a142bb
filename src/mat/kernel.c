/* The public functions that choose a kernel and its source and target types, and that tell which kernels there are. */
#include "kernels/class/user.h"
#include "mat/matfmm.h"

/*@
  MatFMMSetKernel - Chooses the function that is summed

  Collective

  Input Parameters:
+ A      - the `MATFMM`
- kernel - the name of a built-in or a registered kernel, in any case of letters

  Options Database Key:
. -mat_fmm_kernel name - the kernel; `-help` lists them

  Level: beginner

  Notes:
  The block sizes follow the kernel. An unknown name is refused at assembly.

.seealso: `MatFMMGetKernel()`, `MatFMMSetKernelParameter()`, `MatFMMRegisterKernel()`, `MatFMMKernelGetName()`
@*/
PetscErrorCode MatFMMSetKernel(Mat A, MatFMMKernel kernel)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMSettingsSetKernel(&fmm->settings, kernel ? kernel : ""));
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetKernel - Gives the kernel's name

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. kernel - the name, spelled as it was built in or registered if it is known

  Level: beginner

.seealso: `MatFMMSetKernel()`
@*/
PetscErrorCode MatFMMGetKernel(Mat A, MatFMMKernel *kernel)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(kernel, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *kernel = fmm->settings.kernel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetSourceType - Chooses what sits at each source

  Collective

  Input Parameters:
+ A      - the `MATFMM`
- source - the source type

  Options Database Key:
. -mat_fmm_source type - the source type; single by default

  Level: beginner

  Notes:
  The double and the combined layer need normals at the sources.

.seealso: `MatFMMGetSourceType()`, `MatFMMSetNormals()`, `MatFMMSetCombination()`, `MatFMMSetTargetType()`
@*/
PetscErrorCode MatFMMSetSourceType(Mat A, MatFMMSourceType source)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.source = source;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetSourceType - Gives what sits at each source

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. source - the source type

  Level: beginner

.seealso: `MatFMMSetSourceType()`
@*/
PetscErrorCode MatFMMGetSourceType(Mat A, MatFMMSourceType *source)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *source = fmm->settings.source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetTargetType - Chooses what is measured at each target

  Collective

  Input Parameters:
+ A      - the `MATFMM`
- target - the target type

  Options Database Key:
. -mat_fmm_target type - the target type; value by default

  Level: beginner

  Notes:
  The rows' block size follows the type. The flux needs normals at the targets.

.seealso: `MatFMMGetTargetType()`, `MatFMMSetNormals()`, `MatFMMSetSourceType()`
@*/
PetscErrorCode MatFMMSetTargetType(Mat A, MatFMMTargetType target)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.target = target;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetTargetType - Gives what is measured at each target

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. target - the target type

  Level: beginner

.seealso: `MatFMMSetTargetType()`
@*/
PetscErrorCode MatFMMGetTargetType(Mat A, MatFMMTargetType *target)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(target, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *target = fmm->settings.target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMRegisterKernel - Adds a kernel of the caller's own, in three dimensions

  Not Collective

  Input Parameters:
+ name           - up to 63 characters
. target_entries - the entries at a target, from 1 to 9
. source_entries - the entries at a source, from 1 to 9
. degree         - such that K(s r) = s^degree K(r), or `MAT_FMM_NOT_HOMOGENEOUS`
. evaluate       - the function that fills a block of the matrix
- ctx            - passed to that function, and not copied

  Level: advanced

  Notes:
  Every rank of a Mat must register the kernel that it uses. Registering a name again replaces it for the Mats whose
  kernel is set afterwards. The four kernels of the first release cannot be replaced; any
  other built-in name can, so that a program keeps its own kernel when the library gains one of that name.

.seealso: `MatFMMSetKernel()`
@*/
PetscErrorCode MatFMMRegisterKernel(const char name[], PetscInt target_entries, PetscInt source_entries,
                                    PetscReal degree, MatFMMKernelFn *evaluate, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(PetscFMMInitializePackage());
  PetscCall(FMMUserKernelRegister(name, target_entries, source_entries, degree, evaluate, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMKernelGetName - Lists the kernels, built in and registered

  Not Collective

  Input Parameter:
. i - a number from 0, which is the default kernel

  Output Parameter:
. kernel - the name of that kernel, or NULL after the last

  Level: developer

.seealso: `MatFMMSetKernel()`, `MatFMMKernelGetParameterName()`, `MatFMMKernelIsComplex()`
@*/
PetscErrorCode MatFMMKernelGetName(PetscInt i, MatFMMKernel *kernel)
{
  const FMMKernelClass *cls = i >= 0 && i < INT_MAX ? FMMKernelClassAt((int)i) : NULL;

  PetscFunctionBegin;
  PetscAssertPointer(kernel, 2);
  *kernel = cls ? cls->name : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetClass(MatFMMKernel kernel, const FMMKernelClass **cls)
{
  const char *name = kernel ? kernel : "";

  PetscFunctionBegin;
  PetscCall(FMMKernelCheckName(name));
  *cls = FMMKernelClassFind(name, FMM_ANY_DIM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMKernelGetParameterName - Lists a kernel's parameters

  Not Collective

  Input Parameters:
+ kernel - its name
- i      - a number from 0

  Output Parameter:
. name - the name of that parameter, or NULL after the last

  Level: developer

.seealso: `MatFMMSetKernelParameter()`, `MatFMMKernelGetName()`
@*/
PetscErrorCode MatFMMKernelGetParameterName(MatFMMKernel kernel, PetscInt i, const char *name[])
{
  const FMMKernelClass *cls;
  PetscInt              n = 0;

  PetscFunctionBegin;
  PetscAssertPointer(name, 3);
  PetscCall(GetClass(kernel, &cls));
  while (cls->parameters[n].name) n++;
  *name = i >= 0 && i < n ? cls->parameters[i].name : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMKernelIsComplex - Tells whether a kernel's densities and fields are complex

  Not Collective

  Input Parameter:
. kernel - its name

  Output Parameter:
. is_complex - true if they are; with real scalars each then takes two entries, (re, im)

  Level: developer

.seealso: `MatFMMKernelGetName()`
@*/
PetscErrorCode MatFMMKernelIsComplex(MatFMMKernel kernel, PetscBool *is_complex)
{
  FMMFormula f = {0};

  PetscFunctionBegin;
  PetscAssertPointer(is_complex, 2);
  PetscCall(GetClass(kernel, &f.cls));
  *is_complex = (PetscBool)FMMFormulaIsComplex(f);
  PetscFunctionReturn(PETSC_SUCCESS);
}
