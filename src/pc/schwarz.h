/* A sparse approximate inverse of a MATFMM from its near field. */
#pragma once
#include "sys/sys.h"

/*
  Collective. Restricted additive Schwarz: the points are cut into clusters of at most `size`; each cluster and the
  `overlap` points nearest to it, on any rank, give a dense block of the operator; the cluster's rows of that block's
  inverse are kept.
*/
PETSC_INTERN PetscErrorCode FMMSchwarzCreate(Mat, PetscInt size, PetscInt overlap, Mat *inverse);
