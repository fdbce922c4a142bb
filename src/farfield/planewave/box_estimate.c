/* How many boxes a global box index would find, estimated before there is a tree. */
#include "farfield/planewave/box_index.h"

/* The counts of cubes are within 1.04 / sqrt(2^bits), which is 3%. */
#define REGISTER_BITS 10
#define REGISTERS     (1 << REGISTER_BITS)

/* Flajolet's HyperLogLog: a register keeps the longest run of leading zeros among the hashes that fall to it. */
static void Register(const int64_t cell[3], uint8_t registers[])
{
  const uint64_t stride = 0xd1342543de82ef95U; /* any odd number with well-mixed bits */
  const double   hash =
    REGISTERS * FMMHashUniform(((uint64_t)cell[0] * stride + (uint64_t)cell[1]) * stride + (uint64_t)cell[2]);
  const int index = (int)hash;
  const int run   = -ilogb(hash - index + PETSC_MACHINE_EPSILON);

  registers[index] = (uint8_t)PetscMax(registers[index], run);
}

static double Estimate(const uint8_t registers[])
{
  const double bias = 0.72, crowded = 2.5; /* the method's constants */
  double       sum = 0, empty = 0;

  for (int i = 0; i < REGISTERS; i++) {
    sum += ldexp(1, -registers[i]);
    empty += !registers[i];
  }
  const double estimate = bias * REGISTERS * REGISTERS / sum;

  return estimate < crowded * REGISTERS && empty > 0 ? REGISTERS * log(REGISTERS / empty) : estimate;
}

PetscErrorCode FMMPointSetCountCubes(FMMPointSet point_set, int set, double finest, int n, double counts[])
{
  uint8_t(*registers)[REGISTERS];

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(n, &registers));
  for (size_t i = 0; i < (size_t)point_set->n[set]; i++) {
    int64_t cell[3];

    for (int d = 0; d < 3; d++)
      cell[d] =
        (int64_t)(((point_set->x[set][3 * i + d] - point_set->origin[d]) * point_set->scale - point_set->low[d]) /
                  finest);
    for (int j = 0; j < n; j++) Register((int64_t[]){cell[0] >> j, cell[1] >> j, cell[2] >> j}, registers[j]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, registers, n * REGISTERS, MPI_UNSIGNED_CHAR, MPI_MAX, point_set->comm));
  for (int j = 0; j < n; j++) counts[j] = Estimate(registers[j]);
  PetscCall(FMMBufferDestroy(&registers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
