/* Installations as clusters have them: a device for each rank in exclusive mode, an old driver, an old device. */
#include "../support/catch.h"
#include "../support/problem.h"
#include "emulator.h"
#include <cuda.h>

static PetscMPIInt rank, size;

/* An operator's whole life. The error, if there is one, is that of its assembly. */
static PetscErrorCode Use(const Problem *p, PetscErrorCode *code)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, FormNumbered(0), 1e-2, &A));
  PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_CUDA));
  PetscCall(CatchErrors());
  *code = Assemble(A);
  PetscCall(PetscPopErrorHandler());
  if (!*code) PetscCall(CheckProduct(p, FormNumbered(0), 1e-2, A, PETSC_FALSE, "on its own device"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckContexts(const Problem *p)
{
  const unsigned own  = 1U << rank;
  PetscErrorCode code = PETSC_SUCCESS;
  CUcontext      context;
  int            current;

  PetscFunctionBeginUser;
  PetscCall(Use(p, &code));
  PetscCall(Check(!code && cuda_emulator.contexts == own, "each rank opens a context on its own device alone"));
  PetscCall(Check(!cuCtxGetCurrent(&context) && !context, "a caller that had no context is left with none"));

  cuda_emulator.occupied = ~own;
  PetscCall(Use(p, &code));
  PetscCall(Check(!code, "each rank has a device in exclusive-process mode"));
  cuda_emulator.occupied = 0;

  PetscCheck(!cudaSetDevice(size), PETSC_COMM_SELF, PETSC_ERR_GPU, "The test's own call failed");
  PetscCall(Use(p, &code));
  PetscCall(Check(!code && !cudaGetDevice(&current) && current == size, "a caller keeps the device that it had"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Only the last rank has the machine that the caller has just described. Only a missing device lets tests be skipped.
*/
static PetscErrorCode CheckRefusal(const Problem *p, const Emulator *machine, PetscBool missing, const char words[])
{
  const Emulator usual = cuda_emulator;
  PetscErrorCode code  = PETSC_SUCCESS;

  PetscFunctionBeginUser;
  if (rank == size - 1) cuda_emulator = *machine;
  PetscCall(Use(p, &code));
  const long      live = cuda_emulator.live;
  const PetscBool none = (PetscBool)(strstr(CaughtMessage(), "No CUDA device was found") != NULL);

  cuda_emulator = usual;
  PetscCall(Check(code && strstr(CaughtMessage(), words) && none == missing && !live, "refused on every rank: %s",
                  CaughtMessage()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusals(const Problem *p)
{
  Emulator machine = cuda_emulator;

  PetscFunctionBeginUser;
  machine.driver = 11040;
  PetscCall(CheckRefusal(p, &machine, PETSC_FALSE, "supports CUDA 11.4"));
  machine.driver = 0;
  PetscCall(CheckRefusal(p, &machine, PETSC_TRUE, "no driver"));

  machine         = cuda_emulator;
  machine.devices = 0;
  PetscCall(CheckRefusal(p, &machine, PETSC_TRUE, "no device"));

  machine            = cuda_emulator;
  machine.capability = 70;
  PetscCall(CheckRefusal(p, &machine, PETSC_FALSE, "CUDA_ARCHS=70"));

  machine          = cuda_emulator;
  machine.occupied = ~0U;
  PetscCall(CheckRefusal(p, &machine, PETSC_FALSE, "exclusive"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  cuda_emulator.devices = size + 1;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 300, &p));
  p.leafsize = 20;
  PetscCall(CheckContexts(&p));
  PetscCall(CheckRefusals(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscFinalize());
  return 0;
}
