/* Holding a device to the host's results. */
#include "backend/residence.h"
#include "mat/matfmm.h"
#include "plan/audit.h"

static PetscErrorCode ViewPasses(FMMPlan plan, FMMPlan twin, PetscViewer viewer, PetscReal *worst)
{
  double differences[FMM_NUM_PASSES], flops[FMM_NUM_PASSES];
  double on_host[FMM_NUM_PASSES], on_device[FMM_NUM_PASSES]; /* seconds */
  double peaks[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(FMMPlanComparePasses(plan, twin, differences));
  PetscCall(FMMPlanTimePasses(twin, on_host, flops));
  PetscCall(FMMPlanTimePasses(plan, on_device, flops));
  PetscCall(plan->backend->residence->get_peaks(plan, peaks));
  PetscCall(PetscViewerASCIIPrintf(viewer, "peak: %.0f Gflop/s in double precision, %.0f in single\n", 1e-9 * peaks[0],
                                   1e-9 * peaks[1]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-22s %10s %10s %10s %10s %10s %10s\n", "pass", "difference", "host ms",
                                   "device ms", "Gflop/s", "of double", "of single"));
  *worst = 0;
  for (int pass = 0; pass < FMM_NUM_PASSES; pass++) {
    *worst = PetscMax(*worst, differences[pass]);
    if (flops[pass] == 0 && differences[pass] == 0) continue;
    const double rate = flops[pass] == 0 ? 0 : flops[pass] / on_device[pass];

    PetscCall(PetscViewerASCIIPrintf(viewer, "%-22s %10.1e %10.3f %10.3f %10.1f %9.1f%% %9.1f%%\n", FMMPassNames[pass],
                                     differences[pass], 1e3 * on_host[pass], 1e3 * on_device[pass], 1e-9 * rate,
                                     100 * rate / peaks[0], 100 * rate / peaks[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMViewDevicePasses - Compares each pass on the device with the same pass on the host, and times it against the
device's peak

  Collective

  Input Parameters:
+ A      - a `MATFMM` that is assembled on the cuda backend
- viewer - an ASCII viewer, or `NULL` for the standard output

  Output Parameter:
. difference - the most that one pass on the device changes the field of a random density by, relative to that field;
may be `NULL`

  Level: advanced

  Notes:
  This takes about seven products on the host. The times and rates are those of the first rank.

.seealso: `MatFMMSetBackend()`, `MatFMMSetDevice()`, `MatFMMComputeError()`
@*/
PetscErrorCode MatFMMViewDevicePasses(Mat A, PetscViewer viewer, PetscReal *difference)
{
  PetscReal worst = 0;
  PetscBool ascii;
  Mat_FMM  *fmm;
  FMMPlan   twin;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)A), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, PETSC_COMM_SELF, PETSC_ERR_SUP, "The passes can be viewed only as text");
  const FMMPlan plan = A->assembled && fmm->op ? fmm->op->sums.plans[0][0] : NULL;

  PetscCheck(plan && FMMBackendIsDevice(plan->backend), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The Mat is not assembled on a device");
  PetscCall(FMMPlanCreateTwin(plan, &twin));
  FMMCallOrUndo(ViewPasses(plan, twin, viewer, &worst), FMMPlanDestroyTwin(&twin));
  PetscCall(FMMPlanDestroyTwin(&twin));
  if (difference) *difference = worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}
