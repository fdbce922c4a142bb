/*
  Sizes that do not fit: past 2^31, which takes 64-bit indices, and those of normals and weights that were given for
  other points.
*/
// run: 3
#include "support/catch.h"
#include "support/check.h"
#include "dm/dmfmm.h"

static PetscErrorCode CheckStaleValues(void)
{
  const PetscReal x[] = {1, 2, 3, 4, 5, 6}, *normals, *weights;
  DM              dm;

  PetscFunctionBeginUser;
  PetscCall(DMFMMCreate(PETSC_COMM_WORLD, 2, 2, x, 1, x, &dm));
  PetscCall(DMFMMSetNormals(dm, x, NULL));
  PetscCall(DMFMMSetWeights(dm, x));
  PetscCall(DMFMMSetPoints(dm, 2, 2, x + 1, 1, x + 1));
  PetscCall(DMFMMGetNormals(dm, &normals, NULL));
  PetscCall(DMFMMGetWeights(dm, &weights));
  PetscCall(Check(normals[3] == x[3] && weights[0] == x[0], "as many new points keep their normals and weights"));
  PetscCall(DMFMMSetPoints(dm, 3, 2, x, 2, x));
  PetscCall(CatchErrors());
  const int refused = DMFMMGetNormals(dm, &normals, NULL) && DMFMMGetWeights(dm, &weights);

  PetscCall(PetscPopErrorHandler());
  PetscCall(Check(refused && strstr(CaughtMessage(), "other points"), "the getters give no array that is too short: %s",
                  CaughtMessage()));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point set only claims so many points. */
int main(int argc, char **argv)
{
  const PetscInt64      each = 400000000, block_size = 3;
  PetscInt64            ranges[]  = {0, each, 2 * each, 3 * each};
  struct _n_FMMPointSet point_set = {.ranges = {ranges, ranges}};
  PetscLayout           layout    = NULL;
  PetscMPIInt           rank, size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  point_set.comm = PETSC_COMM_WORLD;
  PetscCallMPI(MPI_Comm_rank(point_set.comm, &rank));
  PetscCallMPI(MPI_Comm_size(point_set.comm, &size));
  PetscCheck(size == 3, PETSC_COMM_SELF, PETSC_ERR_WRONG_MPI_SIZE, "This test takes 3 ranks");
  PetscCall(CatchErrors());
  const PetscErrorCode code = FMMPointSetCreateLayout(&point_set, FMM_SOURCES, (PetscInt)block_size, &layout);

  PetscCall(PetscPopErrorHandler());
  if (PetscDefined(USE_64BIT_INDICES))
    PetscCall(Check(!code && layout->N == 3 * each * block_size && layout->rstart == rank * each * block_size,
                    "3.6e9 unknowns are laid out"));
  else
    PetscCall(Check(code && strstr(CaughtMessage(), "3600000000") && strstr(CaughtMessage(), "64-bit"),
                    "3.6e9 unknowns are refused: %s", CaughtMessage()));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(CheckStaleValues());
  PetscCall(PetscFinalize());
  return 0;
}
