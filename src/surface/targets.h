/* The points at which a potential is summed, for the targets that a caller gives. */
#pragma once
#include "surface/surface.h"

/* A target itself; or, for one on the surface, a point just beside it on the side of its limit. */
typedef struct {
  double   x[3];
  double   share; /* of the target's value */
  PetscInt target;
} FMMProbePoint;
typedef FMMArray(FMMProbePoint) FMMProbePoints;

/*
  Collective. Moves the points that lie on the surface off it, by too little for a tolerance to notice. The principal
  value is the mean of two points. Tells whether any lay on a side of a panel.
*/
PETSC_INTERN PetscErrorCode FMMSurfaceTakeLimits(PetscFMMSurface, PetscFMMLimit, double tolerance, FMMProbePoints *,
                                                 PetscBool *on_sides);
/* Collective. Moves to the second list the points that the finer nodes crowd less than the surface's own do. */
PETSC_INTERN PetscErrorCode FMMSurfaceSplitCrowded(PetscFMMSurface, const FMMPanelNodes *finer, FMMProbePoints *lists);
