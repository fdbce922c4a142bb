/* Operators that change, live side by side, or take many right-hand sides. */
// run: 1,2 -malloc_dump
// run: 3,7
// run: 1 -dim 2 -malloc_dump
// run: 3 -dm_fmm_tree bisection -malloc_dump
#include "support/problem.h"

#define POINTS 2400

static PetscErrorCode Create(MPI_Comm comm, Distribution kind, PetscInt n, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(comm, kind, SAME_POINTS, n, p));
  p->leafsize = HasSeries(p) ? 20 : 60;
  p->pairs /= 4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembles again; the result must keep the promise and be what a new operator gives. */
static PetscErrorCode CheckAsNew(const Problem *p, Form form, PetscReal tol, Mat A, const char title[])
{
  PetscReal gap;
  Mat       B;
  Vec       q, u, v;

  PetscFunctionBeginUser;
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(p, form, tol, A, PETSC_FALSE, title));
  PetscCall(ProblemCreateMat(p, form, tol, &B));
  PetscCall(Assemble(B));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatMult(B, q, v));
  PetscCall(Distance(u, v, &gap));
  PetscCall(Check(gap <= 1e-13, "%s: equals a new operator (%.1e)", title, gap));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changes(void)
{
  Form       form = FormNumbered(3);
  Points     t, s;
  PetscReal *x;
  Problem    p;
  Mat        A;

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, POINTS, &p));
  PetscCall(ProblemAddWeights(&p));
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(Assemble(A));
  for (PetscInt i = 0; i < 3 * POINTS; i++) p.sources.x[i] = 5 * pow(p.sources.x[i], 3);
  PetscCall(MatShift(A, 7));
  PetscCall(MatScale(A, 3));
  PetscCall(ProblemShare(&p, &t, &s));
  PetscCall(Interleave(p.dim, s.n, s.x, &x));
  PetscCall(MatFMMSetPoints(A, p.dim, s.n, x, s.n, x));
  PetscCall(PetscFree(x));
  PetscCall(CheckAsNew(&p, form, 1e-3, A, "moved points keep normals and weights, and drop shifts"));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_TRUE, "moved points"));

  PetscCall(MatFMMSetTolerance(A, 1e-6));
  PetscCall(CheckAsNew(&p, form, 1e-6, A, "new tolerance"));
  PetscCall(CheckProduct(&p, form, 1e-6, A, PETSC_TRUE, "new tolerance"));

  form = FormNumbered(10);
  PetscCall(SetForm(A, form));
  PetscCall(MatFMMSetTolerance(A, 1e-3));
  PetscCall(CheckAsNew(&p, form, 1e-3, A, "new kernel"));

  PetscCall(ProblemDestroy(&p));
  PetscCall(Create(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, POINTS / 2, &p));
  p.sharing = SHARE_ODD_RANKS;
  PetscCall(ProblemSetPoints(&p, A));
  PetscCall(CheckAsNew(&p, form, 1e-3, A, "fewer points on other ranks"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank is in one of two sub-communicators, whose operators differ. */
static PetscErrorCode SideBySide(void)
{
  const PetscReal tol[3] = {1e-7, 1e-3, 1e-4};
  Form            form[3];
  Problem         p[2];
  Mat             A[3];
  MPI_Comm        half;
  PetscMPIInt     rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, -rank, &half));
  PetscCall(Create(PETSC_COMM_WORLD, DISTRIBUTION_ELLIPSOID, POINTS, &p[0]));
  PetscCall(Create(half, DISTRIBUTION_ELLIPSOID, POINTS, &p[1]));
  for (int k = 0; k < 3; k++) {
    form[k] = FormNumbered(k < 2 ? 9 * k : 1 + rank % 2);
    PetscCall(ProblemCreateMat(&p[k / 2], form[k], tol[k], &A[k]));
    PetscCall(Assemble(A[k]));
  }
  for (int k = 0; k < 3; k++) {
    PetscCall(CheckProduct(&p[k / 2], form[k], tol[k], A[k], PETSC_FALSE,
                           k < 2 ? "beside other operators" : "on a sub-communicator"));
    PetscCall(MatDestroy(&A[k]));
  }
  for (int k = 0; k < 2; k++) PetscCall(ProblemDestroy(&p[k]));
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Mats outlive the caller's hold on their DM, and follow its points. */
static PetscErrorCode SharedDM(void)
{
  const Form      form[2] = {FormNumbered(0), FormNumbered(13)};
  const PetscReal tol[2]  = {1e-6, 1e-3};
  PetscInt        width;
  Points          t, s;
  PetscReal      *x, *normals;
  Problem         p;
  Mat             A[2];
  Vec             q;
  DM              dm, held[2];

  PetscFunctionBeginUser;
  PetscCall(Create(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, POINTS, &p));
  PetscCall(ProblemShare(&p, &t, &s));
  PetscCall(Interleave(p.dim, s.n, s.x, &x));
  PetscCall(Interleave(p.dim, s.n, s.normals, &normals));
  PetscCall(DMFMMCreate(p.comm, p.dim, s.n, x, s.n, x, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMFMMSetNormals(dm, NULL, normals));
  PetscCall(DMFMMSetLeafSize(dm, p.leafsize));
  for (int k = 0; k < 2; k++) {
    PetscCall(DMCreateMatrix(dm, &A[k]));
    PetscCall(SetForm(A[k], form[k]));
    PetscCall(MatFMMSetTolerance(A[k], tol[k]));
    PetscCall(Assemble(A[k]));
    PetscCall(MatGetDM(A[k], &held[k]));
  }
  PetscCall(DMCreateGlobalVector(dm, &q));
  PetscCall(VecGetBlockSize(q, &width));
  PetscCall(VecGetLocalSize(q, &t.n));
  PetscCall(Check(held[0] == dm && held[1] == dm && width == p.dim && t.n == p.dim * s.n,
                  "two Mats share a DM, whose vectors suit the latest"));
  PetscCall(VecDestroy(&q));
  PetscCall(DMDestroy(&dm));
  for (int k = 0; k < 2; k++) PetscCall(CheckProduct(&p, form[k], tol[k], A[k], PETSC_FALSE, "shared DM"));

  for (PetscInt i = 0; i < POINTS; i++) p.sources.x[3 * i] *= 3;
  for (PetscInt i = 0; i < s.n; i++) x[p.dim * i] *= 3;
  PetscCall(DMFMMSetPoints(held[0], p.dim, s.n, x, s.n, x));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(normals));
  for (int k = 0; k < 2; k++) {
    PetscCall(Assemble(A[k]));
    PetscCall(CheckProduct(&p, form[k], tol[k], A[k], PETSC_FALSE, "shared DM with new points"));
    PetscCall(MatDestroy(&A[k]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Mat whose DM has gone to a second Mat no longer has it to itself. */
static PetscErrorCode LentDM(void)
{
  const Form form = FormNumbered(0);
  Problem    p[2];
  Mat        A[2];
  DM         dm;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++)
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, k ? DISTRIBUTION_SPHERE : DISTRIBUTION_CUBE, SAME_POINTS, 40, &p[k]));
  PetscCall(ProblemCreateMat(&p[1], form, 1e-6, &A[0]));
  PetscCall(MatGetDM(A[0], &dm));
  PetscCall(DMCreateMatrix(dm, &A[1]));
  PetscCall(ProblemSetPoints(&p[0], A[0]));
  for (int k = 0; k < 2; k++) {
    PetscCall(Assemble(A[k]));
    PetscCall(CheckProduct(&p[k], form, 1e-6, A[k], PETSC_FALSE,
                           k ? "a Mat from its DM keeps the old points" : "a Mat is given new points"));
    PetscCall(MatDestroy(&A[k]));
    PetscCall(ProblemDestroy(&p[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies are of the operator as assembled, though its DM has since been given fewer points. */
static PetscErrorCode Copies(void)
{
  const Form form = FormNumbered(9);
  PetscInt   m, n;
  Problem    p;
  Mat        A, B[2];
  DM         dm;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 30, 40, &p));
  PetscCall(ProblemCreateMat(&p, form, 1e-6, &A));
  PetscCall(Assemble(A));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMSetPoints(dm, p.dim, 1, p.targets.x, 1, p.sources.x));
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &B[0]));
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreate(p.comm, &B[1]));
  PetscCall(MatSetSizes(B[1], m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(B[1], MATFMM));
  PetscCall(MatSetUp(B[1]));
  PetscCall(MatCopy(A, B[1], SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&A));
  for (int k = 0; k < 2; k++) {
    PetscCall(CheckProduct(&p, form, 1e-6, B[k], PETSC_FALSE,
                           k ? "MatCopy into an empty Mat" : "MatDuplicate after the DM has changed"));
    PetscCall(MatDestroy(&B[k]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Columns against MatMult(), and two against the reference. The columns' scales differ beyond single precision's range.
*/
static PetscErrorCode Block(Form form, PetscReal tol, PetscInt ntargets, PetscInt ncolumns)
{
  PetscReal gap = 0, error = 0, value;
  PetscInt  n;
  Problem   p;
  Mat       A, Q, U;
  Vec       q, u, single;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, ntargets, 1000, &p));
  PetscCall(ProblemAddWeights(&p));
  p.leafsize = HasSeries(&p) ? 20 : 60;
  PetscCall(ProblemCreateMat(&p, form, tol, &A));
  PetscCall(MatFMMSetThreads(A, 2));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, NULL, &single));
  PetscCall(MatGetLocalSize(A, NULL, &n));
  PetscCall(MatCreateDense(p.comm, n, PETSC_DECIDE, PETSC_DETERMINE, ncolumns, NULL, &Q));
  PetscCall(Assemble(Q));
  PetscCall(MatMatMult(A, Q, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &U));
  for (PetscInt k = 0; k < ncolumns; k++) {
    PetscCall(MatDenseGetColumnVec(Q, k, &q));
    PetscCall(RandomVector(q, k));
    PetscCall(VecScale(q, pow(10, 50 * (k % 3 - 1))));
    PetscCall(MatDenseRestoreColumnVec(Q, k, &q));
  }
  PetscCall(MatMatMult(A, Q, MAT_REUSE_MATRIX, PETSC_DEFAULT, &U));
  for (PetscInt k = 0; k < ncolumns; k++) {
    if (!Full() && k % 17 && k < ncolumns - 11) continue;
    PetscCall(MatDenseGetColumnVecRead(Q, k, &q));
    PetscCall(MatDenseGetColumnVecRead(U, k, &u));
    PetscCall(MatMult(A, q, single));
    PetscCall(Distance(u, single, &value));
    gap = Worse(gap, value);
    if (k == 0 || k == ncolumns - 1) {
      PetscCall(ProblemError(&p, form, PETSC_FALSE, q, u, &value));
      error = Worse(error, value);
    }
    PetscCall(MatDenseRestoreColumnVecRead(U, k, &u));
    PetscCall(MatDenseRestoreColumnVecRead(Q, k, &q));
  }
  PetscCall(Check(error <= tol && gap <= tol, "%d right-hand sides: %s, error %.1e and %.1e from MatMult for %.0e",
                  (int)ncolumns, FormName(form), error, gap, tol));
  PetscCall(VecDestroy(&single));
  PetscCall(MatDestroy(&U));
  PetscCall(MatDestroy(&Q));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(Changes());
  PetscCall(SideBySide());
  PetscCall(SharedDM());
  PetscCall(LentDM());
  PetscCall(Copies());
  PetscCall(Block(FormNumbered(0), 1e-3, SAME_POINTS, 200));
  PetscCall(Block(FormNumbered(size), 1e-7, 700, 3));
  for (int k = 0; k < (Full() ? FORM_COUNT : 2); k++)
    PetscCall(Block(FormNumbered(3 * size + 10 * k), k % 2 ? 1e-3 : 1e-6, k % 2 ? SAME_POINTS : 700, 11));
  PetscCall(PetscFinalize());
  return 0;
}
