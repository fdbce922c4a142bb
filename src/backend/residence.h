/* How vectors and sparse matrices stay on a device from one apply to the next. */
#pragma once
#include "backend/backend.h"

typedef struct FMMResidence {
  /* Moves a new vector to the plan's device, unless it is of a type of the user's choice. */
  PetscErrorCode (*adopt)(FMMPlan, Vec);
  /* A vector's entries where they are, to be read or to be overwritten by FMMPlanApply(). */
  PetscErrorCode (*get_array)(FMMPlan, Vec, PetscBool write, PetscScalar **);
  PetscErrorCode (*restore_array)(FMMPlan, Vec, PetscBool write, PetscScalar **);
  /* Collective, after each assembly. While the owner lives, its later plans reuse this one's memory and uploads. */
  PetscErrorCode (*keep)(FMMPlan, PetscObject owner);
  /*
    For plan/audit.h. The first two are called among the passes: they wait for those so far, and copy either kind of
    expansions. The last is collective, and gives flops a second in double and in single precision.
  */
  void (*wait)(FMMPlan);
  PetscErrorCode (*fetch)(FMMPlan, double multipoles[], double locals[]);
  PetscErrorCode (*get_peaks)(FMMPlan, double peaks[2]);
} FMMResidence;

/* The error for a wrong result, with the name of the pass and its relative difference from the host's. */
#define FMM_WRONG_RESULT \
  "The CUDA device gives a wrong result in %s, which differs from the host's by %.1e. Use -mat_fmm_backend auto, and " \
  "please send us the report of `make test-gpu`"

/* Collective. Does nothing unless both vectors are on a device that can take the matrix. */
PETSC_INTERN PetscErrorCode FMMDeviceSparseMult(Mat, const char name[], PetscBool transposed, PetscBool add, Vec x,
                                                Vec y, PetscBool *done);

/* Collective. y = M x or y += M x, or the same with the transpose, where the vectors are. The name is for errors. */
static inline PetscErrorCode FMMSparseMult(Mat M, const char name[], PetscBool transposed, PetscBool add, Vec x, Vec y)
{
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMDeviceSparseMult(M, name, transposed, add, x, y, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  if (add) PetscCall((transposed ? MatMultTransposeAdd : MatMultAdd)(M, x, y, y));
  else PetscCall((transposed ? MatMultTranspose : MatMult)(M, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
