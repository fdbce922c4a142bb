/*
  MatView() to a binary viewer and MatLoad(): round trips between rank counts, files of version 1, and damaged files.
*/
// run: 1,3 -malloc_dump
// run: 2 -viewer_binary_mpiio
#include "bie_check.h"
#include <signal.h>
#include <sys/resource.h>

#define TOL 1e-3

/* Where the manual's layout puts things, in bytes. */
enum {
  AT_VERSION = 8,
  AT_DIM     = 16,
  AT_SOURCES = 24,
  AT_TOL     = 104,
  AT_MASK    = 64,
  AT_KERNEL  = 176,
  AT_TREE    = AT_KERNEL + 4 * 64,
  AT_ARRAYS  = AT_KERNEL + 7 * 64
};

static char path[PETSC_MAX_PATH_LEN];

static PetscErrorCode Save(Mat A)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PetscObjectComm((PetscObject)A), path, FILE_MODE_WRITE, &viewer));
  const PetscErrorCode status = MatView(A, viewer);

  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(status);
}

static PetscErrorCode LoadInto(Mat A, const char name[])
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PetscObjectComm((PetscObject)A), name, FILE_MODE_READ, &viewer));
  const PetscErrorCode status = MatLoad(A, viewer);

  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(status);
}

static PetscErrorCode CreateEmpty(MPI_Comm comm, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetType(*A, MATFMM));
  PetscCall(MatSetFromOptions(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole product with a density that is the same on any number of ranks, on every rank. */
static PetscErrorCode Product(Mat A, Vec *whole)
{
  VecScatter scatter;
  Vec        q, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecScatterCreateToAll(u, &scatter, whole));
  PetscCall(VecScatterBegin(scatter, u, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, u, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loads it on all ranks, and on two groups of them. */
static PetscErrorCode CheckRoundTrip(Mat A, const char title[])
{
  PetscReal   worst = 0, gap;
  PetscMPIInt rank;
  MPI_Comm    group;
  Vec         expected, u;
  Mat         B;

  PetscFunctionBeginUser;
  PetscCall(Product(A, &expected));
  PetscCall(Save(A));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, !rank, 0, &group));
  for (int split = 0; split < 2; split++) {
    PetscCall(CreateEmpty(split ? group : PETSC_COMM_WORLD, &B));
    PetscCall(LoadInto(B, path));
    PetscCall(Product(B, &u));
    PetscCall(Distance(u, expected, &gap));
    worst = Worse(worst, gap);
    PetscCall(VecDestroy(&u));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(Check(worst <= 1e-9, "%s loads on other numbers of ranks (%.1e)", title, worst));
  PetscCallMPI(MPI_Comm_free(&group));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One entry on the diagonal's line and one far from it in each row, then scalings that differ from row to row. */
static PetscErrorCode Dress(Mat A, MatType type, PetscBool square)
{
  PetscInt m, n, columns, start, end;
  Vec      left, right;
  Mat      C;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 2, NULL, &C));
  PetscCall(MatGetOwnershipRange(C, &start, &end));
  for (PetscInt i = 2 * start; i < 2 * end; i++)
    PetscCall(MatSetValue(C, i / 2, (i / 2 + i % 2 * columns / 2) % columns, RandomDensity(9, i, 0), INSERT_VALUES));
  PetscCall(Assemble(C));
  PetscCall(MatConvert(C, type, MAT_INPLACE_MATRIX, &C));
  PetscCall(MatCreateVecs(A, &right, &left));
  PetscCall(RandomVector(left, 4));
  PetscCall(RandomVector(right, 5));
  PetscCall(MatDiagonalScale(C, left, NULL));
  PetscCall(MatFMMSetCorrection(A, C));
  PetscCall(Assemble(A));
  if (square) PetscCall(MatShift(A, 0.5));
  PetscCall(MatDiagonalScale(A, left, right));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RoundTrips(void)
{
  const struct {
    Form     form;
    PetscInt ntargets;
    Sharing  sharing;
    MatType  type;
  } cases[] = {{FormNumbered(8), SAME_POINTS, SHARE_EVENLY, MATAIJ},
               {FormNumbered(18), SAME_POINTS, SHARE_ODD_RANKS, MATAIJ},
               {FormInPlane(FormNumbered(19)), 17, SHARE_OPPOSITE, MATDENSE},
               {FormYukawa(4, 2.5), 29, SHARE_LAST_RANK, MATAIJ},
               {FormHelmholtz(8, 3, 0.5), SAME_POINTS, SHARE_EVENLY, MATBAIJ}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscBool square;
    Problem   p;
    Mat       A;

    PetscCall(ProblemCreateIn(cases[k].form.dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, cases[k].ntargets, 41, &p));
    PetscCall(ProblemAddWeights(&p));
    p.sharing = cases[k].sharing;
    PetscCall(ProblemCreateMat(&p, cases[k].form, 1e-11, &A));
    PetscCall(MatHasCongruentLayouts(A, &square));
    PetscCall(Dress(A, cases[k].type, square));
    PetscCall(CheckRoundTrip(A, FormName(cases[k].form)));
    if (!k) {
      PetscCall(MatZeroRows(A, 1, (PetscInt[]){7}, 40, NULL, NULL));
      PetscCall(CheckRoundTrip(A, "after MatZeroRows, it"));
    }
    PetscCall(MatDestroy(&A));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a far field, into the caller's own uneven shares, with an option that overrides the file. */
static PetscErrorCode Settings(void)
{
  const Form         form = FormNumbered(0);
  DMFMMPartitionType partition;
  PetscReal          tol;
  PetscInt           leaf_size, m, n;
  Problem            p;
  Mat                A, B;
  DM                 dm;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 600, &p));
  p.sharing   = SHARE_ODD_RANKS;
  p.leafsize  = 20;
  p.partition = DM_FMM_PARTITION_MORTON;
  p.far       = PETSC_TRUE;
  PetscCall(ProblemCreateMat(&p, form, 10 * TOL, &A));
  REFUSED(Save(A), "ssembled");
  PetscCall(Assemble(A));
  PetscCall(Save(A));
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(PetscOptionsSetValue(NULL, "-mat_fmm_tol", PetscStringize(TOL)));
  PetscCall(CreateEmpty(PETSC_COMM_WORLD, &B));
  PetscCall(MatSetSizes(B, m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(LoadInto(B, path));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_fmm_tol"));
  PetscCall(CheckProduct(&p, form, TOL, B, PETSC_FALSE, "loaded into given sizes"));
  PetscCall(MatFMMGetTolerance(B, &tol));
  PetscCall(MatGetDM(B, &dm));
  PetscCall(DMFMMGetLeafSize(dm, &leaf_size));
  PetscCall(DMFMMGetPartitionType(dm, &partition));
  PetscCall(Check(tol == TOL && leaf_size == p.leafsize && partition == p.partition,
                  "the tree's settings come from the file, and the tolerance from its option"));
  PetscCall(MatAXPY(A, 1, B, DIFFERENT_NONZERO_PATTERN));
  REFUSED(Save(A), "MatAXPY");
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The files have three points, at the corners of a right triangle with sides 3, 4 and 5. */
static PetscErrorCode CheckFirstRow(Mat A, const char name[], PetscInt n, const PetscScalar expected[])
{
  PetscScalar row[6];
  PetscReal   gap = 0;
  PetscInt    start, end, columns;
  Mat         D;

  PetscFunctionBeginUser;
  PetscCall(LoadInto(A, name));
  PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  PetscCall(MatGetSize(D, NULL, &columns));
  PetscCall(MatGetOwnershipRange(D, &start, &end));
  if (!start && end) PetscCall(MatGetValues(D, 1, &start, n, (PetscInt[]){0, 1, 2, 3, 4, 5}, row));
  for (PetscInt j = 0; j < n && !start && end; j++) gap = Worse(gap, PetscAbsScalar(row[j] - expected[j]));
  PetscCall(Check(columns == n && gap < 1e-13, "%s has the entries that it was written with (%.1e)", name, gap));
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VersionOne(Mat A)
{
  const PetscReal g3 = 1 / (12 * PETSC_PI), g4 = 1 / (16 * PETSC_PI);

  PetscFunctionBeginUser;
  /*
    Weights 1, 2, 3; the correction's row 0.5, 0, 0.25; scaled by 2 on the left and by 1, -1, 2 on the right; 5 on the
    diagonal.
  */
  PetscCall(CheckFirstRow(A, "tests/data/saved/v1-laplace.dat", 3,
                          (PetscScalar[]){2 * 0.5 + 5, -2 * 2 * g3, 2 * 2 * (3 * g4 + 0.25)}));
#if defined(PETSC_USE_COMPLEX)
  PetscCall(CheckFirstRow(A, "tests/data/saved/v1-helmholtz.dat", 3,
                          (PetscScalar[]){0, g3 * cexp(6 * PETSC_i), g4 * cexp(8 * PETSC_i)}));
  PetscCall(CheckFirstRow(A, "tests/data/saved/v1-complex.dat", 3, (PetscScalar[]){PETSC_i, g3, g4}));
#else
  PetscCall(CheckFirstRow(A, "tests/data/saved/v1-helmholtz.dat", 6,
                          (PetscScalar[]){0, 0, g3 * cos(6), -g3 * sin(6), g4 * cos(8), -g4 * sin(8)}));
  REFUSED(LoadInto(A, "tests/data/saved/v1-complex.dat"), "needs a complex PETSc");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of a sound file that has at most `length` bytes, and one of them changed. */
static PetscErrorCode Spoil(size_t length, size_t at, unsigned char byte)
{
  unsigned char data[1024];
  PetscMPIInt   rank;
  FILE         *file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) {
    PetscCall(PetscFOpen(PETSC_COMM_SELF, "tests/data/saved/v1-laplace.dat", "r", &file));
    length   = fread(data, 1, PetscMin(length, sizeof(data)), file);
    data[at] = byte;
    PetscCall(PetscFClose(PETSC_COMM_SELF, file));
    PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "w", &file));
    PetscCheck(fwrite(data, 1, length, file) == length, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s", path);
    PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  }
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Damage(Mat A)
{
  const size_t whole = AT_ARRAYS + 8 * 30, at_lengths = AT_ARRAYS + 8 * 21, at_columns = at_lengths + 8 * 3;
  const struct {
    size_t        length, at;
    unsigned char byte;
    const char   *words;
  } cases[] = {{0, 0, 'P', "saved.dat is truncated"},
               {AT_KERNEL, 0, 'P', "saved.dat is truncated"},
               {whole - 1, 0, 'P', "saved.dat is truncated: the operator needs 1 more"},
               {whole, 0, 0, "saved.dat holds no MATFMM"},
               {whole, AT_VERSION + 7, 3, "saved.dat is newer than this petscfmm: its format version is 3"},
               {whole, AT_MASK + 6, 0, "saved.dat is damaged: its list of arrays"},
               {whole, AT_DIM + 7, 4, "saved.dat is damaged: its dimension"},
               {whole, AT_SOURCES, 0x7f, "saved.dat is damaged: its number of targets"},
               {whole, AT_TREE, 'x', "saved.dat names the tree \"xuto\""},
               {whole, AT_KERNEL, 'x', "xaplace"},
               {whole, AT_TOL, 0x7f, "tolerance"},
               {whole, at_lengths + 7, 3, "do not add up"},
               {whole, at_columns + 7, 2, "out of order"},
               {whole, at_columns + 23, 3, "out of range"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscCall(Spoil(cases[k].length, cases[k].at, cases[k].byte));
    REFUSED(LoadInto(A, path), cases[k].words);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first rank: replaces bytes of the saved file, or with NULL flips a bit of one. Gives the file's length. */
static PetscErrorCode Overwrite(long at, size_t n, const char bytes[], long *length)
{
  PetscMPIInt rank;
  FILE       *file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) {
    PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r+", &file));
    int        failed  = fseek(file, at, SEEK_SET);
    const char flipped = (char)(fgetc(file) ^ 1);

    failed |=
      fseek(file, at, SEEK_SET) || fwrite(bytes ? bytes : &flipped, 1, n, file) != n || fseek(file, 0, SEEK_END);
    *length = ftell(file);
    PetscCall(PetscFClose(PETSC_COMM_SELF, file));
    PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot change %s", path);
  }
  PetscCallMPI(MPI_Bcast(length, 1, MPI_LONG, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 1 has no checksum to catch these. */
static PetscErrorCode NotFinite(Mat A)
{
  const long whole = AT_ARRAYS + 8 * 30;
  long       length;

  PetscFunctionBeginUser;
  for (int in_scaling = 0; in_scaling < 2; in_scaling++) {
    PetscCall(Spoil(whole, 0, 'P'));
    PetscCall(Overwrite(in_scaling ? AT_ARRAYS + 8 * 13 : whole - 8, 2, "\x7f\xf8", &length));
    REFUSED(LoadInto(A, path),
            in_scaling ? "scaling has an entry that is not finite" : "correction has an entry that is not finite");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last bit of each word in turn. */
static PetscErrorCode ChangedBits(Mat A)
{
  long length = 8;
  int  loaded = 0;

  PetscFunctionBeginUser;
  PetscCall(LoadInto(A, "tests/data/saved/v1-laplace.dat"));
  PetscCall(Save(A));
  for (long at = 7; at < length; at += 8) {
    PetscCall(Overwrite(at, 1, NULL, &length));
    PetscCall(CatchErrors());
    loaded += !LoadInto(A, path);
    PetscCall(PetscPopErrorHandler());
    PetscCall(Overwrite(at, 1, NULL, &length));
  }
  PetscCall(LoadInto(A, path));
  PetscCall(Check(!loaded && length > 900, "of %ld files that differ in one bit, %d load", length / 8, loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The limit on a file's size stands for a disk that fills up: in the header, or among the arrays. */
static PetscErrorCode FailedSaves(Mat A)
{
  struct rlimit usual, small;
  PetscBool     mpiio;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-viewer_binary_mpiio", &mpiio));
  if (mpiio) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!getrlimit(RLIMIT_FSIZE, &usual) && signal(SIGXFSZ, SIG_IGN) != SIG_ERR, PETSC_COMM_SELF, PETSC_ERR_SYS,
             "No limit");
  for (int size = 100; size <= 900; size += 400) {
    small = (struct rlimit){size, usual.rlim_max};
    PetscCall(CatchErrors());
    const int refused = !setrlimit(RLIMIT_FSIZE, &small) && Save(A);

    PetscCheck(!setrlimit(RLIMIT_FSIZE, &usual), PETSC_COMM_SELF, PETSC_ERR_SYS, "The limit stays");
    PetscCall(PetscPopErrorHandler());
    PetscCall(Check(refused && strstr(CaughtMessage(), "riting"),
                    "a save that fails after %d bytes does so on every rank", size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/saved.dat", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp"));
  PetscCall(RoundTrips());
  PetscCall(Settings());
  /* One Mat takes them all, and is as good after a refusal as before. */
  PetscCall(CreateEmpty(PETSC_COMM_WORLD, &A));
  PetscCall(Damage(A));
  PetscCall(NotFinite(A));
  PetscCall(ChangedBits(A));
  PetscCall(FailedSaves(A));
  PetscCall(VersionOne(A));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
