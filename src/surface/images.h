/* The near field of a surface's periodic images. */
#pragma once
#include "surface/surface.h"

/* Collective. Adds their part to a task that FMMCorrect() has done, if its operator has a lattice. */
PETSC_INTERN PetscErrorCode FMMSurfaceCorrectImages(PetscFMMSurface, const FMMCorrectionGeometry *,
                                                    FMMCorrectionTask *);
