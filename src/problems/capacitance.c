/* Conductors at given potentials. Results are in units of 4 pi eps, in which a sphere's capacitance is its radius. */
#include "problems/modes.h"

static const FMMGalerkinKernel laplace = {
  .name = MATFMMLAPLACE, .loops = FMM_FLAT_LAPLACE, .bs = 1, .stiffness = 2, .neighbors = 12};

static const FMMModesClass potentials = {.kernel = &laplace,
                                         .unit   = 0.25 * M_1_PI,
                                         .sphere = 1,
                                         .total  = "capacitance",
                                         .share  = "charge on body",
                                         .matrix = "capacitance matrix",
                                         .field  = "charge density"};

static PetscErrorCode Prepare(PetscFMMProblem p, FMMSkinRequest *request)
{
  return FMMModesPrepare(p, &potentials, request);
}

static PetscErrorCode Solve(PetscFMMProblem p, FMMAnswer *answer)
{
  return FMMModesSolve(p, &potentials, answer);
}

const FMMProblemClass FMMCapacitanceClass = {.name = PETSCFMMCAPACITANCE, .prepare = Prepare, .solve = Solve};
