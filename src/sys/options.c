/* Checks that settings share. */
#include "sys/sys.h"

PetscErrorCode FMMCheckAgreement(MPI_Comm comm, int n, const char *const names[], const double values[])
{
  double     *first;
  PetscMPIInt rank;
  int         i = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscMalloc1(n, &first));
  PetscCall(PetscArraycpy(first, values, n));
  PetscCallMPI(MPI_Bcast(first, n, MPI_DOUBLE, 0, comm));
  while (i < n && first[i] == values[i]) i++;
  PetscCall(PetscFree(first));
  FMMCheckAll(comm, i == n, PETSC_ERR_ARG_INCOMP,
              "The %s differs between ranks 0 and %d; it must be the same on every rank", i < n ? names[i] : "", rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCheckCount(const char name[], PetscInt value, PetscInt low, PetscInt high)
{
  PetscFunctionBegin;
  PetscCheck(value >= low && value <= high, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The %s must be from %" PetscInt_FMT " to %" PetscInt_FMT ", not %" PetscInt_FMT, name, low, high, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A list ends with the type's name, its prefix and NULL. */
static int CountNames(const char *const names[])
{
  int n = 0;

  while (names[n]) n++;
  return n - 2;
}

PetscErrorCode FMMCheckEnum(const char *const names[], int value)
{
  PetscFunctionBegin;
  PetscCheck(value >= 0 && value < CountNames(names), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%d is not a %s",
             value, names[CountNames(names)]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOptionsEnum(FMMOptionItems PetscOptionsObject, const char option[], const char text[],
                              const char function[], const char *const names[], void *value)
{
  const int n            = CountNames(names);
  int      *chosen       = value;
  char      choices[256] = "", help[512], given[64];
  PetscInt  index;
  PetscBool set, found;

  PetscFunctionBegin;
  for (int i = 0; i < n; i++) {
    if (i) PetscCall(PetscStrlcat(choices, ", ", sizeof(choices)));
    PetscCall(PetscStrlcat(choices, names[i], sizeof(choices)));
  }
  PetscCall(PetscSNPrintf(help, sizeof(help), "%s: %s", text, choices));
  PetscCall(PetscOptionsString(option, help, function, *chosen >= 0 && *chosen < n ? names[*chosen] : "?", given,
                               sizeof(given), &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscEListFind(n, names, given, &index, &found));
  PetscCheck(found, PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown value \"%s\" of %s; the choices are %s",
             given, option, choices);
  *chosen = (int)index;
  PetscFunctionReturn(PETSC_SUCCESS);
}
