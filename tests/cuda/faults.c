/*
  What only the emulator can show: an apply's traffic, vectors on the device, failing calls, and that no barrier, copy
  or wait can be spared.
*/
#include "../support/catch.h"
#include "../support/problem.h"
#include "emulator.h"
#include <cuda_runtime_api.h>
#include <petsc/private/vecimpl.h>

/* A missing wait shows only in some orders of the streams. */
#define ORDERS 40

static PetscMPIInt rank, size;

/* An operator with a right result to compare with. The order is given, so that assembly applies nothing. */
typedef struct {
  Problem p;
  Mat     A;
  Vec     q, u;
} Subject;

static PetscErrorCode CreateMat(const Problem *p, Form form, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, 1e-2, A));
  PetscCall(MatFMMSetBackend(*A, MAT_FMM_BACKEND_CUDA));
  PetscCall(MatFMMSetOrder(*A, form.dim == 2 ? 20 : 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubjectCreate(Form form, DMFMMTreeType tree, PetscInt n, Subject *s)
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(form.dim, PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, SAME_POINTS, n, &s->p));
  s->p.leafsize = 70;
  s->p.tree     = tree;
  PetscCall(CreateMat(&s->p, form, &s->A));
  PetscCall(MatFMMSetDeviceBlockSize(s->A, 32));
  /* Before assembly, so that these and their duplicates are on the host. */
  PetscCall(MatCreateVecs(s->A, &s->q, &s->u));
  PetscCall(Assemble(s->A));
  PetscCall(RandomVector(s->q, 1));
  PetscCall(MatMult(s->A, s->q, s->u));
  PetscCall(ProblemError(&s->p, form, PETSC_FALSE, s->q, s->u, &error));
  PetscCall(Check(error < 1e-2, "before any fault: %s, error %.1e", FormName(form), error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubjectDestroy(Subject *s)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&s->q));
  PetscCall(VecDestroy(&s->u));
  PetscCall(MatDestroy(&s->A));
  PetscCall(ProblemDestroy(&s->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies it to a multiple of its density. The vectors are new, as a failure may leave them locked. */
static PetscErrorCode Apply(const Subject *s, PetscReal multiple, PetscErrorCode *code, PetscBool *right)
{
  Vec q, u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(s->q, &q));
  PetscCall(VecDuplicate(s->u, &u));
  PetscCall(VecAXPY(q, multiple, s->q));
  PetscCall(CatchErrors());
  *code = MatMult(s->A, q, u);
  PetscCall(PetscPopErrorHandler());
  *right = PETSC_FALSE;
  if (!*code) PetscCall(VecEqual(u, s->u, right));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The emulator's counts for one apply, with the calls and steps of the rank that is to suffer. */
static PetscErrorCode Count(const Subject *s, int victim, Emulator *counts)
{
  PetscErrorCode code  = PETSC_SUCCESS;
  PetscBool      right = PETSC_FALSE;

  PetscFunctionBeginUser;
  cuda_emulator.counts = (EmulatorCounts){0};
  PetscCall(Apply(s, 1, &code, &right));
  *counts = cuda_emulator;
  PetscCallMPI(MPI_Bcast(&counts->counts.calls, 1, MPI_LONG, victim, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(&counts->counts.steps, 1, MPI_LONG, victim, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTraffic(const Subject *s)
{
  Emulator  e = {0};
  PetscInt  n;
  PetscBool placed;
  char      text[64];
  int       current;

  PetscFunctionBeginUser;
  PetscCall(Count(s, 0, &e));
  PetscCall(VecGetLocalSize(s->q, &n));
  PetscCall(Check(!e.counts.allocations && !e.counts.pageable_copies,
                  "an apply allocates nothing, and copies only through pinned memory"));
  if (size == 1 && SCALAR_PARTS == 1)
    PetscCall(Check(e.counts.bytes_up == n * sizeof(double) && e.counts.bytes_down == (n + 1) * sizeof(double),
                    "it moves the densities, their largest and the results alone: %zu bytes up, %zu down",
                    e.counts.bytes_up, e.counts.bytes_down));
  PetscCall(PetscSNPrintf(text, sizeof(text), "rank %d: device %d (emulator)", size - 1, (size - 1) % e.devices));
  PetscCall(ViewHas(s->A, text, &placed));
  PetscCall(Check((rank || placed) && !cudaGetDevice(&current) && current == 0,
                  "%s, and the caller's device is as it was", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the sabotage spoils a result. An apply to a huge density comes first, so that nothing left from before is
  right.
*/
static PetscErrorCode Shows(const Subject *s, int barrier, long step, PetscBool *shows)
{
  PetscErrorCode code  = PETSC_SUCCESS;
  PetscBool      right = PETSC_TRUE;

  PetscFunctionBeginUser;
  for (int order = 0; order < ORDERS && right; order++) {
    PetscCall(Apply(s, -1e60, &code, &right));
    cuda_emulator.counts.steps    = 0;
    cuda_emulator.dropped_barrier = barrier;
    cuda_emulator.dropped_step    = step;
    PetscCall(Apply(s, 1, &code, &right));
    cuda_emulator.dropped_barrier = 0;
    cuda_emulator.dropped_step    = 0;
  }
  *shows = (PetscBool)!right;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The barriers are those that no earlier subject has reached. */
static PetscErrorCode CheckOmissions(const Subject *s)
{
  static int barrier;
  const int  victim = size / 2;
  Emulator   e      = {0};
  PetscBool  shows  = PETSC_FALSE;
  char       what[128];

  PetscFunctionBeginUser;
  PetscCall(Count(s, victim, &e));
  while (size == 1 && barrier < e.barriers) {
    PetscCall(Shows(s, ++barrier, 0, &shows));
    PetscCall(Check(shows, "the result is wrong without barrier %d, in %s", barrier, cuda_emulator.dropped));
  }
  for (long step = 1; step <= e.counts.steps; step++) {
    PetscCall(Shows(s, 0, rank == victim ? step : 0, &shows));
    PetscCall(PetscStrncpy(what, rank == victim ? cuda_emulator.dropped : "", sizeof(what)));
    PetscCallMPI(MPI_Bcast(what, sizeof(what), MPI_CHAR, victim, PETSC_COMM_WORLD));
    PetscCall(Check(shows, "the result is wrong without step %ld, %s", step, what));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NamesCUDA(PetscErrorCode code)
{
  return (PetscBool)(code && strstr(CaughtMessage(), "CUDA device"));
}

/* Every so-many-th call fails in turn, on the last rank alone. */
static PetscErrorCode CheckFailingApplies(const Subject *s, int every)
{
  PetscErrorCode code   = PETSC_SUCCESS;
  PetscBool      right  = PETSC_FALSE;
  Emulator       e      = {0};
  int            missed = 0;

  PetscFunctionBeginUser;
  PetscCall(Count(s, size - 1, &e));
  for (long call = 1; call <= e.counts.calls; call += every) {
    cuda_emulator.counts.calls = 0;
    cuda_emulator.failed_call  = rank == size - 1 ? call : 0;
    PetscCall(Apply(s, 1, &code, &right));
    cuda_emulator.failed_call = 0;
    missed += !NamesCUDA(code);
    PetscCall(Apply(s, 1, &code, &right));
    missed += !right;
  }
  PetscCall(Check(!missed,
                  "a failure among an apply's %ld calls is an error on every rank, and the next apply is right",
                  e.counts.calls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleAndDestroy(const Problem *p, Form form, long failed_call, long *calls,
                                         PetscErrorCode *code)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(CreateMat(p, form, &A));
  cuda_emulator.counts.calls = 0;
  cuda_emulator.failed_call  = rank == size - 1 ? failed_call : 0;
  PetscCall(CatchErrors());
  *code = Assemble(A);
  PetscCall(PetscPopErrorHandler());
  cuda_emulator.failed_call = 0;
  *calls                    = cuda_emulator.counts.calls;
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFailingAssemblies(const Problem *p, Form form, int every)
{
  const Emulator before = cuda_emulator;
  PetscErrorCode code   = PETSC_SUCCESS;
  long           total  = 0, calls;
  int            missed = 0;

  PetscFunctionBeginUser;
  PetscCall(AssembleAndDestroy(p, form, 0, &total, &code));
  PetscCallMPI(MPI_Bcast(&total, 1, MPI_LONG, size - 1, PETSC_COMM_WORLD));
  for (long call = 1; call <= total; call += every) {
    PetscCall(AssembleAndDestroy(p, form, call, &calls, &code));
    missed += !NamesCUDA(code);
  }
  PetscCall(Check(!missed && cuda_emulator.live == before.live,
                  "a failure among an assembly's %ld calls is an error on every rank, and loses nothing", total));
  if (rank == size - 1) cuda_emulator.capacity = 1e4;
  PetscCall(AssembleAndDestroy(p, form, 0, &calls, &code));
  cuda_emulator.capacity = before.capacity;
  PetscCall(Check(code == PETSC_ERR_MEM && strstr(CaughtMessage(), "no room"),
                  "a full device is refused on every rank: %s", CaughtMessage()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stand-ins for PETSc's CUDA vectors: asked for an array wherever it is, they give the device's. */
static PetscScalar *densities, *results;

static PetscErrorCode GetDensities(PETSC_UNUSED Vec v, const PetscScalar **array, PetscMemType *type)
{
  *array = densities;
  if (type) *type = PETSC_MEMTYPE_CUDA;
  return PETSC_SUCCESS;
}

static PetscErrorCode GetResults(PETSC_UNUSED Vec v, PetscScalar **array, PetscMemType *type)
{
  *array = results;
  if (type) *type = PETSC_MEMTYPE_CUDA;
  return PETSC_SUCCESS;
}

static PetscErrorCode Copy(Vec v, PetscScalar on_device[], enum cudaMemcpyKind kind)
{
  const PetscBool up = (PetscBool)(kind == cudaMemcpyHostToDevice);
  PetscScalar    *on_host;
  cudaStream_t    stream;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(v, &on_host));
  PetscCheck(!cudaStreamCreateWithPriority(&stream, cudaStreamNonBlocking, 0) &&
               !cudaMemcpyAsync(up ? on_device : on_host, up ? on_host : on_device, v->map->n * sizeof(PetscScalar),
                                kind, stream) &&
               !cudaStreamDestroy(stream),
             PETSC_COMM_SELF, PETSC_ERR_GPU, "The test's own copy failed");
  PetscCall(VecRestoreArray(v, &on_host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDeviceVectors(const Subject *s)
{
  const size_t bytes = s->q->map->n * sizeof(PetscScalar);
  PetscBool    same;
  Vec          q, u;

  PetscFunctionBeginUser;
  PetscCheck(!cudaSetDevice(rank % cuda_emulator.devices) && !cudaMalloc((void **)&densities, bytes) &&
               !cudaMalloc((void **)&results, bytes),
             PETSC_COMM_SELF, PETSC_ERR_GPU, "The test's own allocation failed");
  PetscCall(Copy(s->q, densities, cudaMemcpyHostToDevice));
  PetscCall(VecDuplicate(s->q, &q));
  PetscCall(VecDuplicate(s->u, &u));
  q->ops->getarrayreadandmemtype  = GetDensities;
  u->ops->getarraywriteandmemtype = GetResults;
  cuda_emulator.counts            = (EmulatorCounts){0};
  PetscCall(MatMult(s->A, q, u));
  const size_t moved = cuda_emulator.counts.bytes_up + cuda_emulator.counts.bytes_down;

  PetscCall(Copy(u, results, cudaMemcpyDeviceToHost));
  PetscCall(VecEqual(u, s->u, &same));
  PetscCall(Check(same && (size > 1 || moved == sizeof(double)),
                  "vectors on the device are used in place: %zu bytes moved", moved));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCheck(!cudaFree(densities) && !cudaFree(results) && !cudaSetDevice(0), PETSC_COMM_SELF, PETSC_ERR_GPU,
             "The test's own arrays were overrun");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAll(Form form, DMFMMTreeType tree)
{
  Subject s;

  PetscFunctionBeginUser;
  PetscCall(SubjectCreate(form, tree, 1000, &s));
  PetscCall(CheckTraffic(&s));
  if (SCALAR_PARTS == 1) PetscCall(CheckDeviceVectors(&s));
  PetscCall(CheckOmissions(&s));
  PetscCall(CheckFailingApplies(&s, Full() ? 1 : 11 * size));
  PetscCall(MatDestroy(&s.A));
  PetscCall(CheckFailingAssemblies(&s.p, form, Full() ? 1 : 37 * size));
  PetscCall(SubjectDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(CheckAll(FormNumbered(0), DM_FMM_TREE_OCTREE));
  PetscCall(CheckAll(FormInPlane(FormNumbered(0)), DM_FMM_TREE_BISECTION));
  PetscCall(PetscFinalize());
  return 0;
}
