/* What a layer operator remembers of its surface, so that it can follow it. */
#pragma once
#include "surface/surface.h"

/* Where the vertices were when each body's own entries were computed, and how those have been turned since. */
typedef struct {
  double (*x)[3];
  double (*rotations)[3][3];
} FMMAnchors;

typedef struct {
  PetscObjectId surface;
  PetscInt64    layouts, moves; /* the surface's counts, when the Mat got its nodes */

  PetscBool          assembled;
  PetscFMMLimit      limit;
  PetscBool          null_spaces; /* whether they are attached */
  FMMCorrectionStore store;
  FMMAnchors         anchors;
} FMMLayer;

/* layer.c. NULL for a Mat that is no layer. */
PETSC_INTERN PetscErrorCode FMMLayerFind(Mat, FMMLayer **);

/* rigid.c. Each body's motion since the last assembly; it counts as rigid if no entry would feel the difference. */
PETSC_INTERN PetscErrorCode FMMAnchorsFindMotions(const FMMAnchors *, PetscFMMSurface, double tolerance, FMMMotion[]);
/* After an assembly, which has kept the entries of the bodies that are still marked rigid. */
PETSC_INTERN PetscErrorCode FMMAnchorsUpdate(FMMAnchors *, PetscFMMSurface, const FMMMotion[]);
PETSC_INTERN PetscErrorCode FMMAnchorsDestroy(FMMAnchors *);

/* potential.c. PetscFMMSurfaceEvaluate(), with the limit to take on the surface, or NULL for none. */
PETSC_INTERN PetscErrorCode FMMSurfaceEvaluate(PetscFMMSurface, Mat, const PetscFMMLimit *, MatFMMTargetType,
                                               Vec density, PetscInt n, const double x[], const double normals[],
                                               PetscScalar out[]);
/* Collective. Refuses points that are missing or not finite. */
PETSC_INTERN PetscErrorCode FMMSurfaceCheckTargets(PetscFMMSurface, PetscInt n, const double x[]);
