#include "unused.h"
#include "program.h"
#include <ctype.h>
#include <petscksp.h>
#include <strings.h>

#define MAX_NAME  64
#define MAX_KNOWN 1024
/* PETSc lists a set of options only the first time that it meets them under one prefix. */
#define FRESH_PREFIX "listed_"

/* PETSc reads these only as it finishes. */
static const char *const closing[] = {
  "citations",       "get_total_flops", "log",          "log_all",
  "log_mpe",         "log_summary",     "log_view",     "log_view_gpu_time",
  "log_view_memory", "malloc_dump",     "malloc_test",  "malloc_view",
  "memory_view",     "mpidump",         "nox",          "nox_warning",
  "objects_dump",    "options_left",    "options_view", "x_virtual",
};

/* The options that -help lists, without their dashes. */
static struct {
  int  n;
  char names[MAX_KNOWN][MAX_NAME];
} known;

PetscErrorCode ListOperatorOptions(const char prefix[])
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, 0, NULL, 0, NULL, &A));
  PetscCall(MatSetOptionsPrefix(A, prefix));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Remember(size_t length, const char name[])
{
  if (known.n == MAX_KNOWN || length >= MAX_NAME) return;
  memcpy(known.names[known.n], name, length);
  known.names[known.n++][length] = 0;
}

/* Takes the place of PetscVFPrintf(): lists of types do not go through PetscHelpPrintf(). */
static PetscErrorCode RememberHelpLine(PETSC_UNUSED FILE *file, const char format[], va_list args)
{
  char        line[2 * MAX_NAME];
  const char *start;

  (void)vsnprintf(line, sizeof(line), format, args);
  start = line + strspn(line, " ");
  if (*start++ != '-' || !isalpha((unsigned char)*start)) return PETSC_SUCCESS;
  if (!strncmp(start, FRESH_PREFIX, strlen(FRESH_PREFIX))) start += strlen(FRESH_PREFIX);
  Remember(strcspn(start, " :<\n"), start);
  return PETSC_SUCCESS;
}

static PetscErrorCode ListLibraryOptions(PETSC_UNUSED void *ctx)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(ListOperatorOptions(FRESH_PREFIX));
  if (!KSP_CLASSID) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, FRESH_PREFIX));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LearnOptions(PetscErrorCode (*options)(void *), void *ctx)
{
  PetscErrorCode (*const print)(FILE *, const char[], va_list) = PetscVFPrintf;
  PetscOptions only_help;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&only_help));
  PetscCall(PetscOptionsSetValue(only_help, "-help", NULL));
  PetscCall(PetscOptionsPush(only_help));
  PetscVFPrintf = RememberHelpLine;
  /* A shorter list does no harm. */
  (void)options(ctx);
  PetscVFPrintf = print;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&only_help));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Damerau and Levenshtein's: how many letters must be added, dropped, changed or swapped with the next. */
static int EditDistance(const char a[], const char b[])
{
  const int m = (int)strnlen(a, MAX_NAME);
  const int n = (int)strnlen(b, MAX_NAME);
  int       cost[MAX_NAME + 1][MAX_NAME + 1];

  for (int i = 0; i <= m; i++) {
    for (int j = 0; j <= n; j++) {
      int best = i + j;

      if (i && j) {
        best = PetscMin(cost[i - 1][j], cost[i][j - 1]) + 1;
        best = PetscMin(best, cost[i - 1][j - 1] + (tolower((unsigned char)a[i - 1]) != b[j - 1]));
      }
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) best = PetscMin(best, cost[i - 2][j - 2] + 1);
      cost[i][j] = best;
    }
  }
  return cost[m][n];
}

/* Whether two words are the same as far as the shorter goes, as tol and tolerance are. */
static PetscBool Abbreviates(const char a[], const char b[])
{
  const size_t common = PetscMin(strlen(a), strlen(b));

  return (PetscBool)(common >= 3 && !strncasecmp(a, b, common));
}

/* A name that is cut short, spelled out or missing its prefix is nearer than its letters say. */
static double Distance(const char given[], const char name[])
{
  const double letters = EditDistance(given, name);
  const double little  = letters / (2 * MAX_NAME);

  if (Abbreviates(given, name)) return PetscMin(letters, 1 + little);
  for (const char *tail = strchr(name, '_'); tail; tail = strchr(tail + 1, '_')) {
    if (Abbreviates(given, tail + 1)) return PetscMin(letters, 1.5 + little);
  }
  return letters;
}

static const char *FindNearest(const char given[])
{
  const char *nearest = known.names[0];

  for (int k = 1; k < known.n; k++) {
    if (Distance(given, known.names[k]) < Distance(given, nearest)) nearest = known.names[k];
  }
  return nearest;
}

static PetscBool IsReadLater(const char name[])
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(closing); k++) {
    if (!strcasecmp(name, closing[k])) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode WarnOfUnusedOptions(void)
{
  PetscInt n;
  char   **names, **values;
  int      unused = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++) unused += !IsReadLater(names[k]);
  PetscCallMPI(MPI_Bcast(&unused, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (unused) PetscCall(LearnOptions(ListLibraryOptions, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(closing); k++) Remember(strlen(closing[k]), closing[k]);
  Remember(strlen("help"), "help");
  for (PetscInt k = 0; k < n; k++) {
    const char *nearest;

    if (IsReadLater(names[k])) continue;
    nearest = FindNearest(names[k]);
    if (!strcasecmp(nearest, names[k]))
      PetscCall(ProgramWarn("-%s was not used: nothing in this run reads it", nearest));
    else PetscCall(ProgramWarn("-%s was not used; the nearest known option is -%s", names[k], nearest));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
