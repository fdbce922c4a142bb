#include "program.h"
#include <signal.h>

/* How long a rank with an error waits for the others to meet it too. */
#define PATIENCE 2.0

static char message[2048];

/* Keeps the error's message, as one line, in place of PETSc's traceback. */
static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *text, PETSC_UNUSED void *ctx)
{
  if (type != PETSC_ERROR_INITIAL) return code;
  if (!text || !text[strspn(text, " \n")]) (void)PetscErrorMessage(code, &text, NULL);
  (void)snprintf(message, sizeof(message), "%s", text ? text : "unknown error");
  for (char *c = message; *c; c++) {
    if (*c == '\n') *c = ' ';
  }
  return code;
}

/* Whether the request ends within the given time. */
static int Completes(MPI_Request *request, double seconds)
{
  const double end  = MPI_Wtime() + seconds;
  int          done = 0;

  while (MPI_Test(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done && MPI_Wtime() < end)
    (void)PetscSleep(0.002);
  return done;
}

/*
  Ends on every rank, and tells whether any of them failed. An error on only some ranks may leave the others
  waiting in a collective call: those are then ended by the launcher, once the first rank runs out of patience.
*/
static int Conclude(MPI_Comm comm, const char name[], int failed)
{
  MPI_Request request;
  PetscMPIInt rank, size, first;

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  first = failed ? rank : size;
  MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm, &request);
  if (failed && !Completes(&request, PATIENCE * (rank ? 2 + (double)rank / size : 1))) {
    (void)fprintf(stderr, "%s: %s\n", name,
                  message); /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker): the request is given up */
    _Exit(1);
  }
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (rank == first) (void)fprintf(stderr, "%s: %s\n", name, message);
  return first < size;
}

/* Lists the library's options, which otherwise only a run would reach. */
static PetscErrorCode ListOperatorOptions(void)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, 0, NULL, 0, NULL, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(PetscErrorCode (*options)(void *), PetscErrorCode (*run)(void *), void *ctx)
{
  PetscBool help;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMInitializePackage());
  PetscCall(options(ctx));
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  PetscCall(help ? ListOperatorOptions() : run(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*options)(void *),
                PetscErrorCode (*run)(void *), void *ctx)
{
  const char *name = strrchr(argv[0], '/') ? strrchr(argv[0], '/') + 1 : argv[0];
  MPI_Comm    comm;
  int         provided, failed;

  /* MPI outlives PETSc here, so that errors in starting and finishing PETSc end like any other. */
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_dup(MPI_COMM_WORLD, &comm);
  failed = PetscPushErrorHandler(KeepMessage, NULL) || PetscInitialize(&argc, &argv, NULL, help);
  /* PETSc would take a closed pipe, as in "| head", for a crash. */
  (void)signal(SIGPIPE, SIG_DFL);
  failed = Conclude(comm, name, failed || Execute(options, run, ctx));
  if (!failed) failed = Conclude(comm, name, PetscFinalize());
  MPI_Comm_free(&comm);
  MPI_Finalize();
  return failed;
}

PetscErrorCode ProgramPrint(const char name[], PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.12e\n", name, (double)value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramShareError(PetscErrorCode code)
{
  int shared = (int)code;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&shared, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn((PetscErrorCode)shared);
}
