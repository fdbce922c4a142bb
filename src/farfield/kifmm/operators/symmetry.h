/* What samples of a user's kernel tell about it. */
#pragma once
#include "farfield/kifmm/operators/green.h"

/*
  Sets the blocks, the parities and the reciprocity of a function whose lengths make the points' extent about 1. Refuses
  one that is not finite, depends on more than the difference of its points, or lacks the homogeneity that was claimed
  for it.
*/
PETSC_INTERN PetscErrorCode FMMGreenInspect(FMMGreen *);
