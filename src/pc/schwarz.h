/* A sparse approximate inverse of a MATFMM from its near field. */
#pragma once
#include "sys/sys.h"

/* The clusters of the last set-up, which serve again while the points have moved little. Zero it to start. */
typedef struct {
  PetscObjectId mat;
  PetscInt      n, size;
  PetscInt     *order; /* this rank's points, cluster by cluster */
  double       *radii; /* when they were cut */
} FMMClusters;

PETSC_INTERN PetscErrorCode FMMClustersReset(FMMClusters *);

/*
  Collective. Restricted additive Schwarz: the points are cut into clusters of at most `size`; each cluster and the
  `overlap` points nearest to it, on any rank, give a dense block of the operator; the cluster's rows of that block's
  inverse are kept.
*/
PETSC_INTERN PetscErrorCode FMMSchwarzCreate(Mat, PetscInt size, PetscInt overlap, FMMClusters *, Mat *inverse);
