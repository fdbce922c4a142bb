/* The error of an expansion, measured on samples. */
#include "farfield/kifmm/operators/fit.h"

#define TRIAL_SOURCES 24
#define TRIAL_TARGETS 96

/* Uniform between two cubes. */
static void Scatter(int n, double inner, double outer, double x[])
{
  uint64_t drawn = 0;

  for (int i = 0; i < n; i += PetscMax(PetscMax(x[3 * i], x[3 * i + 1]), x[3 * i + 2]) >= inner)
    for (int d = 0; d < 3; d++) x[3 * i + d] = outer * FMMHashUniform(drawn++);
}

PetscErrorCode FMMBasisSampleError(const FMMBasis *basis, const FMMNodes *nodes, double *error)
{
  const FMMGreen *green  = &basis->green;
  const int       k      = basis->n;
  const int       ny     = FMMBlockLength(green->blocks, &green->source, TRIAL_SOURCES);
  const int       nx     = FMMBlockLength(green->blocks, &green->target, TRIAL_TARGETS);
  const int       ncheck = FMMBlockLength(green->blocks, &green->target, basis->check.n);
  const int       nnodes = FMMBlockLength(green->blocks, &green->source, nodes->n);
  double          x[3 * TRIAL_TARGETS], y[3 * TRIAL_SOURCES], sums[2] = {0, 0};
  double *check_points, *node_points, *analysis, *synthesis, *potentials, *fields, *exact, *coefficients, *densities,
    *result;

  PetscFunctionBegin;
  Scatter(TRIAL_SOURCES, 0, 1, y);
  Scatter(TRIAL_TARGETS, 3, 6, x);
  PetscCall(FMMNodesUnpack(basis, &basis->check, &check_points, &analysis));
  PetscCall(FMMNodesUnpack(basis, nodes, &node_points, &synthesis));
  PetscCall(FMMCouple(green, (FMMOctantPoints){basis->check.n, check_points}, (FMMOctantPoints){TRIAL_SOURCES, y},
                      &potentials));
  PetscCall(FMMCouple(green, (FMMOctantPoints){TRIAL_TARGETS, x}, (FMMOctantPoints){nodes->n, node_points}, &fields));
  PetscCall(FMMCouple(green, (FMMOctantPoints){TRIAL_TARGETS, x}, (FMMOctantPoints){TRIAL_SOURCES, y}, &exact));
  PetscCall(PetscMalloc3(k * ny, &coefficients, nnodes * ny, &densities, nx * ny, &result));
  for (size_t a = 0; a < (size_t)green->blocks; a++) {
    PetscCall(
      FMMMultiply("N", "N", k, ny, ncheck, analysis + a * k * ncheck, potentials + a * ncheck * ny, coefficients));
    PetscCall(FMMMultiply("T", "N", nnodes, ny, k, synthesis + a * k * nnodes, coefficients, densities));
    PetscCall(FMMMultiply("N", "N", nx, ny, nnodes, fields + a * nx * nnodes, densities, result));
    for (int i = 0; i < nx * ny; i++) {
      sums[0] += PetscSqr((8 * result[i] - exact[a * nx * ny + i]) / green->size);
      sums[1] += PetscSqr(exact[a * nx * ny + i] / green->size);
    }
  }
  *error = sums[0] == 0 ? 0 : sqrt(sums[0] / sums[1]);
  PetscCall(PetscFree3(coefficients, densities, result));
  double *arrays[] = {check_points, node_points, analysis, synthesis, potentials, fields, exact};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(PetscFree(arrays[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
