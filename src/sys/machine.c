/* How much memory the ranks of a machine can have. */
#include "sys/memory.h"
#include <sys/resource.h>
#include <unistd.h>

/* The least of the limits that a Linux control group and its ancestors state in a file of this name. */
static double GroupLimit(const char mount[], char group[], const char name[])
{
  double least = INFINITY;

  for (char *end = strchr(group, '\n'); end; end = strrchr(group, '/')) {
    char  path[2 * PETSC_MAX_PATH_LEN], text[32];
    FILE *file;

    *end = 0;
    (void)snprintf(path, sizeof(path), "%s%s/%s", mount, group, name);
    if (!(file = fopen(path, "r"))) continue;
    if (fgets(text, sizeof(text), file) && strtod(text, NULL) > 0) least = PetscMin(least, strtod(text, NULL));
    (void)fclose(file);
  }
  return least;
}

/* As a container or a batch system sets it, in either version of control groups. */
static double JobLimit(void)
{
  FILE  *file  = fopen("/proc/self/cgroup", "r");
  double least = INFINITY;
  char   line[PETSC_MAX_PATH_LEN];

  if (!file) return least;
  while (fgets(line, sizeof(line), file)) {
    char *group = strchr(line, '/');

    if (group && !strncmp(line, "0::", 3)) least = fmin(least, GroupLimit("/sys/fs/cgroup", group, "memory.max"));
    else if (group && strstr(line, ":memory:"))
      least = fmin(least, GroupLimit("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"));
  }
  (void)fclose(file);
  return least;
}

/* As ulimit sets it. */
static double ProcessLimit(int resource)
{
  struct rlimit limit;

  return getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY ? INFINITY : (double)limit.rlim_cur;
}

PetscErrorCode FMMMemoryDemand(MPI_Comm comm, double bytes, double *demand, double *memory)
{
  const long   pages    = sysconf(_SC_PHYS_PAGES);
  const double physical = pages > 0 ? (double)pages * sysconf(_SC_PAGESIZE) : INFINITY;
  double       sums[2]  = {bytes, fmin(ProcessLimit(RLIMIT_AS), ProcessLimit(RLIMIT_DATA))};
  MPI_Comm     machine;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, machine));
  *demand = sums[0];
  *memory = fmin(fmin(physical, JobLimit()), sums[1]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, memory, 1, MPI_DOUBLE, MPI_MIN, machine));
  PetscCallMPI(MPI_Comm_free(&machine));
  PetscFunctionReturn(PETSC_SUCCESS);
}
