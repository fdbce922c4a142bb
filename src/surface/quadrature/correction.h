/*
  The correction that turns a point sum over the nodes into a boundary integral: for each near pair of a panel and a
  target, the accurate integrals less the point sum's entries. A panel's owner computes its columns.
*/
#pragma once
#include "surface/quadrature/quadrature.h"

/* How a body has moved since a correction was last made. */
typedef struct {
  PetscBool rigid;
  PetscBool turned;
  double    rotation[3][3];
} FMMMotion;

/* What the corrections of one pass share. */
typedef struct {
  const FMMPanels     *panels;
  const FMMPanelNodes *nodes;
  PetscBool            on_surface; /* the targets are the nodes */
  PetscInt             nbodies;
  double               length; /* typical of the panels, and the same for as long as they move rigidly */
  PetscErrorCode (*monitor)(void *ctx, double fraction);
  void *ctx;
} FMMCorrectionGeometry;

typedef struct _n_FMMCorrectionStore *FMMCorrectionStore;

/* One operator's. */
typedef struct {
  Mat       A;
  Mat       minus; /* if given, the correction is for the operator less this one */
  double    norm;  /* of that difference, which its near entries understate */
  double    tolerance;
  PetscBool hypersingular, principal; /* as in FMMKernelTerms */
  double    jump[2];                  /* (re, im) of the potential across the surface, for a unit density */
  double    side;                     /* this much of the jump is added to the diagonal */

  /* Either the correction is kept, in a store that is new or holds the last one; */
  FMMCorrectionStore store;
  FMMMotion         *motions; /* NULL, or by body; on return, `rigid` tells whose own entries were carried over */
  /* or its product with a density is added to a field. */
  Vec density, field;

  /* What was found. */
  double    cancellation; /* how much larger the point sum's near entries are than the operator's */
  double    by_area;      /* the same in the norm that weighs by area, where slivers count for little */
  double    crowding;     /* the largest weight over distance squared */
  PetscBool touching;     /* a target lies on a panel that is not its own, on this rank */
  double    place[3];
} FMMCorrectionTask;

/* correction.c. Collective. The operators have the same targets, and share passes over the geometry where they can. */
PETSC_INTERN PetscErrorCode FMMCorrect(const FMMCorrectionGeometry *, PetscInt n, FMMCorrectionTask[]);

/* store.c */
PETSC_INTERN PetscErrorCode FMMCorrectionStoreCreate(FMMCorrectionStore *);
PETSC_INTERN PetscErrorCode FMMCorrectionStoreDestroy(FMMCorrectionStore *);
/* The store keeps its reference. */
PETSC_INTERN Mat FMMCorrectionStoreGetMat(FMMCorrectionStore);
