/*
  The tables of share/doc/operations.md. Each operation that they name gives what it gives for a sparse matrix with the
  same entries, or is refused. Every PC and KSP type solves, says that it did not, or is refused.
*/
// run: 1,3
#include "support/catch.h"
#include "support/sample_mats.h"
#include <petscfmmbie.h>
#include <petscksp.h>
#include <string.h>

/* An operation's results are in A, in the new Mat B, in y and in the number. */
typedef struct {
  Mat       A, added, block, B;
  Vec       x, y;
  IS        is, local, reversal;
  PetscInt  row;
  PetscReal number;
} State;

#define OPERATION(name, ...) \
  if (!strcmp(wanted, #name)) return name(__VA_ARGS__)

static PetscErrorCode ReadRow(State *s, PetscBool whole)
{
  const PetscInt     column = 50;
  const PetscInt    *columns;
  const PetscScalar *row;
  PetscScalar        value = 0;
  PetscInt           n;

  PetscFunctionBeginUser;
  if (whole) {
    PetscCall(MatGetRow(s->A, s->row, &n, &columns, &row));
    for (PetscInt k = 0; k < n; k++) value += row[k] * (PetscReal)columns[k];
    PetscCall(MatRestoreRow(s->A, s->row, &n, &columns, &row));
  } else PetscCall(MatGetValues(s->A, 1, &s->row, 1, &column, &value));
  s->number = PetscRealPart(value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLocalMat(State *s, PetscBool diagonal)
{
  Mat block, *blocks;

  PetscFunctionBeginUser;
  if (diagonal) PetscCall(MatGetDiagonalBlock(s->A, &block));
  else PetscCall(MatCreateSubMatrices(s->A, 1, &s->local, &s->local, MAT_INITIAL_MATRIX, &blocks));
  PetscCall(MatNorm(diagonal ? block : blocks[0], NORM_1, &s->number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those whose results need a step more. The overlap is the MATFMM's own, so all that is compared is that it grows. */
static PetscErrorCode PerformOthers(const char wanted[], State *s)
{
  const PetscScalar *inverses;
  PetscBool          flag;
  PetscInt           n;

  PetscFunctionBeginUser;
  if (!strcmp(wanted, "MatGetRow")) PetscCall(ReadRow(s, PETSC_TRUE));
  else if (!strcmp(wanted, "MatGetValues")) PetscCall(ReadRow(s, PETSC_FALSE));
  else if (!strcmp(wanted, "MatGetDiagonalBlock")) PetscCall(ReadLocalMat(s, PETSC_TRUE));
  else if (!strcmp(wanted, "MatCreateSubMatrices")) PetscCall(ReadLocalMat(s, PETSC_FALSE));
  else if (!strcmp(wanted, "MatInvertBlockDiagonal")) {
    PetscCall(MatInvertBlockDiagonal(s->A, &inverses));
    s->number = PetscRealPart(inverses[1] + 2 * inverses[5]);
  } else if (!strcmp(wanted, "MatIsSymmetric")) {
    PetscCall(MatIsSymmetric(s->A, 1e-10, &flag));
    s->number = flag;
  } else if (!strcmp(wanted, "MatEqual")) {
    PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &s->B));
    PetscCall(MatShift(s->B, 1));
    PetscCall(MatEqual(s->A, s->B, &flag));
    s->number = flag;
  } else if (!strcmp(wanted, "MatFindNonzeroRows")) {
    PetscCall(MatZeroRows(s->A, 1, &s->row, 0, NULL, NULL));
    PetscCall(MatFindNonzeroRows(s->A, &s->is));
    PetscCall(ISGetSize(s->is, &n));
    s->number = n;
    PetscCall(MatSetOption(s->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  } else if (!strcmp(wanted, "MatIncreaseOverlap")) {
    PetscCall(MatIncreaseOverlap(s->A, 1, &s->local, 1));
    PetscCall(ISGetLocalSize(s->local, &n));
    s->number = n > 6;
  } else if (!strcmp(wanted, "MatCopy")) {
    PetscCall(MatDuplicate(s->A, MAT_DO_NOT_COPY_VALUES, &s->B));
    PetscCall(MatCopy(s->A, s->B, SAME_NONZERO_PATTERN));
  } else SETERRQ(PETSC_COMM_SELF, PETSC_ERR_PLIB, "The test does not know this operation");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perform(const char wanted[], State *s)
{
  const PetscScalar one    = 1;
  MatFactorInfo     factor = {0};
  MatInfo           info;
  PetscReal         norms[90];
  IS                is;

  OPERATION(MatMult, s->A, s->x, s->y);
  OPERATION(MatMultAdd, s->A, s->x, s->y, s->y);
  OPERATION(MatMultTranspose, s->A, s->x, s->y);
  OPERATION(MatMultTransposeAdd, s->A, s->x, s->y, s->y);
  OPERATION(MatMultHermitianTranspose, s->A, s->x, s->y);
  OPERATION(MatResidual, s->A, s->x, s->x, s->y);
  OPERATION(MatGetRowSum, s->A, s->y);
  OPERATION(MatMatMult, s->A, s->block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &s->B);
  OPERATION(MatTransposeMatMult, s->A, s->block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &s->B);
  OPERATION(MatScale, s->A, -2);
  OPERATION(MatDiagonalScale, s->A, s->x, s->y);
  OPERATION(MatShift, s->A, 3);
  OPERATION(MatDiagonalSet, s->A, s->x, INSERT_VALUES);
  OPERATION(MatZeroRows, s->A, 1, &s->row, 2, s->x, s->y);
  OPERATION(MatZeroRowsColumns, s->A, 1, &s->row, 2, s->x, s->y);
  OPERATION(MatZeroEntries, s->A);
  OPERATION(MatAXPY, s->A, 2, s->added, DIFFERENT_NONZERO_PATTERN);
  OPERATION(MatAYPX, s->A, 2, s->added, DIFFERENT_NONZERO_PATTERN);
  OPERATION(MatDuplicate, s->A, MAT_COPY_VALUES, &s->B);
  OPERATION(MatTranspose, s->A, MAT_INITIAL_MATRIX, &s->B);
  OPERATION(MatHermitianTranspose, s->A, MAT_INITIAL_MATRIX, &s->B);
  OPERATION(MatConjugate, s->A);
  OPERATION(MatCreateSubMatrix, s->A, s->is, NULL, MAT_INITIAL_MATRIX, &s->B);
  OPERATION(MatGetDiagonal, s->A, s->y);
  OPERATION(MatGetColumnVector, s->A, s->y, 7);
  OPERATION(MatNorm, s->A, NORM_INFINITY, &s->number);
  OPERATION(MatConvert, s->A, MATDENSE, MAT_INITIAL_MATRIX, &s->B);
  OPERATION(MatSetValues, s->A, 1, &s->row, 1, &s->row, &one, INSERT_VALUES);
  OPERATION(MatSetRandom, s->A, NULL);
  OPERATION(MatRealPart, s->A);
  OPERATION(MatImaginaryPart, s->A);
  OPERATION(MatPermute, s->A, s->reversal, s->reversal, &s->B);

  OPERATION(MatGetInfo, s->A, MAT_LOCAL, &info);
  OPERATION(MatGetRowMax, s->A, s->y, NULL);
  OPERATION(MatGetRowMin, s->A, s->y, NULL);
  OPERATION(MatGetRowMaxAbs, s->A, s->y, NULL);
  OPERATION(MatGetRowMinAbs, s->A, s->y, NULL);
  OPERATION(MatGetColumnNorms, s->A, NORM_2, norms);

  OPERATION(MatFindOffBlockDiagonalEntries, s->A, &is);
  OPERATION(MatSOR, s->A, s->x, 1, SOR_LOCAL_FORWARD_SWEEP, 0, 1, 1, s->y);
  OPERATION(MatSolve, s->A, s->x, s->y);
  OPERATION(MatLUFactor, s->A, NULL, NULL, &factor);
  OPERATION(MatCholeskyFactor, s->A, NULL, &factor);
  OPERATION(MatGetSeqNonzeroStructure, s->A, &s->B);
  OPERATION(MatGetMultiProcBlock, s->A, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &s->B);
  return PerformOthers(wanted, s);
}

static PetscErrorCode StateCreate(const Sample *sample, Mat A, State *s)
{
  PetscInt m;

  PetscFunctionBeginUser;
  *s = (State){.added = sample->added, .block = sample->D};
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &s->A));
  PetscCall(MatCreateVecs(A, &s->x, &s->y));
  PetscCall(RandomVector(s->x, 1));
  PetscCall(RandomVector(s->y, 2));
  PetscCall(MatGetOwnershipRange(A, &s->row, NULL));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, m / 2, s->row, 2, &s->is));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, m, s->row + m - 1, -1, &s->reversal));
  PetscCall(ISSetPermutation(s->reversal));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, 6, 3, 1, &s->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error whose message names the type, and not a missing case of this test. */
static PetscBool IsRefusal(PetscErrorCode code)
{
  return (PetscBool)(code && code != PETSC_ERR_PLIB && code != PETSC_ERR_SIG &&
                     (strstr(CaughtMessage(), "fmm") || strstr(CaughtMessage(), "FMM")));
}

static PetscErrorCode CheckOperation(const Sample *sample, Mat sparse, const char name[], PetscBool works)
{
  PetscReal gaps[3] = {0, 0, 0};
  State     s, expected;

  PetscFunctionBeginUser;
  PetscCall(StateCreate(sample, sample->A, &s));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Perform(name, &s);

  PetscCall(PetscPopErrorHandler());
  if (code || !works) {
    PetscCall(Check(!works && IsRefusal(code), "%s is refused: %s", name, code ? CaughtMessage() : "no, it ran"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StateCreate(sample, sparse, &expected));
  PetscCall(Perform(name, &expected));
  PetscCall(MatShift(s.A, 1));
  PetscCall(MatShift(expected.A, 1));
  PetscCall(MatGap(s.A, expected.A, &gaps[0]));
  PetscCall(Distance(s.y, expected.y, &gaps[1]));
  if (expected.B) PetscCall(MatGap(s.B, expected.B, &gaps[2]));
  const PetscReal gap = Worse(Worse(gaps[0], gaps[1]), gaps[2]);

  PetscCall(Check(gap <= SAMPLE_TOL && fabs(s.number - expected.number) <= SAMPLE_TOL * fabs(expected.number),
                  "%s works (%.1e)", name, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  SOLVED,
  GAVE_UP,
  REFUSED,
  WRONG
} Outcome;

static const char *const OutcomeNames[] = {"solves", "says that it failed", "is refused", "is wrong in silence"};

static PetscErrorCode Solve(Mat A, const char options[], Vec b, Vec x, PetscInt *iterations, KSPConvergedReason *reason)
{
  PetscOptions database;
  KSP          ksp;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, "-ksp_rtol 1e-9 -ksp_max_it 300"));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(PetscOptionsPush(database));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscErrorCode code = KSPSetFromOptions(ksp);

  if (!code) code = KSPSolve(ksp, b, x);
  PetscCall(PetscOptionsPop());
  PetscCall(code);
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is that of the dense matrix D. */
static PetscErrorCode Try(Mat A, Mat D, const char options[], Outcome *outcome, PetscInt *iterations)
{
  KSPConvergedReason reason   = KSP_CONVERGED_ITERATING;
  PetscReal          residual = 1;
  Vec                b, x, r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(RandomVector(b, 3));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Solve(A, options, b, x, iterations, &reason);

  PetscCall(PetscPopErrorHandler());
  if (!code) PetscCall(MatMult(D, x, r));
  if (!code) PetscCall(Distance(r, b, &residual));
  *outcome = code ? REFUSED : residual < 1e-5 ? SOLVED : reason < 0 || reason == KSP_CONVERGED_ITS ? GAVE_UP : WRONG;
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolver(Mat A, Mat D, const char options[], Outcome expected, PetscInt most)
{
  Outcome  outcome    = WRONG;
  PetscInt iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(Try(A, D, options, &outcome, &iterations));
  PetscCall(Check(outcome == expected && iterations <= most, "%s %s (%" PetscInt_FMT " iterations) %s", options,
                  OutcomeNames[outcome], iterations, outcome == REFUSED ? CaughtMessage() : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTables(const Sample *sample)
{
  char        line[2048], options[128], *rest;
  PetscMPIInt size;
  FILE       *page = fopen("share/doc/operations.md", "r");
  Mat         sparse;
  int         count = 0;

  PetscFunctionBeginUser;
  PetscCheck(page, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "The manual's page is missing");
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(MatConvert(sample->A, MATAIJ, MAT_INITIAL_MATRIX, &sparse));
  while (fgets(line, sizeof(line), page)) {
    char *verdict = strncmp(line, "| `", 3) ? NULL : strstr(line, "` | ");

    if (!verdict) continue;
    const PetscBool works =
      (PetscBool)(!strncmp(verdict, "` | yes", 7) || (!strncmp(verdict, "` | on one rank", 15) && size == 1));

    *verdict = 0;
    for (char *name = strtok_r(line, "|`, ", &rest); name; name = strtok_r(NULL, "|`, ", &rest), count++) {
      PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_type %s", name));
      if (name[0] == 'M') PetscCall(CheckOperation(sample, sparse, name, works));
      else PetscCall(CheckSolver(sample->A, sample->D, options, works ? SOLVED : REFUSED, 300));
    }
  }
  (void)fclose(page);
  PetscCall(Check(count >= 60, "the tables have %d names", count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type that is wrong for the dense matrix too, as for lack of its own data, is not held against the MATFMM. */
static PetscErrorCode CheckAllTypes(Mat A, Mat D, PetscFunctionList list, const char option[])
{
  const char **names;
  int          n;

  PetscFunctionBeginUser;
  PetscCall(PetscFunctionListGet(list, &names, &n));
  for (int k = 0; k < n - 1; k++) {
    char     options[128];
    Outcome  outcome = WRONG, dense = SOLVED;
    PetscInt iterations;

    /* This one is for a single rank that calls a server, whatever the Mat. */
    if (!strcmp(names[k], "mpi")) continue;
    PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s", option, names[k]));

    PetscCall(Try(A, D, options, &outcome, &iterations));
    if (outcome == WRONG) PetscCall(Try(D, D, options, &dense, &iterations));
    PetscCall(Check(outcome != WRONG || dense == WRONG, "%s %s", options, OutcomeNames[outcome]));
  }
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one cluster that reaches everything the preconditioner is the inverse, if it sees every term. */
static PetscErrorCode CheckComposed(const Sample *s)
{
  static const char exact[] = "-pc_type fmm -pc_fmm_cluster_size 100 -pc_fmm_overlap 100";
  Mat               sum, dense;

  PetscFunctionBeginUser;
  PetscCall(CheckSolver(s->A, s->D, exact, SOLVED, 1));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 3, (Mat[]){s->added, s->A, s->A}, &sum));
  PetscCall(MatCompositeSetScalings(sum, (PetscScalar[]){-3, 0.5, 0.25}));
  PetscCall(MatScale(sum, 2));
  PetscCall(DenseByProducts(sum, &dense));
  PetscCall(CheckSolver(sum, dense, exact, SOLVED, 1));
  PetscCall(CheckSolver(s->A, s->D, "-ksp_type gmres", SOLVED, 30));
  PetscCall(CheckSolver(s->A, s->D, "-pc_type ksp -ksp_pc_type jacobi -ksp_type fgmres", SOLVED, 3));
  PetscCall(CheckSolver(s->A, s->D, "-pc_type bjacobi -sub_pc_type lu", SOLVED, 12));
  PetscCall(CheckSolver(s->A, s->D, "-pc_type bjacobi -pc_bjacobi_local_blocks 2 -sub_pc_type fmm", SOLVED, 12));
  PetscCall(CheckSolver(s->A, s->D, "-pc_type asm -pc_asm_local_blocks 2 -sub_pc_type lu", SOLVED, 12));
  PetscCall(CheckSolver(s->A, s->D, "-pc_type fieldsplit -fieldsplit_pc_type fmm", SOLVED, 12));
  PetscCall(CheckSolver(
    s->A, s->D,
    "-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_block_size 3 -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2 -fieldsplit_0_ksp_rtol 1e-12 -fieldsplit_1_ksp_rtol 1e-12",
    SOLVED, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Sample sample;
  Mat    A, D;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(KSPInitializePackage());
  PetscCall(PCInitializePackage());
  PetscCall(SampleCreate(FormNumbered(9), SAME_POINTS, 30, &sample));
  PetscCall(CheckTables(&sample));
  PetscCall(CheckComposed(&sample));
  /* Symmetric and definite, as some types demand. */
  PetscCall(MatDuplicate(sample.A, MAT_DO_NOT_COPY_VALUES, &A));
  PetscCall(MatFMMSetCorrection(A, NULL));
  PetscCall(MatFMMSetWeights(A, NULL));
  PetscCall(Assemble(A));
  PetscCall(MatShift(A, 1));
  PetscCall(DenseByProducts(A, &D));
  PetscCall(CheckAllTypes(A, D, KSPList, "-pc_type none -ksp_type"));
  PetscCall(CheckAllTypes(A, D, PCList, "-pc_type"));
  PetscCall(PetscFinalize());
  return 0;
}
