/*
  Entries, transposes, submatrices and copies of a MATFMM with all kinds of terms, against the same of a dense matrix.
*/
// run: 1,3 -malloc_dump
// run: 2 -mat_fmm_replication_limit 0
#include "support/problem.h"
#include "support/sample_mats.h"

static PetscErrorCode CheckSame(Mat A, Mat D, const char title[], const char what[])
{
  PetscReal gap = 1;

  PetscFunctionBeginUser;
  PetscCall(MatGap(A, D, &gap));
  PetscCall(Check(gap <= SAMPLE_TOL, "%s: %s (%.1e)", title, what, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEntries(Mat A, Mat D, const char title[])
{
  static const NormType norms[] = {NORM_1, NORM_INFINITY, NORM_FROBENIUS};
  PetscReal             worst   = 0, got, exact, largest;
  PetscInt              first, end, own, N, limit;
  Vec                   u, v;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscCall(MatNorm(A, norms[k], &got));
    PetscCall(MatNorm(D, norms[k], &exact));
    worst = Worse(worst, fabs(got / exact - 1));
  }
  largest = exact;
  PetscCall(MatFMMGetReplicationLimit(A, &limit));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetOwnershipRangeColumn(A, &own, NULL));
  PetscCall(MatGetSize(A, NULL, &N));
  /* Each rank reads another number of rows, so that nothing may communicate. */
  for (PetscInt row = first; row < end; row += 7 + first) {
    const PetscInt     columns[] = {own + 2, -1, limit ? (own + N / 2) % N : own + 1, own};
    PetscScalar        values[4] = {0, 5}, expected[4] = {0, 5};
    const PetscScalar *whole, *dense;

    PetscCall(MatGetValues(A, 1, &row, 4, columns, values));
    for (int j = 0; j < 4; j++) {
      if (columns[j] >= 0) PetscCall(MatGetValues(D, 1, &row, 1, &columns[j], &expected[j]));
      worst = Worse(worst, PetscAbsScalar(values[j] - expected[j]) / largest);
    }
    if (!limit) continue;
    PetscCall(MatGetRow(A, row, NULL, NULL, &whole));
    PetscCall(MatGetRow(D, row, NULL, NULL, &dense));
    for (PetscInt j = 0; j < N; j++) worst = Worse(worst, PetscAbsScalar(whole[j] - dense[j]) / largest);
    PetscCall(MatRestoreRow(D, row, NULL, NULL, &dense));
    PetscCall(MatRestoreRow(A, row, NULL, NULL, &whole));
  }
  PetscCall(Check(worst <= 1e-12, "%s: norms, values and rows (%.1e)", title, worst));
  PetscCall(MatCreateVecs(D, NULL, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(MatGetColumnVector(A, u, N - 2));
  PetscCall(MatGetColumnVector(D, v, N - 2));
  PetscCall(Distance(u, v, &got));
  PetscCall(Check(got <= SAMPLE_TOL, "%s: a column (%.1e)", title, got));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTransposes(Mat A, Mat D, const char title[])
{
  Mat B, E;

  PetscFunctionBeginUser;
  PetscCall(MatHermitianTranspose(A, MAT_INITIAL_MATRIX, &B));
  PetscCall(MatHermitianTranspose(D, MAT_INITIAL_MATRIX, &E));
  PetscCall(CheckSame(B, E, title, "Hermitian transpose"));
  PetscCall(Assemble(B));
  PetscCall(CheckEntries(B, E, "that transpose"));
  PetscCall(MatTranspose(B, MAT_INPLACE_MATRIX, &B));
  PetscCall(MatConjugate(B));
  PetscCall(CheckSame(B, D, title, "and back, in place"));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&E));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &B));
  PetscCall(MatScale(A, -1));
  PetscCall(MatScale(D, -1));
  PetscCall(MatTranspose(A, MAT_REUSE_MATRIX, &B));
  PetscCall(MatTranspose(D, MAT_INITIAL_MATRIX, &E));
  PetscCall(CheckSame(B, E, title, "transpose, reused"));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every step-th block of bs, from `start` on, dealt out to the ranks in turn, backwards. */
static PetscErrorCode CreateIndices(MPI_Comm comm, PetscInt N, PetscInt bs, PetscInt start, PetscInt step, IS *is)
{
  PetscMPIInt rank, size;
  PetscInt   *blocks, n = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscMalloc1(N, &blocks));
  for (PetscInt b = start + (size - 1 - rank) * step; b < N / bs; b += size * step) blocks[n++] = b;
  PetscCall(ISCreateBlock(comm, bs, n, blocks, PETSC_OWN_POINTER, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of whole points or of single entries; principal or not. The reference is AIJ, which takes any index sets. */
static PetscErrorCode CheckSubmatrices(Mat A, Mat S, PetscBool whole, PetscBool principal, const char title[])
{
  PetscMPIInt rank;
  PetscInt    M, N, rbs = 1, cbs = 1;
  IS          rows[2], columns[2];
  Mat         B, E, *local, *expected;
  PetscReal   gap, worst = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MatGetSize(A, &M, &N));
  if (whole) PetscCall(MatGetBlockSizes(A, &rbs, &cbs));
  PetscCall(CreateIndices(PETSC_COMM_WORLD, M, rbs, 0, 2, &rows[0]));
  PetscCall(CreateIndices(PETSC_COMM_WORLD, N, cbs, !principal, principal ? 2 : 3, &columns[0]));
  PetscCall(MatCreateSubMatrix(A, rows[0], columns[0], MAT_INITIAL_MATRIX, &B));
  PetscCall(MatCreateSubMatrix(S, rows[0], columns[0], MAT_INITIAL_MATRIX, &E));
  PetscCall(MatScale(B, 2));
  PetscCall(MatCreateSubMatrix(A, rows[0], columns[0], MAT_REUSE_MATRIX, &B));
  PetscCall(Assemble(B));
  PetscCall(CheckSame(B, E, title, whole ? "submatrix of whole points" : "submatrix of single entries"));
  PetscCall(MatConvert(E, MATDENSE, MAT_INPLACE_MATRIX, &E));
  PetscCall(CheckEntries(B, E, "that submatrix"));
  if (!whole && principal) PetscCall(CheckTransposes(B, E, "that submatrix"));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&E));
  PetscCall(ISDestroy(&rows[0]));
  PetscCall(ISDestroy(&columns[0]));

  const PetscInt n = (rank + 2) % 3;

  for (PetscInt k = 0; k < n; k++) {
    PetscCall(CreateIndices(PETSC_COMM_SELF, M, rbs, k, 2, &rows[k]));
    PetscCall(CreateIndices(PETSC_COMM_SELF, N, cbs, k, principal ? 2 : 3, &columns[k]));
  }
  PetscCall(MatCreateSubMatrices(A, n, rows, columns, MAT_INITIAL_MATRIX, &local));
  PetscCall(MatCreateSubMatrices(A, n, rows, columns, MAT_REUSE_MATRIX, &local));
  PetscCall(MatCreateSubMatrices(S, n, rows, columns, MAT_INITIAL_MATRIX, &expected));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(MatGap(local[k], expected[k], &gap));
    worst = Worse(worst, gap);
    PetscCall(ISDestroy(&rows[k]));
    PetscCall(ISDestroy(&columns[k]));
  }
  PetscCall(Check(worst <= SAMPLE_TOL, "%s: submatrices on single ranks (%.1e)", title, worst));
  PetscCall(MatDestroySubMatrices(n, &local));
  PetscCall(MatDestroySubMatrices(n, &expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSparse(Mat A, Mat D, const char title[])
{
  PetscInt  M, N, limit, rbs, cbs;
  PetscReal gap;
  Mat       S, B, block, expected;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(MatConvert(D, MATAIJ, MAT_INITIAL_MATRIX, &S));
  for (int whole = 0; whole < 2; whole++)
    for (int principal = 0; principal <= (M == N); principal++)
      PetscCall(CheckSubmatrices(A, S, (PetscBool)whole, (PetscBool)principal, title));
  for (int again = 0; again < 2; again++) {
    PetscCall(MatScale(A, again ? 0.5 : 2));
    PetscCall(MatScale(S, again ? 0.5 : 2));
    PetscCall(MatGetDiagonalBlock(A, &block));
    PetscCall(MatGetDiagonalBlock(S, &expected));
    PetscCall(MatGap(block, expected, &gap));
    PetscCall(Check(gap <= SAMPLE_TOL, "%s: the diagonal block follows the Mat (%.1e)", title, gap));
  }
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &B));
  PetscCall(CheckSame(B, D, title, "converted to AIJ"));
  PetscCall(MatScale(B, 7));
  PetscCall(MatCopy(A, B, DIFFERENT_NONZERO_PATTERN));
  PetscCall(CheckSame(B, D, title, "copied into AIJ"));
  PetscCall(MatFMMGetReplicationLimit(A, &limit));
  PetscCall(MatGetBlockSizes(A, &rbs, &cbs));
  /* PETSc cannot preallocate the sum for blocks that are not square. */
  if (limit && rbs == cbs) {
    PetscCall(MatAXPY(B, -0.5, A, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatScale(B, 2));
    PetscCall(CheckSame(B, D, title, "added to AIJ"));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever then happens to the original, to its correction and to the Mats that were added to it. */
static PetscErrorCode CheckIndependence(Sample *s, const char title[])
{
  const PetscInt row = 1;
  Mat            duplicate, copy;
  Vec            left;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &duplicate));
  PetscCall(MatDuplicate(s->A, MAT_DO_NOT_COPY_VALUES, &copy));
  PetscCall(MatZeroRows(copy, 1, &row, 0, NULL, NULL));
  PetscCall(MatCopy(s->A, copy, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(s->added, 5));
  PetscCall(CheckSame(s->A, s->D, title, "independent of a Mat that was added"));
  PetscCall(MatScale(s->correction, 2));
  PetscCall(MatCreateVecs(s->A, NULL, &left));
  PetscCall(RandomVector(left, 8));
  PetscCall(MatDiagonalScale(s->A, left, NULL));
  PetscCall(MatAXPY(s->A, 2, s->added, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatFMMSetWeights(s->A, NULL));
  PetscCall(Assemble(s->A));
  PetscCall(Assemble(duplicate));
  PetscCall(CheckSame(duplicate, s->D, title, "a duplicate is independent"));
  PetscCall(CheckSame(copy, s->D, title, "a copy is independent"));
  PetscCall(VecDestroy(&left));
  PetscCall(MatDestroy(&duplicate));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckZeroedRows(Sample *s, const char title[])
{
  const PetscInt rows[] = {4, 11};
  PetscInt       M, N;
  PetscReal      gap;
  Vec            x, b[2];
  Mat            S;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(s->A, &M, &N));
  if (M != N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(s->D, MATAIJ, MAT_INITIAL_MATRIX, &S));
  PetscCall(MatCreateVecs(s->A, &x, NULL));
  PetscCall(RandomVector(x, 1));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(x, &b[k]));
    PetscCall(RandomVector(b[k], 2));
    PetscCall(MatZeroRowsColumns(k ? S : s->A, 1, rows, 3, x, b[k]));
    PetscCall(MatZeroRows(k ? S : s->A, 1, rows + 1, 2, x, b[k]));
    PetscCall(MatShift(k ? S : s->A, 0.5));
  }
  PetscCall(Distance(b[0], b[1], &gap));
  PetscCall(Check(gap <= SAMPLE_TOL, "%s: the right side of zeroed rows and columns (%.1e)", title, gap));
  PetscCall(MatDestroy(&s->D));
  PetscCall(MatConvert(S, MATDENSE, MAT_INITIAL_MATRIX, &s->D));
  PetscCall(CheckSame(s->A, s->D, title, "zeroed rows and columns"));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&b[k]));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Form form, PetscInt ntargets, PetscInt nsources)
{
  char   title[128];
  Sample s;

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(title, FormName(form), sizeof(title)));
  PetscCall(SampleCreate(form, ntargets, nsources, &s));
  PetscCall(CheckSame(s.A, s.D, title, "the sum of all terms"));
  PetscCall(CheckEntries(s.A, s.D, title));
  PetscCall(CheckTransposes(s.A, s.D, title));
  PetscCall(CheckSparse(s.A, s.D, title));
  PetscCall(CheckZeroedRows(&s, title));
  PetscCall(CheckIndependence(&s, title));
  PetscCall(SampleDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFlag(Mat A, PetscBool expected, const char title[])
{
  PetscBool known, flag, measured;

  PetscFunctionBeginUser;
  PetscCall(MatIsSymmetricKnown(A, &known, &flag));
  PetscCall(MatIsSymmetric(A, 1e-12, &measured));
  PetscCall(
    Check((known && flag) == expected && measured == expected, "%s: %ssymmetric", title, expected ? "" : "not "));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSymmetry(void)
{
  const PetscInt row = 3;
  Problem        p;
  Mat            A;
  Vec            v;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, SAME_POINTS, 60, &p));
  PetscCall(ProblemCreateMat(&p, FormNumbered(9), 1e-8, &A));
  for (int again = 0; again < 2; again++) PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &v, NULL));
  PetscCall(RandomVector(v, 1));
  PetscCall(MatShift(A, 2));
  PetscCall(MatDiagonalScale(A, v, v));
  PetscCall(CheckFlag(A, PETSC_TRUE, "Stokes, shifted and scaled on both sides"));
  PetscCall(MatZeroRows(A, 1, &row, 1, NULL, NULL));
  PetscCall(CheckFlag(A, PETSC_FALSE, "with a zeroed row"));
  PetscCall(SetForm(A, FormHelmholtz(0, 2, 0)));
  PetscCall(Assemble(A));
  PetscCall(CheckFlag(A, (PetscBool)(SCALAR_PARTS == 2), "Helmholtz"));
  PetscCall(SetForm(A, FormNumbered(3)));
  PetscCall(Assemble(A));
  PetscCall(CheckFlag(A, PETSC_FALSE, "a double layer"));
  PetscCall(SetForm(A, FormNumbered(0)));
  PetscCall(Assemble(A));
  PetscCall(CheckFlag(A, PETSC_TRUE, "Laplace"));
  PetscCall(ProblemAddWeights(&p));
  PetscCall(ProblemSetPoints(&p, A));
  PetscCall(Assemble(A));
  PetscCall(CheckFlag(A, PETSC_FALSE, "with weights"));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemCreateMat(&p, FormNumbered(0), 1e-8, &A));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(Assemble(A));
  PetscCall(CheckFlag(A, PETSC_TRUE, "on the user's word"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run(FormNumbered(6), SAME_POINTS, 90));
  PetscCall(Run(FormNumbered(9), SAME_POINTS, 36));
  PetscCall(Run(FormNumbered(14), 12, 45));
  PetscCall(Run(FormHelmholtz(6, 3, 0.5), SAME_POINTS, 48));
  PetscCall(Run(FormInPlane(FormNumbered(1)), 30, 70));
  PetscCall(CheckSymmetry());
  PetscCall(PetscFinalize());
  return 0;
}
