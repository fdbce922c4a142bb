/*
  With a PETSc that has CUDA, on the emulator. Its MPI cannot read the emulator's memory, and so is not GPU-aware.
  With -veccuda, the solve is repeated with PETSc's own vectors on the device.
*/
#include "../../support/problem.h"
#include "../emulator.h"
#include <petscdevice.h>
#include <petscfmmbie.h>

static PetscErrorCode CreateMat(const Problem *p, MatFMMBackend backend, Mat *A)
{
  PetscInt n;
  Mat      C;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, FormNumbered(0), 1e-4, A));
  PetscCall(MatFMMSetBackend(*A, backend));
  PetscCall(MatGetLocalSize(*A, &n, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &C));
  PetscCall(Assemble(C));
  PetscCall(MatShift(C, 30));
  PetscCall(MatFMMSetCorrection(*A, C));
  PetscCall(MatDestroy(&C));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts of all iterations but the first. */
static PetscErrorCode CountIterations(PETSC_UNUSED KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal residual,
                                      void *counts)
{
  if (iteration == 1) cuda_emulator.counts = (EmulatorCounts){0};
  *(EmulatorCounts *)counts = cuda_emulator.counts;
  return PETSC_SUCCESS;
}

/* CGS needs nothing of PETSc but cuBLAS. The residual is that of the operator on the host. */
static PetscErrorCode CheckSolve(Mat A, VecType asked, Mat on_host)
{
  EmulatorCounts counts = {0};
  PetscMPIInt    size;
  PetscInt       iterations;
  PetscReal      error;
  VecType        type;
  Vec            b, x, expected, product;
  KSP            ksp;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCGS));
  PetscCall(KSPSetTolerances(ksp, 1e-6, 0, PETSC_DEFAULT, 30));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFMM));
  /* This fills vectors with ones, which would take a kernel of PETSc's. */
  PetscCall(PCSetUp(pc));
  PetscCall(MatSetVecType(A, asked));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(RandomVector(b, 1));
  PetscCall(KSPMonitorSet(ksp, CountIterations, &counts, NULL));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(MatCreateVecs(on_host, &expected, &product));
  PetscCall(RandomVector(expected, 1));
  PetscCall(MatMult(on_host, x, product));
  PetscCall(Distance(product, expected, &error));
  PetscCall(VecGetType(x, &type));
  PetscCall(Check(error < 1e-3 && iterations > 1, "a solve with vectors of type %s: residual %.1e after %d iterations",
                  type, error, (int)iterations));
  if (size == 1)
    PetscCall(
      Check(counts.largest_copy <= 4 * sizeof(double), "its iterations copy %zu bytes at most", counts.largest_copy));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asking is enough to start PETSc's use of the device. */
static PetscErrorCode CheckSameDevice(void)
{
  PetscDevice device;
  PetscInt    id;

  PetscFunctionBeginUser;
  PetscCall(PetscDeviceCreate(PETSC_DEVICE_CUDA, PETSC_DECIDE, &device));
  PetscCall(PetscDeviceGetDeviceId(device, &id));
  PetscCall(PetscDeviceDestroy(&device));
  PetscCall(
    Check(cuda_emulator.contexts == 1U << id, "the only context is on PETSc's device, %d on the first rank", (int)id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool veccuda = PETSC_FALSE;
  Problem   p;
  Mat       A, on_host;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-veccuda", &veccuda, NULL));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 400, &p));
  p.leafsize = 30;
  PetscCall(CreateMat(&p, MAT_FMM_BACKEND_AUTO, &on_host));
  PetscCall(CreateMat(&p, MAT_FMM_BACKEND_CUDA, &A));
  PetscCall(CheckSolve(A, VECSTANDARD, on_host));
  PetscCall(Check(!PetscDeviceInitialized(PETSC_DEVICE_CUDA), "PETSc's own use of the device has not been started"));
  if (veccuda) {
    PetscCall(CheckSolve(A, VECCUDA, on_host));
    PetscCall(MatDestroy(&A));
    PetscCall(CreateMat(&p, MAT_FMM_BACKEND_CUDA, &A));
    PetscCall(CheckSameDevice());
  }
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&on_host));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscFinalize());
  /* PETSc keeps pools of streams, events and memory. */
  cuda_emulator.live = 0;
  return 0;
}
