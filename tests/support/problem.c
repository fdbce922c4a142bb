#include "problem.h"
#include "catch.h"

#define EVERY_ROW_PAIRS 2e9

PetscBool Full(void)
{
  PetscBool full = PETSC_FALSE;

  return PetscOptionsGetBool(NULL, NULL, "-full", &full, NULL) ? PETSC_FALSE : full;
}

PetscBool HasSeries(const Problem *p)
{
  char tree[32] = "";

  if (PetscOptionsGetString(NULL, NULL, "-dm_fmm_tree", tree, sizeof(tree), NULL)) return PETSC_FALSE;
  return (PetscBool)(p->dim == 2 || p->tree == DM_FMM_TREE_BISECTION || !strcmp(tree, "bisection"));
}

PetscBool Chosen(void)
{
  static PetscInt calls;
  PetscInt        every = 1, from = 0;

  if (PetscOptionsGetInt(NULL, NULL, "-every", &every, NULL) || PetscOptionsGetInt(NULL, NULL, "-from", &from, NULL))
    return PETSC_TRUE;
  return (PetscBool)(calls++ % every == from);
}

static PetscErrorCode Generate(int dim, Distribution kind, PetscInt seed, PetscInt n, Points *points)
{
  PetscFunctionBeginUser;
  *points = (Points){.n = n};
  PetscCall(PetscMalloc1(6 * n + 1, &points->x));
  points->normals = points->x + 3 * n;
  for (PetscInt i = 0; i < n; i++) DistributionPoint(dim, kind, seed, i, points->x + 3 * i, points->normals + 3 * i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, Distribution kind, PetscInt ntargets, PetscInt nsources, Problem *p)
{
  PetscInt dim = 3;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(ProblemCreateIn((int)dim, comm, kind, ntargets, nsources, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateIn(int dim, MPI_Comm comm, Distribution kind, PetscInt ntargets, PetscInt nsources,
                               Problem *p)
{
  PetscInt seed = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  *p = (Problem){.comm = comm, .dim = dim, .pairs = Full() ? 1e9 : 1e6};
  PetscCall(Generate(dim, kind, seed, nsources, &p->sources));
  if (ntargets == SAME_POINTS) p->targets = p->sources;
  else PetscCall(Generate(dim, kind, ~seed, ntargets, &p->targets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAddWeights(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(p->sources.n + 1, &p->sources.weights));
  for (PetscInt i = 0; i < p->sources.n; i++) p->sources.weights[i] = 0.1 + 2 * Uniform(77, i, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *p)
{
  PetscFunctionBeginUser;
  if (p->targets.x != p->sources.x) PetscCall(PetscFree(p->targets.x));
  PetscCall(PetscFree(p->sources.x));
  PetscCall(PetscFree(p->sources.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of the points that the ranks before this one hold. */
static double ShareBefore(Sharing sharing, PetscBool targets, int rank, int size)
{
  const int odd = rank / 2, allodd = size / 2;

  if (sharing == SHARE_EVENLY || size == 1) return (double)rank / size;
  if (sharing == SHARE_ODD_RANKS) return (double)odd / allodd;
  return sharing == SHARE_OPPOSITE && targets ? rank > 0 : rank == size;
}

static Points Slice(const Points *all, double from, double to)
{
  const PetscInt first = (PetscInt)(from * all->n);

  return (Points){(PetscInt)(to * all->n) - first, all->x + 3 * first, all->normals + 3 * first,
                  all->weights ? all->weights + first : NULL};
}

PetscErrorCode ProblemShare(const Problem *p, Points *targets, Points *sources)
{
  PetscMPIInt rank = 0, size = 1;
  const int   code = MPI_Comm_rank(p->comm, &rank) || MPI_Comm_size(p->comm, &size);

  *targets = Slice(&p->targets, ShareBefore(p->sharing, PETSC_TRUE, rank, size),
                   ShareBefore(p->sharing, PETSC_TRUE, rank + 1, size));
  *sources = Slice(&p->sources, ShareBefore(p->sharing, PETSC_FALSE, rank, size),
                   ShareBefore(p->sharing, PETSC_FALSE, rank + 1, size));
  return code ? PETSC_ERR_MPI : PETSC_SUCCESS;
}

/* A rank with no points passes NULL for their arrays, as a caller who allocated with PetscMalloc1() would. */
PetscErrorCode Interleave(int dim, PetscInt n, const PetscReal triples[], PetscReal **packed)
{
  PetscFunctionBeginUser;
  *packed = NULL;
  if (n) PetscCall(PetscMalloc1(dim * n, packed));
  for (PetscInt i = 0; i < dim * n; i++) (*packed)[i] = triples[i / dim * 3 + i % dim];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSetPoints(const Problem *p, Mat A)
{
  Points     t, s;
  PetscReal *x[2], *normals[2];

  PetscFunctionBeginUser;
  PetscCall(ProblemShare(p, &t, &s));
  if (!s.n) s = (Points){0};
  for (int i = 0; i < 2; i++) {
    PetscCall(Interleave(p->dim, (i ? s : t).n, (i ? s : t).x, &x[i]));
    PetscCall(Interleave(p->dim, (i ? s : t).n, (i ? s : t).normals, &normals[i]));
  }
  PetscErrorCode code = MatFMMSetPoints(A, p->dim, t.n, x[0], s.n, x[1]);

  if (!code) code = MatFMMSetNormals(A, normals[0], normals[1]);
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscFree(x[i]));
    PetscCall(PetscFree(normals[i]));
  }
  PetscCall(code);
  PetscCall(MatFMMSetWeights(A, s.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetForm(Mat A, Form form)
{
  PetscFunctionBeginUser;
  PetscCall(MatFMMSetKernel(A, KernelNames[form.kernel]));
  PetscCall(MatFMMSetSourceType(A, form.source));
  PetscCall(MatFMMSetTargetType(A, form.target));
  PetscCall(MatFMMSetViscosity(A, form.viscosity));
  PetscCall(MatFMMSetScreening(A, form.screening));
  PetscCall(MatFMMSetWavenumber(A, form.wavenumber[0], form.wavenumber[1]));
  PetscCall(MatFMMSetComplexCombination(A, form.a, form.b));
  if (form.kernel == KERNEL_ELASTICITY) {
    PetscCall(MatFMMSetKernelParameter(A, "shear_modulus", form.shear_modulus, 0));
    PetscCall(MatFMMSetKernelParameter(A, "poisson_ratio", form.poisson_ratio, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateMat(const Problem *p, Form form, PetscReal tol, Mat *A)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(p->comm, p->dim, 0, NULL, 0, NULL, A));
  PetscCall(ProblemSetPoints(p, *A));
  PetscCall(SetForm(*A, form));
  PetscCall(MatFMMSetTolerance(*A, tol));
  PetscCall(MatGetDM(*A, &dm));
  if (p->leafsize) PetscCall(DMFMMSetLeafSize(dm, p->leafsize));
  PetscCall(DMFMMSetTreeType(dm, p->tree));
  PetscCall(DMFMMSetPartitionType(dm, p->partition));
  PetscCall(MatSetFromOptions(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RandomVector(Vec v, PetscInt seed)
{
  PetscScalar *values;
  PetscInt     start, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &start, &end));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < SCALAR_PARTS * (end - start); i++)
    ((PetscReal *)values)[i] = RandomDensity(seed, SCALAR_PARTS * start + i, 0);
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Distance(Vec a, Vec b, PetscReal *distance)
{
  PetscReal gap, norm;
  Vec       d;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &d));
  PetscCall(VecWAXPY(d, -1, a, b));
  PetscCall(VecNorm(d, NORM_2, &gap));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecDestroy(&d));
  *distance = gap == 0 ? 0 : gap / norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double   size; /* of the computed value, squared */
  PetscInt point;
} Ranked;

static int LargerFirst(const void *a, const void *b)
{
  const Ranked *p = a, *q = b;

  return p->size != q->size ? (p->size < q->size ? 1 : -1) : (p->point > q->point) - (p->point < q->point);
}

/*
  Adds the squares of the error and of the exact result over n points. Where the budget does not cover them all,
  it takes the largest values one by one, since close pairs put most of the norm and their rounding there, and
  lets an even sample stand for the rest.
*/
static PetscErrorCode AddSquares(const Problem *p, Form form, PetscBool transposed, PetscInt first, PetscInt n,
                                 const double in[], const double out[], double squares[2])
{
  const int      width  = transposed ? FormSourceWidth(form) : FormTargetWidth(form);
  const double   share  = p->pairs / PetscMax(1.0, (double)p->targets.n * p->sources.n);
  const PetscInt stride = share >= 1 ? 1 : (PetscInt)ceil(1.5 / share), largest = (PetscInt)PetscMin(n * share / 3, n);
  Ranked        *order;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(n, &order));
  for (PetscInt i = 0; i < n; i++) {
    order[i].point = i;
    for (int k = 0; k < width; k++) order[i].size += PetscSqr(out[i * width + k]);
    if (!isfinite(order[i].size)) squares[0] = order[i].size = INFINITY;
  }
  if (n) qsort(order, n, sizeof(*order), LargerFirst);
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt i = order[k].point;
    double         exact[FORM_ENTRIES];

    if (k >= largest && (k - largest) % stride) {
      squares[1] += order[k].size;
      continue;
    }
    ReferenceSum(form, &p->targets, &p->sources, transposed, first + i, in, exact);
    for (int c = 0; c < width; c++) {
      squares[0] += (k < largest ? 1 : PetscMin(stride, n - k)) * PetscSqr(out[i * width + c] - exact[c]);
      squares[1] += PetscSqr(exact[c]);
    }
  }
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many of the reference's entries make one scalar. */
static int PartsOfKernel(Form form)
{
  return FormIsComplex(form) ? SCALAR_PARTS : 1;
}

/*
  A real kernel acts on each part of complex scalars. A complex one's real transpose is its plain transpose between
  conjugates.
*/
static PetscErrorCode RealView(Form form, PetscBool transposed, int part, PetscInt n, const PetscScalar values[],
                               double **reals)
{
  const int parts = PartsOfKernel(form);

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n * parts + 1, reals));
  for (PetscInt i = 0; i < n; i++)
    for (int k = 0; k < parts; k++)
      (*reals)[i * parts + k] =
        part + k ? (k && transposed ? -1 : 1) * PetscImaginaryPart(values[i]) : PetscRealPart(values[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemError(const Problem *p, Form form, PetscBool transposed, Vec in, Vec out, PetscReal *error)
{
  const PetscScalar *all, *mine;
  PetscInt           length, total;
  double             squares[2] = {0, 0};
  Points             t, s;
  VecScatter         scatter;
  Vec                gathered;

  PetscFunctionBeginUser;
  form.dim = p->dim;
  PetscCall(ProblemShare(p, &t, &s));
  const PetscInt n     = transposed ? s.n : t.n,
                 first = (PetscInt)(transposed ? s.x - p->sources.x : t.x - p->targets.x) / 3;

  PetscCall(VecGetLocalSize(out, &length));
  PetscCheck(length * PartsOfKernel(form) == n * (transposed ? FormSourceWidth(form) : FormTargetWidth(form)),
             PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The result is not laid out as the caller's points are");
  PetscCall(VecScatterCreateToAll(in, &scatter, &gathered));
  PetscCall(VecScatterBegin(scatter, in, gathered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, in, gathered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(gathered, &all));
  PetscCall(VecGetArrayRead(out, &mine));
  PetscCall(VecGetSize(in, &total));
  for (int part = 0; part < SCALAR_PARTS / PartsOfKernel(form); part++) {
    double *q, *u;

    PetscCall(RealView(form, transposed, part, total, all, &q));
    PetscCall(RealView(form, transposed, part, length, mine, &u));
    PetscCall(AddSquares(p, form, transposed, first, n, q, u, squares));
    PetscCall(PetscFree(q));
    PetscCall(PetscFree(u));
  }
  PetscCall(VecRestoreArrayRead(out, &mine));
  PetscCall(VecRestoreArrayRead(gathered, &all));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&gathered));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, p->comm));
  *error = squares[0] == 0 ? 0 : sqrt(squares[0] / squares[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ViewToText(Mat A, char **text)
{
  size_t      length;
  FILE       *stream = open_memstream(text, &length);
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpenWithFILE(PetscObjectComm((PetscObject)A), stream, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(stream);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ViewHas(Mat A, const char words[], PetscBool *found)
{
  char *text;

  PetscFunctionBeginUser;
  PetscCall(ViewToText(A, &text));
  *found = (PetscBool)(strstr(text, words) != NULL);
  free(text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckProduct(const Problem *p, Form form, PetscReal tol, Mat A, PetscBool transposed, const char title[])
{
  static PetscInt seed = 100;
  PetscReal       error;
  PetscInt        rows, columns;
  Vec             in, out;

  PetscFunctionBeginUser;
  form.dim = p->dim;
  PetscCall(MatGetBlockSizes(A, &rows, &columns));
  PetscCall(transposed ? MatCreateVecs(A, &out, &in) : MatCreateVecs(A, &in, &out));
  PetscCall(RandomVector(in, seed++));
  /* What the result held before must not show. */
  PetscCall(VecSet(out, 1e30));
  PetscCall(transposed ? MatMultTranspose(A, in, out) : MatMult(A, in, out));
  PetscCall(ProblemError(p, form, transposed, in, out, &error));
  /* One bad row in a small sample stands for hundreds, so a miss is judged on every row. */
  if (error > tol && (double)p->targets.n * p->sources.n <= EVERY_ROW_PAIRS) {
    Problem whole = *p;

    whole.pairs = EVERY_ROW_PAIRS;
    PetscCall(ProblemError(&whole, form, transposed, in, out, &error));
  }
  PetscBool     direct = PETSC_FALSE, declined = PETSC_FALSE;
  MatFMMBackend backend;

  PetscCall(MatFMMGetBackend(A, &backend));
  if (p->far) PetscCall(ViewHas(A, "order: none", &direct));
  if (backend == MAT_FMM_BACKEND_CUDA) PetscCall(ViewHas(A, "on the host: everything", &declined));
  PetscCall(Check(error <= tol && !direct && !declined && rows * PartsOfKernel(form) == FormTargetWidth(form) &&
                    columns * PartsOfKernel(form) == FormSourceWidth(form),
                  "%s: %s%s, error %.1e for %.0e%s", title, FormName(form), transposed ? ", transposed" : "", error,
                  tol,
                  direct     ? ", but by a direct sum"
                  : declined ? ", but on the host"
                             : ""));
  PetscCall(VecDestroy(&in));
  PetscCall(VecDestroy(&out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckPromise(const Problem *p, Form form, PetscReal tol, const char title[])
{
  Mat A;

  PetscFunctionBeginUser;
  if (!Chosen()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProblemCreateMat(p, form, tol, &A));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Assemble(A);

  PetscCall(PetscPopErrorHandler());
  PetscCall(code ? Check(0, "%s: %s, %.0e refused: %s", title, FormName(form), tol, CaughtMessage())
                 : CheckProduct(p, form, tol, A, PETSC_FALSE, title));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
