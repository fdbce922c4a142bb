/* What must not change a periodic sum, where its lattice can come from, and what is refused. */
// run: 1,3 -malloc_dump
#include "support/catch.h"
#include "support/periodic.h"
#include "support/warnings.h"
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmswarm.h>

#define N   120
#define TOL 1e-7

static const Lattice  triclinic = {"triclinic", 3, 3, {1.1, 0.1, 0, 0.3, 0.9, -0.1, -0.2, 0.35, 1.3}};
static const Operator laplace   = {.kernel = MATFMMLAPLACE};

/* A new vector: the assembled operator times a random density. */
static PetscErrorCode Field(Mat A, Vec *u)
{
  Vec q;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, u));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, *u));
  PetscCall(VecDestroy(&q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It assembles and destroys the Mat. */
static PetscErrorCode CheckField(Mat *A, Vec expected, const char title[])
{
  PetscReal distance;
  Vec       u;

  PetscFunctionBeginUser;
  PetscCall(Assemble(*A));
  PetscCall(Field(*A, &u));
  PetscCall(Distance(u, expected, &distance));
  PetscCall(Check(distance < TOL, "%s: %.1e", title, distance));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Lattice *lattice, const PetscReal x[], MatType type, Mat *A)
{
  const Sites sites = {.n = N, .x = x};

  PetscFunctionBeginUser;
  PetscCall(PeriodicCreateMat(PETSC_COMM_WORLD, lattice, laplace, &sites, &sites, TOL, A));
  PetscCall(PeriodicSetType(*A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExactField(const Lattice *lattice, const PetscReal x[], Vec *u)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(Create(lattice, x, MATDENSE, &A));
  PetscCall(Assemble(A));
  PetscCall(Field(A, u));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInvariance(const PetscReal x[], Vec exact)
{
  const PetscReal *v     = triclinic.vectors;
  Lattice          other = triclinic;
  PetscReal        moved[3 * N];
  Mat              A;

  PetscFunctionBeginUser;
  PetscCall(Create(&triclinic, x, MATFMM, &A));
  PetscCall(CheckField(&A, exact, "the fast sum is the dense one"));
  for (int i = 0; i < 3 * N; i++) moved[i] = x[i] + 1234.56 * (1 - i % 3) + 0.37;
  PetscCall(Create(&triclinic, moved, MATFMM, &A));
  PetscCall(CheckField(&A, exact, "shifting all points changes nothing"));
  for (int i = 0; i < 3 * N; i++) moved[i] = x[i] + (i / 3 * 37 % 2001 - 1000) * v[i / 3 % 3 * 3 + i % 3];
  PetscCall(Create(&triclinic, moved, MATFMM, &A));
  PetscCall(CheckField(&A, exact, "nor do points a thousand cells away"));
  for (int d = 0; d < 3; d++) {
    other.vectors[d]     = 7 * v[d] + 3 * v[3 + d];
    other.vectors[3 + d] = -5 * v[d] - 2 * v[3 + d];
    other.vectors[6 + d] = 11 * v[d] - 40 * v[3 + d] - v[6 + d];
  }
  PetscCall(Create(&other, x, MATFMM, &A));
  PetscCall(CheckField(&A, exact, "nor does another basis"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half of the points lie on a face; the others on the opposite one, or cells away, as rounding leaves them. */
static PetscErrorCode CheckCoincidence(const PetscReal x[])
{
  const PetscReal *v = triclinic.vectors;
  PetscReal        twice[3 * N], apart[3 * N];
  Vec              exact;
  Mat              A;

  PetscFunctionBeginUser;
  for (int i = 0; i < N; i++)
    for (int d = 0; d < 3; d++) {
      twice[3 * i + d] = x[i % (N / 2)] * v[d] + x[N + i % (N / 2)] * v[3 + d];
      apart[3 * i + d] = twice[3 * i + d] + (i < N / 2 ? 0 : i % 2 ? 1 : -13) * v[6 + d];
    }
  PetscCall(ExactField(&triclinic, twice, &exact));
  PetscCall(Create(&triclinic, apart, MATFMM, &A));
  PetscCall(CheckField(&A, exact, "points whole periods apart coincide"));
  PetscCall(Create(&triclinic, apart, MATDENSE, &A));
  PetscCall(CheckField(&A, exact, "in the dense matrix too"));
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOperations(const PetscReal x[], Vec exact)
{
  Mat       A, D, B, products[2], ordered;
  Vec       diagonals[2], u;
  PetscReal distance, norm;

  PetscFunctionBeginUser;
  PetscCall(Create(&triclinic, x, MATFMM, &A));
  PetscCall(Assemble(A));
  PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  PetscCall(MatCreateVecs(A, &diagonals[0], &diagonals[1]));
  PetscCall(MatGetDiagonal(A, diagonals[0]));
  PetscCall(MatGetDiagonal(D, diagonals[1]));
  PetscCall(Distance(diagonals[0], diagonals[1], &distance));
  PetscCall(Check(distance < 1e-13, "the diagonal holds each point's own images"));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, 19, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  for (int k = 0; k < 2; k++) PetscCall(MatMatMult(k ? D : A, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &products[k]));
  PetscCall(MatAXPY(products[0], -1, products[1], SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(products[0], NORM_FROBENIUS, &distance));
  PetscCall(MatNorm(products[1], NORM_FROBENIUS, &norm));
  PetscCall(Check(distance < TOL * norm, "a block of columns: %.1e", distance / norm));
  PetscCall(MatFMMCreateInTreeOrder(A, &ordered, NULL, NULL));
  PetscCall(VecDestroy(&diagonals[0]));
  PetscCall(MatCreateVecs(ordered, &diagonals[0], &u));
  PetscCall(VecSet(diagonals[0], 1));
  PetscCall(MatMult(ordered, diagonals[0], u));
  PetscCall(VecNorm(u, NORM_2, &distance));
  PetscCall(MatGetRowSum(D, diagonals[1]));
  PetscCall(VecNorm(diagonals[1], NORM_2, &norm));
  PetscCall(Check(fabs(distance / norm - 1) < TOL, "the operator in the tree's order is periodic"));
  PetscCall(CheckField(&D, exact, "conversion gives the periodic entries"));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatDestroy(&products[k]));
    PetscCall(VecDestroy(&diagonals[k]));
  }
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&ordered));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cell is sheared through a change of its reduced basis. */
static PetscErrorCode CheckShear(const PetscReal x[])
{
  Lattice   sheared = {"sheared", 3, 3, {1, 0, 0, 0.44, 1, 0, 0, 0, 1}};
  PetscReal distance, worst = 0;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(Create(&sheared, x, MATFMM, &A));
  for (int step = 0; step < 3; step++) {
    Vec u, exact;

    sheared.vectors[3] += 0.03;
    PetscCall(MatFMMSetLattice(A, 3, sheared.vectors));
    PetscCall(Assemble(A));
    PetscCall(Field(A, &u));
    PetscCall(ExactField(&sheared, x, &exact));
    PetscCall(Distance(u, exact, &distance));
    worst = Worse(worst, distance);
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&exact));
  }
  PetscCall(Check(worst < TOL, "the sum follows a lattice under shear: %.1e", worst));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Many points have a plan for neutral densities and one for the others, and mostly a lighter check as they move. */
static PetscErrorCode CheckSteps(void)
{
  const PetscReal tol     = 1e-4;
  Lattice         sheared = {"sheared", 3, 3, {1, 0, 0, 0, 1, 0, 0, 0, 1}};
  PetscReal      *x, *normals, error, worst[2] = {0, 0};
  Vec             q, u;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(PeriodicDraw(&sheared, 12000, 0, 2, &x, &normals));
  const Sites sites = {.n = 12000, .x = x};

  PetscCall(PeriodicCreateMat(PETSC_COMM_WORLD, &sheared, laplace, &sites, &sites, tol, &A));
  PetscCall(MatCreateVecs(A, &q, &u));
  for (int step = 0; step < 6; step++) {
    const int charged = step >= 3;

    sheared.vectors[3] += 0.003;
    PetscCall(MatFMMSetLattice(A, 3, sheared.vectors));
    PetscCall(Assemble(A));
    PetscCall(charged ? VecSet(q, 1) : RandomVector(q, step));
    PetscCall(MatMult(A, q, u));
    PetscCall(MatFMMComputeError(A, q, u, 30, &error));
    worst[charged] = Worse(worst[charged], error);
  }
  PetscCall(Check(worst[0] < tol && worst[1] < tol, "steps of many points: %.1e, and %.1e for a constant density",
                  worst[0], worst[1]));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSaving(const PetscReal x[], Vec exact)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscViewer viewer;
  Mat         A;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/periodic.dat", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp"));
  PetscCall(Create(&triclinic, x, MATFMM, &A));
  PetscCall(Assemble(A));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(CheckField(&A, exact, "a saved operator keeps its lattice"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCellOf(DM dm, const PetscReal expected[3], const char name[])
{
  PetscReal periods[3] = {0, 0, 0}, error = 0;
  PetscInt  n;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetType(A, MATFMM));
  PetscCall(MatSetDM(A, dm));
  PetscCall(Assemble(A));
  PetscCall(MatFMMGetLattice(A, &n, NULL));
  PetscCall(MatFMMSetLatticeFromDM(A, PETSC_TRUE));
  PetscCall(Assemble(A));
  PetscCall(MatFMMGetPeriods(A, periods));
  for (int d = 0; d < 3; d++) error = Worse(error, fabs(periods[d] - expected[d]));
  PetscCall(Check(n == 0 && error < 1e-14, "a Mat takes the cell of a %s when asked, and only then", name));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDMs(void)
{
  const DMBoundaryType boundaries[3] = {DM_BOUNDARY_PERIODIC, DM_BOUNDARY_NONE, DM_BOUNDARY_PERIODIC};
  const PetscReal      periods[3]    = {2, 0, 3};
  PetscReal           *x;
  PetscMPIInt          rank;
  PetscPartitioner     partitioner;
  DM                   grid, mesh, spread, swarm;
  int                  warnings;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(CatchWarnings());
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, boundaries[0], boundaries[1], boundaries[2], DMDA_STENCIL_BOX, 4, 3, 6,
                         PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetUniformCoordinates(grid, -1, 1, 0, 1, 0, 3));
  PetscCall(CheckCellOf(grid, periods, "DMDA"));
  PetscCall(CountWarnings("free space", &warnings));
  PetscCall(Check(warnings == 1, "without that it warns"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &mesh));
  PetscCall(DMSetType(mesh, DMPLEX));
  PetscCall(DMSetOptionsPrefix(mesh, "box_"));
  PetscCall(PetscOptionsInsertString(NULL, "-box_dm_plex_dim 3 -box_dm_plex_simplex 0 -box_dm_plex_box_faces 3,2,3 "
                                           "-box_dm_plex_box_upper 2,1,3 -box_dm_plex_box_bd periodic,none,periodic"));
  PetscCall(DMPlexDistributeSetDefault(mesh, PETSC_FALSE));
  PetscCall(DMSetFromOptions(mesh));
  /* The default partitioner of Debian's 64-bit PETSc crashes. */
  PetscCall(DMPlexGetPartitioner(mesh, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  PetscCall(DMPlexDistribute(mesh, 0, NULL, &spread));
  if (spread) {
    PetscCall(DMDestroy(&mesh));
    mesh = spread;
  }
  PetscCall(CheckCellOf(mesh, periods, "DMPlex"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &swarm));
  PetscCall(DMSetType(swarm, DMSWARM));
  PetscCall(DMSetDimension(swarm, 3));
  PetscCall(DMSwarmSetType(swarm, DMSWARM_PIC));
  PetscCall(DMSwarmSetCellDM(swarm, grid));
  PetscCall(DMSwarmFinalizeFieldRegister(swarm));
  PetscCall(DMSwarmSetLocalSizes(swarm, 2, 0));
  PetscCall(DMSwarmGetField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  for (int i = 0; i < 6; i++) x[i] = Uniform(1, rank, i);
  PetscCall(DMSwarmRestoreField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(CheckCellOf(swarm, periods, "DMSwarm"));
  PetscCall(DMDestroy(&swarm));
  PetscCall(DMDestroy(&mesh));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefused(Lattice lattice, MatFMMKernel kernel, const PetscReal x[], const char words[])
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(Create(&lattice, x, MATFMM, &A));
  PetscCall(MatFMMSetKernel(A, kernel));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Assemble(A);

  PetscCall(PetscPopErrorHandler());
  PetscCall(Check(code && strstr(CaughtMessage(), words), "%s is refused: %s", lattice.name, CaughtMessage()));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusals(const PetscReal x[])
{
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(
    CheckRefused((Lattice){"a flat cell", 3, 3, {1, 0, 0.1, 0, 1, 0.2, 1, 1, 0.3}}, MATFMMLAPLACE, x, "independent"));
  PetscCall(CheckRefused((Lattice){"a zero vector", 3, 1, {0, 0, 0}}, MATFMMLAPLACE, x, "zero"));
  PetscCall(CheckRefused((Lattice){"NaN", 3, 1, {1, rank == size - 1 ? NAN : 0, 0}}, MATFMMLAPLACE, x, "finite"));
  PetscCall(CheckRefused((Lattice){"a speck of a cell", 3, 1, {1e-14, 0, 0}}, MATFMMLAPLACE, x, "periods apart"));
  PetscCall(CheckRefused((Lattice){"a wave kernel", 3, 1, {1, 0, 0}}, MATFMMHELMHOLTZ, x, "helmholtz"));
  if (size > 1)
    PetscCall(CheckRefused((Lattice){"a lattice for each rank", 3, 1, {1 + rank, 0, 0}}, MATFMMLAPLACE, x, "differs"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal *x, *normals;
  Vec        exact;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PeriodicDraw(&triclinic, N, 0, 1, &x, &normals));
  PetscCall(ExactField(&triclinic, x, &exact));
  PetscCall(CheckInvariance(x, exact));
  PetscCall(CheckCoincidence(x));
  PetscCall(CheckShear(x));
  PetscCall(CheckSteps());
  PetscCall(CheckDMs());
  PetscCall(CheckRefusals(x));
  PetscCall(CheckSaving(x, exact));
  PetscCall(CheckOperations(x, exact));
  PetscCall(VecDestroy(&exact));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(normals));
  PetscCall(PetscFinalize());
  return 0;
}
