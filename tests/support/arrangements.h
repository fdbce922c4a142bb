/* Arrangements of points that break fast multipole codes. */
#pragma once
#include "problem.h"

extern const int ArrangementCount;
const char      *ArrangementName(int);
/* With at most so many targets, and sources. */
PetscErrorCode ProblemCreateArranged(int, PetscInt most, Problem *);
