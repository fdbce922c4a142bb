static const char help[] =
  "Sums a kernel over points with the fast multipole method, and reports the error and the times.\n\n"
  "  fmm-sum -distribution cube|sphere|ellipsoid|plummer|normal -n N [-dim 2] [options]\n"
  "  fmm-sum [-points] FILE [-columns x,y,z,q] [-dim 2] [-targets FILE] [-output FILE.csv|FILE.vtu] [options]\n\n"
  "A file is PQR, XYZ, a LAMMPS dump, NumPy's .npy, or a table of text. Without a header or -columns, a table has\n"
  "x y z q (x y z fx fy fz for Stokes) and then, if needed, nx ny nz.\n"
  "The -mat_fmm_ options choose the kernel and the tolerance.\n\n";

#include "account.h"
#include "density.h"
#include "output.h"
#include "steps.h"
#include "../common/program.h"
#include <petsctime.h>
#include <sys/resource.h>

/* The terms of an energy cancel, so seven of its digits take eight of the potentials'. */
#define ENERGY_TOLERANCE 1e-8

typedef struct {
  char     points[PETSC_MAX_PATH_LEN], targets[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN];
  char     columns[1024], target_columns[1024];
  PetscInt dim, distribution, n, ntargets, seed, repeat, nrhs, errorrows, steps;
} Options;

typedef struct {
  Mat       A;
  Vec       q, u;
  PetscBool separate; /* the targets are not the sources */
  PetscBool energy;
  Account   account;
} Sum;

/* Counts are read as reals, so that 1e6 is one. */
static PetscErrorCode ToCount(const char name[], PetscReal value, int least, PetscInt *count)
{
  const PetscInt most = PETSC_MAX_INT / 9;

  PetscFunctionBeginUser;
  PetscCheck(value >= least && value <= most && value == floor(value), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%s must be a whole number from %d to %" PetscInt_FMT, name, least, most);
  *count = (PetscInt)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *ctx)
{
  Options  *o = ctx;
  PetscBool points, targets, output, columns, target_columns, generated, sized;
  const struct {
    const char *name, *text;
    int         least;
    PetscInt   *count;
  } counts[] = {
    {"-dim", "Dimension of the points, 2 or 3", 2, &o->dim},
    {"-n", "Number of generated sources", 0, &o->n},
    {"-ntargets", "Number of generated targets; 0 for the sources themselves", 0, &o->ntargets},
    {"-seed", "Seed of what is generated", 0, &o->seed},
    {"-repeat", "Number of applies, of which the quickest is reported", 1, &o->repeat},
    {"-nrhs", "Number of right-hand sides in one apply", 1, &o->nrhs},
    {"-error_rows", "Number of targets at which the error is measured", 1, &o->errorrows},
    {"-steps", "Number of times that the points then move, each with an assembly and an apply", 0, &o->steps},
  };

  PetscFunctionBeginUser;
  PetscCall(ProgramUseFiles("-points -targets", "-output", ""));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-sum options", NULL);
  PetscCall(PetscOptionsString("-points", "File of sources and their densities", NULL, o->points, o->points,
                               sizeof(o->points), &points));
  PetscCall(PetscOptionsString("-targets", "File of targets, if they are not the sources", NULL, o->targets, o->targets,
                               sizeof(o->targets), &targets));
  PetscCall(PetscOptionsString("-columns", "What the columns of -points are, such as q,x,y,z; _ passes one over", NULL,
                               o->columns, o->columns, sizeof(o->columns), &columns));
  PetscCall(PetscOptionsString("-target_columns", "The same for -targets", NULL, o->target_columns, o->target_columns,
                               sizeof(o->target_columns), &target_columns));
  PetscCall(PetscOptionsString("-output", "File for the result, .csv or .vtu", NULL, o->output, o->output,
                               sizeof(o->output), &output));
  PetscCall(PetscOptionsEList("-distribution", "Shape of the generated points", NULL, DistributionNames,
                              DISTRIBUTION_NORMAL + 1, DistributionNames[o->distribution], &o->distribution,
                              &generated));
  for (size_t k = 0; k < sizeof(counts) / sizeof(counts[0]); k++) {
    PetscReal value = *counts[k].count;

    PetscCall(PetscOptionsReal(counts[k].name, counts[k].text, NULL, value, &value, NULL));
    PetscCall(ToCount(counts[k].name, value, counts[k].least, counts[k].count));
  }
  PetscOptionsEnd();
  PetscCall(PetscOptionsHasName(NULL, NULL, "-n", &sized));
  PetscCheck((!points || *o->points) && (!targets || *o->targets) && (!output || *o->output), PETSC_COMM_SELF,
             PETSC_ERR_ARG_WRONG, "-points, -targets and -output each need a file's name");
  PetscCheck(!points || !(sized || (generated && !o->ntargets)), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "Give either -points, or -distribution and -n");
  PetscCheck((!columns || *o->columns) && (!target_columns || *o->target_columns), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-columns and -target_columns each need a list, such as x,y,z,q");
  PetscCheck(!columns || points || targets, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-columns is for the file of -points");
  PetscCheck(!target_columns || targets, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "-target_columns is for the file of -targets");
  if (columns && !points && !target_columns)
    PetscCall(PetscStrncpy(o->target_columns, o->columns, sizeof(o->target_columns)));
  PetscCheck(!targets || !o->ntargets, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "Give either -targets or -ntargets");
  PetscCheck(o->dim <= 3, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "-dim must be 2 or 3");
  if (output) PetscCall(OutputCheckName(o->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands over only the normals that the types need: the operator keeps a copy of what it is given. */
static PetscErrorCode SetNormals(const Options *o, Mat A, const Cloud *targets, const Cloud *sources, Use *of_targets,
                                 Use *of_sources)
{
  MatFMMSourceType source;
  MatFMMTargetType target;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetSourceType(A, &source));
  PetscCall(MatFMMGetTargetType(A, &target));
  PetscCheck(source == MAT_FMM_SOURCE_SINGLE || sources->normals, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "A double layer needs normals, and %s has no columns nx ny%s", o->points, o->dim == 3 ? " nz" : "");
  PetscCheck(target != MAT_FMM_TARGET_FLUX || targets->normals, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "A flux needs normals, and %s has no columns nx ny%s", *o->targets ? o->targets : o->points,
             o->dim == 3 ? " nz" : "");
  of_targets->normals = (PetscBool)(target == MAT_FMM_TARGET_FLUX);
  of_sources->normals = (PetscBool)(source != MAT_FMM_SOURCE_SINGLE);
  PetscCall(
    MatFMMSetNormals(A, of_targets->normals ? targets->normals : NULL, of_sources->normals ? sources->normals : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sum is the potential of a file's charges at themselves. */
static PetscErrorCode HasEnergy(const Options *o, Sum *sum)
{
  MatFMMKernel     kernel;
  MatFMMSourceType source;
  MatFMMTargetType target;
  PetscBool        given;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetKernel(sum->A, &kernel));
  PetscCall(MatFMMGetSourceType(sum->A, &source));
  PetscCall(MatFMMGetTargetType(sum->A, &target));
  const int potential =
    !strcmp(kernel, MATFMMLAPLACE) && source == MAT_FMM_SOURCE_SINGLE && target == MAT_FMM_TARGET_VALUE;

  sum->energy = (PetscBool)(potential && o->dim == 3 && *o->points && !sum->separate);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mat_fmm_tol", &given));
  if (sum->energy && !given) PetscCall(MatFMMSetTolerance(sum->A, ENERGY_TOLERANCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The edges along which a file says that its points repeat. The plane has no use for the third. */
static PetscErrorCode TakeCell(const Cloud *cloud, DM dm)
{
  PetscReal edges[9], vectors[9];
  PetscBool periodic[3];
  PetscInt  n = 0;

  PetscFunctionBeginUser;
  if (!cloud->table) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFMMTableGetCell(cloud->table, edges, periodic));
  for (int a = 0; a < cloud->dim; a++) {
    if (!periodic[a]) continue;
    PetscCall(PetscArraycpy(vectors + cloud->dim * n, edges + 3 * a, cloud->dim));
    n++;
  }
  PetscCall(DMFMMSetLattice(dm, n, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the assembly. */
static PetscErrorCode CreateSum(const Options *o, Sum *sum)
{
  Cloud sources, apart = {0};
  Use   of_sources = {0}, of_targets = {0};
  DM    dm;

  PetscFunctionBeginUser;
  sum->separate = *o->targets || o->ntargets ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(*o->points ? CloudRead(o->points, (int)o->dim, PETSC_FALSE, o->columns, &sources)
                       : CloudGenerate((int)o->dim, (Distribution)o->distribution, o->seed, o->n, &sources));
  if (sum->separate)
    PetscCall(*o->targets ? CloudRead(o->targets, (int)o->dim, PETSC_TRUE, o->target_columns, &apart)
                          : CloudGenerate((int)o->dim, (Distribution)o->distribution, ~o->seed, o->ntargets, &apart));
  const Cloud *targets = sum->separate ? &apart : &sources;

  PetscCall(DMFMMCreate(PETSC_COMM_WORLD, o->dim, targets->n, targets->x, sources.n, sources.x, &dm));
  PetscCall(TakeCell(&sources, dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMCreateMatrix(dm, &sum->A));
  PetscCall(DMDestroy(&dm));
  PetscCall(SetNormals(o, sum->A, targets, &sources, &of_targets, &of_sources));
  if (sources.weights) PetscCall(MatFMMSetWeights(sum->A, sources.weights));
  PetscCall(HasEnergy(o, sum));
  PetscCall(MatCreateVecs(sum->A, &sum->q, &sum->u));
  PetscCall(*o->points ? DensityFromCloud(sum->A, &sources, sum->q, &of_sources.density)
                       : DensityRandom(sum->A, o->seed, 0, sum->q));
  if (!sum->separate && of_targets.normals) of_sources.normals = PETSC_TRUE;
  PetscCall(AccountAddCloud(&sum->account, &sources, of_sources));
  PetscCall(AccountAddCloud(&sum->account, &apart, of_targets));
  PetscCall(AccountAddLattice(&sum->account, sum->A, (int)o->dim));
  PetscCall(CloudDestroy(&sources));
  PetscCall(CloudDestroy(&apart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first column is the sum's density; the others are random. */
static PetscErrorCode CreateBlock(const Options *o, Mat A, Vec q, Mat *Q)
{
  PetscInt n;
  Vec      column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(q, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, o->nrhs, NULL, Q));
  PetscCall(MatAssemblyBegin(*Q, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*Q, MAT_FINAL_ASSEMBLY));
  for (PetscInt k = 0; k < o->nrhs; k++) {
    PetscCall(MatDenseGetColumnVecWrite(*Q, k, &column));
    PetscCall(k ? DensityRandom(A, o->seed, k, column) : VecCopy(q, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*Q, k, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Leaves the result for the sum's own density in u. Of a block, the error is the worse of the first and the last
  column's.
*/
static PetscErrorCode Apply(const Options *o, const Sum *sum, PetscReal *seconds, PetscReal *error)
{
  Mat            Q = NULL, U = NULL;
  PetscLogDouble start, end;

  PetscFunctionBeginUser;
  if (o->nrhs > 1) PetscCall(CreateBlock(o, sum->A, sum->q, &Q));
  *seconds = PETSC_MAX_REAL;
  for (PetscInt r = 0; r < o->repeat; r++) {
    PetscCall(StepsNow(&start));
    PetscCall(Q ? MatMatMult(sum->A, Q, U ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &U)
                : MatMult(sum->A, sum->q, sum->u));
    PetscCall(StepsNow(&end));
    *seconds = PetscMin(*seconds, end - start);
  }
  *error = 0;
  for (int last = Q != NULL; last >= 0; last--) {
    PetscReal e;

    if (Q) {
      PetscCall(MatGetColumnVector(Q, sum->q, last * (o->nrhs - 1)));
      PetscCall(MatGetColumnVector(U, sum->u, last * (o->nrhs - 1)));
    }
    PetscCall(MatFMMComputeError(sum->A, sum->q, sum->u, o->errorrows, &e));
    if (e > *error || isnan(e)) *error = e;
  }
  PetscCall(MatDestroy(&Q));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* q . u counts each pair twice, and the kernel has 1 / (4 pi). */
static PetscErrorCode ComputeEnergy(const Sum *sum, PetscReal *total)
{
  const PetscScalar *q, *u;
  const PetscReal   *weights;
  PetscReal          energy = 0;
  PetscInt           n;
  DM                 dm;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(sum->A, &dm));
  PetscCall(DMFMMGetWeights(dm, &weights));
  PetscCall(VecGetLocalSize(sum->q, &n));
  PetscCall(VecGetArrayRead(sum->q, &q));
  PetscCall(VecGetArrayRead(sum->u, &u));
  for (PetscInt i = 0; i < n; i++) energy += 2 * PETSC_PI * (weights ? weights[i] : 1) * PetscRealPart(q[i] * u[i]);
  PetscCall(VecRestoreArrayRead(sum->q, &q));
  PetscCall(VecRestoreArrayRead(sum->u, &u));
  PetscCallMPI(MPI_Allreduce(&energy, total, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintPeakMemory(void)
{
  struct rusage usage;
  PetscReal     megabytes;

  PetscFunctionBeginUser;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot learn the peak memory");
  megabytes = usage.ru_maxrss / 1024.0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(ProgramPrint("memory", megabytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteResult(const char path[], const Sum *sum)
{
  Quantity   quantity[3] = {{.name = ""}, {.name = "u"}, {.name = "q"}};
  PetscReal *values[2];
  PetscInt   ntargets;
  DM         dm;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(sum->A, &dm));
  PetscCall(DMFMMGetPoints(dm, &quantity[0].width, &ntargets, &quantity[0].values, NULL, NULL));
  for (int k = 0; k < 2; k++) {
    PetscCall(DensityToReals(sum->A, k ? sum->q : sum->u, &quantity[k + 1].width, &quantity[k + 1].pairs, &values[k]));
    quantity[k + 1].values = values[k];
  }
  PetscCall(OutputWrite(path, ntargets, sum->separate ? 2 : 3, quantity));
  for (int k = 0; k < 2; k++) PetscCall(PetscFree(values[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *ctx)
{
  const Options *o   = ctx;
  Sum            sum = {0};
  PetscLogDouble start, end;
  PetscReal      apply = 0, error = 0, energy = 0, norm;

  PetscFunctionBeginUser;
  PetscCall(CreateSum(o, &sum));
  PetscCall(StepsNow(&start));
  PetscCall(MatAssemblyBegin(sum.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sum.A, MAT_FINAL_ASSEMBLY));
  PetscCall(StepsNow(&end));
  PetscCall(Apply(o, &sum, &apply, &error));
  PetscCall(VecNorm(sum.u, NORM_1, &norm));
  PetscCheck(isfinite(norm), PETSC_COMM_SELF, PETSC_ERR_FP, "The sum overflows; scale the densities or the points");
  if (*o->output) PetscCall(WriteResult(o->output, &sum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", sum.account.text));
  PetscCall(ProgramPrint("error", error));
  PetscCall(ProgramPrint("setup", end - start));
  PetscCall(ProgramPrint("apply", apply));
  if (sum.energy) PetscCall(ComputeEnergy(&sum, &energy));
  if (o->steps) PetscCall(StepsRun(sum.A, sum.q, sum.u, o->steps, o->seed, o->errorrows));
  PetscCall(PrintPeakMemory());
  if (sum.energy) PetscCall(ProgramPrint("energy", energy));
  PetscCall(VecDestroy(&sum.q));
  PetscCall(VecDestroy(&sum.u));
  PetscCall(MatDestroy(&sum.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options options = {.dim = 3, .n = 100000, .seed = 1, .repeat = 1, .nrhs = 1, .errorrows = 500};

  return ProgramMain(argc, argv, help, ReadOptions, Run, &options);
}
