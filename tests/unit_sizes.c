/* Global sizes past 2^31, on a cloud that only claims so many points: exact with 64-bit indices, and refused with 32-bit ones. */
// run: 3
#include "support/catch.h"
#include "support/check.h"
#include "dm/dmfmm.h"

int main(int argc, char **argv)
{
  const PetscInt64   each = 400000000, block_size = 3;
  PetscInt64         ranges[] = {0, each, 2 * each, 3 * each};
  struct _n_FMMCloud cloud    = {.ranges = {ranges, ranges}};
  PetscLayout        layout   = NULL;
  PetscMPIInt        rank, size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  cloud.comm = PETSC_COMM_WORLD;
  PetscCallMPI(MPI_Comm_rank(cloud.comm, &rank));
  PetscCallMPI(MPI_Comm_size(cloud.comm, &size));
  PetscCheck(size == 3, PETSC_COMM_SELF, PETSC_ERR_WRONG_MPI_SIZE, "This test takes 3 ranks");
  PetscCall(CatchErrors());
  const PetscErrorCode code = FMMCloudCreateLayout(&cloud, FMM_SOURCES, (PetscInt)block_size, &layout);

  PetscCall(PetscPopErrorHandler());
  if (PetscDefined(USE_64BIT_INDICES))
    PetscCall(Check(!code && layout->N == 3 * each * block_size && layout->rstart == rank * each * block_size, "3.6e9 unknowns are laid out"));
  else PetscCall(Check(code && strstr(CaughtMessage(), "3600000000") && strstr(CaughtMessage(), "64-bit"), "3.6e9 unknowns are refused: %s", CaughtMessage()));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFinalize());
  return 0;
}
