/* Rigid bodies that move through a viscous fluid. */
#include "problems/modes.h"

static PetscErrorCode CheckViscosity(PetscInt given, double values[])
{
  PetscFunctionBegin;
  PetscCheck(given == 1 && values[0] > 0 && isfinite(values[0]), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The viscosity must be one positive, finite number");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const FMMProblemParameter viscosity = {"viscosity", "-mat_fmm_viscosity", "Of the fluid", 1,
                                              {1},         CheckViscosity};

/* A wave of velocity needs the traction 4 k along the normal and along itself, and 2 k across. */
static const FMMGalerkinKernel stokes = {.name        = MATFMMSTOKES,
                                         .loops       = FMM_FLAT_STOKES,
                                         .bs          = 3,
                                         .stiffness   = 3.3,
                                         .lubrication = PETSC_TRUE,
                                         .neighbors   = 16};

static const FMMModesClass motions = {.kernel    = &stokes,
                                      .viscosity = &viscosity,
                                      .unit      = 1,
                                      .sphere    = 6 * M_PI,
                                      .total     = "drag",
                                      .share     = "force on body",
                                      .matrix    = "resistance matrix",
                                      .field     = "traction"};

static PetscErrorCode Prepare(PetscFMMProblem p, FMMSkinRequest *request)
{
  return FMMModesPrepare(p, &motions, request);
}

static PetscErrorCode Solve(PetscFMMProblem p, FMMAnswer *answer)
{
  return FMMModesSolve(p, &motions, answer);
}

const FMMProblemClass FMMDragClass = {.name       = PETSCFMMDRAG,
                                      .parameters = {&FMMDirectionParameter, &viscosity},
                                      .periodic   = PETSC_TRUE,
                                      .prepare    = Prepare,
                                      .solve      = Solve};
