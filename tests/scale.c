/* Every partition with every exchange, any overlap, and operators in the tree's own order. */
// run: 1,2,3,6,13
// run: 5 -dm_fmm_tree bisection
// run: 2 -dim 2
#include "support/problem.h"

#define TOLERANCE 1e-4

static PetscErrorCode CreateWith(const Problem *problem, Form form, DMFMMPartitionType partition,
                                 DMFMMExchangeType exchange, PetscInt overlap, Mat *A)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(problem, form, TOLERANCE, A));
  PetscCall(MatGetDM(*A, &dm));
  PetscCall(DMFMMSetPartitionType(dm, partition));
  PetscCall(DMFMMSetExchangeType(dm, exchange));
  PetscCall(DMFMMSetExchangeOverlap(dm, overlap));
  /* With the order left free, assembly would mend a broken exchange by falling back on a direct sum. */
  PetscCall(MatFMMSetOrder(*A, HasSeries(problem) ? 20 : form.kernel == KERNEL_STOKES ? 7 : 6));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckExchanges(const Problem *problem, Form form)
{
  PetscFunctionBeginUser;
  for (int partition = DM_FMM_PARTITION_MORTON;
       partition <= (HasSeries(problem) ? DM_FMM_PARTITION_ORB : DM_FMM_PARTITION_HILBERT); partition++)
    for (int exchange = DM_FMM_EXCHANGE_SF; exchange <= DM_FMM_EXCHANGE_NEIGHBOR; exchange++) {
      char title[64];
      Mat  A;

      PetscCall(PetscSNPrintf(title, sizeof(title), "%s with %s", DMFMMPartitionTypes[partition],
                              DMFMMExchangeTypes[exchange]));
      PetscCall(
        CreateWith(problem, form, (DMFMMPartitionType)partition, (DMFMMExchangeType)exchange, PETSC_DECIDE, &A));
      PetscCall(CheckProduct(problem, form, TOLERANCE, A,
                             (PetscBool)(form.kernel == KERNEL_STOKES && exchange == DM_FMM_EXCHANGE_HYPERCUBE),
                             title));
      PetscCall(MatDestroy(&A));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOverlap(const Problem *problem, Form form)
{
  const PetscInt overlaps[] = {0, 1, 50};
  Vec            q = NULL, u[2] = {NULL, NULL};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    PetscBool equal;
    Mat       A;

    PetscCall(CreateWith(problem, form, DM_FMM_PARTITION_AUTO, DM_FMM_EXCHANGE_HYPERCUBE, overlaps[i], &A));
    if (!i) {
      PetscCall(MatCreateVecs(A, &q, &u[0]));
      PetscCall(VecDuplicate(u[0], &u[1]));
      PetscCall(RandomVector(q, 1));
    }
    PetscCall(MatMult(A, q, u[i > 0]));
    PetscCall(VecEqual(u[0], u[1], &equal));
    if (i) PetscCall(Check(equal, "an overlap of %" PetscInt_FMT " changes no bit", overlaps[i]));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(VecDestroy(&q));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&u[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction with entries on and off the diagonal, and scalings. */
static PetscErrorCode Decorate(Mat A, PetscBool shift)
{
  PetscInt m, n, N, first;
  Vec      left, right;
  Mat      C;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, NULL, &N));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 2, NULL, &C));
  for (PetscInt row = first; row < first + m; row++)
    for (PetscInt k = 1; k < 3; k++) PetscCall(MatSetValue(C, row, row * k * k % N, (double)(k + row % 5), ADD_VALUES));
  PetscCall(Assemble(C));
  PetscCall(MatFMMSetCorrection(A, C));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &right, &left));
  PetscCall(RandomVector(left, 2));
  PetscCall(RandomVector(right, 3));
  PetscCall(MatDiagonalScale(A, left, right));
  if (shift) PetscCall(MatShift(A, 3));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a scatter leaves every entry where it is. */
static PetscErrorCode MovesNothing(VecScatter scatter, Vec x, PetscBool *still)
{
  Vec y;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecScatterBegin(scatter, x, y, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, y, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecEqual(x, y, still));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTreeOrder(const Problem *problem, Form form, PetscBool shift)
{
  Mat        A, B, again;
  VecScatter scatters[4]; /* rows and columns, of A and of B */
  Vec        q[2], u[2], back;
  PetscReal  distance;
  PetscBool  still[2];

  PetscFunctionBeginUser;
  PetscCall(CreateWith(problem, form, DM_FMM_PARTITION_AUTO, DM_FMM_EXCHANGE_AUTO, PETSC_DECIDE, &A));
  PetscCall(Decorate(A, shift));
  PetscCall(MatFMMCreateInTreeOrder(A, &B, &scatters[0], &scatters[1]));
  PetscCall(MatCreateVecs(A, &q[0], &u[0]));
  PetscCall(MatCreateVecs(B, &q[1], &u[1]));
  PetscCall(VecDuplicate(u[0], &back));
  PetscCall(RandomVector(q[0], 4));
  PetscCall(VecScatterBegin(scatters[1], q[0], q[1], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatters[1], q[0], q[1], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(MatMult(A, q[0], u[0]));
  PetscCall(MatMult(B, q[1], u[1]));
  PetscCall(VecScatterBegin(scatters[0], u[1], back, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(scatters[0], u[1], back, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(Distance(back, u[0], &distance));
  PetscCall(Check(distance < 1e-13, "%s in the tree's order is the same operator: %.1e", FormName(form), distance));

  PetscCall(MatFMMCreateInTreeOrder(B, &again, &scatters[2], &scatters[3]));
  PetscCall(MovesNothing(scatters[2], u[1], &still[0]));
  PetscCall(MovesNothing(scatters[3], q[1], &still[1]));
  PetscCall(Check(still[0] && still[1], "and its own tree moves no entry"));
  for (int i = 0; i < 4; i++) PetscCall(VecScatterDestroy(&scatters[i]));
  for (int i = 0; i < 2; i++) {
    PetscCall(VecDestroy(&q[i]));
    PetscCall(VecDestroy(&u[i]));
  }
  PetscCall(VecDestroy(&back));
  PetscCall(MatDestroy(&again));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their direct sum is the quickest way, but would bring every source to one rank. */
static PetscErrorCode CheckFewTargets(void)
{
  PetscMPIInt ranks;
  PetscBool   direct;
  Problem     problem;
  Mat         A;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 10, 60000, &problem));
  problem.far = (PetscBool)(ranks > 1);
  PetscCall(ProblemCreateMat(&problem, FormNumbered(0), TOLERANCE, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&problem, FormNumbered(0), TOLERANCE, A, PETSC_FALSE, "few targets"));
  PetscCall(ViewHas(A, "direct sum", &direct));
  if (ranks == 1) PetscCall(Check(direct, "one rank sums a few targets directly"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int stokes = 0; stokes < 2; stokes++) {
    const Form form = FormMake(stokes ? KERNEL_STOKES : KERNEL_LAPLACE,
                               stokes ? MAT_FMM_SOURCE_COMBINED : MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
    Problem problem;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, stokes ? DISTRIBUTION_ELLIPSOID : DISTRIBUTION_PLUMMER,
                            stokes ? 700 : SAME_POINTS, stokes ? 1000 : 3000, &problem));
    PetscCall(ProblemAddWeights(&problem));
    problem.leafsize = 20;
    PetscCall(CheckExchanges(&problem, form));
    if (!stokes) PetscCall(CheckOverlap(&problem, form));
    PetscCall(CheckTreeOrder(&problem, form, (PetscBool)!stokes));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(CheckFewTargets());
  PetscCall(PetscFinalize());
  return 0;
}
