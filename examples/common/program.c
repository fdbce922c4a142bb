#include "program.h"
#include "unused.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

/* How long a rank with an error waits for the others to meet it too. */
#define PATIENCE 2.0

static char message[2048];

/* The errno of the first write to stdout that failed. PETSc does not always notice. */
static int output_failure;

static void KeepFailedOutput(void)
{
  if (!output_failure) output_failure = errno ? errno : EIO;
  (void)snprintf(message, sizeof(message), "Cannot write to standard output: %s", strerror(output_failure));
}

static PetscErrorCode (*petsc_print)(FILE *, const char[], va_list);

/* Takes the place of PetscVFPrintf(). */
static PetscErrorCode Print(FILE *file, const char format[], va_list args)
{
  const PetscErrorCode code = petsc_print(file, format, args);

  if (ferror(stdout) && !output_failure) output_failure = errno;
  return code;
}

/* PETSc 3.18 garbles the error of a failed allocation: its code is a line number, and its text a function's name. */
static PetscBool IsOutOfMemory(PetscErrorCode code, const char text[])
{
  const size_t name = strspn(text, "_0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");

  if (code == PETSC_ERR_MEM && !strncmp(text, "Memory requested", 16)) return PETSC_TRUE;
  return (PetscBool)(name && !text[name]);
}

/* Keeps the error's message, as one line, in place of PETSc's traceback. */
static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *text, PETSC_UNUSED void *ctx)
{
  if (type != PETSC_ERROR_INITIAL) return code;
  if (ferror(stdout)) {
    KeepFailedOutput();
    return code;
  }
  if (text && IsOutOfMemory(code, text))
    text = "Out of memory; take a smaller problem, or spread it over more machines";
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
    /* NOLINTNEXTLINE(clang-analyzer-optin.mpi.MPI-Checker): the request is given up */
    (void)fprintf(stderr, "%s: %s\n", name, message);
    _Exit(1);
  }
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (rank == first) (void)fprintf(stderr, "%s: %s\n", name, message);
  return first < size;
}

static PetscErrorCode Execute(PetscErrorCode (*options)(void *), PetscErrorCode (*run)(void *), void *ctx)
{
  PetscBool help;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMInitializePackage());
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (!help) PetscCall(LearnOptions(options, ctx));
  PetscCall(options(ctx));
  if (help) PetscCall(ListOperatorOptions(NULL));
  else {
    PetscCall(run(ctx));
    PetscCall(WarnOfUnusedOptions());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int FlushOutput(void)
{
  errno = 0;
  if (!fflush(stdout) && !ferror(stdout)) return 0;
  KeepFailedOutput();
  return 1;
}

/* Without a launcher, Open MPI would spend a third of a second on starting a daemon and looking for networks. */
static void StartAlone(void)
{
  static const char *const launched[] = {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(launched); k++) {
    if (getenv(launched[k])) return;
  }
  (void)setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  (void)setenv("OMPI_MCA_pml", "ob1", 0);
}

int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*options)(void *),
                PetscErrorCode (*run)(void *), void *ctx)
{
  const char *name = strrchr(argv[0], '/') ? strrchr(argv[0], '/') + 1 : argv[0];
  MPI_Comm    comm;
  int         provided, failed;

  /* The next file that MPI opens would take its place. */
  if (fcntl(STDOUT_FILENO, F_GETFD) < 0) {
    KeepFailedOutput();
    (void)fprintf(stderr, "%s: %s\n", name, message);
    return 1;
  }
  StartAlone();
  /* MPI outlives PETSc here, so that errors in starting and finishing PETSc end like any other. */
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_dup(MPI_COMM_WORLD, &comm);
  petsc_print   = PetscVFPrintf;
  PetscVFPrintf = Print;
  failed        = PetscPushErrorHandler(KeepMessage, NULL) || PetscInitialize(&argc, &argv, NULL, help);
  /* A closed pipe or a limit on file sizes then fails the write, as a full disk does. */
  (void)signal(SIGPIPE, SIG_IGN);
  (void)signal(SIGXFSZ, SIG_IGN);
  failed = Conclude(comm, name, failed || Execute(options, run, ctx));
  if (!failed) failed = Conclude(comm, name, PetscFinalize() || FlushOutput());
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

PetscErrorCode ProgramWarn(const char format[], ...)
{
  char    text[sizeof(message)];
  va_list args;

  PetscFunctionBeginUser;
  va_start(args, format);
  (void)vsnprintf(text, sizeof(text), format, args);
  va_end(args);
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: %s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramShareError(PetscErrorCode code)
{
  int shared = (int)code;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&shared, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn((PetscErrorCode)shared);
}
