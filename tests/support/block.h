#pragma once
#include "problem.h"

/*
  Applies the assembled operator, or its transpose, to a block of random columns and checks the tolerance on some of
  them.
*/
PetscErrorCode CheckBlock(const Problem *, Form, PetscReal tol, Mat, PetscBool transposed, const char title[]);
