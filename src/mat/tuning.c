/* The public functions for a MATFMM's accuracy, and for where it runs. Assembly checks the values. */
#include "mat/matfmm.h"

/*@
  MatFMMSetTolerance - Sets the relative error, in the 2-norm, that a product may have

  Logically Collective

  Input Parameters:
+ A         - the `MATFMM`
- tolerance - from 1e-12 to 1e-2; the default is 1e-6

  Options Database Key:
. -mat_fmm_tol <tolerance> - the same

  Level: beginner

  Notes:
  It holds for random densities of zero mean or of one sign, and for constant ones. Assembly measures the error, and
  raises the order until it is met.

.seealso: `MatFMMGetTolerance()`, `MatFMMSetOrder()`, `MatFMMComputeError()`
@*/
PetscErrorCode MatFMMSetTolerance(Mat A, PetscReal tolerance)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.tolerance = tolerance;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetTolerance - Gives the relative error, in the 2-norm, that a product may have

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. tolerance - as it was set

  Level: beginner

.seealso: `MatFMMSetTolerance()`
@*/
PetscErrorCode MatFMMGetTolerance(Mat A, PetscReal *tolerance)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(tolerance, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *tolerance = fmm->settings.tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetOrder - Sets the order of the expansions, in place of a tolerance

  Logically Collective

  Input Parameters:
+ A     - the `MATFMM`
- order - from 3 to 14 on an octree in space; or `PETSC_DECIDE`, the default, to follow the tolerance

  Options Database Key:
. -mat_fmm_order <order> - the same

  Level: advanced

  Notes:
  A given order is not checked, so the tolerance is no longer a promise.

.seealso: `MatFMMGetOrder()`, `MatFMMSetTolerance()`, `MatFMMSetCheck()`
@*/
PetscErrorCode MatFMMSetOrder(Mat A, PetscInt order)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.order = order;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetOrder - Gives the order of the expansions, in place of a tolerance

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. order - as it was set

  Level: advanced

.seealso: `MatFMMSetOrder()`
@*/
PetscErrorCode MatFMMGetOrder(Mat A, PetscInt *order)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(order, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *order = fmm->settings.order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetBackend - Sets where the sums run

  Logically Collective

  Input Parameters:
+ A       - the `MATFMM`
- backend - `MAT_FMM_BACKEND_AUTO`, the default, takes this processor's best instruction set

  Options Database Key:
. -mat_fmm_backend <auto,avx512,avx2,portable,cuda> - the same

  Level: intermediate

  Notes:
  Assembly refuses a backend that the machine or the build lacks.

.seealso: `MatFMMGetBackend()`, `MatFMMSetThreads()`, `MatFMMSetDevice()`
@*/
PetscErrorCode MatFMMSetBackend(Mat A, MatFMMBackend backend)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.backend = backend;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetBackend - Gives where the sums run

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. backend - as it was set

  Level: intermediate

.seealso: `MatFMMSetBackend()`
@*/
PetscErrorCode MatFMMGetBackend(Mat A, MatFMMBackend *backend)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(backend, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *backend = fmm->settings.backend;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetPrecision - Sets whether single precision may be used where the tolerance allows it

  Logically Collective

  Input Parameters:
+ A         - the `MATFMM`
- precision - `MAT_FMM_PRECISION_AUTO`, the default, or `MAT_FMM_PRECISION_DOUBLE`

  Options Database Key:
. -mat_fmm_precision <auto,double> - the same

  Level: intermediate

  Notes:
  With single precision the operator is linear only to about 1e-7.

.seealso: `MatFMMGetPrecision()`, `MatFMMSetTolerance()`
@*/
PetscErrorCode MatFMMSetPrecision(Mat A, MatFMMPrecision precision)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.precision = precision;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetPrecision - Gives whether single precision may be used where the tolerance allows it

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. precision - as it was set

  Level: intermediate

.seealso: `MatFMMSetPrecision()`
@*/
PetscErrorCode MatFMMGetPrecision(Mat A, MatFMMPrecision *precision)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(precision, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *precision = fmm->settings.precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetThreads - Sets the number of OpenMP threads on this rank

  Logically Collective

  Input Parameters:
+ A       - the `MATFMM`
- threads - the default is 1, or `OMP_NUM_THREADS` if that is set; ranks may differ

  Options Database Key:
. -mat_fmm_threads <threads> - the same

  Level: intermediate

  Notes:
  While other jobs keep the cores so busy that threads lose time, the calling thread does their work. Results are the
  same to the bit either way.

.seealso: `MatFMMGetThreads()`, `MatFMMSetBackend()`
@*/
PetscErrorCode MatFMMSetThreads(Mat A, PetscInt threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.threads = threads;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetThreads - Gives the number of OpenMP threads on this rank

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. threads - as it was set

  Level: intermediate

.seealso: `MatFMMSetThreads()`
@*/
PetscErrorCode MatFMMGetThreads(Mat A, PetscInt *threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(threads, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *threads = fmm->settings.threads;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetDevice - Sets this rank's CUDA device

  Logically Collective

  Input Parameters:
+ A      - the `MATFMM`
- device - its number; or `PETSC_DECIDE`, the default, to go by the rank on its node

  Options Database Key:
. -mat_fmm_device <device> - the same

  Level: advanced

.seealso: `MatFMMGetDevice()`, `MatFMMSetBackend()`
@*/
PetscErrorCode MatFMMSetDevice(Mat A, PetscInt device)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.device = device;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetDevice - Gives this rank's CUDA device

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. device - as it was set

  Level: advanced

.seealso: `MatFMMSetDevice()`
@*/
PetscErrorCode MatFMMGetDevice(Mat A, PetscInt *device)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(device, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *device = fmm->settings.device;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetDeviceBlockSize - Sets the number of threads in a block of CUDA's pair sums

  Logically Collective

  Input Parameters:
+ A       - the `MATFMM`
- threads - a multiple of 32 up to 256; or `PETSC_DECIDE`, the default

  Options Database Key:
. -mat_fmm_device_block_size <threads> - the same

  Level: advanced

.seealso: `MatFMMGetDeviceBlockSize()`, `MatFMMSetBackend()`
@*/
PetscErrorCode MatFMMSetDeviceBlockSize(Mat A, PetscInt threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.device_block_size = threads;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetDeviceBlockSize - Gives the number of threads in a block of CUDA's pair sums

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. threads - as it was set

  Level: advanced

.seealso: `MatFMMSetDeviceBlockSize()`
@*/
PetscErrorCode MatFMMGetDeviceBlockSize(Mat A, PetscInt *threads)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(threads, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *threads = fmm->settings.device_block_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetCheck - Sets whether assembly prints the error that it measures

  Logically Collective

  Input Parameters:
+ A     - the `MATFMM`
- check - the default is `PETSC_FALSE`

  Options Database Key:
. -mat_fmm_check <bool> - the same

  Level: intermediate

  Notes:
  The error is then measured for a given order too.

.seealso: `MatFMMGetCheck()`, `MatFMMComputeError()`
@*/
PetscErrorCode MatFMMSetCheck(Mat A, PetscBool check)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  fmm->settings.check = check;
  PetscCall(MatFMMChanged(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetCheck - Gives whether assembly prints the error that it measures

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. check - as it was set

  Level: intermediate

.seealso: `MatFMMSetCheck()`
@*/
PetscErrorCode MatFMMGetCheck(Mat A, PetscBool *check)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(check, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *check = fmm->settings.check;
  PetscFunctionReturn(PETSC_SUCCESS);
}
